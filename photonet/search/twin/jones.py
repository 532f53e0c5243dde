"""The twin for fibre: it starts from the rotations that single routes have shown."""

import copy
from collections.abc import Mapping

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.network.graph import Network
from photonet.network.routes import Route, route_angles
from photonet.network.shutters import blocking
from photonet.optics.polarization import compose, rotation_matrix
from photonet.optics.sphere import correction_for, nearest_rotations, turn_of, vector_of
from photonet.search.choice import Forecast
from photonet.search.objective import Objective
from photonet.search.route_scan import RouteScan
from photonet.search.twin.coherence import groups
from photonet.search.twin.fit import Twin
from photonet.search.twin.jones_model import JonesModel, JonesPrediction, all_probes
from photonet.search.twin.landscape import TwinLandscape
from photonet.search.twin.prediction import Design, Expected, pauli_design
from photonet.support.arrays import Floats

_PHASES = np.arange(8) * np.pi / 4
_DEPHASING = np.array([1e-3, 0.15, 0.5, 1.0, 2.0, 4.0])
_PAULI_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class JonesTwin(Twin):
    """Only the rotation round a loop can be seen, so the links of the tree are the reference.

    `turns` has a 3×3 rotation for each link, and `infidelity` is that of a typical route.
    """

    is_jones = True

    def __init__(self, network: Network, scan: RouteScan, turns: Floats, infidelity: float):
        self.turns = rotation_matrix(vector_of(turns))
        self._infidelity = infidelity
        super().__init__(network, scan)
        layout, live = self.layout, self.lit[: self.layout.links]
        self.free[layout.frames] = np.repeat(self.lit[layout.links :], 3)
        self.free[layout.rotations] = np.tile(self.free[layout.phases], 3)
        self.free[layout.tilts] = self.free[layout.dichroism] = np.tile(live, 3)
        self.prior.rotation = 0.5

    @property
    def largest_turn(self) -> float:
        """Round any loop, as the routes first showed it."""
        return float(
            2 * np.arccos(min(abs(self.turns[:, 0, 0].real).min(), 1)) if len(self.turns) else 0
        )

    def with_turns(self, turns: Floats) -> "JonesTwin":
        """A copy whose links have these rotations, to see what that would bring."""
        other = copy.copy(self)
        other.turns, other.vector = rotation_matrix(vector_of(turns)), self.vector.copy()
        other.vector[self.layout.rotations] = 0
        return other

    def _route_infidelity(self) -> float:
        return self._infidelity

    def model(self, vector: Floats | None = None) -> JonesModel:
        at = self.vector if vector is None else vector
        return JonesModel(self.network, self.layout, at, self.lit, self.turns)

    def _expected(self, vector: Floats) -> Expected:
        return JonesPrediction(self.model(vector), self.observations.design)

    def find_fringes(self, generator: np.random.Generator) -> None:
        """Try each loop's phase all round the circle, and each coherence from none to all.

        A rotation may hide a fringe, and a fit that starts far from either ends in a false minimum.
        """
        layout, loops = self.layout, self.loop_phases
        dephasing = [layout.dephasing.start + links[0] for links in groups(self.tree)]
        # Fixed couplers cannot show one loop at a time, so there each rests on the others.
        several = bool(self.network.fixed) and len(loops) > 1
        vector, found = self.vector.copy(), []
        vector[dephasing] = _DEPHASING[1]
        for _ in range(min(3 * len(loops) - 2, 8) if several else 1):
            for _ in range(1 + several):
                for place in loops:
                    vector = self._best_of(vector, place, vector[place] + _PHASES)
                for place in dephasing:
                    vector = self._best_of(vector, place, _DEPHASING)
            found.append(vector.copy())
            vector[loops], vector[dephasing] = (
                generator.uniform(0, 2 * np.pi, len(loops)),
                _DEPHASING[1],
            )
        self.vector = min(found, key=self._deviance)
        self.prior.adapt_to(self.vector, self.free)

    def _best_of(self, vector: Floats, place: int, values: Floats) -> Floats:
        tries = np.repeat(vector[None], len(values), axis=0)
        tries[:, place] = values
        return np.array(min(tries, key=self._deviance))

    def _deviance(self, vector: Floats) -> float:
        """With room for the errors of a first guess, which would otherwise rule the dim counts."""
        means, counts = self.predict(vector).means, self.observations.counts
        scale = counts.sum(axis=2, keepdims=True) + means.sum(axis=2, keepdims=True) + 1
        return float(((means - counts) ** 2 / scale).sum())


class JonesLandscape(TwinLandscape):
    """Every port has the best correction for its own Mueller matrix."""

    model: JonesModel

    def __init__(self, twin: Twin, objective: Objective, vector: Floats | None = None):
        super().__init__(twin, objective, vector)
        self.operators = self.model.operators
        self._frames = turn_of(twin.vector[twin.layout.frames].reshape(-1, 3))

    def _figures(self, responses: Floats, best: Floats) -> tuple[Floats, Floats]:
        model = self.model
        self._total = (responses[:, 0, 0] + model.background) * model.gains
        self._aligned = (best * responses[:, 1:, 1:]).sum(axis=(1, 2)) * model.gains / 4
        # Nothing keeps a poor fit from giving a nearly dark port less than no errors.
        total = np.maximum(self._total, 0)
        return total, np.clip(0.75 * total - model.purity * self._aligned, 1e-7 * total, total)

    def propagate(self, angles: Floats, paulis: Mapping[int, int]) -> tuple[Floats, Floats]:
        self._angles = angles[None]
        responses = self.model.responses(self._angles)[0]
        self._best = nearest_rotations(responses[:, 1:, 1:])
        # Paulis count from the frame of the brightest port.
        frame = self._best[responses[:, 0, 0].argmax()].copy()
        for port, pauli in paulis.items():
            self._best[port] = frame * _PAULI_SIGNS[pauli]
        return self._figures(responses, self._best)

    def pull_back(self, by_probability: Floats, by_error: Floats) -> Floats:
        model, self._weights = self.model, (by_probability + 0.75 * by_error, by_error)
        seeds = np.zeros((4, len(by_error), 4))
        seeds[0, :, 0] = self._weights[0]
        seeds[1:, :, 1:] = -model.purity / 4 * by_error[:, None] * self._best.transpose(2, 0, 1)
        slopes = model.probe(self._angles, all_probes(1), seeds * model.gains[:, None])[1:]
        self._by_link, self._by_node = (one.sum(axis=0, keepdims=True) for one in slopes)
        gradient = np.zeros(self._angles.shape[1:])
        gradient[0] = self._by_node[0, 0]
        gradient[1, self._fed_nodes] = self._by_link[0, self._feeding, 4]
        return gradient

    def _by_unknowns(self) -> Floats:
        model, layout, (by_total, by_error) = self.model, self.twin.layout, self._weights
        gradient: Floats = model.by_unknowns(self._by_link, self._by_node)[0]
        gradient[layout.port_losses] = (
            model.purity * by_error * self._aligned - by_total * self._total
        )
        gradient[layout.source] = 4 / 3 * by_error @ self._aligned
        gradient[layout.background] = by_total @ model.gains
        return gradient

    def prospect(self, angles: Floats, pairs: float) -> tuple[Design, Expected]:
        design = pauli_design(angles, self.twin.layout.ports, pairs)
        best = self._frames @ nearest_rotations(self.model.responses(angles)[..., 1:, 1:])
        design.bob = best[design.setting, :, :, design.alice]
        return design, JonesPrediction(self.model, design)

    def forecast(self, route: Route) -> Forecast:
        network, port = self.network, route.port
        angles = route_angles(network, route)[None]
        responses = self.model.responses(angles, [blocking(network, route)])[0]
        best = nearest_rotations(responses[:, 1:, 1:])
        total, errors = self._figures(responses, best)
        infidelity = float(errors[port] / max(total[port], 1e-300))
        return Forecast(network.ports[port], infidelity, self._undoing(best)[port])

    def corrections(self, angles: Floats) -> list[Correction]:
        self.propagate(angles, {})
        return self._undoing(self._best)

    def _undoing(self, rotations: Floats) -> list[Correction]:
        both = zip(self._frames @ rotations, self.network.ports, strict=True)
        return [compose(correction_for(turn), self.twin.frames[port]) for turn, port in both]


def landscape_of(twin: Twin, objective: Objective, vector: Floats | None = None) -> TwinLandscape:
    """Of either twin, at its best fit or at another vector."""
    return (JonesLandscape if twin.is_jones else TwinLandscape)(twin, objective, vector)
