"""Settings for a large network, drawn from the light of the twin's optimum.

Each sends the light along one route, or along a few at once. Routes show the losses and errors of
the links that matter in proportion to their light, and a fit pays only for the links on them.
"""

import numpy as np

from photonet.network.graph import Network
from photonet.search.flow import electrical_flow, split_angles, steer
from photonet.search.landscape import Point
from photonet.search.twin.landscape import TwinLandscape
from photonet.support.arrays import Floats, Integers

_ROUTES = (1, 2, 2, 4)
"""The numbers of routes in successive settings."""

_EXPLORING = 0.15
"""The weight of the even flow, which tries links that the optimum leaves dark."""

_KEPT_LIGHT = 0.7
"""About this share of the light arrives where several routes meet out of phase."""


def draw_settings(
    landscape: TwinLandscape, best: Point, count: int, generator: np.random.Generator
) -> Floats:
    """[setting, θ or φ, node]"""
    network, theta_only = landscape.network, landscape.objective.theta_only
    heads = np.array([head.node for head in network.heads])
    routes = np.resize(_ROUTES, count)
    taken = _draw_routes(
        network, _chances(landscape, best, heads), best.port, routes.sum(), generator
    )
    flows = np.add.reduceat(taken, np.cumsum(routes) - routes).astype(float)
    splits = split_angles(network, flows, best.port)
    angles = steer(network, splits, landscape.operators, theta_only)
    if not theta_only:
        # At the top of a fringe the rate says nothing of the phase. Off it, the errors still show.
        joins = np.array([np.bincount(heads, row > 0, len(network.nodes)) > 1 for row in flows])
        turn = 2 * np.arccos(_KEPT_LIGHT ** (0.5 / np.maximum(joins.sum(axis=1), 1)))
        angles[:, 1] += joins * turn[:, None] * generator.choice([-1, 1], joins.shape)
    return angles


def _chances(landscape: TwinLandscape, best: Point, heads: Integers) -> Floats:
    """For each link, the chance that a route reaches its node by it."""
    alike = np.where(np.isfinite(landscape.resistances), 1.0, np.inf)
    even = electrical_flow(landscape.network, alike, best.port)
    light = landscape.model.light(best.angles) * landscape.model.transmissions * (even > 0)
    even, light = (one / (np.bincount(heads, one)[heads] + 1e-300) for one in (even, light))
    return np.asarray(_EXPLORING * even + (1 - _EXPLORING) * light)


def _draw_routes(
    network: Network, weights: Floats, port: int, count: int, generator: np.random.Generator
) -> Integers:
    """[route, link]: 1 where it is taken. Each is drawn backward from the port."""
    taken = np.zeros((count, len(network.links)), dtype=np.int64)
    at = np.full(count, network.exits[port].node)
    for node in reversed(range(len(network.nodes))):
        links = [link for link in network.incoming[node] if weights[link] > 0]
        if links and len(here := np.flatnonzero(at == node)):
            chosen = generator.choice(links, len(here), p=weights[links] / weights[links].sum())
            taken[here, chosen] = 1
            at[here] = [network.tails[link].node for link in chosen]
    return taken
