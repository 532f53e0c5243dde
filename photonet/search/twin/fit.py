"""The twin's unknowns given all counts so far: a Poisson likelihood, fitted by Fisher scoring."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import chdtrc, xlogy

from photonet.network.graph import Network
from photonet.network.routes import RouteTree
from photonet.search.route_scan import RouteScan
from photonet.search.twin.matrices import Factor
from photonet.search.twin.memory import Memory, topology
from photonet.search.twin.model import Model
from photonet.search.twin.parameters import FEW_LINKS, MANY_LINKS, Layout, Prior
from photonet.search.twin.prediction import Counted, Evidence, Expected, Means, Prediction, chunks
from photonet.support.arrays import Floats

CONTRADICTION = 5e-4
"""The p-value below which the counts contradict the model. A run tests about ten times."""

_MANY_PORTS = 8
"""Above this, only the three brightest ports of each acquisition are fitted, to save time."""


@dataclass(frozen=True)
class Goodness:
    """Pearson's test of the model against the counts."""

    chi2: float
    dof: float
    p_value: float

    @property
    def contradicted(self) -> bool:
        """Whether the misfit is beyond chance."""
        return self.p_value < CONTRADICTION


def curvatures(weights: Floats, counts: Floats, means: Floats) -> Floats:
    """Where a count is far above its mean, the likelihood curves more than expected."""
    return np.asarray(weights / means * np.maximum(counts / (means + 3), 1))


class Twin:
    """The unknowns, their uncertainty, and the counts behind them."""

    is_jones = False
    """Whether it models rotations of any size."""

    def __init__(self, network: Network, scan: RouteScan, *, as_release_1: bool = False):
        self.network, self.frames = network, scan.frames
        self.layout = layout = self._layout()
        wide = layout.links > FEW_LINKS and not (self.is_jones or as_release_1)
        self.prior = Prior(layout, wide=wide)
        self.tree = self._tree(scan)
        self.loop_phases = layout.phases.start + np.array(self.tree.loops, dtype=int)
        """Where the phase of each loop sits in the vector."""
        self.lit = np.isfinite(scan.losses)
        self.observations = Evidence(network, scan.frames, unpolarized=not self.is_jones)
        self.observations.add(scan.acquisitions)
        self.memory: Memory | None = None
        self.rotated = False
        self._brightest = scan.brightest
        self.excess = 0.0
        """The variance of a relative error that would explain a misfit."""

        live = self.lit[: layout.links]
        self.free = np.ones(layout.size, dtype=bool)
        self.free[layout.errors], self.free[layout.losses] = np.tile(live, layout.kinds), live
        # Only a resumed run of release 1 has many links and no lean layout.
        self.free[layout.dephasing] = layout.lean or live & (layout.links <= MANY_LINKS)
        # Only the phase around a loop can be seen, so the links of the tree are the reference.
        self.free[layout.phases] = np.isin(np.arange(layout.links), self.tree.loops)
        self.free[layout.port_losses] = self.lit[layout.links :]
        self.free[layout.frames] = self.free[layout.rotations] = False

        self.vector = self._first_guess(scan)
        self.information = np.zeros((layout.size, layout.size))
        """The curvature of the counts' log likelihood in every unknown, fitted or not."""
        self.slope = np.zeros(layout.size)
        self.covariance = np.zeros((0, 0))
        """Of the unknowns that are `free`."""
        self.goodness = Goodness(0.0, 0.0, 1.0)

    def _layout(self) -> Layout:
        return Layout(self.network, jones=self.is_jones)

    def _tree(self, scan: RouteScan) -> RouteTree:
        return scan.tree(self.network)

    def typical(self) -> Floats:
        """Links that are all alike, and share the errors that the routes have shown."""
        depth = max(float(self.tree.cost_from[self.network.source.node]) - 1, 1.0)
        if not self.prior.wide:
            self.prior.errors.typical = min(self._route_infidelity(), 0.4) / depth
            return self.prior.typical()
        kinds = self._route_errors().reshape(self.layout.kinds, -1).mean(axis=1)
        self.prior.errors.set_sizes(3 * kinds / depth)
        self.prior.dephasing.typical = 0.03 / self.layout.links
        vector = self.prior.typical()
        vector[self.layout.jitter] *= FEW_LINKS / self.layout.links
        vector[self.layout.background] *= np.exp(-depth * vector[self.layout.losses].mean())
        return vector

    def _route_errors(self) -> Floats:
        """The sums of the X, Y and Z errors along the routes that have been measured."""
        seen = self.observations
        each = seen.aligned_counts.sum(axis=1)
        agree, disagree = (np.bincount(seen.design.alice, one, 3) for one in each.T)
        # A basis that has not been measured yet counts as fairly good.
        total = agree + disagree + 10
        decays = -np.log(np.maximum((agree - disagree + 9) / total, 0.05)) / 2
        noise = (np.sqrt(disagree + 1) / total).mean()
        # Each basis shows the other two kinds of error.
        return np.asarray(np.maximum(decays.sum() / 2 - decays, noise / 10))

    def _first_guess(self, scan: RouteScan) -> Floats:
        layout, seen, vector = self.layout, self.observations, self.typical()
        losses = np.where(self.lit, scan.losses, 0.0)[: layout.links]
        vector[layout.losses] = np.maximum(vector[layout.losses] + losses, 0.01)
        expected = self.predict(vector).means.sum(axis=(0, 2))
        vector[layout.port_losses] = np.log((expected + 1) / (seen.counts.sum(axis=(0, 2)) + 1))
        return vector

    def _route_infidelity(self) -> float:
        agree, disagree = self.observations.aligned_counts.sum(axis=(0, 1))
        return float(1.5 * (disagree + 1) / (agree + disagree + 2))

    def allow_rotations(self) -> None:
        """Fit a rotation in every link from now on."""
        layout = self.layout
        self.rotated = layout.links <= MANY_LINKS
        self.free[layout.frames] = np.repeat(self.lit[layout.links :], 3)
        if self.rotated:
            self.free[layout.rotations] = np.tile(self.lit[: layout.links], 3)

    @property
    def sees_rotations(self) -> bool:
        """Whether the mixed bases are worth measuring."""
        return bool(self.free[self.layout.frames].any())

    def model(self, vector: Floats | None = None) -> Model:
        """The network at the best fit, or at another vector."""
        return Model(self.network, self.layout, self.vector if vector is None else vector, self.lit)

    @property
    def counted(self) -> Counted:
        """Every count so far."""
        seen = self.observations
        return Counted(seen.counts, seen.inflation, seen.design.pairs)

    def predict(self, vector: Floats) -> Means:
        """The expected value of each."""
        return self._expected(vector)

    def _expected(self, vector: Floats) -> Expected:
        return Prediction(self.model(vector), self.observations.design, rotated=self.rotated)

    def variances(self, means: Floats, pairs: Floats) -> Floats:
        """Of counts [acquisition, port, agreeing or not]: shot noise, and any misfit on top.

        A misfit acts on amplitudes, so a dim port's agreeing count is off by much of its value.
        """
        reach = means.copy()
        reach[..., 0] = self._brightest * pairs[:, None]
        return np.asarray(means * (1 + self.excess * reach))

    def surprise(self, vector: Floats, weights: Floats | float = 1.0) -> float:
        """Minus the log of the posterior density, up to a constant."""
        means, counts = self.predict(vector).means, self.counted.counts
        value = float((weights * (means - counts + xlogy(counts, counts / means))).sum())
        value += self.prior.terms(vector)[0]
        return value + (self.memory.terms(vector)[0] if self.memory else 0.0)

    def fit(self) -> None:
        """Move the unknowns to the posterior's mode, and judge the fit."""
        means = self.predict(self.vector).means
        weights = means / self.variances(means, self.counted.pairs)
        weights /= self.counted.inflation
        if means.shape[1] > _MANY_PORTS:
            ranks = (-means.sum(axis=2)).argsort(axis=1).argsort(axis=1)
            weights[ranks >= 3] = 0.0
        level = self.surprise(self.vector, weights)
        # A wide prior goes on adapting, and so there is always a little more to gain.
        enough = 0.05 * max(1.0, self.free.sum() / (25 if self.prior.wide else 150))
        gradient, factor = self._linearise(weights)
        for _ in range(25 if self.prior.wide or self.layout.links <= MANY_LINKS else 3):
            step = np.zeros(self.layout.size)
            step[self.free] = -cho_solve(factor, gradient[self.free])
            if self.prior.wide and -gradient @ step / 2 < enough:
                break
            before = level
            for length in 0.5 ** np.arange(12):
                moved = self._moved(self.vector, length * step)
                if (reached := self.surprise(moved, weights)) < level:
                    self.vector, level = moved, reached
                    break
            gain = before - level
            if self.prior.wide:
                self.prior.adapt_to(self.vector, self.free)
                level = self.surprise(self.vector, weights)
            gradient, factor = self._linearise(weights)
            if gain < enough:
                break
        self.covariance = self._inverse(factor)
        self._judge()
        self._adapt_prior()

    def _inverse(self, factor: Factor) -> Floats:
        return np.asarray(cho_solve(factor, np.eye(self.free.sum())))

    def _gather(self, weights: Floats) -> None:
        """Set the `slope` and the `information` of the counts."""
        prediction, counts = self._expected(self.vector), self.observations.counts
        information = np.zeros((self.free.sum(),) * 2)
        self.slope = np.zeros(self.layout.size)
        for port in np.flatnonzero(self.lit[self.layout.links :]).tolist():
            for rows in chunks(np.flatnonzero(weights[:, port, 0]), self.layout.size):
                means, weight = prediction.means[rows, port].ravel(), weights[rows, port].ravel()
                jacobian = prediction.jacobian(port, rows).reshape(len(means), -1)[:, self.free]
                self.slope[self.free] += (
                    weight * (1 - counts[rows, port].ravel() / means)
                ) @ jacobian
                jacobian *= np.sqrt(curvatures(weight, counts[rows, port].ravel(), means))[:, None]
                information += jacobian.T @ jacobian
        self.information[:] = 0
        self.information[np.ix_(self.free, self.free)] = information

    def _linearise(self, weights: Floats) -> tuple[Floats, Factor]:
        """The gradient of `surprise`, and the Cholesky factor of its curvature."""
        self._gather(weights)
        if self.memory:
            self.slope += self.memory.terms(self.vector)[1]
            self.information += self.memory.information
        _, gradient, curvature = self.prior.terms(self.vector)
        precision = self.information[np.ix_(self.free, self.free)]
        # The last term keeps rounding errors from breaking the factorisation.
        precision[np.diag_indices_from(precision)] *= 1 + 1e-11
        precision[np.diag_indices_from(precision)] += curvature[self.free]
        return self.slope + gradient, cho_factor(precision, overwrite_a=True, check_finite=False)

    def _moved(self, vector: Floats, step: Floats) -> Floats:
        """One step on, bent so that what must be positive stays so."""
        layout = self.layout
        moved = vector + step
        old = vector[layout.positive]
        change = step[layout.positive] / old
        falling = 0.5 * np.exp(np.clip(2 * change + 1, -3, 0))
        moved[layout.positive] = old * np.where(change > -0.5, 1 + change, falling)
        errors = moved[layout.errors].reshape(layout.kinds, -1)
        errors /= np.maximum(errors.sum(axis=0) / 0.95, 1)
        moved[layout.source] = np.minimum(moved[layout.source], 0.7)
        moved[layout.port_losses] = np.clip(moved[layout.port_losses], -300, 300)
        return moved

    def _judge(self) -> None:
        """Set `goodness`, and the `excess` that the next fit allows for."""
        means, (counts, inflation, pairs) = self.predict(self.vector).means, self.counted
        # Counts that are expected to be nearly zero are judged together.
        ample = means >= 2
        squares = np.where(ample, (counts - means) ** 2 / inflation, 0.0)
        rare = means[~ample].sum() + 2
        chi2 = float((squares / means).sum() + (counts[~ample].sum() + 2 - rare) ** 2 / rare)
        # Alice's pairs are counted too, so a count that takes most of them cannot vary much.
        room = float((ample * np.clip(1 - means / pairs[:, None, None], 0, 1)).sum()) + 1
        own = self.information - self.memory.information if self.memory else self.information
        fitted = float((self.covariance * own[np.ix_(self.free, self.free)]).sum())
        dof = max(room * (1 - fitted / (int(ample.sum()) + 1)), 1.0)
        if self.memory:
            # Leaving what the earlier run had found counts against the model too.
            chi2 += max(2 * self.memory.terms(self.vector)[0], 0.0)
            dof += min(fitted, 10.0)
        widening = 1 + float(np.mean(0.5 / means[ample])) if ample.any() else 1.0
        self.goodness = Goodness(chi2, dof, float(chdtrc(dof / widening, chi2 / widening)))
        self.excess = 0.0
        while self.goodness.contradicted and self.excess < 1:
            self.excess = max(1.5 * self.excess, 1e-9)
            if (squares / self.variances(means, pairs)).sum() <= dof:
                break

    def _adapt_prior(self) -> None:
        layout = self.layout
        self.prior.adapt_to(self.vector, self.free)
        if self.rotated:
            # MacKay's update: the sum of squares over the number that the counts determine.
            unknown = self.deviations()[layout.rotations] ** 2 / self.prior.rotation**2
            known = self.free[layout.rotations].sum() - unknown.sum()
            spread = ((self.vector[layout.rotations] ** 2).sum() + 0.02**2) / (known + 1)
            self.prior.rotation = float(np.clip(np.sqrt(spread), 0.002, 1.0))

    def unpulled(self) -> Floats:
        """The mode under a tenth of the prior, with the likelihood taken as quadratic.

        The prior lifts every perfect link above zero, and its neighbours fall to make up for it.
        """
        memory, free, vector = self.remembered(), np.ix_(self.free, self.free), self.vector

        def level(at: Floats) -> float:
            return memory.terms(at)[0] + self.prior.terms(at)[0] / 10

        for _ in range(20 if self.layout.links <= MANY_LINKS else 4):
            _, gradient, curvature = self.prior.terms(vector)
            gradient = memory.terms(vector)[1] + gradient / 10
            diagonal = curvature / 10 + 1e-11 * np.diag(self.information)
            precision = self.information[free] + np.diag(diagonal[self.free])
            step = np.zeros(self.layout.size)
            step[self.free] = -cho_solve(cho_factor(precision), gradient[self.free])
            tries = (self._moved(vector, step / 2**k) for k in range(8))
            before = level(vector)
            vector = next((one for one in tries if level(one) < before), vector)
            if before - level(vector) < 1e-5 * self.free.sum():
                break
        return vector

    def deviations(self) -> Floats:
        """The standard deviation of each unknown, and 0 for one that is held fixed."""
        deviations = np.zeros(self.layout.size)
        deviations[self.free] = np.sqrt(np.diag(self.covariance))
        return deviations

    def remembered(self) -> Memory:
        """What all the counts have taught, for a later run to start from."""
        return Memory(
            topology=topology(self.network),
            vector=self.vector.copy(),
            slope=self.slope.copy(),
            information=self.information.copy(),
            lit=self.lit,
            frames=self.frames,
            rotated=self.sees_rotations,
        )
