"""Fidelities by maximum likelihood, from any set of the 36 projectors such as HH or DR."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation.correlators import BELL_CORRECTIONS, MAGIC
from photonet.estimation.intervals import Estimate, probability
from photonet.estimation.likelihood import Likelihood, Observable, coordinates, fixed, mean_of
from photonet.estimation.measures import concurrence_tangent, purity_tangent
from photonet.files.settings import LETTERS
from photonet.optics.polarization import BRAS, best_correction, best_targets, corrected_target
from photonet.support.arrays import Complexes

_KETS = {
    letter: bra.conj()
    for basis, letters in LETTERS.items()
    for letter, bra in zip(letters, BRAS[basis], strict=True)
}


def projector(name: str) -> Complexes:
    """The projector of two letters, Alice's first."""
    if len(name) != 2 or not set(name) <= set(_KETS):
        raise InputError(f'"{name}" is no projector. Give two of the letters H V D A R L.')
    return _onto(np.kron(_KETS[name[0]], _KETS[name[1]]).astype(complex))


def _onto(ket: Complexes) -> Complexes:
    return np.outer(ket, ket.conj())


class ProjectorFit:
    """The most likely state for coincidences behind projectors, and profile-likelihood intervals.

    ``seconds`` are the counting times (equal if not given), and ``accidentals`` expected counts.
    """

    def __init__(
        self,
        counts: Mapping[str, float],
        *,
        seconds: Mapping[str, float] | None = None,
        accidentals: Mapping[str, float] | None = None,
    ) -> None:
        names = sorted(counts)
        found = np.array([counts[name] for name in names], dtype=float)
        times = np.array([seconds[name] if seconds else 1.0 for name in names])
        background = np.array([accidentals[name] if accidentals else 0.0 for name in names])
        numbers = np.array([found, times, background])
        if not (found.any() and times.all() and 0 <= numbers.min() <= numbers.max() < np.inf):
            raise InputError("a fit needs some counts, none of them negative, and positive times.")
        projectors = np.array([projector(name) for name in names])
        self._table = projectors * (times / times.max())[:, None, None], found, background
        self._physical = Likelihood(*self._table)
        self._total = float(found.sum())
        _, singular, axes = np.linalg.svd(coordinates(projectors))
        self._unseen = axes[np.count_nonzero(singular > 1e-9) :]
        self.state = self._physical.state
        self.deviance = self._physical.deviance

    @cached_property
    def _linear(self) -> Likelihood:
        return Likelihood(*self._table, positive=False)

    def determines(self, bell: str) -> bool:
        """Whether enough counts behind these projectors would fix a Bell weight of any state."""
        target = _onto(corrected_target(BELL_CORRECTIONS[bell]))
        return bool(np.allclose(coordinates(np.array([target, np.eye(4)])) @ self._unseen.T, 0))

    @property
    def determines_unitary(self) -> bool:
        """Whether they fix all nine correlators, and so the best general correction."""
        unseen = self._unseen.reshape(-1, 4, 4)
        return bool(np.allclose(unseen[:, 1:, 1:], 0) and np.allclose(unseen[:, 0, 0], 0))

    @property
    def determines_state(self) -> bool:
        """Whether they fix the whole density matrix."""
        return not len(self._unseen)

    def purity(self) -> Estimate:
        """The trace of the state's square."""
        # At the mixed state, noise along any of the 15 axes raises it.
        return probability(*(0.25 + end**2 for end in self._convex(purity_tangent, 0.75**0.5, 20)))

    def concurrence(self) -> Estimate:
        """Wootters's measure of entanglement: 0 for a separable state, 1 for a Bell state."""
        return probability(*self._convex(concurrence_tangent, 1.0, 4))

    def _convex(self, tangent: Observable, most: float, bias: float) -> tuple[float, float, float]:
        """The value and the limits of a convex function of the state, from 0 to ``most``.

        Noise raises such a function near its zero, where χ² may rise by ``bias`` more. Positivity
        distorts it in a nearly pure state, where each eigenvalue that may be 0 allows more.
        """
        value = max(mean_of(tangent, self.state), 0.0)
        # χ² at 97%, as a margin for the curvature that the rules below leave out.
        rise = self._rise(value / most) + 0.9
        low = self._physical.lowest(tangent, rise)
        if low > 0:
            more = max(bias * min(1, 2 * (value - low) / value), 0.6 * self._empty)
            low = self._physical.lowest(tangent, rise + more)
        high = self._physical.highest(tangent, rise + (0, 1.5, 5, 10)[self._empty], most)
        return value, low, max(high, 0.0)

    @cached_property
    def _empty(self) -> int:
        """How many of the state's eigenvalues lie within the noise of zero."""
        values, vectors = np.linalg.eigh(self.state)
        for count in range(3):
            near = -0.2 * max(values[count], 1e-6)
            if self._physical.highest(fixed(-_onto(vectors[:, count])), 9, near) < near:
                return count
        return 3

    def bell_weight(self, bell: str) -> Estimate:
        """The overlap with ``phi+``, ``phi-``, ``psi+`` or ``psi-``."""
        target = _onto(corrected_target(BELL_CORRECTIONS[bell]))
        value = self._overlap(target)
        return probability(value, self._low(target), self._high(fixed(target), value))

    def corrected_fidelity(self) -> tuple[Estimate, Correction]:
        """With the best unitary on Bob's qubit if the projectors fix it, or else the best Pauli."""
        if self.determines_unitary:
            values, vectors = np.linalg.eigh((MAGIC.conj().T @ self.state @ MAGIC).real)
            targets, correction = (MAGIC @ vectors).T, best_correction(self.state)[1]
        else:
            values = np.diag(MAGIC.conj().T @ self.state @ MAGIC).real
            order = np.argsort(values)
            values, targets = values[order], MAGIC.T[order]
            correction = list(BELL_CORRECTIONS.values())[order[-1]]
        value, best = float(values[-1]), _onto(targets[-1])
        # A maximum is biased upward by each rival that lies within a few standard errors.
        reach = 2 * (value - self._low(best)) + 1e-12
        rivals = reach / np.maximum(value - values[:-1], reach)
        low = self._low(best, 3 * float(rivals.sum()))
        if self.determines_unitary:
            high = self._high(lambda state: _onto(best_targets(state)[1]), value)
        else:
            high = max(self._high(fixed(_onto(target)), value) for target in targets)
        return probability(value, max(low, 0.25), high), correction

    def _overlap(self, target: Complexes) -> float:
        return float(np.vdot(target, self.state).real)

    def _low(self, target: Complexes, more: float = 0.0) -> float:
        value = self._overlap(target)
        return -self._limit(fixed(-target), self._rise(value) + more, 0.0, value < 0.35)

    def _high(self, observable: Observable, value: float) -> float:
        return self._limit(observable, self._rise(value), 1.0, value > 0.15)

    def _rise(self, value: float) -> float:
        """χ² at 95%, raised to the exact Poisson limit where few counts set a value off 0 or 1."""
        deciding = self._total * max(min(value, 1 - value), 0) / 5
        return 3.84 + 3.54 / math.sqrt(1 + 2.3 * deciding)

    def _limit(self, observable: Observable, rise: float, end: float, outward: bool) -> float:
        """One end of an interval. ``outward`` is the side away from the mixed state's 1/4.

        A nearly pure state's fit is biased towards the mixed one, since noise cannot push an
        eigenvalue below zero, and there the χ² rule fails. It holds without positivity, so an
        outward end is taken from that fit, as far as any plausible physical state goes.
        """
        limit = self._physical.highest(observable, rise, end)
        if not outward or limit == end:
            return limit
        # About χ² at 95% for all that is measured at once.
        measured = 16 - len(self._unseen)
        plausible = self._physical.highest(observable, rise + measured + 4, end)
        return max(limit, self._linear.highest(observable, rise, plausible))
