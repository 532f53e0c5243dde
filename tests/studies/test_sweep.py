from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.errors import InputError
from photonet.studies.grid import column
from photonet.studies.keys import put, read_paths, read_values
from photonet.studies.optima import example_content


@pytest.fixture(autouse=True)
def _benches():
    for name in ("path-noise", "nested", "lab"):
        Path(f"{name}.toml").write_text(photonet.example(name), encoding="utf-8")


def test_a_grid_from_the_command_line_with_one_bad_value(cli):
    printed = cli(
        *("sweep", "path-noise.toml", "--exact", "--workers", 1, "--json"),
        *("--vary", "simulation.links.*.fidelity=1.5,0.9,0.95"),
        *("--vary", "simulation.path_noise=0:0.1:2"),
    )
    rows = printed.json["rows"]
    assert printed.json["points"] == {"total": 6, "resumed": 0, "failed": 2}
    assert all("fidelity is 1.5" in row["error"] for row in rows[:2])
    assert column(rows[2:], "baseline") == pytest.approx([0.9, 0.9, 0.95, 0.95])
    assert rows[-1]["ratio"] == pytest.approx(1.9397, abs=1e-4)
    assert rows[-2]["ratio"] > rows[-1]["ratio"]


def test_a_row_is_what_optimize_gives_with_its_seed():
    fixed = {"method": "cobyla", "check_pairs": 1e4}
    result = photonet.sweep("path-noise.toml", {"pairs": np.array([2e4])}, workers=1, **fixed)
    (row,) = result.rows
    alone = photonet.optimize("path-noise.toml", pairs=2e4, seed=row["seed"], record=False, **fixed)
    assert (row["ratio"], row["ratio_low"]) == (alone.ratio.value, alone.ratio.low)
    assert row["true_ratio"] == alone.truth["ratio"]
    assert f"{alone.ratio.value:.4f}" in str(result)
    assert (result.run / "figure.pdf").read_bytes().startswith(b"%PDF")
    drawn = [line.get_ydata() for axes in result.plot().axes for line in axes.lines]
    assert any(row["ratio"] in values for values in drawn)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("simulation.path_nois=0,1", 'Did you mean "path_noise"'),
        ("simulaton.path_noise=0,1", 'Did you mean "simulation"'),
        ("simulation.links.uper.fidelity=0.9,1", 'Did you mean "upper"'),
        ("simulation.links.upper.fidelty=0.9,1", 'Did you mean "fidelity"'),
        ("simulation.links.direct.fidelity=0.9", "list of 3"),
        ("simulation.links.direct[4].fidelity=0.9", "no [4]"),
        ("simulation.links.direct[0].fidelity=0.9", "no [0]"),
        ("simulation.links.upper.fidelity.low=0.9", "single value"),
        ("simulation.events[*].at=1", "stands for nothing"),
        ("simulation.links.upper.fidelity=2,3", "fidelity is 2"),
        ("simulation..path_noise=0", "no key"),
        ("path_noise=0,1", "begins with its section"),
        ("pairs=1,2", "too few"),
        ("simulation.path_noise", "no values"),
        ("simulation.path_noise=", "cannot read"),
        ("simulation.path_noise=nan", "cannot read"),
        ("simulation.path_noise=0:1", "FIRST:LAST:COUNT"),
        ("simulation.path_noise=0:1:0.1", "FIRST:LAST:COUNT"),
        ("simulation.path_noise=0:1:3:log", "FIRST:LAST:COUNT"),
        ("simulation.path_noise=0:1:1000000000", "at most 100,000"),
        ("simulation.path_noise,simulation.path_noise=0", "twice"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(cli, vary, message):
    printed = cli("sweep", "nested.toml", "--vary", vary)
    assert printed.status == 2
    assert message in printed.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("bench", "options", "message"),
    [
        ("lab.toml", {}, "--dry-run"),
        ("nested.toml", {"repeats": 0}, "--repeats"),
        ("nested.toml", {"repeats": 60_000}, "100,000"),
        ("nested.toml", {"pair": 1e5}, 'Did you mean "pairs"'),
        ("nested.toml", {"weight": 2}, "--weight"),
    ],
)
def test_bad_options(bench, options, message):
    with pytest.raises(InputError, match=message):
        photonet.sweep(bench, {"simulation.path_noise": [0, 1]}, **options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.9, .95,1", [0.9, 0.95, 1]),
        ("−0.3:0.3:7", [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        ("1:3:3", [1, 2, 3]),
        ("1e4:1e6:3:LOG", [10_000, 100_000, 1_000_000]),
        ("dephasing,depolarizing,dephasing", ["dephasing", "depolarizing"]),
        ("True,false", [True, False]),
        ("[0,0,0.1],[0,0,0.2]", [[0, 0, 0.1], [0, 0, 0.2]]),
    ],
)
def test_values(text, values):
    assert repr(read_values("key", text)) == repr(values)


def test_keys_reach_segments_and_names_with_dots():
    bench = example_content("nested")
    for key, value in [
        ("Simulation.Links.direct[2].Fidelity, simulation.links.upper[1].fidelity", 0.7),
        ("simulation.links.*.delta", 2),
        ('simulation.detector_efficiency."bob.0"', 0.5),
    ]:
        for path in read_paths(key):
            put(bench, path, value)
    links = bench["simulation"]["links"]
    assert column(links["direct"], "fidelity") == [0.99, 0.7, 0.99]
    assert column(links["direct"], "delta") == [2, 2, 2]
    assert links["upper"] == {"noise": "amplitude_damping", "fidelity": 0.7, "delta": 2}
    assert bench["simulation"]["detector_efficiency"] == {"bob.0": 0.5}
