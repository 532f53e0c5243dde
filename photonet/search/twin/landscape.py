"""The objective over the settings of the twin's network."""

from collections.abc import Mapping

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.estimation import Estimate
from photonet.network.routes import Route, RouteTree, route_angles
from photonet.optics.polarization import (
    PAULI_CORRECTIONS,
    PAULIS,
    best_correction,
    compose,
    rotation_matrix,
)
from photonet.search.choice import Choice, Expectation, Forecast, RouteHints
from photonet.search.landscape import Landscape, Point
from photonet.search.objective import Objective
from photonet.search.twin.fit import Twin
from photonet.search.twin.prediction import Design, Expected, Prediction, pauli_design
from photonet.support.arrays import Floats

# The signs of XX, -YY and ZZ in the Bell state that I, X, Y or Z turns into Φ+.
_BELL = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class TwinLandscape(Landscape):
    """Rotations are left out: Bob's correction undoes nearly all that they do to a bright port."""

    def __init__(self, twin: Twin, objective: Objective, vector: Floats | None = None):
        self.network, self.objective, self.twin = twin.network, objective, twin
        model = self.model = twin.model(vector)
        layout = twin.layout
        self.resistances = np.where(twin.lit[: layout.links], model.errors, np.inf)
        self.operators = model.amplitudes[:, None, None]
        self.port_costs = np.where(twin.lit[layout.links :], 0.0, np.inf)
        self.port_gains = model.gains
        losses = np.concatenate([twin.vector[layout.losses], twin.vector[layout.port_losses]])
        self.hints = RouteHints(
            np.where(twin.lit, losses, np.inf),
            np.concatenate([self.resistances, self.port_costs]),
            self.forecast,
        )
        self.bright_tree = RouteTree(self.network, *np.split(self.hints.losses, [layout.links]))
        self.brightest = float(np.exp(-self.bright_tree.cost_from[self.network.source.node]))
        self._wrong = np.column_stack([np.full(4, 0.75), -model.purity / 4 * _BELL])
        # φ acts on input 0, as the phase of the link that feeds it does.
        fed = [(head.node, link) for link, head in enumerate(self.network.heads) if head.side == 0]
        self._fed_nodes, self._feeding = np.array(fed, dtype=int).reshape(-1, 2).T

    def propagate(self, angles: Floats, paulis: Mapping[int, int]) -> tuple[Floats, Floats]:
        self._angles = angles[None]
        values = self.model.propagate(self._angles)[0][0]
        values[:, 0] += self.model.background
        self._values = values = values * self.model.gains[:, None]
        errors = values @ self._wrong.T
        self._paulis = errors.argmin(axis=1)
        for port, pauli in paulis.items():
            self._paulis[port] = pauli
        return values[:, 0], errors[np.arange(len(errors)), self._paulis]

    def pull_back(self, by_probability: Floats, by_error: Floats) -> Floats:
        seeds = by_error[:, None] * self._wrong[self._paulis]
        seeds[:, 0] += by_probability
        self._seeds = seeds
        self._slopes = self.model.propagate(
            self._angles, (seeds * self.model.gains[:, None])[None]
        )[1]
        gradient = np.zeros(self._angles.shape[1:])
        gradient[0] = self._slopes.by_node[0, 0, :, 0].sum(axis=0)
        gradient[1, self._fed_nodes] = self._slopes.by_link[0, 0, :, 1].sum(axis=0)[self._feeding]
        return gradient

    def gradients(self, point: Point) -> tuple[Floats, Floats]:
        """Of the cost: in the angles, and in the twin's unknowns."""
        by_angles = self.pull_back(*self.derivatives(point)[1:])
        return by_angles, self._by_unknowns()

    def _by_unknowns(self) -> Floats:
        """Of what `pull_back` last weighed."""
        model, layout = self.model, self.twin.layout
        gradient = np.zeros((1, layout.size))
        by_jitter = self._slopes.by_node[0, :, :, 1].sum(axis=(1, 2))
        model.fill_jacobian(gradient, self._slopes.by_link[0], by_jitter)
        weighed = self._seeds * self._values
        gradient[0, layout.port_losses] = -weighed.sum(axis=1)
        gradient[0, layout.source] = -4 / 3 * weighed[:, 1:].sum() / model.purity
        gradient[0, layout.background] = self._seeds[:, 0] @ model.gains
        return np.asarray(gradient[0])

    def infidelity(self, point: Point) -> Estimate:
        """What the twin expects at a point."""
        probabilities, errors = self.propagate(point.angles, {})
        kept = self.kept(point.port)
        total, wrong = (max(float(kept @ part), 1e-300) for part in (probabilities, errors))
        spread = self._spread(-kept / total, kept / wrong)
        return Estimate(
            *np.minimum(wrong / total * np.exp([0, -1.96 * spread, 1.96 * spread]), 1).tolist()
        )

    def _least_rate(self, point: Point) -> float:
        """The lower limit of the kept coincidences per pair."""
        kept = self.kept(point.port)
        total = max(float(kept @ self.propagate(point.angles, {})[0]), 1e-300)
        return float(total * np.exp(-1.96 * self._spread(kept / total, 0 * kept)))

    def _spread(self, by_probability: Floats, by_error: Floats) -> float:
        """The standard error of a logarithm with these derivatives, at the last settings."""
        self.pull_back(by_probability, by_error)
        gradient = self._by_unknowns()[self.twin.free]
        return min(float(np.sqrt(gradient @ self.twin.covariance @ gradient)), 5.0)

    def prospect(self, angles: Floats, pairs: float) -> tuple[Design, Expected]:
        """How some settings would be measured with that many pairs each, and what to expect."""
        design = pauli_design(angles, self.twin.layout.ports, pairs)
        return design, Prediction(self.model, design, rotated=False)

    def forecast(self, route: Route) -> Forecast:
        """What the twin expects of a single route."""
        return self.brightest_port(route_angles(self.network, route))

    def brightest_port(self, angles: Floats) -> Forecast:
        """What the twin expects at the port that some settings light most."""
        probabilities, errors = self.propagate(angles, {})
        port = int(probabilities.argmax())
        infidelity = float(errors[port] / max(probabilities[port], 1e-300))
        return Forecast(self.network.ports[port], infidelity, self.corrections(angles)[port])

    def choice(self, point: Point) -> Choice:
        """A point with the corrections that the twin expects to be best."""
        corrections, ports = self.corrections(point.angles), self.network.ports
        expected = Expectation(self._least_rate(point), self.infidelity(point))
        kept = np.flatnonzero(self.kept(point.port))
        return Choice(point.angles, {ports[p]: corrections[p] for p in kept}, expected)

    def corrections(self, angles: Floats) -> list[Correction]:
        """The best for each port."""
        twin, ports = self.twin, self.network.ports
        self.propagate(angles, {})
        corrections = [PAULI_CORRECTIONS[pauli] for pauli in self._paulis]
        if twin.sees_rotations:
            design = pauli_design(angles[None], len(ports), 1.0)
            bloch = Prediction(self.model, design, rotated=twin.rotated).bloch
            turns = rotation_matrix(twin.vector[twin.layout.frames].reshape(-1, 3))
            for port, turn in enumerate(turns):
                bob = turn @ np.tensordot(bloch[:, port], PAULIS[1:], 1) @ turn.conj().T
                state = np.einsum("aji,akl->ikjl", PAULIS[1:], bob).reshape(4, 4)
                corrections[port] = best_correction(state)[1]
        return [compose(c, twin.frames[port]) for c, port in zip(corrections, ports, strict=True)]
