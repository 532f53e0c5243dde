import math

import pytest

from photonet import InstrumentError


@pytest.fixture
def bus(rig):
    made = rig("ell14")
    made.open().home("2")
    return made


@pytest.fixture
def esp(rig):
    made = rig("esp300")
    made.open().home("2")
    return made


def test_elliptec_scale_comes_from_the_mount(rig):
    made = rig("ell14")
    unit = made.emulator.units[0]
    made.open().move("0", 45)
    assert b"0ma00004600" in made.sent
    unit.identity = unit.identity[:-8] + "00040000"
    made.open(name="other").move("0", 45)
    assert b"0ma00008000" in made.sent


def test_elliptec_targets_stay_within_one_turn(bus):
    for degrees in (-22.5, 725.0, 359.9999):
        bus.driver.mount("2").angle(degrees)
        assert -0.05 < bus.table.degrees["2"] < 360
        assert abs((bus.table.degrees["2"] - degrees + 180) % 360 - 180) < 0.05


@pytest.mark.parametrize(
    ("identity", "model"),
    [("091090010620200801005D00000000", "ELL9"), ("111170000120200801001C00000400", "ELL17")],
)
def test_elliptec_slider_or_linear_stage_is_refused(rig, identity, model):
    made = rig("ell14")
    made.emulator.units[0].identity = identity
    with pytest.raises(InstrumentError, match=f"an {model}, not an ELL14"):
        made.open().mount("0")


def test_elliptec_empty_or_doubled_address_is_named(bus):
    with pytest.raises(InstrumentError, match="mount 5: no reply to '5in'"):
        bus.driver.mount("5")
    bus.emulator.units[2].address = "0"
    with pytest.raises(InstrumentError, match=r"mount 0: .*two mounts share"):
        bus.driver.mount("0")


@pytest.mark.parametrize("kind", ["stall", "busy", "timeout", "lost", "garbled"])
def test_elliptec_arrives_despite_one_fault(bus, kind):
    bus.fault(kind)
    bus.driver.move("2", 90)
    assert bus.emulator.struck[kind] == 1
    assert bus.table.degrees["2"] == pytest.approx(90, abs=0.05)
    assert bus.emulator.units[1].status == "00"


def test_elliptec_lasting_stall_is_an_error_and_over_current_is_not_retried(bus):
    bus.fault("stall", times=4)
    with pytest.raises(InstrumentError, match=r"mount 2: .*stalled"):
        bus.driver.move("2", 90)
    bus.fault("over-current", times=9)
    with pytest.raises(InstrumentError, match="over-current"):
        bus.driver.move("2", 90)
    assert bus.emulator.struck["over-current"] == 1


def test_elliptec_that_stops_short_is_an_error(bus):
    bus.emulator.random.gauss = lambda *_: -400
    with pytest.raises(InstrumentError, match=r"1.00° from its target"):
        bus.driver.move("2", 90)


def test_elliptec_ignores_the_replies_of_other_mounts(bus):
    bus.rewrite(lambda reply: b"0PO00008C00\r\nAGS09\r\n" + reply)
    bus.driver.move("2", 90)
    assert not bus.emulator.units[1].motor.moving
    assert bus.driver.mount("2").angle() == pytest.approx(90, abs=0.05)


def test_elliptec_turned_by_its_buttons_spoils_the_gate(bus):
    bus.driver.move("2", 90)
    bus.emulator.send("2BS00\r\n2BO00001000\r\n")
    bus.clock.sleep(0.1)
    with pytest.raises(InstrumentError, match="channel 2: someone turned"):
        bus.driver.verify()
    bus.sent.clear()
    bus.driver.move("2", 90)
    bus.driver.verify()
    assert b"2ma" in bus.sent


def test_elliptec_emulator_is_busy_during_a_move_and_forgets_half_a_request(rig):
    made = rig("ell14")
    assert made.talk(b"0ma00020000", 0.05) == b""
    assert made.talk(b"0gp", 0.05) == b"0GS09\r\n"
    assert made.talk(b"2m", 2.1).startswith(b"0PO")
    assert made.talk(b"2gs") == b"2GS00\r\n"


def test_esp_homes_a_stage_that_reads_zero_anywhere(rig):
    made = rig("esp300")
    made.talk(b"stray\r9PA1\r1P")
    axis = made.open().axis("1")
    assert axis.angle() == 0 and abs(made.table.degrees["1"]) > 1
    made.driver.home("1")
    axis.angle(123.45678)
    assert made.table.degrees["1"] == pytest.approx(123.457)
    assert b"1PA123.45678" in made.sent and b"WS" not in made.sent


def test_esp_axes_turn_together(esp):
    rotators = [esp.driver.rotator(axis) for axis in "123"]
    began = esp.clock.now()
    for rotator in rotators:
        rotator.start(1.0)
    for rotator in rotators:
        rotator.wait()
    assert esp.clock.now() - began < 1.2 * (57.3 / 20 + 0.25)


def test_esp_at_rest_does_not_mean_arrived(esp):
    esp.fault("stall")
    with pytest.raises(InstrumentError, match=r"error 203, FOLLOWING ERROR.*axis 2"):
        esp.driver.move("2", 90)
    with pytest.raises(InstrumentError, match="MOTOR NOT ENABLED"):
        esp.driver.move("2", 90)


@pytest.mark.parametrize("kind", ["lost", "timeout"])
def test_esp_lost_order_is_repeated(esp, kind):
    esp.fault(kind)
    esp.driver.move("2", 30)
    assert esp.table.degrees["2"] == pytest.approx(30)
    esp.driver.axis("1")
    esp.fault(kind)
    esp.driver.home("1")
    assert esp.table.degrees["1"] == 0


def test_esp_silence_after_a_limit_is_waited_out_and_its_alarm_is_reported(esp, caplog):
    esp.fault("late", seconds=5)
    esp.driver.move("2", 10)
    assert not caplog.records
    esp.emulator.send("E204 POSITIVE HARDWARE LIMIT DETECTED\r\n")
    with pytest.raises(InstrumentError, match="HARDWARE LIMIT"):
        esp.driver.move("2", 20)


def test_esp_keeps_within_the_software_limits(rig):
    made = rig("esp300")
    made.talk(b"1SL-170;1SR170;2SL0;2SR10\r")
    driver = made.open()
    driver.home("1")
    for asked, reached in [(300, -60), (175, -5), (-400, -40)]:
        driver.move("1", asked)
        assert made.table.degrees["1"] == pytest.approx(reached)
    with pytest.raises(InstrumentError, match="beyond its limits"):
        driver.move("2", 90)


def test_esp_stage_that_never_stops_is_stopped(esp):
    esp.talk(b"2VA0.01\r")
    with pytest.raises(InstrumentError, match="still turns"):
        esp.driver.move("2", 90)
    esp.clock.sleep(0.1)
    assert not esp.emulator.stages[1].motor.moving


def test_esp_safe_state_stops_a_move(esp):
    esp.driver.start_move("2", 90)
    esp.driver.make_safe()
    assert not esp.emulator.stages[1].motor.moving and esp.table.degrees["2"] < 5


@pytest.mark.parametrize("kind", ["restart", "knock"])
@pytest.mark.parametrize("noticing", [lambda bus: bus.verify(), lambda bus: bus.move("2", 10)])
def test_elliptec_that_restarts_or_is_knocked_is_noticed_and_homed_again(rig, kind, noticing):
    made = rig("ell14", channels=("2",))
    made.open().home("2")
    made.driver.move("2", 90)
    made.fault(kind)
    made.clock.sleep(2)
    with pytest.raises(InstrumentError, match=r"channel 2: it is \d+\.\d+° from where it stopped"):
        noticing(made.driver)
    made.driver.move("2", 90)
    made.driver.verify()
    assert made.table.degrees["2"] == pytest.approx(90, abs=0.05)


def test_elliptec_that_restarts_during_a_move_still_arrives(rig):
    made = rig("ell14", channels=("2",))
    made.open().home("2")
    made.clock.after(0.2, made.emulator._restart)
    made.driver.move("2", 90)
    assert made.table.degrees["2"] == pytest.approx(90, abs=0.05)


@pytest.mark.parametrize("ticks", [2141041171, -2139482948, 2**31 - 2500])
def test_esp301_timestamp_is_signed(rig, caplog, ticks):
    made = rig("esp300")
    made.emulator.ticks = ticks
    assert made.talk(b"TB?\r").startswith(f"0, {ticks // 100_000}".encode()[:7])
    made.rewrite(lambda r: "ESP301 Version 1.1.1 16/01/14\r\n" if r.startswith("ESP") else r)
    made.open().home("1")
    made.driver.move("1", 30)
    assert made.table.degrees["1"] == 30 and b"1OR1;" in made.sent and not caplog.records
    assert made.driver.get_idn()["model"] == "ESP301"


def turn_three(made):
    rotators = [made.driver.rotator(at) for at in made.table.channels]
    began = made.clock.now()
    for rotator, degrees in zip(rotators, (90, 45, 45), strict=True):
        rotator.start(math.radians(degrees))
    yield
    for rotator in rotators:
        rotator.wait()
    assert made.table.degrees == pytest.approx({"0": 90, "2": 45, "A": 45}, abs=0.05)
    yield made.clock.now() - began


@pytest.mark.parametrize(("together", "seconds"), [(True, 0.5), (False, 1.0)])
def test_elliptec_mounts_turn_together_unless_told_otherwise(rig, together, seconds):
    made = rig("ell14", together=together)
    made.open()
    assert list(turn_three(made))[1] == pytest.approx(seconds, abs=0.08)


@pytest.mark.parametrize("kind", ["stall", "busy", "timeout", "lost", "late", "garbled", "restart"])
@pytest.mark.parametrize("after", [0.065, 0.1])
def test_elliptec_mounts_that_turn_together_arrive_despite_a_fault(rig, kind, after):
    made = rig("ell14")
    made.open()
    turning = turn_three(made)
    next(turning)
    made.clock.after(after + 0.1 * (kind == "restart"), lambda: made.fault(kind, seconds=5))
    next(turning)
    assert made.emulator.struck[kind] == 1
    made.driver.verify()
