"""Where to draw the nodes of a directed acyclic graph: in columns, with few crossings.

This is Sugiyama's method. A link gets a slot of its own in every column that it passes, so neither
a line nor a label can lie on a node or on another label.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from photonet.support.arrays import Floats

_SWEEPS = 12


@dataclass(frozen=True)
class Layout:
    """The first slots are the vertices, in their order."""

    columns: list[list[int]]
    """The slots of each column, from the top."""
    chains: list[list[int]]
    """The slots of each edge, with both its ends."""

    def heights(self, room: Sequence[float]) -> list[float]:
        """The middle of each slot, near its neighbours' and with the room that it needs."""
        neighbours: list[list[int]] = [[] for _ in room]
        for chain in self.chains:
            for left, right in pairwise(chain):
                neighbours[left].append(right)
                neighbours[right].append(left)
        y = np.zeros(len(room))
        packed = []
        for column in self.columns:
            sizes = np.array([room[slot] for slot in column])
            packed.append(np.cumsum(sizes) - sizes / 2)
            y[column] = packed[-1] - sizes.sum() / 2
        order = list(zip(self.columns, packed, strict=True))
        for _ in range(max(2, min(60, 40_000 // len(room)))):
            for column, least in order:
                wanted = [y[neighbours[slot] or [slot]].mean() for slot in column]
                y[column] = isotonic_regression(wanted - least).x + least
            order.reverse()
        self._straighten(y, room)
        return list(y)

    def _straighten(self, y: Floats, room: Sequence[float]) -> None:
        """Make each long edge level for as far as its neighbours leave room."""
        above = {low: high for column in self.columns for high, low in pairwise(column)}
        below = {high: low for low, high in above.items()}

        def limit(slot: int, side: dict[int, int], sign: int) -> float:
            if slot not in side:
                return -sign * np.inf
            return float(y[side[slot]] + sign * (room[slot] + room[side[slot]]) / 2)

        for chain in self.chains:
            level: list[int] = []
            top, bottom = -np.inf, np.inf
            for slot in chain[1:-1]:
                highest, lowest = limit(slot, above, 1), limit(slot, below, -1)
                if max(top, highest) > min(bottom, lowest) + 1e-9:
                    level, top, bottom = [], -np.inf, np.inf
                level.append(slot)
                top, bottom = max(top, highest), min(bottom, lowest)
                y[level] = min(max((y[level[0]] + y[slot]) / 2, top), bottom)


def ranks(count: int, edges: Sequence[tuple[int, int]], lengths: Sequence[int]) -> list[int]:
    """The first column that each vertex can take. Edges must lead to higher numbers."""
    rank = [0] * count
    for (tail, head), length in sorted(zip(edges, lengths, strict=True)):
        rank[head] = max(rank[head], rank[tail] + length)
    return rank


def arrange(rank: Sequence[int], edges: Sequence[tuple[int, int]]) -> Layout:
    """Put each vertex in the column of its rank, and order the columns."""
    columns: list[list[int]] = [[] for _ in range(max(rank) + 1)]
    for vertex, column in enumerate(rank):
        columns[column].append(vertex)
    chains, count = [], len(rank)
    for tail, head in edges:
        passed = range(rank[tail] + 1, rank[head])
        chains.append([tail, *range(count, count + len(passed)), head])
        for column in passed:
            columns[column].append(count)
            count += 1
    before: list[list[int]] = [[] for _ in range(count)]
    after: list[list[int]] = [[] for _ in range(count)]
    for chain in chains:
        for left, right in pairwise(chain):
            before[right].append(left)
            after[left].append(right)

    place = {slot: k - len(column) / 2 for column in columns for k, slot in enumerate(column)}
    best, fewest = columns, np.inf
    for sweep in range(_SWEEPS):
        side, order = (after, columns[::-1]) if sweep % 2 else (before, columns)
        for slots in order:
            middle = {s: sum(place[n] for n in side[s] or [s]) / (len(side[s]) or 1) for s in slots}
            # Turning ties round now and then gets out of a local minimum.
            if sweep % 4 == 3:
                slots.reverse()
            slots.sort(key=middle.__getitem__)
            place.update((slot, k - len(slots) / 2) for k, slot in enumerate(slots))
        crossings = sum(_crossings(slots, after, place) for slots in columns)
        if crossings < fewest:
            best, fewest = [list(slots) for slots in columns], crossings
        if not crossings:
            break
    return Layout(best, chains)


def _crossings(column: list[int], after: list[list[int]], place: dict[int, float]) -> int:
    ends = np.array([end for slot in column for end in sorted(place[n] for n in after[slot])])
    return int(np.triu(ends[:, None] > ends).sum())
