from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import photonet
from photonet import InputError
from photonet.meshes import layout


def amplitude_fidelity(bench, targets):
    fidelities = []
    for target in targets:
        photonet.program_unitary(bench, target)
        nodes = dict(
            zip(bench.network.nodes, bench._apparatus.devices.truth.node_matrices(), strict=True)
        )
        true = np.eye(len(target), dtype=complex)
        for index, (mode, _) in enumerate(layout(len(target))):
            true[mode : mode + 2] = nodes[f"mzi{index}"] @ true[mode : mode + 2]
        fidelities.append(np.abs(target * true).sum() / len(target))
    return np.mean(fidelities)


def test_an_unknown_chip_of_six_modes_takes_any_unitary(unknown):
    targets = unitary_group.rvs(6, size=100, random_state=1)
    with photonet.open_bench(unknown(network=photonet.mesh_layout(6)), seed=1) as bench:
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
