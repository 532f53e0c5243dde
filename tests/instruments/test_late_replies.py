"""A late reply is never taken for the answer to the next query."""

import itertools
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photonet import InstrumentError
from photonet_drivers.transport.dialogue import Dialogue, Marker
from photonet_drivers.transport.link import Link
from photonet_drivers.transport.ports import Line
from photonet_simulators.emulators.emulator import Setup, WireEmulator
from photonet_simulators.emulators.events import EventClock
from photonet_simulators.emulators.lockstep import EmulatedHost


class Parrot(WireEmulator):
    """Repeats each line, after the next of some delays. None loses the reply."""

    def take_input(self):
        *lines, self.inbox[:] = bytes(self.inbox).split(b"\n")
        for line in lines:
            if (delay := next(self.delays, 0.01)) is not None:
                self.send(line + b"\n", delay)


def ask_numbers(delays, address="COM9"):
    parrot = Parrot(Setup(EventClock()))
    parrot.delays = iter(delays)
    link = Link("parrot", address, Line(9600), EmulatedHost(parrot))
    markers = (Marker("one", "one"), Marker("two", "two"))
    dialogue = Dialogue(link, markers, timeout=1.0, ending="\n")
    answers = {}
    try:
        for number in range(len(delays) + 3):
            with suppress(InstrumentError):
                answers[number] = int(dialogue.ask(str(number), r"\d+")[0])
    finally:
        link.close()
    return answers


@settings(max_examples=300)
@given(st.lists(st.sampled_from([0.01, 0.01, 0.9, 1.1, 2.5, 6.0, None]), max_size=14))
def test_no_pattern_of_delays_and_losses_shifts_the_answers(delays):
    answers = ask_numbers(delays)
    assert answers and all(number == answer for number, answer in answers.items())


@pytest.mark.parametrize("address", ["COM9", "GPIB0::24::INSTR"])
def test_a_late_marker_does_not_end_the_next_recovery(address):
    # The second marker's reply and the query behind it both miss their time.
    for first, second in itertools.product([1.5, 2.5], repeat=2):
        answers = ask_numbers([first, second, 1.9, 0.01, 1.5], address)
        assert answers and all(number == answer for number, answer in answers.items())


def reader(made):
    """A function that makes the true answer depend on n, and returns (read, true)."""
    driver = made.open()
    if made.model in ("qontrol", "keithley2400"):
        channel = made.table.channels[0]
        source = driver.source(channel, max_amperes=0.02)
        source.set_current(0.001)

        def read(n):
            made.table.resistance[channel] = 1000.0 * n
            if made.model == "keithley2400":
                made.emulator._settle()
            return round(source.read_voltage()), n

    elif made.model in ("ell14", "esp300"):
        driver.home("2")
        part = driver.mount("2") if made.model == "ell14" else driver.axis("2")
        motor = (getattr(made.emulator, "units", None) or made.emulator.stages)[1].motor

        def read(n):
            motor._to = n
            return round(part.angle()), n

    else:

        def read(n):
            made.table.shine(1000 * n)
            gate = driver.count(0.1, made.pairs)
            return gate.coincidences[made.pairs[0]], 200 * n

    return read


WIRED = ["qontrol", "keithley2400", "ell14", "esp300", "tdc1", "abacus"]


@pytest.mark.parametrize("model", WIRED)
@pytest.mark.parametrize("timeouts", [1.2, 3.2, 12])
@pytest.mark.parametrize("skip", [0, 1])
def test_each_driver_survives_a_late_reply(rig, model, timeouts, skip):
    made = rig(model)
    read = reader(made)
    read(1)
    replies = itertools.count()

    def delay_one(reply):
        if next(replies) == skip:
            made.fault("late", seconds=timeouts * made.driver.options.timeout_seconds)
        return reply

    made.rewrite(delay_one)
    results = []
    for n in range(2, 9):
        with suppress(InstrumentError):
            results.append(read(n))
    assert made.emulator.struck["late"] == 1
    assert len(results) >= (7 if timeouts < 4 else 3)
    assert all(got == true for got, true in results), results


@pytest.mark.parametrize("model", WIRED)
@pytest.mark.parametrize("kind", ["timeout", "lost", "split", "garbled"])
def test_each_driver_recovers_from_a_damaged_exchange(rig, model, kind):
    made = rig(model)
    read = reader(made)
    for n in range(1, 11):
        made.fault(kind)
        got, true = read(n)
        assert got == true
    assert made.emulator.struck[kind] == 10


@pytest.mark.parametrize("model", WIRED)
def test_an_exchange_cut_by_ctrl_c_does_not_answer_the_next(rig, model):
    made = rig(model)
    read = reader(made)

    def interrupt():
        raise KeyboardInterrupt

    for n, after in enumerate([0.001, 0.003, 0.006], 1):
        made.clock.after(after, interrupt)
        with pytest.raises(KeyboardInterrupt):
            read(9)
        got, true = read(n)
        assert got == true


@pytest.mark.parametrize("model", WIRED)
def test_replies_left_by_an_earlier_program_are_passed_over(rig, model):
    made = rig(model)
    old = {
        "qontrol": b"id?\nV0?\n",
        "keithley2400": b"*IDN?\n:SOUR:CURR?\n",
        "ell14": b"2in2gp",
        "esp300": b"VE?\r2TP\r",
        "tdc1": b"*IDN?;time 500;pairs;counts?;",
        "abacus": b"*IDN?" + bytes.fromhex("020E000000000404"),
    }
    made.fault("late", seconds=0.3)
    made.emulator.feed(old[model])
    got, true = reader(made)(3)
    assert got == true


@pytest.mark.parametrize("model", WIRED)
def test_a_dead_instrument_is_named(rig, model):
    made = rig(model)
    read = reader(made)
    made.fault("timeout", times=1000)
    with pytest.raises(InstrumentError, match=r"unit \(COM9\).*no reply.*Gave up"):
        read(1)
    made.fault("unplug")
    with pytest.raises(InstrumentError, match=r"unit \(COM9\).*no connection"):
        read(1)
