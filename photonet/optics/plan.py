"""The order in which a network is evaluated, keeping only the modes that are live."""

import heapq
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from photonet.arrays import Integers
from photonet.errors import InputError
from photonet.network import Network

MAX_WIDTH = 256
MAX_NODES_TIMES_WIDTH = 1_000_000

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
    """Assign slots, reusing each as soon as its light is discarded or detected."""
    port_at = {terminal: port for port, terminal in enumerate(network.exits)}
    useful = [False] * len(network.nodes)
    for node in reversed(range(len(network.nodes))):
        useful[node] = network.lit[node] and (
            (node, 0) in port_at
            or (node, 1) in port_at
            or any(useful[network.heads[link].node] for link in network.outgoing[node])
        )
    waiting = {tuple(network.source): 0}
    free: list[int] = []
    width = 1
    steps, links = [], []
    for node in np.flatnonzero(useful).tolist():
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
            if useful[network.heads[link].node]:
                step[LINK + network.tails[link].side] = link
                waiting[tuple(network.heads[link])] = step[SLOT + network.tails[link].side]
                links.append(link)
        for side in (0, 1):
            if step[LINK + side] < 0:
                heapq.heappush(free, step[SLOT + side])
        steps.append(step)
    if width > MAX_WIDTH or width * len(steps) > MAX_NODES_TIMES_WIDTH:
        raise InputError(
            f"the network has {len(steps):,} nodes and {width} parallel paths. The limits are "
            f"{MAX_WIDTH} paths, and {MAX_NODES_TIMES_WIDTH:,} for nodes times paths."
        )
    return Plan(np.array(steps, dtype=np.int64), width, tuple(sorted(links)))
