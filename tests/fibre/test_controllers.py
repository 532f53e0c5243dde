"""Retarders and paddles: their limits, their hysteresis and their calibration."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.bench.bench import apparatus_of
from photonet.calibration.chip.exchange import exchanged
from photonet.hardware.calibration_file import Calibration, measured
from photonet.hardware.chip import read_chip
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.controller_model import MARGIN, ControllerModel
from photonet.network import families
from photonet.network.benchfile import read_bench_file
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
        said = bench.make_safe()
        assert said.endswith("every retarder is at 0 V.") and ("heater" in said) != dry_run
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


def test_a_controller_settles_which_of_two_parallel_links_is_which(two_paths):
    bench = read_bench_file(path := two_paths(PADDLES))
    names = ("alice1.theta", "bob1.theta", "bob1.phi")
    offsets = {name: measured(read_chip(bench).heater(name).offset, 0) for name in names}
    right = Calibration(mode="simulated", offsets=offsets)
    wrong = right.model_copy(update=exchanged(bench.network, right, 0))
    Path("bench.calibration.simulated.json").write_text(json.dumps(wrong.to_dict()), "utf-8")
    mended = photonet.calibrate(path, steps="controllers", seed=1, record=False)
    assert "had path2 and path1 exchanged" in mended.steps[0].summary
    for name, offset in right.offsets.items():
        assert np.cos(mended.calibration["offsets"][name]["value"] - offset.value) > 0.9999
    again = photonet.calibrate(path, steps="controllers", seed=1, record=False)
    assert "exchanged" not in again.steps[0].summary


def test_exchanged_links_give_the_same_light_by_the_other_arm(two_paths):
    def light(calibration, heat):
        """In each arm, and at each output."""

        def node(name, phase):
            first, second = (
                np.sqrt(1 - share.value) * np.eye(2) + 1j * np.sqrt(share.value) * np.eye(2)[::-1]
                for share in calibration.couplers[name]
            )
            phase += calibration.offsets[f"{name}.theta"].value
            return second @ np.diag([np.exp(1j * phase), 1]) @ first

        arms = node("alice1", heat[0])[:, 0]
        phi = np.exp(1j * (heat[1] + calibration.offsets["bob1.phi"].value))
        return abs(arms) ** 2, abs(node("bob1", heat[2]) @ (arms * [phi, 1])) ** 2

    offsets = {"alice1.theta": 0.4, "bob1.theta": 5.0, "bob1.phi": 1.3}
    couplers = {"alice1": (0.42, 0.55), "bob1": (0.6, 0.47)}
    one = Calibration(
        mode="simulated",
        offsets={name: measured(value, 0) for name, value in offsets.items()},
        couplers={name: [measured(share, 0) for share in both] for name, both in couplers.items()},
    )
    other = one.model_copy(update=exchanged(read_bench_file(two_paths(PADDLES)).network, one, 0))
    for heat in np.random.default_rng(1).uniform(0, 7, (5, 3)):
        (arms, outputs), (other_arms, other_outputs) = light(one, heat), light(other, heat)
        assert [*other_arms[::-1], *other_outputs] == pytest.approx([*arms, *outputs], abs=1e-5)


def test_a_range_that_outgrew_its_calibration_is_not_taken_as_calibrated(two_paths):
    photonet.calibrate(
        two_paths(PADDLES | {"max_degrees": 120}), steps="controllers", record=False, seed=1
    )
    for degrees, is_calibrated in [(100, True), (120, True), (170, False)]:
        with photonet.open_bench(two_paths(PADDLES | {"max_degrees": degrees})) as bench:
            notes = " ".join(apparatus_of(bench).rig.notes())
        assert ("controllers" not in notes) is is_calibrated


def test_a_stored_calibration_of_controllers_opens_whole():
    sample = Path(__file__).parents[1] / "samples" / "calibration-2-fibre.json"
    shutil.copy(sample, "fibre.calibration.dry-run.json")
    Path("fibre.toml").write_text(photonet.example("fibre"), encoding="utf-8")
    current = photonet.calibration_history("fibre.toml", dry_run=True).current
    assert current == json.loads(sample.read_text(encoding="utf-8"))
    assert [len(elements) for elements in current["controllers"].values()] == [4, 3]
