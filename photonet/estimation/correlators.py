"""Fidelities from bases in which all four outcomes were counted."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from photonet.arrays import Complexes, Floats
from photonet.devices import Correction
from photonet.errors import InputError
from photonet.estimation.intervals import TAIL, Estimate, probability, upper_limit
from photonet.optics.polarization import (
    PAULI_CORRECTIONS,
    PAULIS,
    corrected_target,
    correction_angles,
)

Counts = Mapping[str, ArrayLike]
"""For each basis, such as ``"XZ"`` (Alice X, Bob Z), the counts ++, +-, -+ and --."""

DIAGONAL = ("XX", "YY", "ZZ")
BASES = tuple(alice + bob for alice in "XYZ" for bob in "XYZ")

BELL_CORRECTIONS: dict[str, Correction] = {
    name: PAULI_CORRECTIONS[pauli]
    for name, pauli in {"phi+": 0, "phi-": 3, "psi+": 1, "psi-": 2}.items()
}
"""The Pauli correction that turns each Bell state into Φ+."""

# XX, YY and ZZ of each Bell state, in the order above.
_BELL_SIGNS = np.array([[1, -1, 1], [-1, 1, 1], [1, 1, -1], [-1, -1, -1]], dtype=float)
_PRODUCTS = np.array([np.kron(alice, bob) for alice in PAULIS[1:] for bob in PAULIS[1:]])

MAGIC: Complexes = np.array([corrected_target(c) for c in BELL_CORRECTIONS.values()]).T
MAGIC *= np.array([1, 1j, 1j, 1])
"""Columns: the Bell states, phased so that real mixtures of them are maximally entangled."""

# In that basis the real part of a state is 1/4 + Σ correlator · form, over the nine bases.
_FORMS = (MAGIC.conj().T @ _PRODUCTS @ MAGIC).real / 4


def pauli_fidelity(counts: Counts) -> Estimate:
    """The overlap with Φ+, (1 + XX - YY + ZZ)/4.

    >>> counts = {"XX": [490, 9, 11, 490], "YY": [8, 495, 490, 7], "ZZ": [99, 0, 0, 99]}
    >>> print(pauli_fidelity(counts))
    0.9825 (0.9713 to 0.9878)
    """
    return _overlap(_BELL_SIGNS[0] / 4, *_parities(counts, DIAGONAL))


def bell_weights(counts: Counts) -> dict[str, float]:
    """The four Bell weights. They are unbiased and sum to 1, so noise can take one below 0."""
    weights = (1 + _BELL_SIGNS @ _correlators(*_parities(counts, DIAGONAL))) / 4
    return dict(zip(BELL_CORRECTIONS, weights.tolist(), strict=True))


def bell_estimates(counts: Counts) -> dict[str, Estimate]:
    """The four Bell weights with their intervals, cut to the range from 0 to 1."""
    equal, unequal = _parities(counts, DIAGONAL)
    estimates = [_overlap(signs / 4, equal, unequal) for signs in _BELL_SIGNS]
    return dict(zip(BELL_CORRECTIONS, estimates, strict=True))


def corrected_fidelity(counts: Counts) -> tuple[Estimate, Correction]:
    """The fidelity with the best correction on Bob's qubit, and that correction.

    With all nine bases it is the best unitary, with fewer the best Pauli. The interval is for the
    true maximum; the correction that is returned carries noise, and falls a little short of it.
    """
    pauli, correction = _best_pauli(*_parities(counts, DIAGONAL))
    if not all(basis in counts for basis in BASES):
        return pauli, correction
    return _best_unitary(*_parities(counts, BASES), pauli)


def linear_state(counts: Counts) -> Complexes:
    """The state by linear inversion. It has trace 1, but need not be positive.

    What the given bases do not measure is taken as zero.
    """
    given = [basis for basis in BASES if basis in counts]
    sums, totals = np.zeros((4, 4)), np.zeros((4, 4))
    signs = np.array([[1, 1], [1, -1]])
    for basis, row in zip(given, _rows(counts, given), strict=True):
        places = np.ix_(*([0, "IXYZ".index(letter)] for letter in basis))
        sums[places] += signs @ row.reshape(2, 2) @ signs
        totals[places] += row.sum()
    means = sums / np.where(totals > 0, totals, 1)
    means[0, 0] = 1
    return np.asarray(np.einsum("ab,aij,bkl->ikjl", means / 4, PAULIS, PAULIS).reshape(4, 4))


def _rows(counts: Counts, bases: Sequence[str]) -> Floats:
    rows = np.zeros((len(bases), 4))
    for index, basis in enumerate(bases):
        if basis not in counts:
            raise InputError(f"there are no counts in basis {basis}. Measure XX, YY and ZZ.")
        row = np.asarray(counts[basis], dtype=float).ravel()
        if row.size != 4 or not 0 <= row.min() <= row.max() < np.inf:
            raise InputError(
                f"basis {basis} has the counts {row.tolist()!s:.80}. "
                "Give four numbers, none negative: ++, +-, -+ and --."
            )
        rows[index] = row
    return rows


def _parities(counts: Counts, bases: Sequence[str]) -> tuple[Floats, Floats]:
    """How often the two outcomes were equal in each basis, and how often not."""
    rows = _rows(counts, bases)
    return rows[:, 0] + rows[:, 3], rows[:, 1] + rows[:, 2]


def _correlators(equal: Floats, unequal: Floats) -> Floats:
    total = equal + unequal
    return (equal - unequal) / np.where(total > 0, total, 1)


def _overlap(
    weights: Floats,
    equal: Floats,
    unequal: Floats,
    low_tail: float = TAIL,
    excess: Floats | None = None,
) -> Estimate:
    """1/4 + Σ weight · correlator. ``excess``: the cumulants of a bias that it may hold."""
    # A correlator is 2p - 1, with p the probability of equal outcomes.
    constant = 0.25 - weights.sum()
    return probability(
        0.25 + float(weights @ _correlators(equal, unequal)) - (0 if excess is None else excess[0]),
        constant - upper_limit(-2 * weights, equal, unequal, low_tail, excess),
        constant + upper_limit(2 * weights, equal, unequal),
    )


def _variances(equal: Floats, unequal: Floats) -> Floats:
    """Of the correlators. One count is added to each side, so that none is zero."""
    total = equal + unequal
    return 4 * (equal + 1) * (unequal + 1) / (total + 2) ** 2 / np.maximum(total, 1)


def _best_pauli(equal: Floats, unequal: Floats) -> tuple[Estimate, Correction]:
    weights = _BELL_SIGNS @ _correlators(equal, unequal) / 4
    best = int(weights.argmax())
    # Each weight that might truly be the largest is one more chance of a lower limit too high.
    noise = np.sqrt(((_BELL_SIGNS - _BELL_SIGNS[best]) / 4) ** 2 @ _variances(equal, unequal))
    rivals = _BELL_SIGNS[weights[best] - weights <= 3.5 * noise]
    limits = [_overlap(signs / 4, equal, unequal, TAIL / len(rivals)) for signs in rivals]
    # The four weights sum to 1, so the largest is at least 1/4.
    low, high = max(0.25, *(one.low for one in limits)), max(one.high for one in limits)
    return probability(0.25 + weights[best], low, high), list(BELL_CORRECTIONS.values())[best]


def _best_unitary(equal: Floats, unequal: Floats, pauli: Estimate) -> tuple[Estimate, Correction]:
    values, vectors = np.linalg.eigh(np.tensordot(_correlators(equal, unequal), _FORMS, 1))
    best = vectors[:, -1]
    couplings = best @ _FORMS @ vectors
    # Noise e that couples the top eigenvector to one a gap below lifts the top eigenvalue by
    # e²/gap: a χ² term, which dominates near F = 1. Noise also widens the gaps that are seen.
    # The 12 and the 1/3 are set so that the interval covers where the true gaps are zero.
    noise = _variances(equal, unequal) @ couplings[:, :-1] ** 2
    gaps = np.sqrt(np.maximum((values[-1] - values[:-1]) ** 2 - 12 * noise, noise / 3))
    lifts = noise / gaps
    excess = np.array([lifts.sum(), 2 * (lifts**2).sum(), 8 * (lifts**3).sum()])
    general = _overlap(couplings[:, -1], equal, unequal, excess=excess)
    # The best unitary is no worse than the best Pauli, whose limit is tighter if they agree.
    estimate = probability(
        max(general.value, pauli.value),
        max(general.low, pauli.low),
        general.high if (equal + unequal).all() else 1.0,
    )
    return estimate, correction_angles((MAGIC @ best).reshape(2, 2).conj())
