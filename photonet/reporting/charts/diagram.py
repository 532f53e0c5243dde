"""The geometry of a network's drawing, in inches from its top left corner."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from photonet.network.graph import Network
from photonet.reporting.charts.chart import FULL
from photonet.reporting.charts.layout import Layout, arrange, ranks
from photonet.support.arrays import Floats
from photonet.support.plotstyle import literal, style

FONT_SIZE = 8.5
BOX_HEIGHT = 0.26
MOST_NAMED_LINKS = 40
MOST_NAMED_NODES = 150
MOST_SLOTS = 40_000
_LONGEST_NAME = 18
_MARGIN = 0.35


class Box(NamedTuple):
    """The source, a node or a port."""

    label: str
    x: float
    y: float
    width: float


class _Place(NamedTuple):
    x: float
    y: float
    """Below the `top` of its row."""
    top: float
    half: float
    """Half the width of its column."""


@dataclass(frozen=True)
class Diagram:
    """A long network is folded into rows, as a score is."""

    width: float
    height: float
    named: bool
    """Whether nodes are boxes with names, or only dots."""
    boxes: list[Box]
    """The source, the nodes and the ports."""
    lines: list[list[Floats]]
    """Chains of cubic Bézier curves, one a row: for the links, the source and the ports."""
    labels: list[Box]
    """The place of each link's name, where links are named."""
    folds: list[tuple[float, float]]
    """Where a line leaves one row, or enters the next."""


@lru_cache(maxsize=4)
def diagram(network: Network) -> Diagram | None:
    """None for a network that is too large to draw."""
    size = len(network.nodes)
    edges = [(t.node + 1, h.node + 1) for t, h in zip(network.tails, network.heads, strict=True)]
    edges += [(0, network.source.node + 1)]
    edges += [(port.node + 1, size + 1 + k) for k, port in enumerate(network.exits)]
    names = ["source", *network.nodes, *network.ports]
    named, links_named = size <= MOST_NAMED_NODES, len(network.links) <= MOST_NAMED_LINKS
    # The name of a link takes a column of its own.
    lengths = [1 + links_named] * len(network.links) + [1] * (1 + len(network.ports))
    rank = ranks(len(names), edges, lengths)
    if sum(rank[head] - rank[tail] for tail, head in edges) > MOST_SLOTS:
        return None
    layout = arrange(rank, edges)
    count = sum(map(len, layout.columns))
    texts = {slot: literal(name, _LONGEST_NAME) for slot, name in enumerate(names)}
    label_slots = [chain[len(chain) // 2 - 1 | 1] for chain in layout.chains[: len(network.links)]]
    if not named:
        rows = max(map(len, layout.columns))
        room, widths = [min(0.22, 7 / rows)] * count, [0.0] * count
    else:
        room = [0.42 if slot in texts else 0.2 for slot in range(count)]
        widths = [_width(texts[slot]) + 0.1 if slot in texts else 0.0 for slot in range(count)]
        for slot, name in zip(label_slots, network.links if links_named else (), strict=False):
            texts[slot] = literal(name, _LONGEST_NAME)
            room[slot], widths[slot] = 0.58, max(_width(texts[slot]), _width("100%"))
    spans = [max((widths[slot] for slot in column), default=0.0) for column in layout.columns]
    least_gap = 0.11 if links_named else 0.17 if named else 0.0
    places, width, height = _place(layout, spans, room, least_gap)
    lines, folds = _route(layout, places, width, fan=0.05 * named)

    def box(slot: int) -> Box:
        return Box(texts[slot], places[slot].x, places[slot].y + places[slot].top, widths[slot])

    labels = list(map(box, label_slots)) if links_named else []
    return Diagram(width, height, named, list(map(box, range(len(names)))), lines, labels, folds)


def _width(label: str) -> float:
    font = FontProperties(size=FONT_SIZE)
    with style():
        points = text_to_path.get_text_width_height_descent(label, font, ismath=False)[0]
    # A browser takes wide scripts from another font, at a full square each.
    wide = sum(east_asian_width(letter) in "WF" for letter in label)
    return float(points + 0.4 * FONT_SIZE * wide) / 72


def _place(
    layout: Layout, spans: list[float], room: list[float], least_gap: float
) -> tuple[dict[int, _Place], float, float]:
    """The place of each slot, and the width and height of the whole."""
    usable, needed = FULL - 2 * _MARGIN, sum(spans) + least_gap * (len(spans) - 1)
    # A little too wide is better shrunk than folded.
    usable = needed + 1e-6 if usable < needed < 1.13 * usable else usable
    target = needed / usable
    rows: list[list[int]] = [[]]
    used = 0.0
    for k, span in enumerate(spans):
        if used + span > usable or used > usable * target / np.ceil(target or 1) + 1e-9:
            rows, used = [*rows, []], 0.0
        rows[-1].append(k)
        used += span + least_gap
    y = layout.heights(room)
    places, bottom, width = {}, 0.0, 0.0
    for row in rows:
        slack = (usable - sum(spans[k] for k in row)) / max(len(row) - 1, 1)
        gap = min(slack, 0.55 if row is rows[-1] else np.inf)
        slots = [slot for k in range(max(row[0] - 1, 0), row[-1] + 1) for slot in layout.columns[k]]
        top = bottom + 0.3 * (row is not rows[0]) - min(y[s] - room[s] / 2 for s in slots)
        bottom = top + max(y[s] + room[s] / 2 for s in slots)
        x = _MARGIN
        for k in row:
            for slot in layout.columns[k]:
                places[slot] = _Place(x + spans[k] / 2, y[slot], top, spans[k] / 2)
            x += spans[k] + gap
        width = max(width, x - gap + _MARGIN)
    return places, width, bottom


def _route(
    layout: Layout, places: dict[int, _Place], width: float, fan: float
) -> tuple[list[list[Floats]], list[tuple[float, float]]]:
    """Lines are level within a column, and bend only between two."""
    shift = {}
    for end, near in ((0, 1), (-1, -2)):
        sharing: dict[int, list[tuple[float, int]]] = {}
        for edge, chain in enumerate(layout.chains):
            sharing.setdefault(chain[end], []).append((places[chain[near]].y, edge))
        for slot, edges in sharing.items():
            for k, (_, edge) in enumerate(sorted(edges)):
                shift[edge, slot] = fan * (2 * k + 1 - len(edges))
    lines, folds = [], []
    for edge, chain in enumerate(layout.chains):
        pieces: list[list[tuple[float, float]]] = []
        top, last = None, 0.0
        for slot in chain:
            place = places[slot]
            if place.top != top and top is not None:
                pieces[-1].append((width - 0.1, top + last))
                pieces.append([(0.1, place.top + last)])
                folds += [pieces[-2][-1], pieces[-1][0]]
            pieces = pieces or [[]]
            top, last = place.top, place.y + shift.get((edge, slot), 0.0)
            left, right = place.half * (slot != chain[0]), place.half * (slot != chain[-1])
            pieces[-1] += [(place.x - left, top + last), (place.x + right, top + last)]
        lines.append([_curve(piece) for piece in pieces])
    return lines, folds


def _curve(points: list[tuple[float, float]]) -> Floats:
    curve = [points[0]]
    for (x0, y0), (x1, y1) in pairwise(points):
        if x1 > x0:
            curve += [(0.55 * x0 + 0.45 * x1, y0), (0.45 * x0 + 0.55 * x1, y1), (x1, y1)]
    return np.array(curve)
