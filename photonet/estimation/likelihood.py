"""The Poisson likelihood of a two-qubit state: its maximum, and the range of states near it.

A state is held unnormalised, as 16 real coordinates, so that the pair rate is fitted with it and
the problem is convex. Both searches are Newton's method behind logarithmic barriers.
"""

from collections.abc import Callable

import numpy as np

from photonet.optics.polarization import PAULIS
from photonet.support.arrays import Complexes, Floats

_AXES = np.array([np.kron(alice, bob) / 2 for alice in PAULIS for bob in PAULIS])
_FLAT_AXES = _AXES.reshape(16, 16)
_TRACE = 2 * np.eye(16)[0]
_STEP_SIZES = 0.7 ** np.arange(-3, 45)

# Where the projectors leave a state unseen, any amount of it fits. This stands for "any".
_MAX_TRACE = 1e4

Observable = Callable[[Complexes], Complexes]
"""An operator that may depend on the state."""


def fixed(operator: Complexes) -> Observable:
    """An observable that is the same for every state."""
    return lambda _: operator


def coordinates(operators: Complexes) -> Floats:
    """Of one Hermitian operator or a stack. A dot product of two is the trace of their product."""
    return np.asarray((operators.reshape(*operators.shape[:-2], 16) @ _FLAT_AXES.conj().T).real)


def _operator(point: Floats) -> Complexes:
    return np.asarray(point @ _FLAT_AXES, dtype=complex).reshape(4, 4)


def _normalised(point: Floats) -> Complexes:
    return _operator(point / (_TRACE @ point))


class Likelihood:
    """Counts whose means are tr(detector · state) + background, times one unknown pair rate.

    With ``positive`` false, a state may have negative eigenvalues, as in linear inversion.
    """

    def __init__(
        self, detectors: Complexes, counts: Floats, background: Floats, *, positive: bool = True
    ) -> None:
        design = coordinates(detectors)
        mixed = _TRACE / 4
        signal = max(counts.sum() - background.sum(), np.sqrt(counts.sum()))
        self._design = design * signal / (design @ mixed).sum()
        self._counts, self._background = counts, background
        self._slack = 0.0 if positive else 2.0
        # Further linear bounds, each as wall · point + offset > 0.
        self._walls, self._offsets = -_TRACE[None], np.array([_MAX_TRACE])
        if not positive:
            dark = counts < 1
            self._walls = np.vstack([self._walls, _TRACE, self._design[dark]])
            self._offsets = np.concatenate([self._offsets, [0], background[dark]])
        self._barriers = 4 + len(self._walls)

        self._inner = point = mixed
        softness, inner = float(counts.sum()), 0.5 / self._barriers
        while softness > inner:
            softness = max(softness / 30, inner)
            self._inner = point = self._centre(point, 1 / softness)
        for sharper in (30, 1000, 30_000):
            point = self._centre(point, min(sharper / softness, max(1e13 / signal, 1 / softness)))
        self.state = _normalised(point)
        """The most likely state. Where many are, it is one in their middle."""
        self.deviance = 2 * float(self._misfit(self._design @ point + background))
        """Twice the log-likelihood that it lacks to a perfect fit."""

    def highest(self, observable: Observable, rise: float, enough: float) -> float:
        """An observable's largest mean, up to ``enough``, while the deviance rises by ``rise``.

        The observable may depend on the state, which gives a local maximum.
        """
        return self._climb(observable, rise, enough)[0]

    def lowest(self, tangent: Observable, rise: float) -> float:
        """The least value, down to 0, of a convex function that is given by its tangents.

        The least mean of any tangent is a lower bound. Frank and Wolfe's steps find a close one.
        """
        state, bound = _normalised(self._inner), 0.0
        for _ in range(6):
            depth, corner = self._climb(fixed(-tangent(state)), rise, 1.0)
            bound = max(bound, -depth)
            between = [state + share * (corner - state) for share in (0.1, 0.25, 0.5, 0.75, 1)]
            state = min(between, key=lambda one: mean_of(tangent, one))
            reached = mean_of(tangent, state)
            if reached <= 0 or reached - bound < 0.1 * (mean_of(tangent, self.state) - reached):
                break
        return bound

    def _climb(self, observable: Observable, rise: float, enough: float) -> tuple[float, Complexes]:
        ceiling = (self.deviance + rise) / 2
        point, pull = self._inner, 0.0
        start = value = mean_of(observable, _normalised(point))
        for _ in range(40):
            if value >= enough:
                break
            # Dinkelbach's step for a quotient: raise tr(observable · state) - value · trace.
            goal = coordinates(observable(_normalised(point))) - value * _TRACE
            pull = pull or 10 * np.sqrt(self._counts.sum()) / (_TRACE @ point)
            point = self._centre(point, 0.0, pull * goal, ceiling)
            before, value = value, mean_of(observable, _normalised(point))
            # What the barriers still hold back.
            gap = (self._barriers + 4) / pull / (_TRACE @ point)
            wanted = 0.003 * abs(value - start) + 1e-10
            if gap > wanted:
                pull *= min(15, 2 * gap / wanted)
            elif abs(value - before) < 10 * wanted:
                return float(min(value + gap, enough)), _normalised(point)
        return enough, _normalised(point)

    def _misfit(self, means: Floats) -> Floats:
        """Half the deviance, for one row of means or a stack."""
        excess = means - self._counts
        share = excess / np.where(self._counts > 0, self._counts, np.inf)
        return np.asarray((excess - self._counts * np.log1p(share)).sum(axis=-1))

    def _centre(
        self, point: Floats, weight: float, goal: Floats = 0 * _TRACE, ceiling: float | None = None
    ) -> Floats:
        """Minimise weight · misfit - goal · point, or keep the misfit below a ceiling."""
        for _ in range(60):
            # In coordinates where the state is the identity, tiny eigenvalues cost no precision.
            values, vectors = np.linalg.eigh(_operator(point + self._slack * _TRACE))
            root = vectors * np.sqrt(np.maximum(values, 0))
            frame = coordinates(root @ _AXES @ root.conj().T).T
            means = np.maximum(self._design @ point + self._background, 1e-100)
            design, misfit = self._design @ frame, self._misfit(means)
            walls = self._walls @ frame / (self._walls @ point + self._offsets)[:, None]
            slope = (1 - self._counts / means) @ design
            hessian = np.eye(16) + walls.T @ walls
            if ceiling is not None:
                if misfit >= ceiling:
                    # Rounding, where the misfit is vast: the point is at the ceiling already.
                    break
                weight = 4 / float(ceiling - misfit)
                hessian += weight**2 / 4 * np.outer(slope, slope)
            hessian += weight * (design.T * (self._counts / means**2)) @ design
            descent = goal @ frame + _TRACE + walls.sum(axis=0) - weight * slope
            curvatures, directions = np.linalg.eigh(hessian)
            step = directions @ (descent @ directions / np.maximum(curvatures, 1))
            if descent @ step < 0.01:
                break
            room = np.concatenate([np.linalg.eigvalsh(_operator(step)), walls @ step])
            with np.errstate(invalid="ignore", divide="ignore"):
                misfits = self._misfit(means + np.outer(_STEP_SIZES, design @ step))
                costs = (
                    weight * (misfits - misfit)
                    if ceiling is None
                    else -4 * np.log((ceiling - misfits) / (ceiling - misfit))
                )
                costs -= np.log1p(np.outer(_STEP_SIZES, room)).sum(axis=1)
            costs = np.where(np.isnan(costs), np.inf, costs - _STEP_SIZES * (goal @ frame @ step))
            if costs.min() >= 0:
                break
            point = point + _STEP_SIZES[costs.argmin()] * (frame @ step)
        return point


def mean_of(observable: Observable, state: Complexes) -> float:
    """The mean in a state of an observable that may depend on it."""
    return float(np.vdot(observable(state), state).real)
