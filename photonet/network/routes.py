"""Single routes through a network, and the settings that send light along them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from photonet.network.graph import Network, pinned
from photonet.support.arrays import Floats

DEAD = 0.01
"""A route with less than this share of the brightest route's light is no candidate baseline."""


class Route(NamedTuple):
    """The links from the source to a port, in order, as indices."""

    links: tuple[int, ...]
    port: int


def count_routes(network: Network) -> int:
    """How many routes there are, without listing them."""
    reaching = [0] * len(network.nodes)
    reaching[network.source.node] = 1
    for node, links in enumerate(network.outgoing):
        for link in links:
            reaching[network.heads[link].node] += reaching[node]
    return sum(reaching[terminal.node] for terminal in network.exits)


def route_angles(network: Network, route: Route) -> Floats:
    """Bar or cross along the route, and bar everywhere else. Fixed couplers stay as they are."""
    angles = np.zeros((2, len(network.nodes)))
    for node, crosses in passages(network, route).items():
        angles[0, node] = np.pi * crosses
    return pinned(network, angles)


def passages(network: Network, route: Route) -> dict[int, bool]:
    """The nodes of a route, and whether it crosses in each."""
    entries = [network.source, *(network.heads[link] for link in route.links)]
    exits = [*(network.tails[link] for link in route.links), network.exits[route.port]]
    return {a.node: a.side != b.side for a, b in zip(entries, exits, strict=True)}


def passing(network: Network, route: Route) -> float:
    """The share of the light that the fixed couplers leave on a route."""
    share = 1.0
    for node, crosses in passages(network, route).items() if network.fixed else ():
        if node in network.fixed:
            split = float(np.sin(network.fixed[node] / 2) ** 2)
            share *= split if crosses else 1 - split
    return share


def is_single_route(network: Network, angles: Floats) -> bool:
    """Whether every node that the light meets is bar or cross, but for a thousandth of it."""
    node, side = network.source
    while abs(np.sin(angles[0, node])) < 2 * np.sqrt(1e-3):
        side ^= int(np.cos(angles[0, node]) < 0)
        onward = [link for link in network.outgoing[node] if network.tails[link].side == side]
        if not onward:
            return True
        node, side = network.heads[onward[0]]
    return False


def cheapest_routes(
    network: Network, costs: Floats, count: int, port_costs: Floats | None = None
) -> list[Route]:
    """Up to `count` routes with the lowest finite sums of link costs, cheapest first."""
    # A partial route is (cost, last link, the partial route before it).
    reaching: list[list[tuple[float, int, object]]] = [[] for _ in network.nodes]
    reaching[network.source.node] = [(0.0, -1, None)]
    for node, links in enumerate(network.outgoing):
        reaching[node] = sorted(reaching[node], key=lambda partial: partial[0])[:count]
        for link in links:
            if np.isfinite(costs[link]):
                reaching[network.heads[link].node] += [
                    (partial[0] + costs[link], link, partial) for partial in reaching[node]
                ]
    ends = [
        (partial[0] + (0.0 if port_costs is None else port_costs[port]), port, partial)
        for port, terminal in enumerate(network.exits)
        for partial in reaching[terminal.node]
    ]
    ends.sort(key=lambda end: end[:2])
    return [Route(_unwind(end), port) for cost, port, end in ends[:count] if np.isfinite(cost)]


def _unwind(partial: object) -> tuple[int, ...]:
    links = []
    while isinstance(partial, tuple) and partial[2] is not None:
        links.append(partial[1])
        partial = partial[2]
    return tuple(reversed(links))


class RouteTree:
    """The cheapest way from the source to every node, and from every node to a port."""

    def __init__(self, network: Network, costs: Floats, port_costs: Floats | None = None):
        self.network = network
        size = len(network.nodes)
        self.cost_to, self.cost_from = np.full(size, np.inf), np.full(size, np.inf)
        self.parent, self._next, self._port = [-1] * size, [-1] * size, [-1] * size
        self.cost_to[network.source.node] = 0.0
        for node, links in enumerate(network.incoming):
            for link in links:
                cost = self.cost_to[network.tails[link].node] + costs[link]
                if cost < self.cost_to[node]:
                    self.cost_to[node], self.parent[node] = cost, link
        for port, (node, _) in enumerate(network.exits):
            cost = 0.0 if port_costs is None else port_costs[port]
            if cost < self.cost_from[node]:
                self.cost_from[node], self._port[node] = cost, port
        for node in reversed(range(size)):
            for link in network.outgoing[node]:
                cost = self.cost_from[network.heads[link].node] + costs[link]
                if cost < self.cost_from[node]:
                    self.cost_from[node], self._next[node] = cost, link
        self.links = [
            link
            for link, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True))
            if np.isfinite(self.cost_to[tail.node] + costs[link] + self.cost_from[head.node])
        ]
        """The links that lie on a route of finite cost."""
        self.loops = [link for link in self.links if self.parent[network.heads[link].node] != link]
        """Those that close an interferometer: each is the second way into its node."""

    def to_node(self, node: int) -> tuple[int, ...]:
        """The links from the source to a node."""
        links = []
        while self.parent[node] >= 0:
            links.append(self.parent[node])
            node = self.network.tails[links[-1]].node
        return tuple(reversed(links))

    def to_port(self, port: int) -> Route:
        """The cheapest route that ends at a port."""
        return Route(self.to_node(self.network.exits[port].node), port)

    def through(self, link: int) -> Route:
        """The cheapest route that takes a link."""
        links = [*self.to_node(self.network.tails[link].node), link]
        while self._next[node := self.network.heads[links[-1]].node] >= 0:
            links.append(self._next[node])
        return Route(tuple(links), self._port[node])

    def basis(self) -> list[Route]:
        """Routes from whose sums over links the sum along any other route follows."""
        ports = [p for p, end in enumerate(self.network.exits) if self.cost_to[end.node] < np.inf]
        return list(dict.fromkeys([*map(self.to_port, ports), *map(self.through, self.loops)]))


def incidence(network: Network, routes: Sequence[Route]) -> Floats:
    """A row for each route, with ones at its links and, after all links, at its port."""
    matrix = np.zeros((len(routes), len(network.links) + len(network.ports)))
    for row, route in zip(matrix, routes, strict=True):
        row[[*route.links, len(network.links) + route.port]] = 1
    return matrix
