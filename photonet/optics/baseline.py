"""The best and the brightest single route of a network with known links."""

from typing import NamedTuple

import numpy as np

from photonet.network.routes import DEAD, RouteTree
from photonet.optics.channels import choi_states
from photonet.optics.polarization import best_targets
from photonet.optics.propagation import Optics
from photonet.support.arrays import Complexes, Floats

_DARKEST = 1e-300


class Baseline(NamedTuple):
    """What single routes can do."""

    fidelity: float
    """Of the best route, with its best correction and no path noise."""
    brightest: float
    """The transmission of the brightest route."""
    exact: bool
    """False when there were too many routes to try them all."""


def link_figures(optics: Optics) -> tuple[Floats, Floats]:
    """Each link's transmission, and its infidelity after the best correction."""
    states = choi_states(optics.superoperators)
    transmissions = np.maximum(np.einsum("lii->l", states).real, _DARKEST)
    return transmissions, np.clip(1 - best_targets(states)[0] / transmissions, 0, 1)


def find_baseline(optics: Optics, beam: int | None = None) -> Baseline:
    """Extend the partial routes node by node, keeping the best `beam` when there are too many.

    Keeping only one would be Dijkstra's search, which is wrong once noise types mix or links
    rotate: a later link can undo or compound what an earlier one did.
    """
    network = optics.network
    beam = beam or int(np.clip(50_000 // len(network.nodes), 48, 1024))
    transmissions, _ = link_figures(optics)
    losses = -np.log(transmissions)
    channels = optics.superoperators / transmissions[:, None, None]
    tree = RouteTree(network, losses)
    least_loss = tree.cost_from[network.source.node]
    arriving: dict[int, list[tuple[Complexes, Floats]]] = {
        network.source.node: [(np.eye(4, dtype=complex)[None], np.zeros(1))]
    }
    ends = {terminal.node for terminal in network.exits}
    best, exact = 0.0, True

    def fidelities(partials: Complexes) -> Floats:
        return best_targets(optics.with_source(choi_states(partials)))[0]

    for node in range(len(network.nodes)):
        if node not in arriving:
            continue
        partials, lost = (np.concatenate(part) for part in zip(*arriving.pop(node), strict=True))
        if node in ends:
            alive = lost <= least_loss - np.log(DEAD)
            best = max(best, fidelities(partials[alive]).max(initial=0.0))
        alive = lost + tree.cost_from[node] <= least_loss - np.log(DEAD)
        partials, lost = partials[alive], lost[alive]
        if len(partials) > beam and network.outgoing[node]:
            kept = np.argsort(-fidelities(partials))[:beam]
            partials, lost, exact = partials[kept], lost[kept], False
        for link in network.outgoing[node]:
            extended = (channels[link] @ partials, lost + losses[link])
            arriving.setdefault(network.heads[link].node, []).append(extended)
    return Baseline(min(float(best), 1.0), float(np.exp(-least_loss)), exact)
