"""Choosing currents: light is led through the nodes that are known to those that are not."""

import numpy as np

from photonet.calibration.chip.model import Model
from photonet.network.graph import Network, fed_at
from photonet.network.routes import Route, RouteTree, route_angles
from photonet.support.arrays import Floats

_REACH = 1.1
"""Turns of a heater's own phase. A mesh uses up to about one."""
_ROUTES_SHARED = 8


def choose_phases(
    model: Model, entry: int, known: np.ndarray, count: int, generator: np.random.Generator
) -> Floats:
    """[row, channel]: heaters' own phases. `known` says for each place whether it is.

    Each row aims at one heater, along one route for a θ and along two for a φ. Known nodes on
    the way are at bar or cross, but for some. Every other phase is drawn at random, so that what
    is not known averages out.
    """
    network, places = fed_at(model.network, entry), model.places
    unsure = ~known[0::2]
    tails = np.array([tail.node for tail in network.tails], dtype=int)
    aims = places if known[places].all() else places[~known[places]]
    phases = generator.uniform(0, 2 * np.pi * _REACH, (count, len(places)))
    phases[:, ~known[places]] /= _REACH
    offsets = np.angle(model.cold[places])
    for row in range(count):
        if row % _ROUTES_SHARED == 0:
            costs = unsure[tails] + generator.uniform(0, 0.3, len(tails))
            tree = RouteTree(network, costs, generator.uniform(0, 0.3, len(network.ports)))
            hidden = np.array([sum(unsure[tails[list(tree.to_node(a // 2))]]) for a in aims])
            chances = 0.3 ** (hidden - hidden.min())
        aim = generator.choice(aims, p=chances / chances.sum())
        thetas = _thetas(network, _routes(tree, aim, generator))
        thetas[aim // 2] = np.nan
        freedom = generator.uniform() if known[places].all() else generator.uniform(0, 0.2)
        wanted = thetas[places // 2]
        held = (places % 2 == 0) & known[places] & np.isfinite(wanted)
        held &= generator.uniform(size=len(places)) > freedom
        for _ in range(2):
            stray = model.mixing[places] @ phases[row] - phases[row]
            phases[row, held] = ((np.pi + wanted - offsets - stray) % (2 * np.pi))[held]
    return phases


def _routes(tree: RouteTree, aim: int, generator: np.random.Generator) -> list[Route]:
    network, node = tree.network, aim // 2
    ways = network.incoming[node] if aim % 2 else network.incoming[node] + network.outgoing[node]
    usable = [link for link in ways if link in tree.links]
    if not aim % 2 and usable:
        usable = [int(generator.choice(usable))]
    return [tree.through(link) for link in usable]


def _thetas(network: Network, routes: list[Route]) -> Floats:
    """Bar or cross where the routes agree. NaN where they part or meet, and where none passes."""
    low, high = np.full((2, len(network.nodes)), np.nan)
    for route in routes:
        nodes = [network.source.node, *(network.heads[link].node for link in route.links)]
        wanted = route_angles(network, route)[0, nodes]
        low[nodes], high[nodes] = np.fmin(low[nodes], wanted), np.fmax(high[nodes], wanted)
    return np.where(low == high, low, np.nan)
