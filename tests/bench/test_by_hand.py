"""Analyzer directions, and φ alone."""

import json
import math
import tomllib
from itertools import groupby

import numpy as np
import pytest

import photonet
from photonet import Acquisition, InputError, Request
from photonet.jobs.running import recording

WIRE = {"format": 1, "network": {"source": "a.0", "ports": ["a.0"], "links": {}}}
PORT = "bob1.0"


@pytest.fixture(params=["ideal", "waveplates", "one detector"])
def bench(request, write_bench):
    """It starts at bar, where Φ+ takes a perfect link."""
    content = tomllib.loads(photonet.example("lab"))
    content["simulation"] = {}
    if request.param == "ideal":
        content = {key: content[key] for key in ("format", "network")}
    elif request.param == "one detector":
        for analyzer in content["wiring"]["analyzers"].values():
            del analyzer["minus"]
    with photonet.open_bench(write_bench(content, pair_rate=1e5), dry_run=True, seed=1) as bench:
        bench.mesh.set({})
        yield bench


def correlation(acquisition):
    counts = acquisition.coincidences(PORT)
    return counts @ [1, -1, -1, 1] / counts.sum()


def test_any_two_directions_have_the_correlation_of_phi_plus(bench):
    vectors = np.random.default_rng(1).normal(size=(3, 2, 3))
    units = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
    cases = [
        ({"directions": {"alice": a, PORT: b}}, u @ (v * [1, -1, 1]))
        for (a, b), (u, v) in zip(vectors, units, strict=True)
    ]
    cases += [
        ({"directions": {"alice": 0.2, PORT: 0.7}}, math.cos(1.0)),
        ({"directions": {"alice": "R", PORT: "l"}}, 1),
        ({"directions": {PORT: math.pi / 8}, "basis": "XY"}, math.sqrt(0.5)),
        ({"directions": {PORT: "A"}, "basis": None}, -1),  # Alice stays at X.
        # The correction comes first: it turns Bob's photon by 0.3 rad towards D.
        ({"directions": {PORT: 0.5}, "corrections": {PORT: (0.6, 0, 0)}}, math.cos(0.4)),
    ]
    done = bench.measure(Request(**fields, seconds=1) for fields, _ in cases)
    assert list(map(correlation, done)) == pytest.approx([e for _, e in cases], abs=0.025)


def test_a_bell_state_reaches_the_quantum_bound_of_chsh(bench):
    angles = np.radians([(0, 22.5), (0, 67.5), (45, 22.5), (45, 67.5)])
    done = bench.measure(Request(directions={"alice": a, PORT: b}, seconds=1) for a, b in angles)
    assert np.dot([*map(correlation, done)], [1, -1, 1, 1]) == pytest.approx(8**0.5, abs=0.04)


def test_phi_alone_keeps_theta(bench):
    bench.mesh.set({"bob1": {"theta": 1.0, "phi": 0.5}})
    bench.mesh.set({"bob1": {"phi": 2.0}})
    assert bench.mesh.settings["bob1"] == {"theta": 1.0, "phi": 2.0}
    moves = [{"theta": 1.5}, {"phi": 3.0}]
    bench.measure(Request(settings={"bob1": move}, seconds=0.1) for move in moves)
    assert bench.mesh.settings["bob1"] == {"theta": 1.5, "phi": 3.0}
    bench.mesh.set({"bob1": {"theta": 1.0}})
    assert bench.mesh.settings["bob1"] == {"theta": 1.0, "phi": 0.0}
    with pytest.raises(InputError, match="has no theta"):
        bench.mesh.set({"bob1": {}})


def test_only_requests_that_stand_alone_are_reordered(write_bench):
    with photonet.open_bench(write_bench(), seed=1) as bench:
        for angles, turns in [({"theta": 1, "phi": 1}, 2), ({"phi": 1}, 4)]:
            settings = dict.fromkeys(bench.network.nodes, angles)
            done = bench.measure(
                Request(settings=settings, directions={"alice": a}, seconds=1) for a in "DRDR"
            )
            in_time = [one.request.directions for one in sorted(done, key=lambda one: one.time)]
            assert len(list(groupby(in_time))) == turns


def test_directions_are_journaled_and_exported_and_never_pass_for_a_basis(write_bench):
    with (
        photonet.open_bench(write_bench(WIRE), seed=1) as bench,
        recording(bench._apparatus, "test", {}, seed=None, out="run") as job,
    ):
        plain, aimed = job.view.measure(
            [Request(pairs=100), Request(directions={"alice": (3, 0, 4)}, pairs=100)]
        )
    assert "directions" not in plain.request.to_dict()
    assert aimed.request.basis is None
    assert aimed.request.directions == {"alice": (0.6, 0, 0.8), "a.0": (0, 0, 1)}
    assert Acquisition.from_dict(json.loads(json.dumps(aimed.to_dict()))) == aimed
    table = photonet.export("run", format="csv").csv[0].read_text(encoding="utf-8")
    assert "direction alice X" in table


@pytest.mark.parametrize("wrong", ["Q", (0, 0, 0), (1, 0), math.nan, None, True, (1, "a", 0)])
def test_a_wrong_direction_is_refused(write_bench, wrong):
    with photonet.open_bench(write_bench(WIRE)) as bench:
        with pytest.raises(InputError, match="the direction for alice"):
            bench.measure([Request(directions={"alice": wrong}, seconds=1)])
        with pytest.raises(InputError, match='no analyzer "a"'):
            bench.measure([Request(directions={"a": "H"}, seconds=1)])
