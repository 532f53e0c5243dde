from dataclasses import replace

import numpy as np
import pytest

import photonet
from photonet.network.families import parallel
from photonet.records.run import Run
from photonet.search.methods import search
from photonet.search.twin.fringes import compensate

PATHS = [{"noise": "depolarizing", "fidelity": 0.95, "phase": phase} for phase in (0, 1, 2)]
IDEAL = 2.9  # 1 + (d - 1) F for three equal paths


def hold(path, seconds, **options):
    return photonet.hold(path, seconds=seconds, pairs=1e5, seed=1, **options)


def served(result, since):
    events = Run.open(result.run).events()
    return [event for event in events if event["event"] == "service" and event["time"] > since]


@pytest.fixture
def three(write_bench):
    return lambda **simulation: write_bench(parallel(PATHS), pair_rate=1e5, **simulation)


def test_phases_are_undone_exactly(write_bench):
    with photonet.open_bench(write_bench("twelve-stage-rough")) as bench:
        network, optics = bench.network, bench._apparatus.devices.truth.optics()
    random = np.random.default_rng(0)
    angles, shifts = random.uniform(0, 6, (2, 15)), random.uniform(0, 6, 23)
    undone = optics.with_phases(shifts).states(compensate(network, angles, shifts))
    assert undone == pytest.approx(optics.states(angles), abs=1e-12)


def test_it_follows_drift_with_little_probing(three):
    result = hold(three(phase_drift=0.05), 120)
    assert result.truth["ratio"] > 0.97 * IDEAL
    assert 0 < result.probing < 0.05
    assert result.seconds["hold"] == pytest.approx(120, abs=1)
    assert not result.lost
    away = [a for a in Run.open(result.run).acquisitions() if a.request.label != "service"]
    began = result.seconds["bench"] - result.seconds["hold"]
    probed = sum(a.counts.seconds for a in away if a.time > began + 1e-6)
    assert result.probing == pytest.approx(probed / result.seconds["hold"], rel=1e-3)


def test_a_steady_bench_is_not_probed(three):
    assert hold(three(), 60).probing == 0


def test_it_routes_around_a_dark_link_and_takes_it_back(three, caplog):
    result = hold(three(events=[{"at": 10, "until": 40, "link": "path2", "dark": True}]), 110)
    (span,) = result.lost
    assert 10 <= span["start"] < span["end"] < 25
    assert "lock is lost" in caplog.text
    ratios = {event["time"]: event["truth"]["ratio"] for event in served(result, span["end"])}
    assert min(ratio for time, ratio in ratios.items() if time < 40) > 1.9
    assert ratios[max(ratios)] > 0.98 * IDEAL


def test_a_phase_jump_needs_no_new_search(three):
    result = hold(three(events=[{"at": 10, "link": "path1", "phase": 2.5}]), 20)
    assert (result.searches, result.locked) == (0, True)
    assert result.seconds["lost"] < 3


def test_a_link_that_gets_noisy_is_learned_again(three):
    event = {"at": 30, "link": "path3", "noise": "dephasing", "fidelity": 0.8}
    result = hold(three(events=[event]), 70)
    assert result.links["path3"].error.value == pytest.approx(0.237, abs=0.02)
    assert served(result, 60)[-1]["truth"]["ratio"] > 2.0


def test_a_fault_in_the_first_counts_is_not_taken_for_the_norm(three):
    # The same half turn in every path leaves the rate as it was, and the mixed bases too.
    events = [{"at": 1.1, "link": f"path{k}", "rotation": [np.pi, 0, 0]} for k in (1, 2, 3)]
    result = hold(three(events=events), 40)
    assert result.lost[0]["start"] < 8 and "infidelity" in result.lost[0]["reason"]
    assert result.locked and served(result, 30)[-1]["truth"]["ratio"] > 0.9 * IDEAL


def test_a_link_whose_polarization_flips_is_given_up(three):
    result = hold(three(events=[{"at": 1.1, "link": "path1", "rotation": [np.pi, 0, 0]}]), 30)
    assert result.lost[0]["start"] < 2 and result.searches
    assert served(result, 25)[-1]["truth"]["ratio"] > 0.95


def test_it_waits_for_a_blocked_source_in_spite_of_dark_counts(three):
    events = [{"at": 5, "until": 50, "source": True, "dark": True}]
    result = hold(three(dark_counts=500, events=events), 70)
    (span,) = result.lost
    assert "from the source" in span["reason"]
    assert 5 <= span["start"] < 7 and 50 < span["end"] < 65
    assert served(result, 60)[-1]["truth"]["ratio"] > 0.97 * IDEAL


def test_with_all_links_dark_it_says_so_and_waits(three, cli):
    events = [{"at": 5, "link": f"path{k}", "dark": True} for k in (1, 2, 3)]
    printed = cli("hold", three(events=events), "--seconds", 40, "--pairs", "1e5", "--seed", 1)
    assert printed.status == 0
    assert "is still lost" in printed.out


def test_drift_too_fast_to_follow_loses_lock_within_the_probing_cap(three):
    result = hold(three(phase_drift=1.0), 60)
    assert result.seconds["lost"] > 30
    assert result.probing < 0.12


def test_start_takes_over_an_earlier_result(three):
    path = three(phase_drift=0.01)
    first = photonet.optimize(path, seed=2)
    result = photonet.hold(path, seconds=5, start=first.run, seed=1)
    assert result.seconds["bench"] < 7
    assert result.truth["ratio"] > 0.98 * IDEAL


def test_start_takes_over_an_interrupted_hold(three, cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr("photonet.jobs.hold.HoldLoop.run", interrupt)
        assert cli("hold", three(), "--seconds", 60, "--seed", 2, "--out", "cut").status == 130
    assert "--start cut" in cli("resume", "cut").err
    result = photonet.hold(three(), seconds=np.int64(5), start="cut", seed=1)
    assert Run.open(result.run).header.options["pairs"] == 1e5
    assert result.truth["ratio"] > 0.98 * IDEAL


def test_a_hold_serves_as_a_start_and_says_when_it_was_too_short(three):
    first = hold(three(), 1)
    assert "the fidelity is not determined" in str(first)
    second = photonet.hold(three(), seconds=7, start=first, seed=2)
    assert Run.open(second.run).header.options["pairs"] == 1e5
    assert not second.notes


@pytest.mark.parametrize("seconds", ["0", "nan", "1e9"])
def test_impossible_durations(cli, three, seconds):
    assert cli("hold", three(), "--seconds", seconds).status == 2


def test_a_turn_that_only_dims_the_fringes_a_little_is_noticed_and_lock_returns(three):
    result = hold(three(events=[{"at": 1.1, "link": "path1", "rotation": [0, 0, 1.5]}]), 60)
    assert result.lost[0]["start"] < 8 and result.searches and result.locked
    assert served(result, 50)[-1]["truth"]["ratio"] > 1.7


@pytest.mark.parametrize("at", [0, 5])
def test_a_dead_detector_is_named_and_never_taken_for_the_new_norm(three, at):
    result = hold(three(events=[{"at": at, "detector": "alice.minus", "dark": True}]), 40)
    assert not result.locked and "alice.minus: a detector is dead" in result.lost[-1]["reason"]


def test_a_search_that_ends_worse_than_the_settings_in_service_is_not_adopted(three, monkeypatch):
    searches = []

    def misled(view, *arguments, **options):
        found = search(view, *arguments, **options)
        searches.append(options["memory"])
        angles = found.choice.angles + np.array([[0], [2.5 * (len(searches) == 1)]])
        return replace(found, choice=replace(found.choice, angles=angles))

    monkeypatch.setattr("photonet.holding.loop.search", misled)
    event = {"at": 5, "link": "path3", "noise": "dephasing", "fidelity": 0.8}
    result = hold(three(events=[event]), 150)
    assert searches[0] is not None and searches[1] is None
    assert min(one["truth"]["ratio"] for one in served(result, 0)) > 1
