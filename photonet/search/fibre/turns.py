"""How the rotations of links add up along routes and round loops."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from photonet.network.graph import Network, Rotation
from photonet.network.routes import Route, RouteTree
from photonet.optics.sphere import nearest_rotations, turn_of, vector_of
from photonet.support.arrays import Floats


def turned_further(
    controllers: Mapping[str, Rotation], link: str, turn: Floats
) -> dict[str, Rotation]:
    """The setting of one controller with a further rotation after its present one."""
    x, y, z = vector_of(turn @ turn_of(controllers[link])).tolist()
    return {link: (x, y, z)}


@dataclass
class LinkTurns:
    """A rotation for each link, and one before the ports of each node.

    Counts fix only their products along routes. Each node's frame is a matter of choice.
    """

    network: Network
    links: Floats
    ports: dict[int, Floats]

    @classmethod
    def none(cls, network: Network) -> "LinkTurns":
        """With no rotation anywhere."""
        links = np.tile(np.eye(3), (len(network.links), 1, 1))
        return cls(network, links, {end.node: np.eye(3) for end in network.exits})

    def _product(self, links: Sequence[int]) -> Floats:
        total = np.eye(3)
        for link in links:
            total = self.links[link] @ total
        return total

    def behind(self, route: Route, link: int | None = None) -> Floats:
        """All that follows a link of a route, or else the whole route."""
        first = 0 if link is None else route.links.index(link) + 1
        return self.ports[self.network.exits[route.port].node] @ self._product(route.links[first:])

    def explaining(self, tree: RouteTree, seen: Mapping[Route, Floats]) -> "LinkTurns":
        """With the ports and the tree's loops changed to give what its basic routes have shown."""
        network = self.network
        found = LinkTurns(network, self.links.copy(), dict(self.ports))
        for route, turn in seen.items():
            if set(route.links).isdisjoint(tree.loops):
                found.ports[network.exits[route.port].node] = turn @ found._product(route.links).T
        # The way on from a loop may pass later loops.
        for link in sorted(tree.loops, key=lambda link: -network.heads[link].node):
            route = tree.through(link)
            before = found._product(tree.to_node(network.tails[link].node))
            found.links[link] = found.behind(route, link).T @ seen[route] @ before.T
        # A hold feeds each result into the next, where rounding errors would multiply.
        found.links = nearest_rotations(found.links)
        return found

    def misalignments(self, live: Collection[int], movable: Collection[int]) -> dict[int, Floats]:
        """For as few movable links as will do: what to add at the end of each to align its loop."""
        network = self.network
        frames = np.tile(np.eye(3), (len(network.nodes), 1, 1))
        parts, needed = np.arange(len(network.nodes)), {}
        for link in sorted(live, key=lambda link: link in movable):
            tail, head = network.tails[link].node, network.heads[link].node
            arriving = self.links[link] @ frames[tail]
            if parts[tail] != parts[head]:
                joining = parts == parts[head]
                frames[joining] = frames[joining] @ (frames[head].T @ arriving)
                parts[joining] = parts[tail]
            elif link in movable:
                needed[link] = frames[head] @ arriving.T
        return needed
