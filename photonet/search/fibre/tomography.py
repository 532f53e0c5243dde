"""The rotation along single routes, from counts in all nine bases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from photonet.devices.view import BenchView
from photonet.network.graph import Network, Rotation
from photonet.network.routes import Route, RouteTree, passing
from photonet.optics.polarization import PAULI_CORRECTIONS
from photonet.optics.sphere import angle_of, correction_for, nearest_rotations, undone_by
from photonet.search.fibre.turns import LinkTurns
from photonet.search.route_scan import RouteScan
from photonet.search.tally import EVEN, Tally, along, gathered, measure, without_imbalance
from photonet.support.arrays import Floats

LABEL = "align"


_DIMMEST = 0.1
"""No route gets more pairs than one with this share of the brightest's light would need."""


def correlations(counts: Mapping[str, Floats]) -> Floats:
    """[Bob's axis, Alice's]: what a channel does to a Bloch vector. A missing basis gives 0."""
    matrix = np.zeros((3, 3))
    for basis, row in counts.items():
        alice, bob = map("XYZ".index, basis)
        even = without_imbalance(row)
        # Φ+ is anticorrelated in Y.
        matrix[bob, alice] = (-1) ** (alice == 1) * (even @ [1, -1, -1, 1]) / (even.sum() + 1e-9)
    return matrix


@dataclass(frozen=True)
class Sighting:
    """What one route has shown."""

    turn: Floats
    noise: float
    """The standard error about each axis."""
    contrast: float
    """What the noise leaves of the correlations that show it."""
    infidelity: float
    tally: Tally

    @classmethod
    def of(cls, tally: Tally, port: str) -> "Sighting":
        """From counts that all had the same corrections."""
        if not tally.acquisitions:
            return cls(np.eye(3), np.pi, 1.0, 0.1, tally)
        matrix = correlations(tally.counts(port))
        turn = nearest_rotations(matrix)
        parts = np.linalg.eigvalsh(turn.T @ matrix)
        contrast = max(float(parts[:2].mean()), 0.05)
        noise = min(float(np.sqrt(4.5 / (tally.total(port) + 1))) / contrast, np.pi)
        applied = tally.acquisitions[0].request.corrections.get(port, (0.0, 0.0, 0.0))
        infidelity = max(float(3 - parts.sum()) / 4, 1 / (tally.total(port) + 4))
        return cls(undone_by(applied) @ turn, noise, contrast, infidelity, tally)


class Tomography:
    """Looks at the few routes from which the rotation of every other follows."""

    def __init__(self, network: Network, scan: RouteScan):
        self.network, self.scan, self.tree = network, scan, scan.tree(network)
        self.routes = _basic_routes(self.tree, scan.losses[len(network.links) :])
        self.coincidences = 0.0
        """All that it has taken."""

    def pairs_for(self, route: Route, counts: float) -> float:
        """What so many coincidences cost."""
        network, scan = self.network, self.scan
        least = _DIMMEST * scan.brightest * passing(network, route)
        return counts / max(scan.rate(network, route), least)

    def sight(
        self, view: BenchView, asked: Sequence[tuple[Route, Mapping[str, Rotation]]], counts: float
    ) -> list[Sighting]:
        """Each route with some controllers away from their places, all as one batch."""
        network, frames = self.network, self.scan.frames
        measurements = [
            replace(
                along(network, route, self.pairs_for(route, counts), EVEN, frames),
                controllers=moved,
            )
            for route, moved in asked
        ]
        ports = [network.ports[route.port] for route, _ in asked]
        tallies = measure(view, measurements, LABEL)
        self.coincidences += sum(map(Tally.total, tallies, ports))
        return list(map(Sighting.of, tallies, ports))

    def look(
        self, view: BenchView, counts: float, known: Mapping[Route, Tally] | None = None
    ) -> dict[Route, Sighting]:
        """At each basic route that is not `known`."""
        known, ports = known or {}, self.network.ports
        seen = {r: Sighting.of(known[r], ports[r.port]) for r in self.routes if r in known}
        rest = [route for route in self.routes if route not in seen]
        sightings = self.sight(view, [(route, {}) for route in rest], counts) if rest else []
        return seen | dict(zip(rest, sightings, strict=True))

    def explain(self, seen: Mapping[Route, Sighting], before: LinkTurns | None = None) -> LinkTurns:
        """Rotations for the links. Those of the tree keep theirs from `before`, or have none."""
        turns = {route: one.turn for route, one in seen.items()}
        return (before or LinkTurns.none(self.network)).explaining(self.tree, turns)

    def is_turned(self, seen: Mapping[Route, Sighting], angle: float) -> bool:
        """Whether some route is clearly further than that from the nearest common Pauli frame."""
        turns = np.array([one.turn for one in seen.values()])
        pauli = max(map(undone_by, PAULI_CORRECTIONS), key=lambda one: (one * turns).sum())
        return any(angle_of(one.turn @ pauli.T) > angle + 3 * one.noise for one in seen.values())

    def reframed(self, seen: Mapping[Route, Sighting]) -> RouteScan:
        """The scan with the frames of a look, and with its counts alone."""
        network, turns = self.network, self.explain(seen)
        frames = {
            port: correction_for(turns.ports[end.node])
            for port, end in zip(network.ports, network.exits, strict=True)
        }
        acquisitions = gathered(one.tally for one in seen.values())
        return replace(self.scan, frames=frames, acquisitions=acquisitions, whole={})


def _basic_routes(tree: RouteTree, port_losses: Floats) -> list[Route]:
    """The ports of one node have the same links before them, so one of them will do."""
    network, by_node = tree.network, dict[int, int]()
    for port in np.argsort(port_losses, kind="stable").tolist():
        node = network.exits[port].node
        if np.isfinite(port_losses[port] + tree.cost_to[node]):
            by_node.setdefault(node, port)
    return [*map(tree.to_port, by_node.values()), *map(tree.through, tree.loops)]
