"""The final check on benches that misbehave, and how it spends its budget on sound ones."""

import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet import InstrumentError
from photonet.jobs.kinds import display_of
from photonet.network.families import parallel
from photonet.records.run import Run
from photonet.reporting.contents import Contents

ROOT = Path(__file__).parents[2]
SMALL = {"total_pairs": 1e5, "seed": 1}
"""The search ends at about bench second 5, and the check by second 10."""

FIXED = {"pairs": 3e4, "check_pairs": 5e4, "seed": 1}
"""The check lasts from bench second 3 to second 8."""


def fault(name):
    return tomllib.loads((ROOT / "tests/samples/faults" / f"{name}.toml").read_text("utf-8"))


def moved(name, at, **more):
    """A fault with its events at another time, for a shorter run."""
    bench = fault(name)
    for event in bench["simulation"]["events"]:
        event.update(at=at, **more)
    return bench


def run(path, **options):
    return photonet.optimize(path, record=False, **options)


def near(estimate, truth):
    """Within three standard errors, so that no test rests on a lucky seed."""
    low, high = (
        estimate.value + 1.5 * (end - estimate.value) for end in (estimate.low, estimate.high)
    )
    return low <= truth <= high


def depolarizing(fidelity, **more):
    return {"noise": "depolarizing", "fidelity": fidelity, **more}


def test_three_paths_are_certified_within_30000_pairs(cli, write_bench):
    result = cli("optimize", write_bench(), "--total-pairs", "3e4", "--seed", 1, "--json").json
    assert (result["verdict"], result["reasons"], result["net"]) == ("advantage", [], None)
    assert sum(result["pairs"].values()) <= 3e4
    assert result["worst_link"] is None


def test_a_check_stops_when_the_answer_is_clear_unless_it_is_given_its_own_pairs(write_bench):
    short = run(write_bench(), pairs=3e4, total_pairs=1e6, seed=1)
    long = run(write_bench(), pairs=3e4, check_pairs=4e5, seed=1)
    assert short.advantage and short.pairs["check"] < 1e5
    assert 3.8e5 < long.pairs["check"] <= 4e5
    assert long.ratio.high - long.ratio.low < 0.6 * (short.ratio.high - short.ratio.low)
    assert f"{short.ratio} times less infidelity" in str(short).splitlines()[0]


def test_seconds_include_the_time_that_waveplates_take(write_bench):
    result = run(write_bench(chip={}), seconds=60, seed=1)
    assert result.advantage
    assert result.seconds["counting"] + 5 < result.seconds["bench"] <= 60


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--total-pairs", "500"], "--total-pairs is 500"),
        (["--total-pairs", "5e4", "--pairs", "4e4", "--check-pairs", "2e4"], "at least 60,000"),
        (["--seconds", "-1"], "--seconds is -1"),
        (["--seconds", "0.05"], "too few to learn"),
    ],
)
def test_impossible_budgets(cli, write_bench, arguments, message):
    printed = cli("optimize", write_bench(), *arguments)
    assert printed.status == 2 and message in printed.err


@pytest.mark.parametrize(("at", "until"), [(0, 3.8), (2.9, 5), (4, 5.5), (0, 7)])
def test_the_best_route_is_not_missed_when_it_is_dark_for_a_while(write_bench, at, until):
    result = run(write_bench(moved("blocked-in-race", at, until=until)), **FIXED)
    assert result.truth["baseline"] == pytest.approx(0.97)
    assert result.verdict == "withheld" or near(result.baseline, 0.97)
    assert not result.advantage


@pytest.mark.parametrize(("method", "after"), [("twin", 0.2), ("twin", 4.9), ("cobyla", 3)])
def test_a_phase_jump_in_the_check_withholds_the_verdict(write_bench, method, after):
    # COBYLA needs more pairs to find any advantage, and so ends its search later.
    options = FIXED | {"method": method, "pairs": 3e4 if method == "twin" else 3e5}
    began = run(write_bench(), **options).pairs["search"] / 1e4 if method == "cobyla" else 3
    result = run(write_bench(moved("phase-jump", began + after)), **options)
    assert result.truth["ratio"] < 0.8
    assert (result.verdict, result.advantage) == ("withheld", False)
    assert "--start" in result.reasons[0]


def test_with_pairs_to_spare_a_phase_jump_is_followed_by_a_new_search(write_bench):
    result = photonet.optimize(write_bench(moved("phase-jump", 14)), total_pairs=2.2e5, seed=1)
    assert result.advantage and result.truth["ratio"] > 2.6
    assert "A new search followed" in str(result)
    assert sum(result.pairs.values()) <= 2.2e5
    assert "retake" in [event["event"] for event in Run.open(result.run).events()]


def test_a_link_that_only_gets_noisier_is_noticed_by_its_errors(write_bench):
    # Every port is kept, so the rate stays as it was.
    event = {"at": 7, "link": "path1", **depolarizing(0.8)}
    result = run(write_bench(events=[event]), variant="deterministic", **FIXED)
    assert result.verdict == "withheld" and "share of errors" in result.reasons[0]
    assert near(result.fidelity, result.truth["fidelity"])


def test_routes_that_leak_withhold_the_verdict(write_bench):
    result = run(write_bench(fault("uncalibrated")), **SMALL)
    assert result.verdict == "withheld"
    assert "not single" in result.reasons[0] and "photonet calibrate" in result.reasons[0]
    assert "do not depend on the model" not in str(result)


def test_light_that_is_lost_in_the_check_is_a_fault(cli, write_bench):
    path = write_bench(moved("dark-in-baseline", 4))
    printed = cli("optimize", path, "--pairs", "3e4", "--check-pairs", "5e4", "--seed", 1)
    assert printed.status == 3 and "gone from every route" in printed.err


def test_a_blocked_source_is_noticed_in_spite_of_dark_counts(write_bench):
    path = write_bench(dark_counts=50, events=[{"at": 4, "source": True, "dark": True}])
    with pytest.raises(InstrumentError, match="only dark counts"):
        photonet.optimize(path, out="run", **FIXED)
    assert max(one.time for one in Run.open("run").acquisitions()) < 40


@pytest.mark.parametrize("loss", [{"dark": True}, {"loss_db": 20}])
def test_a_source_that_comes_back_does_not_pass_the_budget(write_bench, loss):
    events = [{"at": 7, "until": 25, "source": True, **loss}]
    assert run(write_bench(dark_counts=50, events=events), **FIXED).pairs["check"] <= 5e4


def test_a_source_that_is_off_from_the_start_gives_only_chance(write_bench):
    events = [{"at": 0, "source": True, "dark": True}]
    with pytest.raises(InstrumentError, match="no more than chance"):
        run(write_bench(dark_counts=1e4, coincidence_window=1e-7, events=events), **SMALL)


def without_instruments(name):
    bench = fault(name)
    return {key: bench[key] for key in ("format", "network", "simulation")}


def test_skewed_cables_do_not_shift_the_baseline(write_bench):
    result = run(write_bench(without_instruments("cable-skew")), total_pairs=3e5, seed=1)
    assert near(result.baseline, 0.9) and result.baseline.high < 0.93
    assert result.verdict == "withheld" and "alice.minus" in result.reasons[0]


def test_dead_detectors_are_named(write_bench):
    result = run(write_bench(without_instruments("dead-detectors")), **SMALL)
    assert result.verdict == "withheld"
    assert "from alice.minus or from bob1.0.minus" in result.reasons[0]


def test_unequal_detectors_are_cancelled(write_bench):
    path = write_bench(detector_efficiency={"alice": [1, 0.45], "default": [1, 0.45]})
    result = run(path, pairs=1e5, check_pairs=1e6, seed=1)
    assert result.advantage and "exchanged" in str(result)
    assert not any(link.error for link in result.links.values())
    assert near(result.baseline, 0.9) and near(result.fidelity, result.truth["fidelity"])


def test_a_waveplate_that_does_not_turn_withholds_the_verdict(write_bench, monkeypatch):
    with photonet.open_bench(write_bench(), seed=1) as bench:
        turn = bench.analyzers["alice"].start
        monkeypatch.setattr(bench.analyzers["alice"], "start", lambda basis, _: turn(basis))
        result = run(bench, total_pairs=5e4)
    assert result.verdict == "withheld" and "do not follow" in result.reasons[0]


def test_accidentals_are_subtracted_where_the_window_is_known(write_bench):
    paths = [depolarizing(0.98, loss_db=10)] * 2
    path = write_bench(parallel(paths), dark_counts=1e4, coincidence_window=2e-7)
    result = photonet.optimize(path, pairs=3e5, check_pairs=3e7, seed=1)
    assert near(result.net["baseline"], 0.98) and result.baseline.high < 0.96
    assert near(result.net["ratio"], result.truth["ratio"])
    assert photonet.resume(result.run).net == result.net


def test_a_brighter_but_worse_choice_wins_only_by_accidentals_and_is_not_claimed(
    write_bench, benchmark
):
    bench = parallel([depolarizing(0.99, loss_db=15), depolarizing(0.9, loss_db=3)])
    path = write_bench(bench, dark_counts=1e4, coincidence_window=2e-7)
    result = run(
        path, method=benchmark("verdicts")["Split"](np.pi / 2), pairs=1e6, check_pairs=3e7, seed=1
    )
    assert result.ratio.low > 1 > result.truth["ratio"]
    assert not result.advantage and "both ways" in result.reasons[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_best_route_that_is_barely_bright_enough_is_not_missed(write_bench, seed):
    dim = depolarizing(0.99, loss_db=25, vacuum_amplitude=0)
    links = parallel([dim, depolarizing(0.9, loss_db=7), depolarizing(0.9, loss_db=7)])
    result = run(write_bench(links), total_pairs=6e5, seed=seed)
    assert not result.links["path1"].dead
    assert not result.advantage or result.truth["ratio"] > 1


def test_an_unknown_window_withholds_what_accidentals_could_explain(write_bench, monkeypatch):
    dim = depolarizing(0.97, loss_db=15, vacuum_amplitude=0)
    links = parallel([dim, depolarizing(0.93), depolarizing(0.93)])
    path = write_bench(links, pair_rate=1e5, dark_counts=4e4, coincidence_window=1e-8)
    monkeypatch.setattr("photonet_simulators.ideal.IdealCounter.window", None)
    result = run(path, pairs=2e5, check_pairs=2e6, min_success=0.5, seed=1)
    assert result.ratio.low > 1
    assert result.verdict == "withheld" and "window_ns" in result.reasons[0]


def test_a_source_that_fades_does_not_pass_the_seconds(write_bench):
    result = run(write_bench(events=[{"at": 3, "source": True, "loss_db": 30}]), seconds=15, seed=1)
    assert result.seconds["bench"] < 15.1 and not result.advantage


def test_no_link_error_is_stated_when_the_model_misfits(write_bench):
    result = run(write_bench(fault("rotated")), pairs=1e6, check_pairs=2e4, seed=1)
    stated = {name: link.error for name, link in result.links.items() if link.error}
    assert all(error.high < 0.75 for error in stated.values())
    assert not (result.fit["contradicted"] and (stated or result.worst_link))


def test_all_four_verdicts_are_listed_and_reported(cli, write_bench):
    weak = parallel([depolarizing(0.9, vacuum_amplitude=0.75)] * 2)
    none = parallel([depolarizing(0.95, vacuum_amplitude=0), depolarizing(0.8)])
    for name, bench, words in [
        ("advantage", "three-paths", "beat the best single one"),
        ("no advantage", none, "No advantage: the ratio is"),
        ("undecided", weak, "Undecided: the ratio is"),
        ("withheld", fault("uncalibrated"), "Single routes are not single"),
    ]:
        check = 2e3 if name == "undecided" else 2e4
        path, out = write_bench(bench), f"runs/{name}"
        assert words in str(photonet.optimize(path, pairs=2e4, check_pairs=check, seed=1, out=out))
        listed = cli("runs", out).out.rstrip()
        assert listed.endswith(f"  {name}")
        assert " to " in listed
        assert json.loads(Path(out, "result.json").read_text())["verdict"] == name
        display = display_of(Contents.read(out))
        assert words in " ".join([display.headline().sentence, *display.notes()])


@pytest.fixture
def benchmark(monkeypatch):
    """The names that a script in benchmarks/ defines."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return lambda name: runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"))


@pytest.mark.parametrize("seed", [2, 30, 44])
def test_a_few_runs_of_the_campaign_make_no_false_claim(benchmark, seed):
    _, verdict, false, line = benchmark("disturbances")["one_run"](seed)
    assert verdict != "stopped" and not false, line


@pytest.mark.parametrize(("phase", "at"), [(0, 2), (0, 6), (2.5, 6)])
def test_a_real_run_that_is_resumed_tests_its_search_and_retakes_its_check(benchmark, phase, at):
    before = tomllib.loads(photonet.example("three-paths"))
    after = tomllib.loads(photonet.example("three-paths"))
    after["simulation"]["links"]["path2"]["phase"] = phase
    options = {"pairs": 3e4, "check_pairs": 5e4}
    result = benchmark("disturbances")["resumed"](before, after, 2, at, options)
    assert result.advantage and result.truth["ratio"] > 2.6
    assert ("began anew" if phase else "still gave the search's counts") in str(result)
    # The whole check, and the whole of a new search, come after the break.
    assert result.seconds["bench"] > at + 4.7 + 2.9 * bool(phase)


def test_a_source_that_is_brighter_after_a_break_does_not_pass_the_budget(benchmark):
    before, after = (tomllib.loads(photonet.example("three-paths")) for _ in range(2))
    after["simulation"]["pair_rate"] = 1e6
    result = benchmark("disturbances")["resumed"](before, after, 2, 5.5, {"total_pairs": 1e5})
    assert sum(result.pairs.values()) <= 1e5
