"""Fidelities from bases in which all four outcomes were counted."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation.intervals import TAIL, Estimate, probability, upper_limit
from photonet.optics.polarization import (
    PAULI_CORRECTIONS,
    PAULIS,
    corrected_target,
    correction_angles,
)
from photonet.support.arrays import Complexes, Floats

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
_NO_BIAS = np.zeros(3)


class _Parities(NamedTuple):
    """For each basis: how often the two outcomes were equal and not, and what follows."""

    equal: Floats
    unequal: Floats
    correlators: Floats
    """With the accidentals subtracted."""
    gains: Floats
    """All coincidences over the true ones: how much that subtraction magnifies noise."""
    scatter: Floats
    """The variance that a correlator gains from not knowing the accidentals' share exactly."""

    @property
    def variances(self) -> Floats:
        """Of the correlators. One count is added to each side, so that none is zero."""
        total = self.equal + self.unequal
        binomial = 4 * (self.equal + 1) * (self.unequal + 1) / (total + 2) ** 2
        return self.gains**2 * binomial / np.maximum(total, 1) + self.scatter


def pauli_fidelity(counts: Counts, *, accidentals: Counts | None = None) -> Estimate:
    """The overlap with Φ+, (1 + XX - YY + ZZ)/4.

    ``accidentals``, here and below, are the expected accidental counts to subtract.

    >>> counts = {"XX": [490, 9, 11, 490], "YY": [8, 495, 490, 7], "ZZ": [99, 0, 0, 99]}
    >>> print(pauli_fidelity(counts))
    0.9825 (0.9713 to 0.9878)
    """
    return _overlap(_BELL_SIGNS[0] / 4, _parities(counts, accidentals, DIAGONAL))


def bell_weights(counts: Counts, *, accidentals: Counts | None = None) -> dict[str, float]:
    """The four Bell weights. They are unbiased and sum to 1, so noise can take one below 0."""
    weights = (1 + _BELL_SIGNS @ _parities(counts, accidentals, DIAGONAL).correlators) / 4
    return dict(zip(BELL_CORRECTIONS, weights.tolist(), strict=True))


def bell_estimates(counts: Counts, *, accidentals: Counts | None = None) -> dict[str, Estimate]:
    """The four Bell weights with their intervals, cut to the range from 0 to 1."""
    parities = _parities(counts, accidentals, DIAGONAL)
    estimates = [_overlap(signs / 4, parities) for signs in _BELL_SIGNS]
    return dict(zip(BELL_CORRECTIONS, estimates, strict=True))


def corrected_fidelity(
    counts: Counts, *, accidentals: Counts | None = None
) -> tuple[Estimate, Correction]:
    """The fidelity with the best correction on Bob's qubit, and that correction.

    With all nine bases it is the best unitary, with fewer the best Pauli. The interval is for the
    true maximum; the correction that is returned carries noise, and falls a little short of it.
    """
    pauli, correction = _best_pauli(_parities(counts, accidentals, DIAGONAL))
    if not all(basis in counts for basis in BASES):
        return pauli, correction
    return _best_unitary(_parities(counts, accidentals, BASES), pauli)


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
        try:
            row = np.asarray(counts[basis], dtype=float).ravel()
        except (TypeError, ValueError, OverflowError):
            row = np.empty(0)
        if row.size != 4 or not 0 <= row.min() <= row.max() < 1e100:
            raise InputError(
                f"basis {basis} has the counts {row.tolist() or counts[basis]!s:.80}. "
                "Give four numbers, none negative: ++, +-, -+ and --."
            )
        rows[index] = row
    return rows


def _parities(counts: Counts, accidentals: Counts | None, bases: Sequence[str]) -> _Parities:
    rows = _rows(counts, bases)
    true = rows if accidentals is None else rows - _rows(accidentals, bases)
    # A basis with nothing above its accidentals says as little as an empty one.
    lit = true.sum(axis=1) > 0
    rows, true = rows * lit[:, None], true * lit[:, None]
    total, net = (np.where(lit, part.sum(axis=1), 1) for part in (rows, true))
    equal, unequal = rows[:, 0] + rows[:, 3], rows[:, 1] + rows[:, 2]
    correlators = true @ np.array([1, -1, -1, 1]) / net
    scatter = ((correlators - (equal - unequal) / total) / net) ** 2 * total
    return _Parities(equal, unequal, correlators, total / net, scatter)


def _overlap(
    weights: Floats, parities: _Parities, low_tail: float = TAIL, bias: Floats = _NO_BIAS
) -> Estimate:
    """1/4 + Σ weight · correlator, less a bias of which three cumulants are given."""
    equal, unequal = parities.equal, parities.unequal
    value = 0.25 + float(weights @ parities.correlators)
    # A correlator is linear in the share of equal outcomes.
    slopes, total = 2 * weights * parities.gains, equal + unequal
    shares = np.divide(equal, total, out=np.full_like(total, 0.5), where=total > 0)
    constant = value - float(slopes @ shares)
    scatter = np.array([0, weights**2 @ parities.scatter, 0])
    return probability(
        value - bias[0],
        constant - upper_limit(-slopes, equal, unequal, low_tail, scatter + bias),
        constant + upper_limit(slopes, equal, unequal, TAIL, scatter),
    )


def _best_pauli(parities: _Parities) -> tuple[Estimate, Correction]:
    weights = _BELL_SIGNS @ parities.correlators / 4
    best = int(weights.argmax())
    # Each weight that might truly be the largest is one more chance of a lower limit too high.
    noise = np.sqrt(((_BELL_SIGNS - _BELL_SIGNS[best]) / 4) ** 2 @ parities.variances)
    rivals = _BELL_SIGNS[weights[best] - weights <= 3.5 * noise]
    limits = [_overlap(signs / 4, parities, TAIL / len(rivals)) for signs in rivals]
    # The four weights sum to 1, so the largest is at least 1/4.
    low, high = max(0.25, *(one.low for one in limits)), max(one.high for one in limits)
    return probability(0.25 + weights[best], low, high), list(BELL_CORRECTIONS.values())[best]


def _best_unitary(parities: _Parities, pauli: Estimate) -> tuple[Estimate, Correction]:
    values, vectors = np.linalg.eigh(np.tensordot(parities.correlators, _FORMS, 1))
    best = vectors[:, -1]
    couplings = best @ _FORMS @ vectors
    # Noise e that couples the top eigenvector to one a gap below lifts the top eigenvalue by
    # e²/gap: a χ² term, which dominates near F = 1. Noise also widens the gaps that are seen.
    # The 12 and the 1/3 are set so that the interval covers where the true gaps are zero.
    noise = parities.variances @ couplings[:, :-1] ** 2
    gaps = np.sqrt(np.maximum((values[-1] - values[:-1]) ** 2 - 12 * noise, noise / 3))
    lifts = noise / gaps
    bias = np.array([lifts.sum(), 2 * (lifts**2).sum(), 8 * (lifts**3).sum()])
    # As among the Paulis, a runner-up within the noise is a second chance of a limit too high.
    lead = best @ _FORMS @ best - vectors[:, -2] @ _FORMS @ vectors[:, -2]
    close = values[-1] - values[-2] <= 4 * np.sqrt(parities.variances @ lead**2)
    tail = TAIL / 2 if close else TAIL
    general = _overlap(couplings[:, -1], parities, tail, bias)
    # The best unitary is no worse than the best Pauli, whose limit is tighter if they agree.
    estimate = probability(
        max(general.value, pauli.value),
        max(general.low, pauli.low),
        general.high if (parities.equal + parities.unequal).all() else 1.0,
    )
    return estimate, correction_angles((MAGIC @ best).reshape(2, 2).conj())
