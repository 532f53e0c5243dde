"""The twin's fit, with each count's derivatives kept to the links that it depends on."""

import numpy as np

from photonet.network.routes import RouteTree
from photonet.optics.plan import plan
from photonet.search.flow import electrical_flow
from photonet.search.route_scan import RouteScan
from photonet.search.twin.fit import Twin, curvatures
from photonet.search.twin.large import kernel
from photonet.search.twin.large.pooling import Pool
from photonet.search.twin.matrices import Factor, inverse, mirror
from photonet.search.twin.model import Model
from photonet.search.twin.parameters import MANY_LINKS, Layout
from photonet.search.twin.prediction import Counted, Design, Prediction
from photonet.support.arrays import Floats

_MOVED = 0.15
"""The relative change in the counts' weights that calls for a new sum of the information."""


class PooledPrediction:
    """The expected counts of a pool."""

    def __init__(self, model: Model, design: Design, pool: Pool):
        self.model, self._design, self._pool = model, design, pool
        values = np.zeros((len(design.angles), model.layout.ports, 4))
        nothing = np.zeros((0, 0))
        values[*pool.views.T] = self._propagate(nothing, np.zeros(0), np.zeros(0, bool), nothing)[0]
        self.whole = Prediction(model, design, rotated=False, values=values)
        self.means: Floats = np.maximum(pool.cells(self.whole.means), 1e-9)

    def linearise(self, pulls: Floats, weights: Floats, free: np.ndarray, total: Floats) -> Floats:
        """For the Jacobian J, set `total` to Jᵀ·weights·J and return pulls·J."""
        pool, whole = self._pool, self.whole
        by_value = whole.weights(pool.ports, pool.rows)
        by_value *= whole.scale[pool.rows, pool.ports, None, None]
        slopes = np.concatenate([by_value, whole.direct_slopes(pool.ports, pool.rows)], axis=2)
        roots = np.sqrt(weights.ravel())
        total[:] = 0
        by_count = pool.add_up(slopes) * roots[:, None]
        slope = self._propagate(by_count, pulls.ravel() / roots, free, total)[1]
        mirror(total)
        return slope

    def _propagate(
        self, by_count: Floats, pulls: Floats, free: np.ndarray, information: Floats
    ) -> tuple[Floats, Floats]:
        model, pool, layout = self.model, self._pool, self.model.layout
        order, values, slope = plan(model.network), np.zeros((len(pool.views), 4)), 0.0 * free
        chain = _chain(model) if len(pulls) else np.zeros((0, 4, 3, 0))
        kernel.propagate(
            order.steps,
            order.width,
            *model.factors,
            self._design.angles,
            pool.views,
            values,
            pool.firsts if len(pulls) else pool.firsts[:0],
            by_count,
            pulls,
            chain,
            np.ascontiguousarray(layout.of_links.T),
            np.array([[*layout.of_port(p), layout.jitter.start] for p in range(layout.ports)]),
            free.astype(np.int64),
            slope,
            information,
        )
        return values, slope


def _chain(model: Model) -> Floats:
    """[link, 4, 3, unknown]: what `Model.in_unknowns` makes of each of the kernel's derivatives."""
    links = model.layout.links
    units = np.repeat(np.eye(12).reshape(12, 4, 3, 1), links, axis=3)
    by_link = model.in_unknowns(units).transpose(2, 0, 1)
    return np.ascontiguousarray(by_link.reshape(links, 4, 3, -1))


class LargeTwin(Twin):
    """It fits a rotation before each port, but none in single links."""

    _pooled: Pool | None = None
    _latest: PooledPrediction | None = None
    _informed = np.zeros(0), 0
    """The counts' curvatures and the number of unknowns for which `information` was last summed."""

    def _layout(self) -> Layout:
        return Layout(self.network, lean=len(self.network.links) > MANY_LINKS)

    def _tree(self, scan: RouteScan) -> RouteTree:
        """Of the shortest routes, those that follow the even flow of light.

        Other routes then take few links outside the tree, whose phases' errors would add up.
        """
        network, size = self.network, len(self.network.links)
        steps = np.where(np.isfinite(scan.losses), 1.0, np.inf)
        ports = {network.exits[p].node: p for p in np.flatnonzero(np.isfinite(steps[size:]))}
        flows = sum(electrical_flow(network, steps[:size], int(p)) for p in [*ports.values()][:4])
        costs = steps[:size] - np.log(flows / 4 + 1e-9) / (30 * size)
        return RouteTree(network, costs, steps[size:])

    @property
    def _pool(self) -> Pool:
        if not self._pooled or self._pooled.acquisitions != len(self.observations.acquisitions):
            self._pooled, self._latest = Pool(self.observations, lean=self.layout.lean), None
        return self._pooled

    @property
    def counted(self) -> Counted:
        return self._pool.counted

    def allow_rotations(self) -> None:
        self.free[self.layout.frames] = np.repeat(self.lit[self.layout.links :], 3)

    def predict(self, vector: Floats) -> PooledPrediction:
        pool = self._pool
        if not self._latest or not np.array_equal(self._latest.model.vector, vector):
            model = self.model(vector.copy())
            self._latest = PooledPrediction(model, self.observations.design, pool)
        return self._latest

    def _first_guess(self, scan: RouteScan) -> Floats:
        """The scan says too little of single links' losses, and its errors add up along a route."""
        vector, pool, ports = self.typical(), self._pool, self.layout.ports
        expected, seen = (
            np.bincount(pool.ports, counts[pool.rows, pool.ports].sum(axis=1), ports)
            for counts in (self.predict(vector).whole.means, self.observations.counts)
        )
        vector[self.layout.port_losses] = np.log((expected + 1e-6) / (seen + 1e-6))
        return vector

    def fit(self) -> None:
        if self.layout.lean:
            self._adapt_mixture()
        super().fit()

    def _adapt_mixture(self) -> None:
        """Share the errors among XX, YY and ZZ as the disagreeing counts are."""
        pool, alice = self._pool, self.observations.design.alice
        rows, ports = pool.rows[pool.aligned], pool.ports[pool.aligned]
        for _ in range(2):
            shares = []
            for counts in (self.observations.counts, self.predict(self.vector).whole.means):
                both = counts[rows, ports]
                wrong, total = (np.bincount(alice[rows], n, 3) for n in (both[:, 1], both.sum(1)))
                shares.append((wrong + 1) / (total + 2))
            damage = self.layout.damage[0, 1:] * shares[0] / shares[1]
            # An error spoils two of the three bases, so none has more than the others together.
            errors = np.maximum(damage.sum() - 2 * damage, 1e-4 * damage.sum())
            self.layout.damage = np.r_[0, 2 - 2 * errors / errors.sum()][None]
            self._latest = None

    def _inverse(self, factor: Factor) -> Floats:
        return inverse(factor)

    def _gather(self, weights: Floats) -> None:
        """The information costs most, and is kept for as long as the fit has hardly moved."""
        prediction, counts = self.predict(self.vector), self.counted.counts
        means, (earlier, free) = prediction.means, self._informed
        curving = curvatures(weights, counts, means)
        stale = self.memory or earlier.shape != curving.shape or free != self.free.sum()
        if stale := stale or np.mean(np.log(curving / earlier) ** 2) > _MOVED**2:
            # A memory's information is added to it, which then serves only once.
            self._informed = curving[:0] if self.memory else curving, self.free.sum()
        total = self.information if stale else np.zeros((0, 0))
        self.slope = prediction.linearise(weights * (1 - counts / means), curving, self.free, total)
