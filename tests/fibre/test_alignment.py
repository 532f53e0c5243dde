"""`optimize` and `hold` on links that turn the polarization."""

import json
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.files.toml import to_toml
from photonet.holding.polarization import LoopWatch
from photonet.holding.working_point import WorkingPoint
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.network.routes import RouteTree
from photonet.optics.sphere import turn_of
from photonet.records.run import Run
from photonet.search.fibre.turns import LinkTurns

IDEAL = 2.795


def share(ratio, best=IDEAL):
    return (ratio - 1) / (best - 1)


def test_it_aligns_the_controllers_and_says_so(turned, cli):
    path = turned(source_state="psi-")
    printed = cli("optimize", path, "--total-pairs", "2e5", "--seed", 1, "--json", "--out", "run")
    result = json.loads(printed.out)
    assert share(result["truth"]["ratio"]) > 0.95 and result["verdict"] == "advantage"
    assert result["alignment"]["coincidences"] < 2 * 6000 and not result["alignment"]["faults"]
    assert max(loop["rotation"]["value"] for loop in result["loops"]) < 0.4
    exact = photonet.simulate(path, result).ports[result["ports"][0]]
    assert exact["corrected_fidelity"] == pytest.approx(result["truth"]["fidelity"], abs=1e-3)
    assert photonet.resume("run").to_dict() | {"run": result["run"]} == result
    page = photonet.report("run").report.read_text(encoding="utf-8")
    assert "Rotation, rad" in page and "A ring is a polarization controller" in page


def test_an_export_says_where_controllers_and_shutters_were(fused):
    run = photonet.optimize(fused(controllers=["path1"]), total_pairs=3e4, seed=1).run
    photonet.export(run, out="sheets")
    head = Path("sheets/acquisitions.csv").read_text(encoding="utf-8").partition("\n")[0]
    assert "controller path1 z (rad)" in head and "blocked path2" in head


def test_a_resumed_run_moves_the_controllers_that_it_replays(turned):
    first = photonet.optimize(turned(2), total_pairs=5e4, seed=1, out="run")
    journal = first.run / "journal.jsonl"
    lines = journal.read_text(encoding="utf-8").splitlines(keepends=True)
    journal.write_text("".join(lines[: len(lines) // 2]), encoding="utf-8")
    (first.run / "result.json").unlink()
    assert photonet.resume("run").to_dict() == first.to_dict()


@pytest.mark.parametrize("controllers", [("path2", "path3"), ("a1", "b1", "path1", "path2")])
def test_the_exact_optimum_aligns_controllers_wherever_they_are(turned, controllers):
    result = photonet.optimize(turned(controllers=controllers), exact=True, record=False)
    assert result.truth["ratio"] == pytest.approx(IDEAL, abs=0.05)


def test_without_controllers_it_finds_the_best_and_names_the_turned_arm(write_bench):
    paths = [{"noise": noise, "fidelity": 0.9} for noise in families.NOISES]
    paths[2]["rotation"] = [1.2, -1.6, 0]
    path = write_bench(families.parallel(paths))
    best = photonet.optimize(path, exact=True, record=False).truth["ratio"]
    result = photonet.optimize(path, total_pairs=4e5, seed=1, record=False)
    assert share(result.truth["ratio"], best) > 0.9
    loop = max(result.loops, key=lambda loop: loop.rotation.value)
    assert loop.arms == (("path3",), ("path2",))
    assert loop.rotation.value == pytest.approx(2.0, abs=0.05)
    assert result.wanted_controllers == ["path3"]
    assert "path3 is turned against path2 by" in str(result)
    errors = [result.links[f"path{k}"].error.value for k in (1, 2, 3)]
    assert errors == pytest.approx([0.1] * 3, abs=0.015)


@pytest.mark.parametrize(
    ("fibre", "kind", "words"),
    [
        ({"stuck": ["path3"]}, "stuck", "on path3 is stuck"),
        ({"misplaced": {"path3": "path1"}}, "misplaced", "puts on path3 acts on path1"),
        ({"weak": {"path3": 0.25}}, "out of reach", "on path3 cannot reach"),
    ],
)
def test_a_faulty_controller_is_named(turned, fibre, kind, words):
    result = photonet.optimize(turned(fibre=fibre), total_pairs=1.5e5, seed=1, record=False)
    assert result.alignment["faults"] == {"path3": kind}
    assert words in str(result)
    assert result.verdict == "withheld" or (result.advantage and result.truth["ratio"] > 1)


def test_three_paths_give_each_vacuum_amplitude(turned):
    true = [0.95, 0.6, 0.35]
    paths = [{"noise": "dephasing", "fidelity": 0.9, "vacuum_amplitude": one} for one in true]
    result = photonet.optimize(turned(paths=paths), seed=1, record=False)
    found = [result.links[f"path{k}"].vacuum_amplitude.value for k in (1, 2, 3)]
    assert found == pytest.approx(true, abs=0.03)
    assert result.links["path1"].vacuum_includes == ("a1", "b1")
    assert "Unequal path lengths look the same" in str(result)


def test_a_path_with_no_coherence_beside_two_that_have_it(write_bench):
    paths = [{"noise": "dephasing", "fidelity": 0.9, "vacuum_amplitude": a} for a in (1, 0, 1)]
    path = write_bench(families.parallel(paths))
    result = photonet.optimize(path, total_pairs=2e5, seed=1, record=False)
    assert result.truth["ratio"] > 1.85 and not result.fit["contradicted"]


def test_two_paths_give_only_the_product(write_bench):
    paths = [{"noise": "dephasing", "fidelity": 0.9, "vacuum_amplitude": a} for a in (0.5, 0.8)]
    result = photonet.optimize(write_bench(families.parallel(paths)), seed=1, record=False)
    for link in result.links.values():
        assert link.vacuum_amplitude is None and "vacuum_amplitude" in link.undetermined
    assert "0.40 for path1 × path2" in str(result)


def test_the_rotations_of_links_stay_rotations_through_a_long_hold():
    generator = np.random.default_rng(1)
    network = parse_bench_file(to_toml(families.branching(generator)), "drawn.toml").network
    tree, turns = RouteTree(network, np.ones(len(network.links))), LinkTurns.none(network)
    for _ in range(100):
        seen = {route: turn_of(generator.normal(size=3)) for route in tree.basis()}
        turns = turns.explaining(tree, seen)
        turns.links = turns.links[::-1]
    assert np.linalg.det(turns.links) == pytest.approx(1)


def test_a_hold_follows_phases_after_an_alignment_that_waited_long_for_motors(turned, monkeypatch):
    path = turned(pair_rate=2e4, events=[{"at": 340, "link": "path2", "phase": 2.0}])
    waits = [300]

    def slowly(self, *arguments, plain=LoopWatch.align):
        bench.clock.sleep(waits.pop())
        return plain(self, *arguments)

    def late(self, *arguments, plain=WorkingPoint.follow_phases):
        """The errors of the dim counts meanwhile must not pass for a changed link."""
        return 340 < bench.clock.now() < 345 or plain(self, *arguments)

    monkeypatch.setattr(LoopWatch, "align", slowly)
    monkeypatch.setattr(WorkingPoint, "follow_phases", late)
    with photonet.open_bench(path, seed=1) as bench:
        result = photonet.hold(bench, seconds=360, pairs=1e5, record=False)
    assert result.locked and result.seconds["lost"] < 15
    assert "One probe took 30" in str(result)


def test_a_hold_follows_drifting_polarization(turned):
    path = turned(pair_rate=1e5, polarization_drift=0.03, phase_drift=0.01)
    result = photonet.hold(path, seconds=100, pairs=1e5, seed=1)
    assert share(result.truth["ratio"]) > 0.85 and result.probing < 0.1
    served = [
        a.request for a in Run.open(result.run).acquisitions() if a.request.label == "service"
    ]
    assert not np.allclose(
        served[0].controllers["path1"], served[-1].controllers["path1"], atol=0.1
    )
