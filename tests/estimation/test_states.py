import numpy as np
import pytest

from photonet import InputError
from photonet.estimation import bell_weights, corrected_fidelity, linear_state, pauli_fidelity
from photonet.estimation.correlators import BASES, DIAGONAL
from photonet.estimation.projectors import ProjectorFit, projector
from photonet.optics.polarization import (
    BRAS,
    best_correction,
    outcome_probabilities,
    overlap,
    rotation_matrix,
)

BELL = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]) / np.sqrt(2)
SIXTEEN = [alice + bob for alice in "HVDR" for bob in "HVDR"]


def bell_mixture(weights, turn=(0.0, 0.0, 0.0)):
    bob = np.kron(np.eye(2), rotation_matrix(np.array(turn)))
    return bob @ (BELL.T * weights) @ BELL @ bob.conj().T


def random_state(seed):
    root = np.random.default_rng(seed).normal(size=(4, 4, 2)) @ [1, 1j]
    return root @ root.conj().T / np.vdot(root, root)


def in_bases(state, totals):
    return {b: n * outcome_probabilities(state, BRAS[b[0]], BRAS[b[1]]) for b, n in totals.items()}


def behind(state, names, pairs):
    return {name: pairs * abs(np.vdot(projector(name), state)) for name in names}


def coverage(estimator, means, truth, trials=1000):
    rng = np.random.default_rng(7)
    found = [
        estimator({key: rng.poisson(mean) for key, mean in means.items()}) for _ in range(trials)
    ]
    return np.mean([one.low - 1e-12 <= truth <= one.high + 1e-12 for one in found])


@pytest.mark.parametrize("seed", range(4))
def test_expected_counts_give_the_state_back(seed):
    state = random_state(seed)
    counts = in_bases(state, {basis: 1e9 * (n + 1) for n, basis in enumerate(BASES)})
    weights = np.diag(BELL @ state @ BELL.T).real
    assert linear_state(counts) == pytest.approx(state)
    assert list(bell_weights(counts).values()) == pytest.approx(weights)
    assert pauli_fidelity(counts).value == pytest.approx(weights[0])
    for given, best in [(BASES, best_correction(state)[0]), (DIAGONAL, weights.max())]:
        found, correction = corrected_fidelity({basis: counts[basis] for basis in given})
        assert found.value == pytest.approx(best) == overlap(state, correction)


def test_empty_bases_say_nothing():
    empty = dict.fromkeys(BASES, (0, 0, 0, 0))
    assert (pauli_fidelity(empty).low, pauli_fidelity(empty).high) == (0, 1)
    assert linear_state(empty) == pytest.approx(np.eye(4) / 4)
    # Unseen correlators could make this half-dephased look a pure, turned state.
    state = bell_mixture([1, 0, 0, 0], (0, 0, np.pi / 2))
    found, _ = corrected_fidelity(empty | in_bases(state, dict.fromkeys(DIAGONAL, 1e4)))
    assert (found.low, found.high) == pytest.approx((0.5, 1), abs=0.02)


@pytest.mark.parametrize("row", [[1, 2, 3], [1, 2, 3, -1], [1, 2, 3, np.nan]])
def test_bad_counts_are_refused(row):
    with pytest.raises(InputError, match="basis XX"):
        pauli_fidelity(dict.fromkeys(DIAGONAL, row))


@pytest.mark.parametrize(
    ("weights", "totals"),
    [
        ([1, 0, 0, 0], (20, 20, 20)),
        ([0.998, 0.002, 0, 0], (1000, 1000, 1000)),
        ([0.9, 0.1, 0, 0], (10, 3000, 3000)),
        ([0.7, 0.1, 0.1, 0.1], (1e4, 1e4, 1e4)),
    ],
)
def test_fidelity_covers(weights, totals):
    means = in_bases(bell_mixture(weights), dict(zip(DIAGONAL, totals, strict=True)))
    assert coverage(pauli_fidelity, means, weights[0]) >= 0.93


@pytest.mark.parametrize(
    ("weights", "turn", "bases", "total"),
    [
        ([1, 0, 0, 0], (0.3, 0.1, 0), BASES, 300),
        ([0.97, 0.01, 0.01, 0.01], (0.1, 0, 0.1), BASES, 1e4),
        ([0.5, 0.5, 0, 0], (0, 0, 0), BASES, 1e4),
        ([0.25] * 4, (0, 0, 0), DIAGONAL, 1e3),
    ],
)
def test_corrected_fidelity_covers(weights, turn, bases, total):
    totals = {basis: total * (0.7 / 3 if basis in DIAGONAL else 0.05) for basis in bases}
    means = in_bases(bell_mixture(weights, turn), totals)
    assert coverage(lambda counts: corrected_fidelity(counts)[0], means, weights[0]) >= 0.93


def test_fidelity_covers_under_heavy_accidentals():
    chance = dict.fromkeys(DIAGONAL, np.array([900.0, 700, 500, 400]))
    true = in_bases(bell_mixture([0.94, 0.02, 0.02, 0.02]), dict.fromkeys(DIAGONAL, 1500))
    means = {basis: true[basis] + chance[basis] for basis in DIAGONAL}
    assert 0.93 <= coverage(lambda c: pauli_fidelity(c, accidentals=chance), means, 0.94) <= 0.98


@pytest.mark.parametrize("seed", range(3))
def test_maximum_likelihood_gives_the_state_back(seed):
    state = random_state(seed)
    seconds = {name: 1.0 + n % 3 for n, name in enumerate(SIXTEEN)}
    counts = {name: n * seconds[name] + 900 for name, n in behind(state, SIXTEEN, 1e6).items()}
    fit = ProjectorFit(counts, seconds=seconds, accidentals=dict.fromkeys(SIXTEEN, 900))
    assert fit.state == pytest.approx(state, abs=1e-5)
    found, correction = fit.corrected_fidelity()
    assert found.value == pytest.approx(best_correction(state)[0], abs=1e-5)
    assert overlap(state, correction) == pytest.approx(found.value, abs=1e-5)


def test_profile_and_binomial_intervals_agree_with_many_counts():
    state = bell_mixture([0.7, 0.15, 0.1, 0.05])
    names = [a + b for pair in ("HV", "DA", "RL") for a in pair for b in pair]
    profile = ProjectorFit(behind(state, names, 1e5)).bell_weight("phi+")
    binomial = pauli_fidelity(in_bases(state, dict.fromkeys(DIAGONAL, 1e5)))
    assert profile.to_dict() == pytest.approx(binomial.to_dict(), abs=4e-5)


def test_profile_intervals_cover_a_pure_state():
    # The plain χ² rule fails here. benchmarks/likelihood_coverage.py has the long campaign.
    state = bell_mixture([1, 0, 0, 0], (0.9, 1.2, -0.5))
    means = behind(state, SIXTEEN, 1000)
    assert coverage(lambda c: ProjectorFit(c).corrected_fidelity()[0], means, 1, 100) >= 0.93
