from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import photonet
from photonet import InputError
from photonet.meshes.fidelity import best_fidelity


def amplitude_fidelity(bench, targets):
    truths = [photonet.program_unitary(bench, target).truth for target in targets]
    return np.mean([truth["amplitude_fidelity"] for truth in truths])


def test_an_unknown_chip_of_six_modes_takes_any_unitary(unknown):
    targets = unitary_group.rvs(6, size=100, random_state=1)
    path = unknown("floor_plan = true", network=photonet.mesh_layout(6))
    with photonet.open_bench(path, seed=1) as bench:
        assert amplitude_fidelity(bench, targets[:5]) < 0.9
        photonet.calibrate(bench, steps="mesh", record=False)
        assert amplitude_fidelity(bench, targets) > 0.999
        checked = photonet.program_unitary(bench, targets[0], check_pairs=1e6, record=False)
    assert checked.amplitude_fidelity > 0.999
    assert np.array(checked.measured) == pytest.approx(np.abs(targets[0]) ** 2, abs=0.02)


@pytest.mark.parametrize(("modes", "scheme"), [(2, "clements"), (5, "clements"), (5, "reck")])
def test_any_input_state_comes_out_as_the_matrix_says(modes, scheme):
    Path("mesh.toml").write_text(photonet.mesh_layout(modes, scheme=scheme) + "[chip]", "utf-8")
    target, other = unitary_group.rvs(modes, size=2, random_state=2)
    with photonet.open_bench("mesh.toml", seed=1) as bench:
        result = photonet.program_unitary(bench, target, light=3 * other[0])
        (done,) = bench.measure([photonet.Request(pairs=1e6)])
    shares = [done.coincidences(port).sum() / done.counts.pairs for port in bench.network.ports]
    assert result.expected == pytest.approx(np.abs(target @ other[0]) ** 2)
    assert shares == pytest.approx(result.expected, abs=0.003)


@pytest.mark.parametrize(
    ("modes", "scheme"), [(2, "clements"), (5, "clements"), (8, "clements"), (5, "reck")]
)
def test_a_mesh_with_input_fibres_needs_a_shifter_for_each_freedom(modes, scheme):
    Path("mesh.toml").write_text(photonet.mesh_layout(modes, scheme=scheme, laser=True), "utf-8")
    target = unitary_group.rvs(modes, random_state=2)
    with photonet.open_bench("mesh.toml", seed=1) as bench:
        result = photonet.program_unitary(bench, target, light=1, check=True, record=False)
        (done,) = bench.measure([photonet.Request(seconds=0.01)])
        heated = np.count_nonzero(bench._apparatus.devices.truth.milliwatts)
    assert heated == (modes - 1) ** 2
    assert result.truth == pytest.approx({"amplitude_fidelity": 1, "fidelity": 1})
    assert np.array(result.measured) == pytest.approx(np.abs(target) ** 2, abs=1e-4)
    assert list(done.counts.watts.values()) == pytest.approx(np.array(result.expected) / 1e3)


def test_the_fidelity_forgives_only_phases_on_inputs_and_outputs():
    target = unitary_group.rvs(7, random_state=3)
    before, after = np.exp(1j * np.random.default_rng(0).uniform(0, 7, (2, 7)))
    assert best_fidelity(target, after[:, None] * target * before) == pytest.approx(1)
    # With one of four equal entries turned by x, the best phases leave x/4 on each.
    hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    turned = hadamard * np.exp([[0, 0], [0, 0.8j]])
    assert best_fidelity(hadamard, turned) == pytest.approx(np.cos(0.2))


def test_the_truth_sees_a_phase_on_a_link():
    more = "[simulation.links]\nmode1-to-mzi2 = { phase = 1 }\n"
    Path("mesh.toml").write_text(photonet.mesh_layout(3) + more, "utf-8")
    truth = photonet.program_unitary("mesh.toml", np.fft.fft(np.eye(3), norm="ortho")).truth
    assert truth["fidelity"] <= truth["amplitude_fidelity"] < 0.99


def test_the_commands_lay_out_and_program_a_mesh(cli):
    Path("mesh.toml").write_text(cli("mesh", "layout", 3).out, "utf-8")
    Path("cycle.csv").write_text("0,0,1\n1,0,0\n0,1,0\n", "utf-8")
    arguments = ("mesh.toml", "cycle.csv", "--light", 1, "--check-pairs", "1e4", "--json")
    result = cli("mesh", "program", *arguments).json
    assert result["expected"] == pytest.approx([0, 0, 1])
    assert result["measured"] == [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    assert Path(result["run"], "journal.jsonl").read_text("utf-8").count("\n") == 6
    assert cli("mesh", "layout", 65).status == 2


@pytest.mark.parametrize(
    ("example", "options", "message"),
    [
        ("nested", {}, "not a universal mesh"),
        (None, {"unitary": np.eye(4)}, "4 modes, and the mesh has 3"),
        (None, {"unitary": np.ones((3, 3))}, "not unitary"),
        (None, {"light": 3}, "input from 0 to 2"),
        (None, {"light": [0, 0, 0]}, "not all 0"),
        (None, {"check_pairs": 5}, "100 or more"),
    ],
)
def test_what_cannot_be_programmed_is_refused(example, options, message):
    text = photonet.example(example) if example else photonet.mesh_layout(3)
    Path("mesh.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        photonet.program_unitary("mesh.toml", **{"unitary": np.eye(3), **options})
