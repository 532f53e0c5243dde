"""Retarders and paddles: their limits, their hysteresis and their calibration."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.bench.bench import apparatus_of
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.controller_model import MARGIN, ControllerModel
from photonet.network import families
from photonet.optics.polarization import rotation_matrix
from photonet.optics.sphere import angle_of, bloch_rotation, turn_of, vector_of

RETARDERS = {"kind": "retarders", "min_volts": -5, "max_volts": 5, "pi_volts": 2.9}
PADDLES = {"kind": "paddles"}
REAL = {"random_offsets": True, "axis_spread": 0.15, "gain_spread": 0.1, "hysteresis": 0.85}


@pytest.fixture
def two_paths(write_bench):
    def make(data, fibre=None, chip=None):
        noisy = {"noise": "dephasing", "fidelity": 0.9}
        bench = families.parallel([noisy, noisy | {"rotation": [0, np.pi, 0], "phase": 1.0}])
        bench["network"] |= {"controllers": ["path2"], "ports": ["bob1.0"]}
        bench["simulation"] |= {"pair_rate": 1e5, "fibre": fibre or {}, "chip": chip or {}}
        return write_bench(bench | {"controllers": {"path2": data}})

    return make


def true_turn(bench):
    operator = apparatus_of(bench).devices.truth.optics().interference[1]
    return operator / np.sqrt(abs(np.linalg.det(operator)))


@pytest.mark.parametrize("data", [RETARDERS, PADDLES])
def test_a_nominal_controller_gives_the_rotation_asked_for(two_paths, data):
    with photonet.open_bench(two_paths(data)) as bench:
        before = true_turn(bench)
        for rotation in np.random.default_rng(1).normal(0, 1.5, (4, 3)):
            bench.controllers["path2"].set(rotation)
            made = true_turn(bench) @ before.conj().T
            assert abs(np.vdot(rotation_matrix(rotation), made)) == pytest.approx(2, abs=1e-6)


def test_a_rotation_that_keeps_turning_never_reaches_the_end_of_a_range():
    data = ControllerData(**RETARDERS)
    model = ControllerModel(data.nominal(), data.span)
    for angle in np.arange(0, 20, 1.3):
        values = model.values(tuple(vector_of(turn_of([0, 0, angle]))))
        assert max(map(abs, values.values())) <= 5 - 10 * MARGIN + 1e-9


def test_a_voltage_outside_the_range_is_never_sent(two_paths):
    with photonet.open_bench(two_paths(RETARDERS)) as bench:
        request = photonet.Request(controls={"path2.retarder2": 5.1}, seconds=0.1)
        with pytest.raises(photonet.InstrumentError, match="Nothing was sent"):
            bench.measure([request])


@pytest.mark.parametrize("dry_run", [False, True])
def test_the_safe_state_takes_retarders_to_rest(two_paths, dry_run):
    path, link = two_paths(RETARDERS), "path2"
    if dry_run:
        text, link = photonet.example("fibre").partition("[simulation.fibre]")[0], "spool1"
        path.write_text(text, encoding="utf-8")
    with photonet.open_bench(path, dry_run=dry_run) as bench:
        operators = apparatus_of(bench).devices.truth._turns
        bench.controllers[link].set([1.0, 0.5, 0.0])
        assert operators[link] != pytest.approx(np.eye(2), abs=0.1)
        bench.make_safe()
        assert operators[link] == pytest.approx(np.eye(2), abs=1e-3)


def test_a_setting_repeats_in_spite_of_hysteresis(two_paths):
    with photonet.open_bench(two_paths(RETARDERS, REAL)) as bench:
        table, turns = apparatus_of(bench).devices.truth, []
        for first in (-5, 5):
            for volts in (first, 0):
                table.set_voltage("path2.retarder1", volts)
            turns.append(true_turn(bench))
        assert angle_of(bloch_rotation(turns[0] @ turns[1].conj().T)) > 0.6
        for other in ([2, 0, 1], [-1, 2, 0]):
            for rotation in (other, [0.3, 0.2, 0.1]):
                bench.controllers["path2"].set(rotation)
            turns.append(true_turn(bench))
        assert turns[2] == pytest.approx(turns[3])


@pytest.mark.parametrize("data", [RETARDERS, PADDLES])
def test_calibrated_controllers_align_arms_that_showed_no_fringe(two_paths, data):
    chip = {"seed": 2, "random_offsets": data is RETARDERS}
    path = two_paths(data, REAL, chip)
    steps = None if data is RETARDERS else "controllers"
    assert photonet.calibrate(path, steps=steps, seed=1, record=False).calibration["controllers"]
    result = photonet.optimize(path, total_pairs=1e5, seed=1, record=False)
    assert result.verdict == "advantage" and result.truth["ratio"] > 1.8
    assert not result.alignment["faults"]


@pytest.mark.parametrize(
    ("fibre", "words"),
    [({"stuck": ["path2"]}, "is stuck"), ({"misplaced": {"path2": "path1"}}, "acts on path1")],
)
def test_calibration_names_a_faulty_controller(two_paths, fibre, words):
    with pytest.raises(photonet.InstrumentError, match=words):
        photonet.calibrate(two_paths(PADDLES, fibre), steps="controllers", seed=1, record=False)


def test_a_stored_calibration_of_controllers_opens_whole():
    sample = Path(__file__).parents[1] / "samples" / "calibration-2-fibre.json"
    shutil.copy(sample, "fibre.calibration.dry-run.json")
    Path("fibre.toml").write_text(photonet.example("fibre"), encoding="utf-8")
    current = photonet.calibration_history("fibre.toml", dry_run=True).current
    assert current == json.loads(sample.read_text(encoding="utf-8"))
    assert [len(elements) for elements in current["controllers"].values()] == [4, 3]
