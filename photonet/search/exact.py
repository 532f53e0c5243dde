"""The optimum of a known network, for `--exact`. No other search may import this."""

from collections.abc import Mapping

import numpy as np

from photonet.network.graph import Rotation, check_controllers, pinned
from photonet.network.routes import RouteTree
from photonet.optics.baseline import link_figures
from photonet.optics.channels import choi_states
from photonet.optics.polarization import PAULIS, best_correction, best_targets
from photonet.optics.propagation import Optics
from photonet.optics.sphere import undone_by, vector_of
from photonet.search.choice import Choice
from photonet.search.fibre.turns import LinkTurns
from photonet.search.landscape import Landscape, Point
from photonet.search.objective import Objective
from photonet.support.arrays import Floats

_IDENTITY = np.eye(4)


class _Known(Landscape):
    def __init__(self, optics: Optics, objective: Objective):
        self.network, self.objective, self._optics = optics.network, objective, optics
        transmissions, infidelities = link_figures(optics)
        losses = -np.log(transmissions)
        tree = RouteTree(self.network, losses)
        least = tree.cost_from[self.network.source.node]
        self.brightest = max(float(np.exp(-least)), 1e-250)
        tails, heads = (
            [end.node for end in ends] for ends in (self.network.tails, self.network.heads)
        )
        # A link whose brightest route is 30 dB down spoils the starting flow.
        dead = tree.cost_to[tails] + losses + tree.cost_from[heads] > least + np.log(1e3)
        self.resistances = np.where(dead, np.inf, infidelities)
        self.operators = optics.interference
        self.port_costs = np.zeros(len(self.network.ports))

    def propagate(self, angles: Floats, paulis: Mapping[int, int]) -> tuple[Floats, Floats]:
        states = self._optics.record(angles)
        probabilities = np.einsum("pii->p", states).real
        good, self._targets = best_targets(states)
        if paulis:
            # Paulis count from the frame of the brightest port, whatever rotation all routes share.
            frame = self._targets[probabilities.argmax()].reshape(2, 2).copy()
            for port, pauli in paulis.items():
                self._targets[port] = target = (frame @ PAULIS[pauli]).ravel()
                good[port] = (target.conj() @ states[port] @ target).real
        return probabilities, probabilities - good

    def pull_back(self, by_probability: Floats, by_error: Floats) -> Floats:
        projectors = self._targets[:, :, None] * self._targets[:, None, :].conj()
        weights = (by_probability + by_error)[:, None, None]
        return self._optics.gradient(weights * _IDENTITY - by_error[:, None, None] * projectors)


def _scattered(landscape: Landscape, generator: np.random.Generator) -> Point:
    """A start far from the flow. Dim ports make many minima, and so do phases that no φ undoes."""
    angles = np.zeros((2, len(landscape.network.nodes)))
    angles[0] = generator.uniform(0, 4 * np.pi, angles.shape[1])
    angles = pinned(landscape.network, angles)
    point = Point(angles, int(landscape.propagate(angles, {})[0].argmax()))
    if landscape.objective.variant == "probabilistic":
        return point
    angles = landscape.descend(point, tolerance=1e-5).angles
    probabilities = landscape.propagate(angles, {})[0]
    bright = int(probabilities.argmax())
    held = {
        port: int(generator.integers(4)) for port in range(len(probabilities)) if port != bright
    }
    angles[0] += generator.normal(0, 0.3, angles.shape[1])
    return landscape.descend(Point(angles, bright, paulis=held), tolerance=1e-6)


def aligning(optics: Optics) -> dict[str, Rotation]:
    """The rotations at which perfect controllers leave no loop of these links turned."""
    network = optics.network
    if not network.controllers:
        return {}
    transmissions, _ = link_figures(optics)
    undoing = [best_correction(state)[1] for state in choi_states(optics.superoperators)]
    turns = LinkTurns(network, np.array([undone_by(one) for one in undoing]), {})
    live = RouteTree(network, np.where(transmissions > 1e-6, 1.0, np.inf)).links
    needed = turns.misalignments(live, [network.links.index(k) for k in network.controllers])
    found = {network.links[link]: vector_of(turn).tolist() for link, turn in needed.items()}
    return check_controllers(network, dict.fromkeys(network.controllers, (0, 0, 0)) | found)


def exact_optimum(
    optics: Optics, objective: Objective, start: Floats | None = None, restarts: int | None = None
) -> Choice:
    """The objective's optimum with no shot noise. It does not depend on a seed."""
    network = optics.network
    landscape = _Known(optics, objective)
    if restarts is None:
        restarts = 0 if len(network.nodes) > 150 else 4 if len(network.nodes) > 40 else 16
    starts = (
        [] if start is None else [Point(start, int(landscape.propagate(start, {})[0].argmax()))]
    )
    generator = np.random.default_rng(0)
    deterministic = objective.variant == "deterministic"
    if deterministic or (objective.theta_only and (abs(optics.interference.imag) > 1e-9).any()):
        starts += [_scattered(landscape, generator) for _ in range(2 * restarts)]
    found = landscape.optima(generator, starts, restarts=restarts, tolerance=1e-10)
    best = found[0]
    states = optics.states(best.angles)
    corrections = {
        network.ports[port]: best_correction(states[port])[1]
        for port in np.flatnonzero(landscape.kept(best.port))
    }
    return Choice(best.angles, corrections)
