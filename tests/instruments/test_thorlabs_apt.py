"""Thorlabs APT: the K10CR1, the KDC101 and the MPC's paddles."""

import math

import pytest

import photonet
from photonet.errors import InstrumentError
from photonet_drivers import contracts
from photonet_drivers.transport.apt import take_frame
from photonet_simulators.emulators.emulator import WIRE_FAULTS

MODELS = ["k10cr1", "kdc101", "mpc320"]


@pytest.fixture
def homed(rig):
    def make(model, **options):
        made = rig(model, **options)
        made.channel = made.table.channels[-1]
        for axis in made.emulator.axes.values():
            axis.motor.shift(3 - axis.motor.angle)
        made.open().home(made.channel)
        return made

    return make


@pytest.mark.parametrize("model", MODELS)
def test_contract(rig, model):
    made = rig(model)
    contracts.check_driver(
        made.open(), made.table.channels, observe=lambda at: math.radians(made.table.degrees[at])
    )


def test_frames_are_those_of_the_manual_and_of_a_real_unit(homed):
    made = homed("k10cr1")
    made.driver.mount.angle(22.5)
    assert bytes.fromhex("53 04 06 00 D0 01 01 00 00 E0 2E 00") in made.sent
    recorded = bytearray.fromhex("FF 64 04 0E 00 81 50 01 00 68 AA A0 01 00 00 00 00 30 00 00 80")
    assert take_frame(recorded) == "bytes that are no frame"
    assert take_frame(recorded) == "0464:010068aaa0010000000030000080" and not recorded


@pytest.mark.parametrize("kind", [*WIRE_FAULTS[:-1], "stall"])
@pytest.mark.parametrize("model", MODELS)
def test_a_passing_fault_changes_nothing(homed, model, kind):
    made = homed(model)
    for degrees in (4.0, 1.0, 2.5):
        made.fault(kind, times=2)
        made.driver.move(made.channel, degrees)
        assert made.table.degrees[made.channel] == pytest.approx(degrees, abs=0.07)
        made.driver.verify()


@pytest.mark.parametrize("model", MODELS[:2])
def test_a_restart_during_a_move_is_a_fault_and_the_next_move_homes(homed, model):
    made = homed(model)
    made.driver.start_move("", 10.0)
    made.clock.sleep(0.5)
    made.fault("restart")
    with pytest.raises(InstrumentError, match="forgotten its home"):
        made.driver.finish_move("", 10.0)
    made.driver.move("", 10.0)
    assert made.table.degrees[""] == pytest.approx(10.0, abs=0.001)


def test_a_lasting_stall_and_a_fault_message_end_a_move(homed):
    made = homed("kdc101")
    made.emulator.send(bytes.fromhex("81 00 44 00 81 50 53 04 2B 00") + b"Too hot".ljust(64, b"\0"))
    with pytest.raises(InstrumentError, match="fault 43, 'Too hot'"):
        made.driver.move("", 5.0)
    made.driver.home("")
    made.fault("stall", times=100)
    with pytest.raises(InstrumentError, match="from its target"):
        made.driver.move("", 20.0)


def test_a_unit_that_was_left_streaming_or_silenced_opens(rig):
    made = rig("k10cr1")
    assert len(made.talk(bytes.fromhex("11 00 00 00 50 01"), 10)) == 50 * 20
    made.emulator.model = "K10CR2"
    made.rewrite(lambda r: b"\x81\x04\x1c\0" + r[4:] + bytes(14) if r[:2] == b"\x81\x04" else r)
    assert made.open().mount.angle() == 0 and made.emulator.updates is None
    assert made.driver.get_idn()["serial"] == "55000001"


@pytest.mark.parametrize(("driver", "words"), [("k10cr1", "not a K10CR"), ("mpc320", "Is it an")])
def test_another_model_is_refused_before_it_moves(rig, driver, words):
    made = rig("kdc101")
    with pytest.raises(InstrumentError, match=words):
        made.open(driver)
    assert not made.emulator.axes[1].motor.moving


def test_paddles_turn_together_within_their_travel_and_are_then_disabled(homed):
    made = homed("mpc320")
    paddles = [made.driver.rotator(at) for at in "123"]
    began = made.clock.now()
    for paddle, degrees in zip(paddles, (0, 170, 190), strict=True):
        paddle.start(math.radians(degrees))
    for paddle in paddles:
        paddle.wait()
    assert made.clock.now() - began < 0.45
    assert made.table.degrees == pytest.approx({"1": 0, "2": 170, "3": 10}, abs=0.07)
    made.clock.sleep(0.01)
    assert not any(axis.bits >> 31 for axis in made.emulator.axes.values())
    made.fault("knock")
    with pytest.raises(InstrumentError, match=r"channel \d: it is [45]\.\d+° from where"):
        made.driver.verify()


def test_an_mpc220_has_two_paddles(rig):
    made = rig("mpc320")
    made.emulator.model = "MPC220"
    with pytest.raises(InstrumentError, match="no such paddle"):
        made.open().inspect("3")


def test_mounts_serve_an_analyzer_and_paddles_do_not(bench_file):
    def bench(driver, channel):
        tables = "".join(
            f'[instruments.{name}]\ndriver = "{model}"\naddress = "COM{port}"\n'
            for name, model, port in [("one", "k10cr1", 7), ("other", driver, 8)]
        )
        return bench_file("lab", ("mounts:2", "one"), ("mounts:3", f"other{channel}"), more=tables)

    with photonet.open_bench(bench("kdc101", ""), dry_run=True, seed=1) as opened:
        opened.mesh.set({node: {"theta": 0.0, "phi": 0.0} for node in opened.network.nodes})
        for analyzer in opened.analyzers.values():
            analyzer.start("Z")
        same, one, other, _ = opened.counter.count(0.1).coincidences["bob1.0"]
    assert same > 400 and one + other <= 2
    with (
        pytest.raises(InstrumentError, match="an analyzer's plate needs half a turn"),
        photonet.open_bench(bench("mpc320", ":1"), dry_run=True),
    ):
        pass
