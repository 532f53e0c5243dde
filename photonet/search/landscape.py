"""Finding the optimum of a model that has gradients, be it a twin or a known network."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from photonet.network.graph import Network, free_angles, pinned
from photonet.network.routes import RouteTree, cheapest_routes, route_angles
from photonet.search.flow import flow_settings
from photonet.search.objective import Objective
from photonet.support.arrays import Complexes, Floats

_MOST_PORTS = 4
"""Of more ports than this, only the most promising are tried one by one."""


@dataclass(frozen=True)
class Point:
    """Settings, and the port that they are meant for."""

    angles: Floats
    port: int
    cost: float = np.inf
    paulis: Mapping[int, int] = field(default_factory=dict)
    """Ports whose correction is held at a Pauli, where it would otherwise be the best one."""


class Landscape(ABC):
    """The objective over the settings of a model."""

    network: Network
    objective: Objective
    brightest: float
    """The probability of the brightest single route."""
    resistances: Floats
    """Each link's infidelity. Infinite for a dead link."""
    operators: Complexes
    """What each link does to an amplitude."""
    port_costs: Floats
    """Infinite for a dead port, otherwise 0."""
    port_gains: Floats | None = None
    """Their efficiencies, where those differ."""

    @abstractmethod
    def propagate(self, angles: Floats, paulis: Mapping[int, int]) -> tuple[Floats, Floats]:
        """For each port: its probability, and that times its corrected infidelity."""

    @abstractmethod
    def pull_back(self, by_probability: Floats, by_error: Floats) -> Floats:
        """The gradient in the angles, from derivatives in what `propagate` last returned."""

    def kept(self, port: int) -> Floats:
        """One for each port whose light is kept."""
        if self.objective.variant == "deterministic":
            return np.where(np.isfinite(self.port_costs), 1.0, 0.0)
        return np.where(np.arange(len(self.network.ports)) == port, 1.0, 0.0)

    def figures(self, point: Point) -> tuple[float, float]:
        """The infidelity and the success."""
        probabilities, errors = self.propagate(point.angles, point.paulis)
        kept = self.kept(point.port)
        total = max(float(kept @ probabilities), 1e-300)
        return float(kept @ errors) / total, total / self.brightest

    def derivatives(self, point: Point) -> tuple[float, Floats, Floats]:
        """The cost, and its derivatives in what `propagate` returns."""
        probabilities, errors = self.propagate(point.angles, point.paulis)
        kept = self.kept(point.port)
        # Rounding errors rule the infidelity of a port that is this dark.
        total = float(kept @ probabilities) + 1e-12 * self.brightest
        infidelity = (float(kept @ errors) + 1e-12 * self.brightest) / total
        cost, by_infidelity, by_success = self.objective.cost(infidelity, total / self.brightest)
        by_probability = kept * (by_success / self.brightest - by_infidelity * infidelity / total)
        rival = int(probabilities.argmax())
        if not kept[rival] and probabilities[rival] > total:
            # The probabilistic variant keeps the most likely port.
            lead = np.log(probabilities[rival] / total)
            cost += 100 * lead**2
            by_probability[rival] += 200 * lead / probabilities[rival]
            by_probability[point.port] -= 200 * lead / total
        return cost, by_probability, kept * (by_infidelity / total)

    def descend(self, start: Point, *, tolerance: float = 1e-8) -> Point:
        """The nearest local minimum."""
        movable = free_angles(self.network, self.objective.theta_only)
        angles = pinned(self.network, start.angles).copy()

        def cost_and_gradient(free: Floats) -> tuple[float, Floats]:
            angles[movable] = free
            cost, *seeds = self.derivatives(Point(angles, start.port, paulis=start.paulis))
            return cost, self.pull_back(*seeds)[movable]

        found = minimize(
            cost_and_gradient,
            angles[movable],
            jac=True,
            method="L-BFGS-B",
            options={"ftol": tolerance, "gtol": 1e-7, "maxiter": 2000, "maxcor": 20},
        )
        angles[movable] = found.x
        return Point(angles, start.port, float(found.fun))

    def optima(
        self,
        generator: np.random.Generator,
        starts: Sequence[Point] = (),
        *,
        restarts: int = 0,
        tolerance: float = 1e-8,
    ) -> list[Point]:
        """Local minima, best first, and the best single routes among them."""
        flows = self.flows()
        seeds = [*starts, *(self._shaken(point, generator, 0.02) for point in flows)]
        if self.objective.variant == "deterministic":
            # The usual shake leaks more light into the dim ports than weak noise sends there. No
            # correction pays then, and the search ends with some of the paths dark.
            faint = 0.02 * np.sqrt(max(self.figures(flows[0])[0], 0))
            seeds.append(self._shaken(flows[0], np.random.default_rng(1), faint))
        found = [self.descend(point, tolerance=tolerance) for point in seeds]
        # Minima differ in which branches are dark and in the sign of the faint ones.
        for attempt in range(restarts):
            origin = flows[0] if attempt % 4 == 3 else min(found, key=lambda point: point.cost)
            shaken = self._shaken(origin, generator, (0.5, 0.25, 0.8, 1.0)[attempt % 4])
            found.append(self.descend(shaken, tolerance=tolerance))
        if self.objective.variant == "deterministic":
            for point in sorted(found, key=lambda point: point.cost)[: 1 + restarts // 4]:
                found += self._try_corrections(point, generator, tolerance)
        for route in cheapest_routes(self.network, self.resistances, 8, self.port_costs):
            single = Point(route_angles(self.network, route), route.port)
            found.append(Point(single.angles, single.port, self.derivatives(single)[0]))
        return sorted(found, key=lambda point: point.cost)

    def flows(self) -> list[Point]:
        """The electrical flow to each port that could differ from the others, best first."""
        network, theta_only = self.network, self.objective.theta_only
        by_node: dict[int, int] = {}
        reached = RouteTree(network, self.resistances).cost_to
        order = self.port_costs if self.port_gains is None else -self.port_gains
        for port in np.argsort(order, kind="stable").tolist():
            if np.isfinite(self.port_costs[port] + reached[network.exits[port].node]):
                by_node.setdefault(network.exits[port].node, port)
        flows = [
            Point(flow_settings(network, self.resistances, self.operators, port, theta_only), port)
            for port in by_node.values()
        ]
        return sorted(flows, key=lambda point: self.derivatives(point)[0])[:_MOST_PORTS]

    def _shaken(self, point: Point, generator: np.random.Generator, size: float) -> Point:
        """Off the saddle points that symmetry makes, by an amount that deep networks survive."""
        shake = generator.normal(0, size, point.angles.shape)
        shake *= min(1.0, np.sqrt(30 / len(self.network.nodes)))
        shake *= free_angles(self.network, self.objective.theta_only)
        return Point(point.angles + shake, point.port)

    def _try_corrections(
        self, start: Point, generator: np.random.Generator, tolerance: float
    ) -> list[Point]:
        """Hold dim ports at each Pauli in turn.

        Where no port profits from a correction the cost is flat at the single route's, and no
        gradient leads away from there.
        """
        network = self.network
        dim = [p for p in np.flatnonzero(np.isfinite(self.port_costs)).tolist() if p != start.port]
        flow = flow_settings(
            network, self.resistances, self.operators, start.port, self.objective.theta_only
        )
        found = [start]

        def attempt(angles: Floats, paulis: dict[int, int]) -> None:
            shaken = self._shaken(Point(angles, start.port), generator, 0.05).angles
            held = self.descend(Point(shaken, start.port, paulis=paulis), tolerance=100 * tolerance)
            found.append(self.descend(held, tolerance=tolerance))

        for pauli in (1, 2, 3) if dim else ():
            attempt(flow, dict.fromkeys(dim, pauli))
        for port in dim if 1 < len(dim) < _MOST_PORTS else ():
            for pauli in range(4):
                attempt(min(found, key=lambda point: point.cost).angles, {port: pauli})
        return found[1:]
