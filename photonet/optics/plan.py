"""The order in which a network is evaluated, keeping only the modes that are live."""

import heapq
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from photonet.errors import InputError
from photonet.network.graph import Network
from photonet.support.arrays import Integers

MAX_WIDTH = 256
MAX_NODES_TIMES_WIDTH = 1_000_000
_NARROW = 8
"""Up to this width the order makes little difference."""

# Columns of a step. Each but the first comes twice, for sides 0 and 1.
NODE, SLOT, FED, LINK, PORT = 0, 1, 3, 5, 7


@dataclass(frozen=True)
class Plan:
    """One step for each node that light can pass on its way to a port.

    A live mode has a *slot*: a row and a column of the state. A step holds the node, its slots,
    whether light feeds each input, and the link or port that each output goes to, or -1.
    """

    steps: Integers
    width: int
    links: tuple[int, ...]
    """The links that lie on some route from the source to a port."""


@lru_cache(maxsize=16)
def plan(network: Network) -> Plan:
    """The narrowest of a few orders, since work and memory grow with the width.

    The network's own order finishes one branch first, which suits a tree. On a long lattice it
    may run down one edge and open every rung, where going stage by stage keeps only a few open.
    """
    size = len(network.nodes)
    ends = {terminal.node for terminal in network.exits}
    useful, since_source, until_port = [False] * size, [0] * size, [0] * size
    for node in reversed(range(size)):
        onward = [network.heads[link].node for link in network.outgoing[node]]
        onward = [head for head in onward if useful[head]]
        useful[node] = network.lit[node] and (node in ends or bool(onward))
        until_port[node] = max((until_port[head] + 1 for head in onward), default=0)
    nodes = [node for node in range(size) if useful[node]]
    for node in nodes:
        for link in network.outgoing[node]:
            head = network.heads[link].node
            since_source[head] = max(since_source[head], since_source[node] + 1)
    best = _assign_slots(network, nodes)
    for stage in (since_source, [-distance for distance in until_port]):
        if best.width > _NARROW:
            other = _assign_slots(network, sorted(nodes, key=stage.__getitem__))
            best = min(best, other, key=lambda one: one.width)
    if best.width > MAX_WIDTH or best.width * len(nodes) > MAX_NODES_TIMES_WIDTH:
        raise InputError(
            f"the network has {len(nodes):,} nodes and {best.width} parallel paths. The limits are "
            f"{MAX_WIDTH} paths, and {MAX_NODES_TIMES_WIDTH:,} for nodes times paths."
        )
    return best


def _assign_slots(network: Network, nodes: list[int]) -> Plan:
    """Reuse each slot as soon as its light is discarded or detected."""
    port_at = {terminal: port for port, terminal in enumerate(network.exits)}
    useful = set(nodes)
    waiting = {tuple(network.source): 0}
    free: list[int] = []
    width = 1
    steps, links = [], []
    for node in nodes:
        step = [node, 0, 0, 0, 0, -1, -1, -1, -1]
        for side in (0, 1):
            step[PORT + side] = port_at.get((node, side), -1)  # type: ignore[call-overload]
            if (node, side) in waiting:
                step[SLOT + side], step[FED + side] = waiting.pop((node, side)), 1
            elif free:
                step[SLOT + side] = heapq.heappop(free)
            else:
                step[SLOT + side], width = width, width + 1
        for link in network.outgoing[node]:
            if network.heads[link].node in useful:
                step[LINK + network.tails[link].side] = link
                waiting[tuple(network.heads[link])] = step[SLOT + network.tails[link].side]
                links.append(link)
        for side in (0, 1):
            if step[LINK + side] < 0:
                heapq.heappush(free, step[SLOT + side])
        steps.append(step)
    return Plan(np.array(steps, dtype=np.int64), width, tuple(sorted(links)))
