import gc
import sys

import pytest

from photonet import InputError, InstrumentError
from photonet_drivers.swabian import TimeTagger

COUNTERS = ["tdc1", "abacus", "swabian"]


@pytest.mark.parametrize("model", COUNTERS)
def test_each_count_lands_on_its_own_input_and_pair(rig, model):
    made = rig(model)
    pairs = [*made.pairs[:3], made.pairs[3][::-1]]
    gate = made.open().count(0.5, pairs)
    assert gate.seconds == 0.5
    assert [gate.singles[at] for at in made.table.channels] == [5000, 10000, 15000, 20000]
    assert [gate.coincidences[pair] for pair in pairs] == [1000, 1500, 2000, 2500]


@pytest.mark.parametrize("model", COUNTERS)
def test_no_photon_from_before_the_call_is_counted(rig, model):
    made = rig(model)
    driver = made.open()
    for pause in (0.0, 0.03, 0.15, 0.19):
        made.table.shine(1000)
        driver.count(0.2, made.pairs)
        made.clock.sleep(pause)
        made.table.shine(0)
        assert not any(driver.count(0.2, made.pairs).singles.values())


@pytest.mark.parametrize("model", COUNTERS)
def test_an_overflow_is_counted_again_and_a_lasting_one_is_an_error(rig, model):
    made = rig(model)
    driver = made.open()
    clean = driver.count(0.2, made.pairs)
    made.fault("overflow", times=2)
    assert driver.count(0.2, made.pairs) == clean
    made.fault("overflow", times=1000)
    with pytest.raises(InstrumentError, match=r"unit .*(overflowed|more coincidences)"):
        driver.count(0.2, made.pairs)


@pytest.mark.parametrize("model", ["tdc1", "abacus"])
def test_singles_that_have_wrapped_are_refused(rig, model):
    made = rig(model)
    made.table.rates[made.table.channels[0],] = 7
    with pytest.raises(InstrumentError, match="more coincidences"):
        made.open().count(1.0, made.pairs)


@pytest.mark.parametrize(
    ("model", "gate"), [("tdc1", 0.123), ("abacus", 0.12), ("swabian", 0.1234)]
)
def test_the_true_gate_is_reported(rig, model, gate):
    made = rig(model)
    assert made.open().count(0.1234, made.pairs).seconds == gate
    with pytest.raises(InputError, match="up to 10 s"):
        made.driver.count(40, made.pairs)


@pytest.mark.parametrize(("model", "window"), [("abacus", 4e-9), ("swabian", 4.1e-9)])
def test_delays_and_the_full_window_reach_the_table(rig, model, window):
    made = rig(model)
    first, second = made.table.channels[:2]
    made.options["delays_ns"] = {first: 6}
    driver = made.open()
    assert driver.set_delay(second, 14e-9) == pytest.approx(14e-9)
    assert driver.set_window(4.1e-9) == pytest.approx(window)
    driver.count(0.1, made.pairs)
    delays, width = made.table.timing
    assert (delays[first], delays[second], width) == pytest.approx((6e-9, 14e-9, window))
    with pytest.raises(InputError, match="outside its range"):
        driver.set_delay(second, 1.0)


def test_tdc1_left_streaming_is_stopped_and_its_stall_is_worked_around(rig):
    tdc = rig("tdc1")
    tdc.table.shine(3)
    assert tdc.talk(b"timestamp;time 0;counts?;", 0.4)
    tdc.clock.sleep(0.3)
    tdc.table.shine(1000)
    assert tdc.open().count(0.1).singles["1"] == 1000
    assert tdc.talk(b"mode?\r\n") == b""


def test_tdc1_short_line_or_early_reply_is_no_count(rig):
    tdc = rig("tdc1")
    driver = tdc.open()
    driver.count(0.1)
    spoil = iter([lambda reply: reply.partition(" ")[2]])
    tdc.rewrite(lambda reply: next(spoil, str)(reply) if " " in reply[:8] else reply)
    tdc.clock.after(0.3, lambda: tdc.emulator.outbox.extend(b"9 9 9 9 1 1 1 1\n"))
    assert driver.count(1.0).singles["1"] == 10000


def test_tdc1_trigger_level_and_fixed_pairs(rig):
    tdc = rig("tdc1", trigger_volts=-0.3)
    driver = tdc.open()
    assert driver.counts() == (10000, 20000, 30000, 40000, 2000, 3000, 4000, 5000)
    assert tdc.emulator.threshold == -0.3
    with pytest.raises(InputError, match="between inputs 1 and 2"):
        driver.count(1.0, [("1", "2")])


def test_abacus_padded_name_and_other_models(rig):
    abacus = rig("abacus")
    abacus.emulator.name = b"Tausand Abacus AB2504\n" + bytes(42)
    assert abacus.open().count(0.1).singles["A"] == 1000
    abacus.emulator.name = b"Tausand Abacus AB1502"
    with pytest.raises(InstrumentError, match=r"AB1502. This driver knows the models with four"):
        abacus.open(name="other")


def test_abacus_never_hands_back_old_counts_after_bad_frames(rig):
    abacus = rig("abacus")
    driver = abacus.open()
    driver.count(0.1)
    abacus.fault("garbled", times=1000)
    with pytest.raises(InstrumentError, match="Gave up"):
        driver.count(0.1)


def test_abacus_absurd_setting_is_read_again(rig):
    abacus = rig("abacus")
    driver = abacus.open()
    payload = bytes([81, 0xF0, 0, 0x10, 0x14])
    absurd = iter([bytes([0x7E, 5, *payload, ~sum(payload) & 0xFF])])
    abacus.rewrite(lambda reply: next(absurd, reply) if reply[2] == 81 else reply)
    assert driver.window() == pytest.approx(10e-9)


def test_abacus_counts_from_two_gates_are_not_mixed(rig):
    abacus = rig("abacus")
    driver = abacus.open()
    driver.count(0.1)
    slow = iter([True])

    def hold_up_the_first_block(reply):
        if reply[1:3] == bytes([20, 0]) and next(slow, False):
            abacus.table.shine(3000)
            abacus.fault("late", seconds=0.25)
        return reply

    abacus.rewrite(hold_up_the_first_block)
    assert list(driver.count(0.1).singles.values()) == [3000, 6000, 9000, 12000]


def test_swabian_emulator_counts_old_tags_without_sync(rig):
    made = rig("swabian")
    sdk = made.emulator.load("TimeTagger")
    rates = sdk.Countrate(sdk.createTimeTagger(), [1])
    assert not rates.waitUntilFinished(100)
    made.table.shine(0)
    rates.startFor(10**11)
    assert rates.waitUntilFinished() and rates.getCountsTotal() == [200]
    assert rates.getCaptureDuration() == 10**11


def test_swabian_keeps_its_virtual_channels_and_leaves_nothing_behind(rig):
    made = rig("swabian")
    driver = made.open()
    for window in (1e-9, 2e-9, 3e-9):
        driver.set_window(window)
        driver.count(0.1, made.pairs)
    gc.collect(0)
    assert driver.count(0.1, made.pairs).coincidences["1", "3"] == 200
    assert len(made.emulator.counting) == 1
    driver.close()
    driver.close()
    assert not made.emulator.is_open and not made.emulator.counting


@pytest.mark.parametrize(("kind", "seconds"), [("timeout", None), ("late", 30)])
def test_swabian_never_waits_for_ever(rig, kind, seconds):
    made = rig("swabian")
    driver = made.open()
    made.fault(kind, times=5, seconds=seconds)
    with pytest.raises(InstrumentError, match="5 s"):
        driver.count(0.1, made.pairs)
    assert driver.count(0.1, made.pairs).singles["1"] == 1000
    made.fault("unplug")
    with pytest.raises(InstrumentError, match=r"unit \(COM9\): counting failed"):
        driver.count(0.1, made.pairs)


def test_swabian_without_its_library_or_its_unit(rig, monkeypatch):
    for module in ("Swabian", "Swabian.TimeTagger", "TimeTagger"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InstrumentError, match="pip install Swabian-TimeTagger"):
        TimeTagger("tagger", "123")
    made = rig("swabian")
    made.address = "another"
    with pytest.raises(InstrumentError, match="Check the serial number"):
        made.open()


@pytest.mark.parametrize(("options", "share"), [({}, 1), ({"sleep_ns": 50}, 0.5)])
def test_abacus_sleep_is_not_what_an_earlier_program_left(rig, options, share):
    made = rig("abacus", **options)
    made.table.shine(1_000_000)
    assert made.open().count(0.1).singles["B"] == 2_000_000 * share


def test_abacus_with_steps_of_1_ns_gets_no_odd_window_above_10_ns(rig):
    made = rig("abacus")
    made.emulator.name = b"Tausand Abacus AB1904"
    driver = made.open()
    assert [round(driver.set_window(ns / 1e9) * 1e9) for ns in (7, 15.2)] == [7, 16]


def test_swabian_counts_falling_edges(rig):
    made = rig("swabian", channels=("-1", "-2", "3", "4"), trigger_volts=-0.3, delays_ns={"-2": 5})
    gate = made.open().count(0.1, made.pairs)
    assert gate.singles == {"-1": 1000, "-2": 2000, "3": 3000, "4": 4000}
    assert gate.coincidences["-2", "4"] == 500 and made.table.timing[0]["-2"] == 5e-9
    assert made.emulator.levels[1] == -0.3
    with pytest.raises(InputError, match="-1 to -18 for falling edges"):
        made.driver.channel("-19")


def test_swabian_library_that_cannot_load_is_not_called_missing(rig):
    def load(module):
        raise ImportError("libudev.so.1: cannot open shared object file")

    made = rig("swabian")
    made.emulator.load = load
    with pytest.raises(InstrumentError, match=r"installed but cannot load: libudev\.so\.1"):
        made.open()
