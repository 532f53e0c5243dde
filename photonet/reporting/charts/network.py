"""The network, with the light in each link as its width and its learned error as its colour."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import FigureBase
from matplotlib.patches import FancyBboxPatch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from photonet.network.graph import Network
from photonet.reporting.charts.chart import Chart
from photonet.reporting.charts.diagram import BOX_HEIGHT, FONT_SIZE, Diagram, diagram
from photonet.reporting.contents import Contents
from photonet.reporting.links import LinkView, Source, link_views
from photonet.support.arrays import Floats
from photonet.support.plotstyle import BLUE, GREY, INK, literal

# Lightness rises all along this map, so it needs no colour vision. Its yellow end is lost on white.
_ERRORS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 64)))
_KEY_HEIGHT, _LEAST_WIDTH = 0.85, 7.6
_DOTTED = (0, (1, 2))
_HALO = "#F7DCA6"

_SOURCES: dict[Source, str] = {
    "result": "Width is the share of the photons that enter a link, and colour its infidelity. "
    "Both come from a model that was fitted to the counts.",
    "events": "Width is the share of the photons that enter a link, and colour its infidelity. "
    "Both are the model's last estimate.",
    "ideal": "This run holds no estimate of its links. Width is the light that the settings would "
    "send through ideal links, with no phase, loss or noise: the real light may be elsewhere.",
    "none": "The layout alone: this run holds no settings for it.",
}


def network_chart(contents: Contents) -> Chart | None:
    """None where the network is lost, or too large to draw."""
    network = contents.network
    if network is None or (drawing := diagram(network)) is None:
        return None
    views, source = link_views(contents, network)
    caption = _SOURCES[source]
    if source == "result" and all(view.error is None for view in views):
        caption = "Width is the share of the photons that enter a link, by a model that misfits."
    worst = None
    if contents.result.worst_link in network.links:
        worst = network.links.index(contents.result.worst_link or "")
        tail, head = (network.nodes[end[worst].node] for end in (network.tails, network.heads))
        doubt = ", but the counts leave that open" if views[worst].guessed else ""
        caption += f" The worst link is {network.links[worst]}, from {tail} to {head}{doubt}."
    if drawing.named and contents.result.ports:
        caption += " Kept ports are black."
    if drawing.named:
        caption += " A ring is a polarization controller." * bool(network.controllers)
        caption += " A bar is a shutter." * bool(network.shutters)
        caption += " Fixed couplers have a heavy outline." * bool(network.fixed)
    if drawing.folds:
        caption += " Lines go on in the next row, in the same order."
    if drawing.named and not drawing.labels:
        caption += " Point at a link for its name."
    tips = {}
    for k, (name, view) in enumerate(zip(network.links, views, strict=True)):
        facts = [] if view.light is None else [f"{view.light:.1%} of the light"]
        facts += [] if view.error is None else [f"infidelity {view.error:.2g}"]
        facts += ["controller"] * (name in network.controllers)
        facts += ["shutter"] * (name in network.shutters)
        tips[f"link-{k}"] = ", ".join([name, *(["dark"] if view.dead else facts)])
    kept = [port in contents.result.ports for port in network.ports]
    size = (max(drawing.width, _LEAST_WIDTH), drawing.height + _KEY_HEIGHT + 0.1)
    draw = partial(_draw, network, drawing, views, kept, source == "ideal", size, worst)
    return Chart("network", "The network", caption, size, draw, tips if drawing.named else {})


def _draw(
    network: Network,
    drawing: Diagram,
    views: list[LinkView],
    kept: list[bool],
    ideal: bool,
    size: tuple[float, float],
    worst_link: int | None,
    figure: FigureBase,
) -> None:
    axes = figure.add_subplot(aspect="equal")
    # One unit is an inch, once the layout has taken its padding.
    width, height = size[0] - 0.09, size[1] - 0.09
    left = (drawing.width - width) / 2
    axes.set(xlim=(left, left + width), ylim=(height - 0.05, -0.05))
    axes.set_axis_off()
    worst = max((view.error or 0.0 for view in views), default=0.0)
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, max(worst, 1e-4))
    widest = 8.0 if drawing.labels else 7.0 if drawing.named else 5.0
    looks = [_look(view, ticks[-1], widest) for view in views]
    looks += [{"edgecolor": GREY, "linewidth": 0.9, "linestyle": "-"}] * (1 + len(kept))
    paths = list(map(_path, drawing.lines))
    if drawing.named:
        for k, (path, look) in enumerate(zip(paths, looks, strict=True)):
            axes.add_artist(PathPatch(path, fill=False, gid=f"link-{k}", **look))
        _names(axes, network, drawing, views, kept)
        _devices(axes, network, drawing)
    else:
        columns: dict[str, Any] = {key: [look[key] for look in looks] for key in looks[0]}
        lines = PathCollection(paths, facecolor="none", rasterized=True, **columns)
        axes.add_collection(lines, autolim=False)
        ends = [drawing.boxes[0], *drawing.boxes[len(drawing.boxes) - len(kept) :]]
        axes.plot([box.x for box in ends], [box.y for box in ends], "o", color=INK)
    if drawing.folds:
        axes.plot(*zip(*drawing.folds, strict=True), ">", color=GREY, markersize=5)
    x = drawing.width / 2 - _LEAST_WIDTH / 2 + 0.2
    y = drawing.height + 0.25
    _key(axes, (x, y), views, ticks if worst else None, widest, ideal)
    if worst_link is not None and not drawing.labels:
        _single_out(axes, paths[worst_link], network.links[worst_link], (x + 5.3, y))


def _single_out(axes: Axes, path: Path, name: str, key: tuple[float, float]) -> None:
    """The search avoids the worst link, so among many it is a thin line that is easily missed."""
    x, y = key
    for line in (path, Path([(x, y), (x + 0.4, y)])):
        axes.add_artist(PathPatch(line, fill=False, edgecolor=_HALO, linewidth=8, zorder=0))
    label = f"worst link: {literal(name, 14)}"
    axes.text(x + 0.5, y, label, size=8, va="center_baseline", color=GREY, in_layout=False)


def _thickness(light: float, widest: float) -> float:
    return float(0.65 + (widest - 0.65) * min(light, 1.0) ** 0.75)


def _dashed(width: float) -> tuple[float, tuple[float, float]]:
    """matplotlib measures dashes in line widths."""
    return 0, (4.5 / width, 1.3 / width)


def _look(view: LinkView, top: float, widest: float) -> dict[str, Any]:
    if view.dead:
        return {"edgecolor": INK, "linewidth": 1.0, "linestyle": _DOTTED}
    width = 1.0 if view.light is None else _thickness(view.light, widest)
    return {
        "edgecolor": BLUE if view.error is None else _ERRORS(view.error / top),
        "linewidth": width,
        "linestyle": _dashed(width) if view.guessed and view.error is not None else "-",
    }


def _path(pieces: list[Floats]) -> Path:
    codes = [[Path.MOVETO, *[Path.CURVE4] * (len(piece) - 1)] for piece in pieces]
    return Path(np.concatenate(pieces), np.concatenate(codes))


def _devices(axes: Axes, network: Network, drawing: Diagram) -> None:
    """A shutter near the start of its link, and a controller near the end."""
    look: dict[str, Any] = {"color": INK, "markerfacecolor": "white", "zorder": 3}
    for link, name in enumerate(network.links):
        first, last = drawing.lines[link][0], drawing.lines[link][-1][::-1]
        tail, head = (drawing.boxes[end[link].node + 1] for end in (network.tails, network.heads))
        free = np.ptp(first[:, 0]) - (tail.width + head.width) / 2
        gap = float(np.clip(0.28 * free, 0.08, 0.42))
        if name in network.shutters:
            axes.plot(*_along(first, tail.width / 2 + gap), "|", ms=13, mew=2.5, **look)
        if name in network.controllers:
            axes.plot(*_along(last, head.width / 2 + gap), "o", ms=8, mew=1.5, **look)


def _along(curve: Floats, inches: float) -> tuple[float, float]:
    """The point of a chain of Bézier curves that lies so far to the side of its start."""
    t = np.linspace(0, 1, 20)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    points = np.concatenate(
        [curve[:1], *(weights @ curve[k : k + 4] for k in range(0, len(curve) - 1, 3))]
    )
    x, y = points[np.argmin(abs(abs(points[:, 0] - curve[0, 0]) - inches))]
    return float(x), float(y)


def _names(
    axes: Axes, network: Network, drawing: Diagram, views: list[LinkView], kept: list[bool]
) -> None:
    write = partial(axes.text, size=FONT_SIZE, ha="center", va="center_baseline", in_layout=False)
    looks = [("#E8EBEE", "none", INK)]
    looks += [("white", GREY, INK)] * (len(drawing.boxes) - 1 - len(kept))
    looks += [(INK, "none", "white") if keep else looks[0] for keep in kept]
    for k, (box, (fill, edge, ink)) in enumerate(zip(drawing.boxes, looks, strict=True)):
        corner = (box.x - box.width / 2, box.y - BOX_HEIGHT / 2)
        shape = FancyBboxPatch(
            corner, box.width, BOX_HEIGHT, "round,pad=0,rounding_size=0.06", zorder=2
        )
        shape.set(facecolor=fill, edgecolor=edge, linewidth=2.2 if k - 1 in network.fixed else 0.8)
        axes.add_artist(shape)
        write(box.x, box.y, box.label, color=ink)
    for label, view in zip(drawing.labels, views, strict=False):
        write(label.x, label.y - 0.135, label.label)
        if view.dead or view.light is not None:
            share = "dark" if view.dead else f"{view.light:.0%}"
            write(label.x, label.y + 0.135, share, color=GREY, size=FONT_SIZE - 0.5)


def _key(
    axes: Axes,
    corner: tuple[float, float],
    views: list[LinkView],
    ticks: Any,
    widest: float,
    ideal: bool,
) -> None:
    x, y = corner
    write = partial(axes.text, size=8, va="center_baseline", color=GREY, in_layout=False)

    def line(x: float, y: float, **look: Any) -> None:
        axes.plot([x, x + 0.4], [y, y], solid_capstyle="butt", color=GREY, **look)

    if any(view.light is not None for view in views):
        write(x, y, "Light, if links were ideal" if ideal else "Light in the link", color=INK)
        for k, light in enumerate((0.01, 0.1, 0.5, 1.0)):
            line(x + 0.5 * k, y + 0.2, linewidth=_thickness(light, widest))
            write(x + 0.5 * k + 0.2, y + 0.4, f"{light:.0%}", ha="center")
    if ticks is not None:
        write(x + 2.4, y, "Learned infidelity of the link", color=INK)
        edges = np.linspace(x + 2.4, x + 4.8, _ERRORS.N + 1)
        shades = np.arange(_ERRORS.N)[None]
        axes.pcolormesh(edges, [y + 0.14, y + 0.26], shades, cmap=_ERRORS, edgecolors="face")
        for tick in ticks:
            write(x + 2.4 + 2.4 * tick / ticks[-1], y + 0.4, f"{tick:g}", ha="center")
    if any(view.guessed and view.error is not None for view in views):
        line(x + 5.3, y + 0.2, linewidth=2.5, linestyle=_dashed(2.5))
        write(x + 5.8, y + 0.2, "infidelity undetermined")
    if any(view.dead for view in views):
        line(x + 5.3, y + 0.4, linewidth=1, linestyle=_DOTTED)
        write(x + 5.8, y + 0.4, "no light gets through")
