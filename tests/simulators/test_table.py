"""The simulated counts, against rates worked out by hand."""

import math

import numpy as np
import pytest

import photonet
from photonet import Request
from photonet.estimation import bell_weights
from photonet.network.families import parallel
from photonet.optics.sphere import bloch_rotation, vector_of
from photonet_simulators.drift import PolarizationWalk
from photonet_simulators.seeding import Reseeded

BAR = {"alice1": {"theta": 0.0, "phi": 0.0}, "bob1": {"theta": 0.0, "phi": 0.0}}
BALANCED = {"alice1": {"theta": math.pi / 2, "phi": 0}, "bob1": {"theta": -math.pi / 2, "phi": 0}}


@pytest.fixture
def count(write_bench):
    def measure(first=None, basis="ZZ", corrections=None, **simulation):
        path = write_bench(parallel([first or {}, {}]), pair_rate=1e6, **simulation)
        request = Request(settings=BAR, basis=basis, corrections=corrections or {}, seconds=100)
        with photonet.open_bench(path, seed=1) as bench:
            counts = bench.measure([request])[0].counts
        return np.array(counts.coincidences["bob1.0"]) / 1e8, counts

    return measure


@pytest.mark.parametrize(
    ("basis", "expected"),
    [("ZZ", [2, 0, 0, 2]), ("XX", [2, 0, 0, 2]), ("YY", [0, 2, 2, 0]), ("XZ", [1, 1, 1, 1])],
)
def test_phi_plus(count, basis, expected):
    assert count(basis=basis)[0] == pytest.approx(np.array(expected) / 4, abs=3e-4)


def test_alice_comes_first_and_plus_is_h(count):
    # Bob's V decays to H, which gives Alice -, Bob +.
    rates, _ = count({"noise": "amplitude_damping", "fidelity": 0.81})
    assert rates == pytest.approx([0.5, 0, 0.18, 0.32], abs=3e-4)


def test_a_correction_undoes_a_rotation(count):
    rotated = {"rotation": [0, 0.8, 0]}
    assert count(rotated)[0][1] == pytest.approx(math.sin(0.4) ** 2 / 2, abs=3e-4)
    assert count(rotated, corrections={"bob1.0": (-0.8, 0, 0)})[0][1] == 0


def test_source_fidelity(count):
    assert count(source_fidelity=0.85)[0] == pytest.approx([0.45, 0.05, 0.05, 0.45], abs=3e-4)


def test_efficiencies(count):
    rates, counts = count(detector_efficiency={"alice": 0.5, "bob1.0": [0.8, 0.4]})
    assert rates == pytest.approx([0.2, 0, 0, 0.1], abs=3e-4)
    assert counts.pairs == pytest.approx(5e7, rel=1e-3)


def test_dark_counts_and_accidentals(count):
    rates, counts = count(dark_counts=1e4, coincidence_window=1e-8)
    assert counts.singles["bob1.1"] == pytest.approx((1e6, 1e6), rel=5e-3)
    assert rates[1] * 1e6 == pytest.approx(5.1e5**2 * 1e-8, rel=1e-2)


def test_dead_time(count):
    rates, counts = count(dead_time=2e-7)
    assert counts.pairs == pytest.approx(1e8 / 1.1, rel=1e-3)
    assert rates[0] == pytest.approx(0.5 / 1.1**2, rel=1e-3)


def bright_share(bench, seconds=0.01):
    counts = bench.measure([Request(settings=BALANCED, seconds=seconds)])[0].counts
    return sum(counts.coincidences["bob1.0"]) / counts.pairs


def test_phases_walk_at_the_stated_rate(write_bench):
    path = write_bench(parallel([{}, {}]), phase_drift=0.05, pair_rate=1e8)
    cosines = []
    for seed in range(150):
        with photonet.open_bench(path, seed=seed) as bench:
            bench.clock.sleep(20)
            cosines.append(2 * bright_share(bench) - 1)
    # Two links walk, so the difference has the variance 2 σ² t.
    assert -2 * np.log(np.mean(cosines)) == pytest.approx(2 * 0.05**2 * 20, rel=0.3)


def test_drift_does_not_depend_on_when_one_looks(write_bench):
    path = write_bench(parallel([{}, {}]), phase_drift=0.2, noise_drift=0.1)
    with photonet.open_bench(path, seed=1) as one, photonet.open_bench(path, seed=1) as other:
        one.clock.sleep(30)
        bright_share(other, 30)
        assert bright_share(one, 1) == bright_share(other, 1) < 0.999


def test_noise_changes_slowly(write_bench):
    noisy = {"noise": "depolarizing", "fidelity": 0.97}
    with photonet.open_bench(write_bench(parallel([noisy, {}]), noise_drift=0.02), seed=1) as bench:
        errors = []
        for _ in range(30):
            counts = bench.measure([Request(settings=BAR, seconds=100)])[0].counts
            errors.append(counts.coincidences["bob1.0"][1] / counts.pairs)
    steps = np.diff(np.log(errors))
    # The means of a random walk over neighbouring stretches differ by two thirds of its variance.
    assert steps.std() == pytest.approx(0.02 * math.sqrt(100 * 2 / 3), rel=0.4)


def test_events_act_from_their_time_until_their_end(write_bench):
    events = [
        {"at": 1, "until": 2, "link": "path1", "dark": True},
        {"at": 3.5, "link": "path2", "phase": math.pi},
    ]
    path = write_bench(parallel([{}, {}]), events=events, pair_rate=1e7)
    with photonet.open_bench(path, seed=1) as bench:
        shares = [bright_share(bench, 1) for _ in range(5)]
    assert shares == pytest.approx([1, 0.25, 1, 0.5, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("event", "alice", "coincidences"),
    [
        ({"source": True, "loss_db": 10}, 0.1, 0.1),
        ({"source": True, "dark": True}, 0, 0),
        ({"detector": "alice.minus", "dark": True}, 0.5, 0.5),
        ({"detector": "alice.minus", "late": True}, 1, 0.5),
    ],
)
def test_events_at_the_source_and_at_a_detector(write_bench, event, alice, coincidences):
    path = write_bench(pair_rate=1e6, events=[{"at": 1, "until": 2, **event}])
    with photonet.open_bench(path, seed=1) as bench:
        gates = [bench.counter.count(1.0) for _ in range(3)]
    assert [gate.pairs / 1e6 for gate in gates] == pytest.approx([1, alice, 1], abs=0.01)
    seen = [sum(map(sum, gate.coincidences.values())) / 1e6 for gate in gates]
    assert seen == pytest.approx([1, coincidences, 1], abs=0.01)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"dark": True}, "give one of link"),
        ({"source": True, "phase": 1}, "only a link takes phase"),
        ({"link": "path1", "late": True}, "only a detector can be late"),
        ({"detector": "alice.minis"}, 'Did you mean "alice.minus"'),
    ],
)
def test_an_event_that_makes_no_sense_is_refused(write_bench, event, message):
    with pytest.raises(photonet.InputError, match=message):
        photonet.open_bench(write_bench(events=[{"at": 1, **event}]))


@pytest.mark.parametrize("state", ["phi+", "phi-", "psi+", "psi-"])
def test_the_source_may_give_any_bell_state(write_bench, state):
    bench = parallel([{}, {}])
    bench["simulation"]["source_state"] = state
    with photonet.open_bench(write_bench(bench), seed=1) as opened:
        taken = opened.measure(photonet.Request(basis=b, pairs=300) for b in ("XX", "YY", "ZZ"))
    counts = {one.request.basis: one.coincidences("bob1.0") for one in taken}
    assert bell_weights(counts)[state] == 1


def test_polarization_walks_at_its_stated_rate():
    turns = PolarizationWalk(400, 0.01, [1]).at(100.0)
    assert vector_of(bloch_rotation(turns)).std() == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**64 - 1])
def test_a_reseeded_generator_draws_what_a_new_one_does(seed):
    reseeded = Reseeded()
    for nanoseconds in (0, 5, 2**32, 10**15 + 3, 10**21):
        new = np.random.default_rng([seed, 0, nanoseconds])
        assert reseeded(seed, 0, nanoseconds).random(3).tolist() == new.random(3).tolist()
