import math

import numpy as np
import pytest

from photonet import InputError, Request
from photonet.hardware.calibration_file import Calibration, HeaterCalibration, measured
from photonet.hardware.parts import driven_heaters, heater_names

UNKNOWN = """[simulation.chip]
seed = 3
heater_spread = 0.1
crosstalk = 0.04
distant_crosstalk = 0.003
coupler_spread = 0.02
"""


def state_error(bench, angles):
    truth = bench._apparatus.devices.truth
    bench.mesh.set(bench.network.to_settings(angles))
    optics = truth.optics()
    return np.abs(optics.states(angles) - optics.states_of(truth.node_matrices())).max()


def true_calibration(bench):
    specimen, names = bench._apparatus.devices.truth.specimen, heater_names(bench.network)
    driven, kilohms = driven_heaters(bench.network), specimen.ohms / 1e3
    shares = specimen.crosstalk.toarray()
    return {
        "heaters": {
            names[i]: HeaterCalibration(
                rad_per_ma2=measured(specimen.rad_per_mw[i] * kilohms[i], 0),
                rise_per_ma2=measured(specimen.rise_per_mw[i] * kilohms[i], 0),
            )
            for i in driven
        },
        "crosstalk": {
            name: {names[j]: measured(row[j], 0) for j in driven if row[j]}
            for name, row in zip(names, shares, strict=True)
        },
        "distant_crosstalk": dict.fromkeys(names, measured(0.003, 0)),
        "couplers": {
            node: (measured(first, 0), measured(second, 0))
            for node, (first, second) in zip(bench.network.nodes, specimen.splitting, strict=True)
        },
    }


@pytest.mark.parametrize("example", ["three-paths", "nested", "twelve-stage-rough"])
def test_physical_nodes_give_the_states_of_ideal_ones(chip_bench, example):
    bench, generator = chip_bench(example=example), np.random.default_rng(0)
    shape = (2, len(bench.network.nodes))
    for _ in range(5):
        assert state_error(bench, generator.uniform(-14, 14, shape)) < 2e-5
        assert state_error(bench, generator.integers(-4, 5, shape) * np.pi / 2) < 2e-5


def test_a_full_turn_of_theta_inside_an_interferometer_flips_its_fringe(chip_bench):
    bench = chip_bench()

    def light(inner):
        halves = {node: {"theta": math.pi / 2, "phi": 0.0} for node in bench.network.nodes}
        settings = halves | {"alice2": {"theta": inner, "phi": 0.0}, "bob2": {"theta": 0.0}}
        (done,) = bench.measure([Request(settings=settings, seconds=1)])
        return done.coincidences("bob1.0").sum()

    assert light(2 * math.pi) > 10 * light(0.0)


@pytest.mark.parametrize(
    "left_out", [None, "heaters", "crosstalk", "distant_crosstalk", "couplers"]
)
def test_each_part_of_a_calibration_corrects_its_error(chip_bench, left_out):
    bench = chip_bench(UNKNOWN, "twelve-stage-rough")
    parts = {key: part for key, part in true_calibration(bench).items() if key != left_out}
    bench._apparatus.rig.use(Calibration(mode="simulated", **parts))
    generator, shape = np.random.default_rng(1), (2, len(bench.network.nodes))
    # Away from bar and cross, which unequal couplers cannot reach.
    tries = [generator.uniform(0.3, 2.8, shape) + np.pi * turns for turns in range(-2, 3)]
    worst = max(state_error(bench, angles) for angles in tries)
    assert worst < 2e-5 if left_out is None else worst > 1e-3


def test_a_gate_begun_before_the_heater_has_settled_is_wrong(chip_bench):
    def stray(settle):
        slow = "[simulation.chip]\ntime_constant_seconds = 0.1"
        bench = chip_bench(f"[chip]\nsettle_seconds = {settle}\n{slow}")
        (done,) = bench.measure([Request(settings={"alice1": {"theta": 0.0}}, seconds=0.2)])
        return 1 - done.coincidences("bob1.0").sum() / done.counts.pairs

    assert stray(1.0) < 0.001
    assert stray(0.0) > 0.1


def test_setting_the_same_again_takes_no_time(chip_bench):
    bench = chip_bench()
    request = Request(settings={"bob1": {"theta": 1.0, "phi": 2.0}}, basis="XY", seconds=0.5)
    first, second = bench.measure([request, request])
    assert first.time > 0.6
    assert second.time - first.time == pytest.approx(0.5)


def test_only_driven_heaters_are_phase_shifters(chip_bench):
    with pytest.raises(InputError, match=r'drives no "alice1\.phi"'):
        chip_bench().mesh.shifter("alice1.phi")
