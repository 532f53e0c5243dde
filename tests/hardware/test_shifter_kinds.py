"""Heaters driven by current or by voltage, and linear shifters, mixed on one bench."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import photonet
from photonet import InputError, InstrumentError, Request
from photonet.bench.bench import Bench, apparatus_of
from photonet.network.benchfile import parse_bench_file

MIXED = """[chip]
max_total_mw = {total}
[chip.heaters]
"alice2.theta" = {{ drive = "voltage", max_volts = 5 }}
"bob2.theta" = {{ drive = "voltage", max_volts = 9, max_ma = 12 }}
"bob2.phi" = {{ drive = "linear", two_pi_volts = -4, min_volts = 2, max_volts = 9 }}
"bob1.phi" = {{ drive = "linear", two_pi_volts = 18, min_volts = -12, max_volts = 12 }}
"""
NODES = ("alice1", "alice2", "bob2", "bob1")
ANGLE = st.floats(-20, 20)
SETTINGS = st.dictionaries(
    st.sampled_from(NODES), st.fixed_dictionaries({"theta": ANGLE, "phi": ANGLE})
)


def mixed(total=1000, more=""):
    text = f"{photonet.example('three-paths')}\n{MIXED.format(total=total)}\n{more}"
    bench = Bench(parse_bench_file(text, "b.toml"), seed=1)
    return bench, apparatus_of(bench).devices.truth


def mismatch(bench, table):
    """Between the light that `mesh.settings` stands for and the light on the table."""
    optics = table.optics()
    claimed = optics.states(bench.network.to_angles(bench.mesh.settings))
    return np.abs(claimed - optics.states_of(table.node_matrices())).max()


@given(SETTINGS)
def test_a_mixed_mesh_acts_like_ideal_nodes(settings):
    bench, table = mixed()
    bench.mesh.set(settings)
    assert settings.items() <= bench.mesh.settings.items()
    assert mismatch(bench, table) < 1e-3


@given(SETTINGS, st.sampled_from(["alice1.theta", "bob2.theta", "bob1.phi"]), ANGLE)
def test_settings_follow_whatever_else_moves_a_shifter(settings, name, phase):
    bench, table = mixed()
    assert mismatch(bench, table) < 1e-3
    bench.mesh.set(settings)
    bench.mesh.shifter(name).set(phase)
    assert mismatch(bench, table) < 1e-3
    bench.measure([Request(basis=None, controls={"bob2.phi": 7.5}, seconds=0.01)])
    assert mismatch(bench, table) < 1e-3
    before = table.node_matrices().copy()
    bench.mesh.set({})
    assert np.abs(table.node_matrices() - before).max() < 2e-3


def test_settings_are_true_after_the_safe_state_and_after_a_calibration():
    bench, table = mixed(more="[simulation.chip]\nrandom_offsets = true\ncrosstalk = 0.03")
    halves = {node: {"theta": 1.5, "phi": 0.5} for node in NODES}
    photonet.calibrate(bench, steps="mesh", record=False)
    bench.mesh.set(halves)
    photonet.calibrate(bench, steps="efficiencies", record=False)
    assert bench.mesh.settings != halves and mismatch(bench, table) < 0.03
    bench.mesh.set(halves)
    shifter = bench.mesh.shifter("bob1.theta")
    shifter.set(1.0)
    with pytest.raises(KeyboardInterrupt) as stop, bench:
        raise KeyboardInterrupt
    assert stop.value.__notes__ == [
        "Safe state: every heater is at 0 mA, and every linear shifter is at 0 or 2 V."
    ]
    assert not table.milliwatts.any() and sorted(set(table.volts)) == [0, 2]
    assert shifter.phase != 1.0
    bench.clock.sleep(1)
    assert mismatch(bench, table) < 0.03


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"alice2.theta": 5.1}, "heater alice2.theta: 5.1 V is above its limit of 5 V"),
        ({"bob2.theta": 4.5}, "limit of 12 mA, which it may reach at 4.364 V"),
        ({"bob2.phi": 1.0}, "shifter bob2.phi: 1 V is outside its range, 2 to 9 V"),
        ({"bob1.phi": -12.5}, "outside its range, -12 to 12 V"),
        ({"alice2.theta": 5.0, "bob2.theta": 4.3, "bob1.theta": 0.012}, "limit of 150 mW"),
        ({"bob9.phi": 1.0}, "no control"),
    ],
)
def test_a_refused_control_moves_nothing_of_its_batch(controls, message):
    bench, table = mixed(total=150)
    fine = Request(settings={"bob1": {"theta": 1.0, "phi": 1.0}}, basis="XY", seconds=0.1)
    with pytest.raises(photonet.PhotonetError, match=message):
        bench.measure([fine, Request(**vars(fine) | {"controls": controls})])
    assert bench.clock.now() == 0 and not table.milliwatts.any()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('drive = "linear", two_pi_volts = 4', "lacks max_volts"),
        ('drive = "linear", max_volts = 9', "lacks two_pi_volts"),
        ('drive = "linear", two_pi_volts = 0, max_volts = 9', "two_pi_volts is 0"),
        ('drive = "linear", two_pi_volts = 10, max_volts = 9', "gives 0.90 of the 2π"),
        ('drive = "linear", two_pi_volts = 1, min_volts = 9, max_volts = 3', "Make it above 9"),
        ('drive = "linear", two_pi_volts = 1, max_volts = 3, two_pi_mw = 1', "belongs to a heater"),
        ("two_pi_volts = 4", 'belongs to a shifter with drive = "linear"'),
        ('drive = "voltage", max_volts = 3', "3 V, which gives 0.73 of the 2π"),
        ("max_volts = -1", "Make it above 0"),
        ('drive = "piezo"', "Choose from: current, voltage, linear"),
    ],
)
def test_wrong_data_are_refused(chip_bench, entry, message):
    with pytest.raises(InputError, match=message):
        chip_bench(f'[chip]\nmax_volts = 7\nheaters."bob1.phi" = {{ {entry} }}')


def test_a_piezos_range_never_becomes_a_heaters_limit(chip_bench):
    piezos = '[chip]\ndrive = "linear"\ntwo_pi_volts = 40\nmax_volts = 150\n'
    bench = chip_bench(piezos + 'heaters."bob1.phi" = { drive = "voltage" }')
    with pytest.raises(InstrumentError, match="limit of 5 V"):
        bench.measure([Request(controls={"bob1.phi": 6.0}, seconds=0.1)])


def test_a_range_of_exactly_one_turn_reaches_every_phase(chip_bench):
    lock = 'drive = "linear", two_pi_volts = 2, min_volts = -1, max_volts = 1'
    shifter = chip_bench(f'[chip]\nheaters."bob1.phi" = {{ {lock} }}').mesh.shifter("bob1.phi")
    for phase in (math.pi, -math.pi, math.nextafter(math.pi, 0), 0.0):
        shifter.set(phase)
        assert shifter.phase == phase
