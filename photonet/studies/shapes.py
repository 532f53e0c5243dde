"""Lattices, bottlenecks and random networks with the same noise on their links."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from photonet.network import families
from photonet.optics.baseline import link_figures
from photonet.search.objective import Objective
from photonet.studies.closed_forms import resistor_ratio
from photonet.studies.drawing import colour, coloured, dots, legend, panels
from photonet.studies.grid import Grid, Row, column, distinct, seed_of, where
from photonet.studies.optima import optics_of, optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHAPES = ("lattice", "bottleneck", "random")
_SIZES = {8: (2, 4), 12: (3, 4), 16: (4, 4), 24: (4, 6), 36: (6, 6)}
"""Nodes, as the rows and columns of the lattice."""


def shapes(quick: bool, seed: int) -> Grid:
    """Lattice, bottleneck and random networks with the same number of nodes."""
    cases = product(_SHAPES, list(_SIZES)[: 2 if quick else None], range(1, 3 if quick else 41))
    return Grid(
        points=[
            {"shape": shape, "nodes": nodes, "draw": draw, "seed": seed_of(seed, nodes, draw)}
            for shape, nodes, draw in cases
        ],
        compute=_compute,
        draw=_draw,
        summarize=_summarize,
    )


def _compute(point: Row) -> list[Row]:
    generator, nodes = np.random.default_rng(point["seed"]), point["nodes"]
    rows, columns = _SIZES[nodes]
    if point["shape"] == "lattice":
        bench = families.lattice(rows, columns)
    elif point["shape"] == "bottleneck":
        bench = families.bottleneck(rows, columns // 2)
    else:
        # Two nodes in five divide, as in the paper's 12-stage network.
        dividing = round(0.4 * nodes)
        bench = families.branching(generator, dividing, nodes - dividing)
    optics = optics_of(families.with_random_noise(bench, generator))
    found = optimum(optics, Objective(theta_only=True), restarts=3)
    expected = resistor_ratio(optics.network, link_figures(optics)[1], 1 - found["baseline"])
    return [{"links": len(optics.network.links), **found, "closed_ratio": expected}]


def _summarize(rows: list[Row]) -> list[str]:
    sizes = distinct(rows, "nodes")
    lines = ["  median ratio" + "".join(f"{nodes:>4} nodes" for nodes in sizes)]
    for shape in distinct(rows, "shape"):
        ratios = [column(where(rows, shape=shape, nodes=nodes), "ratio") for nodes in sizes]
        lines.append(f"  {shape:<12}" + "".join(f"{np.median(r or np.nan):10.2f}" for r in ratios))
    return lines


def _draw(rows: list[Row]) -> "Figure":
    title = "Topologies, with a random noise of fidelity 0.99 to 1 on each link"
    figure, ((by_size, by_law),) = panels(title, 1, 2, 3.3)
    for k, shape in enumerate(_SHAPES):
        found = where(rows, shape=shape)
        sizes = distinct(found, "nodes")
        ratios = [column(where(found, nodes=nodes), "ratio") for nodes in sizes]
        low, median, high = np.reshape([np.percentile(r, [25, 50, 75]) for r in ratios], (-1, 3)).T
        by_size.plot(sizes, median, **dots(color=colour(k), linestyle="-"))
        by_size.fill_between(sizes, low, high, color=colour(k), alpha=0.15, linewidth=0)
        style = dots(color=colour(k), alpha=0.6, markersize=2.5)
        by_law.plot(column(found, "closed_ratio"), column(found, "ratio"), **style)
    by_law.axline((1, 1), slope=1, color="0.5", linestyle="--", linewidth=1, zorder=0)
    by_size.set(title="median and quartiles", xlabel="nodes", ylabel="ratio, probabilistic")
    by_size.set(xticks=distinct(rows, "nodes"), ylim=(1, None))
    by_law.set(title="each network", xlabel="best route's resistance over the network's")
    legend(figure, coloured(_SHAPES) | {"closed form for weak noise": {"linestyle": "--"}})
    return figure
