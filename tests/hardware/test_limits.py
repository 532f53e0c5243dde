import math

import pytest

import photonet
from photonet import CurrentSource, InputError, InstrumentError, Request
from photonet.devices.clock import VirtualClock
from photonet.hardware.chip import read_chip
from photonet.hardware.outputs import Outputs
from photonet.hardware.rig import needs_of
from photonet.network.benchfile import parse_bench_file

NAMES = ("alice1.theta", "alice2.theta", "bob1.theta")


def bench_file(chip):
    return parse_bench_file(f"{photonet.example('three-paths')}\n[chip]\n{chip}\n", "b.toml")


class Supply(CurrentSource):
    def __init__(self, name, log):
        self.name, self.log, self.broken = name, log, False

    def set_current(self, amperes):
        if self.broken:
            raise InstrumentError("heaters (COM4): no reply.")
        self.log.append((self.name, amperes))


def heaters(chip=""):
    log = []
    supplies = {name: Supply(name, log) for name in NAMES}
    return Outputs(read_chip(bench_file(chip)), supplies, VirtualClock()), supplies, log


@pytest.mark.parametrize(
    ("chip", "amperes", "error", "message"),
    [
        ("", 0.0121, InstrumentError, r"12\.1 mA is above its limit of 12 mA\. Nothing was sent"),
        ("heaters.bob1.theta.max_ma = 9", 0.010, InstrumentError, "limit of 9 mA"),
        ('heaters."bob1.theta".max_ma = 9', 0.010, InstrumentError, "limit of 9 mA"),
        ("max_volts = 4.5", 0.010, InstrumentError, r"limit of 4\.5 V"),
        ("max_total_mw = 50", 0.010, InstrumentError, "limit of 50 mW"),
        ("", -0.001, InputError, "no current"),
        ("", math.nan, InputError, "no current"),
    ],
)
def test_one_wrong_current_stops_all(chip, amperes, error, message):
    bank, _, log = heaters(chip)
    with pytest.raises(error, match=message):
        bank.set({"alice1.theta": 0.005, "bob1.theta": amperes})
    assert log == []


def test_the_total_is_not_passed_on_the_way():
    bank, _, log = heaters("max_total_mw = 60")
    bank.set({"bob1.theta": 0.011})
    bank.set({"alice1.theta": 0.011, "bob1.theta": 0.0})
    assert log[1:] == [("bob1.theta", 0.0), ("alice1.theta", 0.011)]


def test_a_current_that_may_have_been_set_counts_and_is_sent_again():
    bank, supplies, log = heaters("max_total_mw = 60")
    supplies["bob1.theta"].broken = True
    with pytest.raises(InstrumentError, match="no reply"):
        bank.set({"bob1.theta": 0.011})
    with pytest.raises(InstrumentError, match="60 mW"):
        bank.set({"alice1.theta": 0.011})
    supplies["bob1.theta"].broken = False
    bank.set({"bob1.theta": 0.011})
    assert log == [("bob1.theta", 0.011)]


def test_an_error_in_a_script_leaves_the_chip_cold(chip_bench):
    bench = chip_bench()
    bench.mesh.set({"bob1": {"theta": 1.0, "phi": 1.0}})
    assert bench._apparatus.devices.truth.milliwatts.sum() > 10
    with pytest.raises(ZeroDivisionError), bench:
        raise ZeroDivisionError
    assert not bench._apparatus.devices.truth.milliwatts.any()


def test_the_stated_voltage_holds_for_a_warm_heater_at_the_top_of_its_tolerance():
    heater = read_chip(bench_file("max_volts = 4")).heater("bob1.phi")
    amperes = heater.far_end()
    assert 440 * amperes * (1 + 0.001 * 4 * amperes * 1e3) == pytest.approx(4)
    assert heater.most_mw(heater.far_end(20)) == pytest.approx(20)


@pytest.mark.parametrize(
    ("controls", "message"),
    [({"bob1.thetta": 0.0}, 'Did you mean "bob1.theta"'), ({"alice.hwp": math.inf}, "inf")],
)
def test_wrong_controls_move_nothing(chip_bench, controls, message):
    bench = chip_bench()
    with pytest.raises(InputError, match=message):
        bench.measure([Request(basis=None, controls={"bob2.theta": 0.01, **controls}, seconds=1)])
    assert bench.clock.now() == 0


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("[chip]\nmax_ma = 6", r"gives 0\.49 of the 2π"),
        ("[chip]\nmax_ma = 120", "run away"),
        ("[chip]\nmax_mA = -1", "chip.max_ma is -1"),
        ("[chip]\nheaters.bob9.phi.max_ma = 9", 'names "bob9.phi"'),
        ("[chip]\nheaters.bob1.max_ma = 9", "NODE.theta"),
        ('[simulation.chip]\ndead = ["bob1"]', 'dead cannot name "bob1"'),
        ('[simulation.chip]\nswapped = [["bob1.phi", "alice.hwp"]]', "swapped cannot name"),
        ("[simulation.chip]\ncrosstalk = 3", "crosstalk is 3"),
    ],
)
def test_wrong_chip_data_are_refused(chip_bench, more, message):
    with pytest.raises(InputError, match=message):
        chip_bench(more)


def test_a_real_chip_has_no_default_limit():
    text = photonet.example("lab").replace("max_ma", "# max_ma")
    with pytest.raises(InputError, match="lacks max_ma"):
        read_chip(parse_bench_file(text, "lab.toml"))


def test_phi_heaters_are_needed_only_where_beams_meet():
    needs = needs_of(bench_file("")).values()
    assert {need.part for need in needs if need.key == "phi" and need.required} == {
        "bob1.phi",
        "bob2.phi",
    }
