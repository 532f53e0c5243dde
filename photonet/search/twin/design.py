"""Choosing the next settings for what they would teach.

An error d in the unknowns moves the twin's optimum, and so raises the true cost by |Z d|²/2. The
*regret* is the mean of that over the posterior. Settings are picked one at a time, each lowering
the regret as far as any candidate can (an L-optimal design).
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from photonet.network.graph import free_angles, pinned
from photonet.search.flow import electrical_flow, split_angles, steer
from photonet.search.landscape import Point
from photonet.search.twin.landscape import TwinLandscape
from photonet.search.twin.prediction import chunks
from photonet.support.arrays import Floats

_FLATTEST = 0.02
"""Along a direction flatter than this, the optimum cannot run off as far as a parabola says."""

_MOST_PORTS = 4
_STEP = 1e-4
_COLUMNS = ("angles", "rows", "own", "effect")


@dataclass
class Outlook:
    """The twin's optimum, and what a search could still gain near it."""

    best: Point
    regret: float
    """The relative rise in cost to expect from what is still unknown."""
    directions: Floats
    """The cost's principal axes in the angles."""
    curvatures: Floats


class Stakes(Outlook):
    """What the choice of settings depends on, given the twin's local optima, best first.

    `also` has rows like those of Z, for what is worth knowing but does not move the optimum.
    """

    def __init__(self, landscape: TwinLandscape, optima: Sequence[Point], also: Floats):
        self.landscape, self.best = landscape, optima[0]
        twin = landscape.twin
        self._movable = np.flatnonzero(free_angles(twin.network, landscape.objective.theta_only))
        curvature, coupling = self._second_derivatives()
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        self.curvatures = np.maximum(values, _FLATTEST)
        self.directions = np.zeros((len(values), self.best.angles.size))
        self.directions[:, self._movable] = vectors.T
        rows = [vectors.T @ coupling / np.sqrt(self.curvatures)[:, None]]
        here = landscape.gradients(self.best)[1]
        for rival in optima[1:]:
            # A rival optimum may truly be the better one.
            difference = (landscape.gradients(rival)[1] - here)[twin.free]
            spread = float(np.sqrt(abs(difference @ twin.covariance @ difference))) + 1e-12
            lead = abs(rival.cost - self.best.cost) / spread
            loss = spread * (np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi) - lead * ndtr(-lead))
            rows.append(difference[None] * np.sqrt(2 * max(loss, 0.0)) / spread)
        weights = np.concatenate([*rows, also])
        shares, mixes = np.linalg.eigh(weights @ twin.covariance @ weights.T)
        self.regret = float(shares.sum() / 2)
        self.weights: Floats = mixes[:, shares >= 1e-4 * shares[-1]].T @ weights
        """Z, without the rows that matter little."""

    def _second_derivatives(self) -> tuple[Floats, Floats]:
        landscape, best = self.landscape, self.best
        count = len(self._movable)
        curvature, coupling = np.zeros((count, count)), np.zeros((count, landscape.twin.free.sum()))
        for index in range(count):
            for sign in (1, -1):
                angles = best.angles.copy()
                angles.flat[self._movable[index]] += sign * _STEP
                by_angles, by_unknowns = landscape.gradients(Point(angles, best.port))
                curvature[index] += sign / (2 * _STEP) * by_angles.ravel()[self._movable]
                coupling[index] += sign / (2 * _STEP) * by_unknowns[landscape.twin.free]
        return curvature, coupling


class _Candidates:
    """Settings, and what some pairs at each would teach. Row by row, A is scaled to unit noise."""

    def __init__(self, stakes: Stakes, angles: Floats, pairs: float, ports: Sequence[int]):
        twin = stakes.landscape.twin
        angles = pinned(twin.network, angles)
        design, prediction = stakes.landscape.prospect(angles, pairs)
        # A count that is expected to be nearly zero teaches less than its Fisher information says.
        noise = np.sqrt(twin.variances(prediction.means + 0.3, design.pairs))
        rows = np.zeros((len(design.alice), len(ports), 2, twin.free.sum()))
        for column, port in enumerate(ports):
            for part in chunks(np.arange(len(rows)), twin.layout.size):
                jacobian = prediction.jacobian(port, part)[:, :, twin.free]
                rows[part, column] = jacobian / noise[part, port, :, None]
        self.angles = angles
        self.rows = rows.reshape(len(angles), 6 * len(ports), -1)
        spread = (self.rows.reshape(-1, rows.shape[-1]) @ twin.covariance).reshape(self.rows.shape)
        self.own = spread @ self.rows.swapaxes(1, 2) + np.eye(6 * len(ports))
        """I + AΣAᵀ"""
        self.effect = spread @ stakes.weights.T
        """AΣZᵀ"""

    def gains(self) -> Floats:
        """Twice the regret that each would remove."""
        squares = self.effect @ self.effect.swapaxes(1, 2).copy()
        return np.asarray(np.einsum("cii->c", np.linalg.solve(self.own, squares)))

    def extend(self, other: "_Candidates") -> None:
        for name in _COLUMNS:
            setattr(self, name, np.concatenate([getattr(self, name), getattr(other, name)]))

    def pick(self, covariance: Floats, count: int, spare: int) -> list[int]:
        """Greedily, updating everything as if each pick had been measured.

        Only the picks and the `spare` that came closest to being picked stay in the pool.
        """
        own, effect, covariance = self.own, self.effect, covariance.copy()
        flat = self.rows.reshape(-1, self.rows.shape[-1])
        picks, merits = [], np.zeros(len(own))
        for _ in range(count):
            gains = self.gains()
            picks.append(best := int(gains.argmax()))
            merits = np.maximum(merits, gains / (abs(gains[best]) + 1e-300))
            whiten = np.linalg.inv(np.linalg.cholesky(self.own[best]))
            learned = whiten @ self.rows[best] @ covariance
            shared = flat @ learned.T
            change = shared @ (whiten @ self.effect[best])
            self.effect = self.effect - change.reshape(effect.shape)
            shared = shared.reshape(own.shape)
            self.own = self.own - shared @ shared.swapaxes(1, 2).copy()
            covariance -= learned.T @ learned
        self.own, self.effect = own, effect
        kept = np.union1d(picks, np.argsort(-merits)[:spare])
        for name in _COLUMNS:
            setattr(self, name, getattr(self, name)[kept])
        return list(np.searchsorted(kept, picks).tolist())


def choose_settings(
    stakes: Stakes, standing: Floats, count: int, pairs: float, generator: np.random.Generator
) -> list[tuple[Floats, float]]:
    """Up to `count` settings that share `pairs`. The `standing` ones are always candidates."""
    landscape, best = stakes.landscape, stakes.best
    brightness = landscape.propagate(best.angles, {})[0]
    ports = [p for p in np.argsort(-brightness).tolist() if np.isfinite(landscape.port_costs[p])]
    ports = ports[: _MOST_PORTS if len(landscape.network.links) < 60 else 2]
    size = int(np.clip(7 * len(landscape.network.nodes), 24, 150))
    covariance = landscape.twin.covariance
    standing = standing[generator.permutation(len(standing))[:size]]
    around = _shaken(landscape, np.repeat(best.angles[None], size, axis=0), generator)
    first = np.concatenate([best.angles[None], standing, around, _flows(stakes, size, generator)])
    pool = _Candidates(stakes, first, pairs / count, ports)
    # The candidates evolve: a pick's neighbours may teach more still.
    for _ in range(3 if 8 < len(landscape.network.links) < 100 else 1):
        picked = pool.pick(covariance, count, size // 2)
        parents = pool.angles[generator.choice(picked, size)]
        pool.extend(
            _Candidates(stakes, _shaken(landscape, parents, generator), pairs / count, ports)
        )
    picks = Counter(pool.pick(covariance, count, 0))
    return [(pool.angles[index], times * pairs / count) for index, times in picks.items()]


def _shaken(landscape: TwinLandscape, angles: Floats, generator: np.random.Generator) -> Floats:
    """A few of each setting's angles moved, by steps of several sizes."""
    count, _, nodes = angles.shape
    moved = generator.random(angles.shape) < generator.choice([2, 5, 12], (count, 1, 1)) / nodes
    moved[:, 1] &= generator.random((count, 1)) < 0.3 * (not landscape.objective.theta_only)
    sizes = generator.choice([0.3, 0.6, 1.2], (count, 1, 1))
    return np.asarray(angles + moved * sizes * generator.normal(size=angles.shape))


def _flows(stakes: Stakes, count: int, generator: np.random.Generator) -> Floats:
    """Other divisions of the light, each with matched combiners so that it all arrives."""
    landscape, port = stakes.landscape, stakes.best.port
    network = landscape.network
    flows = electrical_flow(network, landscape.resistances, port)
    spreads = generator.choice([1.0, 2.0, 4.0], (count, 1))
    flows = flows * np.exp(spreads * generator.normal(size=(count, len(flows))))
    splits = split_angles(network, flows, port)
    return steer(network, splits, landscape.operators, landscape.objective.theta_only)
