"""The parameters of a real QCoDeS instrument, on a bench that takes itself for real."""

from functools import partial

import pytest
from qcodes.instrument import Instrument
from qcodes.parameters import Parameter, ScaledParameter

import photonet
from photonet import InstrumentError
from photonet_drivers.parameter import ParameterSource

HALVES = {node: {"theta": 1.5, "phi": 6.0} for node in ("alice1", "alice2", "bob1", "bob2")}


class Supply(Instrument):
    """It remembers all that it was sent. A stuck one ignores zero."""

    def __init__(self, name, address="", *, unit="mA", readable=True):
        super().__init__(name)
        print("Connected")
        self.held, self.sent, self.stuck = dict.fromkeys(range(6), 1.0), [], False
        for n in range(6):
            read = partial(self.held.get, n) if readable else None
            self.add_parameter(f"ch{n}", unit=unit, set_cmd=partial(self._take, n), get_cmd=read)
            self.add_parameter(f"amps{n}", unit="A", get_cmd=lambda n=n: self.held[n] / 200)

    def _take(self, n, value):
        self.sent.append(value)
        self.held[n] = self.held[n] if self.stuck and not value else value

    def get_idn(self):
        return {"model": "Supply"}


class Smu(Instrument):
    """In voltage mode it has no current, or refuses one. A current was left waiting."""

    def __init__(self, name, hidden):
        super().__init__(name)
        self.done, self._hidden = [], hidden
        self.add_parameter("mode", set_cmd=None, initial_value="voltage")
        self.add_parameter("output", set_cmd=lambda on: self.done.append(("output", on)))
        self._current = Parameter("current", unit="A", set_cmd=self._take)

    @property
    def current(self):
        if self._hidden and self.mode() != "current":
            raise AttributeError("current")
        return self._current

    def _take(self, amperes):
        if self.mode() != "current":
            raise ValueError("Cannot get/set current while in voltage mode")
        self.done.append(("current", amperes))

    def get_idn(self):
        return {"model": "Smu"}


@pytest.fixture
def supplied(own_bench):
    """Opens a bench whose heaters are on a Supply."""

    def open_it(keys="", *changes, **kind):
        supply = Supply("supply", **kind)
        table = f'driver = "qcodes"\ninstrument = "supply"\n{keys}'
        wires = [(f"heaters:{n}", f"heaters:ch{n}") for n in range(6)]
        path = own_bench.write(*wires, *changes, heaters=table)
        objects = {name: own_bench.objects[name] for name in ("mounts", "counter")}
        return supply, partial(photonet.open_bench, path, instruments=objects)

    yield open_it
    Instrument.close_all()


def interrupted(bench):
    with pytest.raises(KeyboardInterrupt) as stop, bench:
        raise KeyboardInterrupt
    return "\n".join(stop.value.__notes__)


@pytest.mark.parametrize(
    ("unit", "keys", "change", "message"),
    [
        ("V", "amperes_per_unit = 0.000385", None, "takes alice1.theta for 2597 Ω"),
        (
            "V",
            "amperes_per_unit = 0.0025",
            ("[chip]", '[chip]\nheaters."bob1.phi" = { resistance_ohms = 200, max_ma = 14 }'),
            r"takes bob1.phi for 400 Ω, where \[chip\] says 200",
        ),
        ("A", "amperes_per_unit = 0.001", None, "it would send more than is asked for"),
        ("I", "amperes_per_unit = 0.1", None, "it would send more than is asked for"),
        ("V", "", None, 'For a voltage, set drive = "voltage"'),
        ("mA", "volts_per_unit = 1", ("[chip]", '[chip]\ndrive = "voltage"'), "by a voltage"),
    ],
)
def test_a_scale_that_could_pass_a_limit_sends_nothing(supplied, unit, keys, change, message):
    supply, open_bench = supplied(keys, *filter(None, [change]), unit=unit)
    with pytest.raises(InstrumentError, match=message):
        open_bench()
    assert supply.sent == []


def test_a_current_that_is_sent_as_a_voltage_is_limited_as_one(supplied):
    supply, open_bench = supplied("amperes_per_unit = 0.0025", unit="V")
    with open_bench() as bench:
        bench.measure([photonet.Request(controls={"bob1.phi": 0.01}, seconds=0.01)])
        with pytest.raises(InstrumentError, match=r"above its limit of 11\.82 mA"):
            bench.measure([photonet.Request(controls={"bob1.phi": 0.0125}, seconds=0.01)])
    assert max(supply.sent) == pytest.approx(4.0)


def test_the_driver_alone_keeps_to_max_volts(supplied):
    supply, _ = supplied(unit="V")
    adapter = ParameterSource("adapter", instrument="supply", amperes_per_unit=0.000385)
    source = adapter.source("ch0", max_amperes=0.013, max_volts=7)
    with pytest.raises(InstrumentError, match=r"would be sent as 33\.77 V"):
        source.set_current(0.013)
    source.set_current(0.001)
    assert max(supply.sent) == pytest.approx(2.597, abs=1e-3)
    with pytest.raises(InstrumentError, match="no settable parameter"):
        adapter.inspect("amps0")


def test_a_measured_current_above_the_limit_stops_the_bench(supplied):
    voltage = ("[chip]", '[chip]\ndrive = "voltage"')
    supply, open_bench = supplied('senses = { ch5 = "amps5" }', voltage, unit="V")
    with open_bench() as bench:
        with pytest.raises(InstrumentError, match=r"measures 0\.0225 A"):
            bench.measure([photonet.Request(controls={"bob1.phi": 4.5}, seconds=0.01)])
        assert not any(supply.held.values())


@pytest.mark.parametrize(
    ("readable", "stuck", "words"),
    [
        (True, False, "Safe state: every heater is at 0 mA."),
        (True, True, "heaters may STILL BE ON"),
        (False, False, "is NOT confirmed: alice1.theta, alice2.theta"),
    ],
)
def test_the_safe_state_is_claimed_only_where_it_was_read_back(supplied, readable, stuck, words):
    supply, open_bench = supplied(readable=readable)
    bench = open_bench()
    bench.mesh.set(HALVES)
    supply.stuck = stuck
    said = interrupted(bench)
    assert words in said and ("every heater" in said) == (readable and not stuck)
    assert any(supply.held.values()) == stuck and supply.ch0.cache.get() == 0


@pytest.mark.parametrize("hidden", [True, False])
@pytest.mark.parametrize("order", [1, -1])
def test_the_mode_is_chosen_first_and_the_output_is_switched_on_last(supplied, hidden, order):
    smu, settings = Smu("smu", hidden), dict([("mode", "current"), ("output", True)][::order])
    ParameterSource("adapter", instrument="smu", settings=settings).source(
        "current", max_amperes=0.01
    )
    assert smu.done[:2] == [("current", 0), ("output", True)]


def test_an_output_can_be_switched_off_for_the_change_of_mode(supplied):
    smu = Smu("smu", False)
    smu.off = lambda: smu.output(False)
    settings = [{"off": [], "mode": "current"}, {"output": True}]
    ParameterSource("adapter", instrument="smu", settings=settings).source("current", max_amperes=1)
    assert smu.done[:3] == [("output", False), ("current", 0), ("output", True)]


@pytest.mark.parametrize("readable", [True, False])
def test_a_wrapped_parameter_confirms_only_what_its_source_can(supplied, readable):
    supply, _ = supplied(readable=readable)
    supply.scaled = ScaledParameter(supply.ch0, gain=2, unit="mA")
    supply.setter = supply.ch1.set
    adapter = ParameterSource("adapter", instrument="supply")
    for channel in ("scaled", "setter"):
        adapter.source(channel, max_amperes=0.01).set_current(0.004)
    assert (supply.held[0], supply.held[1]) == pytest.approx((2, 4))
    adapter.make_safe()
    assert adapter.unconfirmed == ([] if readable else ["scaled", "setter"])


def test_an_output_that_cannot_be_zeroed_is_never_switched_on(supplied):
    smu = Smu("smu", False)
    adapter = ParameterSource("adapter", instrument="smu", settings={"output": "on"})
    with pytest.raises(InstrumentError, match="voltage mode"):
        adapter.source("current", max_amperes=0.01)
    assert smu.done == []


def test_a_class_is_opened_quietly_and_closed_again(capsys, monkeypatch):
    monkeypatch.setattr("json.Supply", Supply, raising=False)
    adapter = ParameterSource("adapter", "here", instrument="json.Supply", arguments={"unit": "A"})
    adapter.inspect("ch0")
    adapter.close()
    assert not capsys.readouterr().out and not Instrument.exist("adapter_inner")
    with pytest.raises(InstrumentError, match="not a QCoDeS instrument class"):
        ParameterSource("adapter", instrument="json.dumps")
