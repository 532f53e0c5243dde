import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet import InputError, InstrumentError
from photonet.network.families import (
    NOISES,
    lattice,
    parallel,
    twelve_stage_like,
    with_random_noise,
)


def run(path, pairs, seed=1, **options):
    return photonet.optimize(path, pairs=pairs, seed=seed, record=False, **options)


def share(path, result, **goal):
    best = photonet.optimize(path, exact=True, record=False, **goal).truth
    assert result.truth["success"] > 0.9 * best["success"]
    return (result.truth["ratio"] - 1) / (best["ratio"] - 1)


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def noisy(fidelity=0.95, **more):
    return {"noise": "depolarizing", "fidelity": fidelity, **more}


def test_twelve_stages_with_unknown_phases_and_losses(write_bench):
    path = write_bench("twelve-stage-rough")
    result = run(path, 1e6)
    assert result.pairs["search"] <= 1e6
    assert share(path, result) > 0.95
    assert result.advantage
    assert not result.fit["contradicted"]
    assert result.worst_link == "l23"
    true_errors = {
        name: sum(1 - one["fidelity"] for one in (link if isinstance(link, list) else [link]))
        for name, link in tomllib.loads(path.read_text())["simulation"]["links"].items()
    }
    assert sum(covers(result.links[name].error, true_errors[name]) for name in true_errors) >= 19


def test_theta_only_keeps_every_phi_at_zero(write_bench):
    path = write_bench(twelve_stage_like(np.random.default_rng(4)))
    result = run(path, 1e5, theta_only=True)
    assert {setting["phi"] for setting in result.settings.values()} == {0}
    assert share(path, result, theta_only=True) > 0.88


@pytest.mark.parametrize("name", ["three-paths", "nested"])
def test_the_deterministic_variant_leaves_the_plateau(write_bench, name):
    path = write_bench(name)
    result = run(path, 3e5, variant="deterministic")
    assert result.ports == tomllib.loads(path.read_text())["network"]["ports"]
    assert share(path, result, variant="deterministic") > 0.95


def test_one_port_and_a_large_common_rotation(write_bench):
    turn = {"rotation": [1.0, -2.0, 0.7]}
    bench = parallel([noisy(**turn), noisy(0.93, phase=2.0, **turn), noisy(0.96, phase=-1, **turn)])
    bench["network"]["ports"] = ["bob1.1"]
    path = write_bench(bench)
    result = run(path, 2e5)
    assert share(path, result) > 0.95
    assert covers(result.baseline, 0.96)


def test_it_reports_phases_and_losses_relative_to_the_brightest_way(write_bench):
    path = write_bench(
        parallel([noisy(0.9, phase=1.5, loss_db=3.5), noisy(phase=0.5, loss_db=0.5)])
    )
    result = run(path, 2e5)
    dim, bright = result.links["path1"], result.links["path2"]
    assert dim.phase.value == pytest.approx(1.0, abs=0.03)
    assert dim.loss_db.value == pytest.approx(3.0, abs=0.15)
    assert dim.error.value == pytest.approx(0.1, abs=0.01)
    assert (dim.undetermined, bright.undetermined) == ((), ("phase", "loss_db"))
    assert dim.light + bright.light == pytest.approx(1)


def test_it_says_that_links_in_series_cannot_be_told_apart(write_bench):
    bench = parallel([noisy(), noisy()])
    bench["network"]["links"] |= {"path1": ["alice1.0", "joint.0"], "more": ["joint.0", "bob1.0"]}
    links = run(write_bench(bench), 2e5).links
    assert [name for name in links if "error" in links[name].undetermined] == ["path1", "more"]


def test_a_wrong_model_is_reported_and_refined(write_bench):
    # Detectors this unequal, and not calibrated, are nothing that the twin can express.
    path = write_bench(detector_efficiency={"alice": [1, 0.4], "default": [1, 0.4]})
    result = run(path, 5e5)
    assert result.fit["contradicted"]
    assert result.fit["refined"]
    assert "contradict" in str(result)
    assert share(path, result) > 0.9


@pytest.mark.parametrize("theta_only", [False, True])
def test_without_vacuum_coherence_it_claims_nothing(write_bench, theta_only):
    fidelities = (0.9, 0.92, 0.91)
    segments = [
        {"noise": noise, "fidelity": fidelity, "vacuum_amplitude": 0}
        for noise, fidelity in zip(NOISES, fidelities, strict=True)
    ]
    results = [
        run(write_bench(parallel(segments)), 3e4, seed, theta_only=theta_only) for seed in range(4)
    ]
    assert not any(result.advantage for result in results)
    assert all("are a single route" in str(result) for result in results)
    assert min(result.truth["ratio"] for result in results) > 0.85
    assert sum(covers(result.ratio, result.truth["ratio"]) for result in results) >= 3


@pytest.mark.parametrize("dead", ["path1", "path2", "path3"])
def test_a_dead_link_is_named_and_avoided(write_bench, dead):
    bench = parallel([noisy(), noisy(phase=1), noisy(phase=2)])
    bench["simulation"]["links"][dead] = {"loss_db": 200}
    result = run(write_bench(bench), 1e5)
    assert [name for name, link in result.links.items() if link.dead] == [dead]
    assert result.truth["baseline"] == pytest.approx(0.95)
    assert result.truth["ratio"] > 1.9
    assert result.advantage


def test_no_coincidence_at_all_is_a_clear_fault(write_bench):
    with pytest.raises(InstrumentError, match="no port saw a coincidence"):
        run(write_bench(detector_efficiency={"alice": 1, "default": 0}), 1e5)


def test_a_dim_bench_asks_for_more_pairs_and_then_works(write_bench):
    path = write_bench(detector_efficiency={"alice": 1, "default": 0.005})
    with pytest.raises(InputError, match="Raise --pairs"):
        run(path, 1e4)
    assert share(path, run(path, 1e7, check_pairs=1e7)) > 0.9


def test_perfect_links_give_strict_json_and_no_claim(cli, write_bench):
    result = cli("optimize", write_bench(parallel([{}, {}])), "--pairs", 2e4, "--json").json
    assert (result["advantage"], result["fidelity"]["value"]) == (False, 1)
    assert result["ratio"]["high"] is None


def test_it_stops_when_more_photons_would_not_help(write_bench):
    path = write_bench(parallel([noisy(), noisy(0.9)]))
    result = run(path, 1e10)
    assert result.fit["stopped_early"]
    assert result.pairs["search"] < 1e8
    assert share(path, result) > 0.999


def test_a_floor_on_success_and_the_papers_cost_are_obeyed(write_bench):
    path = write_bench("coherent")
    for goal in ({"min_success": 0.93}, {"weight": 0.909}):
        best = photonet.optimize(path, exact=True, record=False, **goal).truth
        assert best["success"] >= 0.93
        assert run(path, 2e5, **goal).truth["success"] == pytest.approx(best["success"], abs=0.015)


def test_start_carries_over_what_was_learned_even_when_phases_have_moved(cli, write_bench):
    bench = with_random_noise(lattice(3, 3), np.random.default_rng(1), rough=True)
    path = write_bench(bench)
    first = cli("optimize", path, "--seed", 1, "--json").json
    Path("first.json").write_text(json.dumps(first))
    cold, warm = run(path, 1e4), run(path, 1e4, start="first.json")
    assert share(path, warm) > 0.98

    def width(result):
        return min(link.error.high - link.error.low for link in result.links.values())

    assert width(warm) < width(cold) / 3
    for first_segment, *_ in bench["simulation"]["links"].values():
        first_segment["phase"] *= -0.7
    moved = run(write_bench(bench), 2e4, start=first["run"])
    assert share(path, moved) > 0.95
    assert width(moved) < width(cold) / 3


def test_start_is_dropped_when_the_links_have_changed(write_bench):
    before = run(write_bench(parallel([noisy(0.98), noisy(0.9)])), 2e5)
    path = write_bench(parallel([noisy(0.9), noisy(0.98)]))
    after = run(path, 1e5, start=before)
    assert "has changed" in str(after)
    assert share(path, after) > 0.9
