"""The stand-in for the paper's 12-stage network, against noise and vacuum coherence."""

from itertools import product
from typing import TYPE_CHECKING

from photonet.network.families import Content
from photonet.search.objective import Objective
from photonet.studies.drawing import DASHES, colour, coloured, dots, legend, panels
from photonet.studies.grid import Comparison, Grid, Row, column, distinct, pick, where
from photonet.studies.optima import PAPER_WEIGHT, example_content, optics_of, optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STAND_IN = "The 12-stage network is a stand-in, so its figures resemble the paper's but differ."


def weights(quick: bool) -> list[float]:
    """The values of ν along a Pareto front."""
    if quick:
        return [0.3, PAPER_WEIGHT]
    return [0.05, 0.2, 0.4, 0.6, 0.8, PAPER_WEIGHT, 0.95, 0.97, 0.985, 0.993, 0.997, 0.999, 0.9999]


def stand_in(lowest_fidelity: float = 0.99, delta: float = 0.0) -> Content:
    """The `twelve-stage` example, with its infidelities stretched to reach the paper's f₀."""
    bench = example_content("twelve-stage")
    for link in bench["simulation"]["links"].values():
        for segment in link if isinstance(link, list) else [link]:
            error = (1 - segment["fidelity"]) * (1 - lowest_fidelity) / (1 - 0.99)
            segment.update(fidelity=1 - error, delta=delta)
    return bench


def paper_objective(weight: float = PAPER_WEIGHT) -> Objective:
    """The paper's cost, with one angle at each node."""
    return Objective(weight=weight, theta_only=True)


def twelve_stage(quick: bool, seed: int) -> Grid:
    """The 12-stage stand-in: ratio against success, for stronger noise and less coherence."""
    cases = product([0.99, 0.95, 0.9], [0.0] if quick else [0.0, 1.0, 2.0], weights(quick))
    return Grid(
        points=[{"f0": f0, "delta": delta, "weight": weight} for f0, delta, weight in cases],
        compute=_compute,
        draw=_draw,
        compare=_compare,
        summarize=lambda rows: [STAND_IN],
    )


def _compute(point: Row) -> list[Row]:
    optics = optics_of(stand_in(point["f0"], point["delta"]))
    return [optimum(optics, paper_objective(point["weight"]))]


def _compare(rows: list[Row]) -> list[Comparison]:
    rows = where(rows, delta=0, weight=PAPER_WEIGHT)
    return [
        Comparison(f"f0 = {f0}: {quantity}", paper, pick(rows, quantity.split()[0], f0=f0))
        for f0, quantity, paper in [
            (0.99, "baseline", 0.964),
            (0.99, "ratio at ν = 0.909", 2.226),
            (0.99, "success at ν = 0.909", 0.970),
            (0.95, "baseline", 0.835),
            (0.9, "baseline", 0.702),
        ]
    ]


def _draw(rows: list[Row]) -> "Figure":
    title = "The 12-stage stand-in: the best ratio for each success"
    lowest, deltas = distinct(rows, "f0"), distinct(rows, "delta")
    figure, (axes,) = panels(title, 1, len(lowest), 3, sharey=True)
    for (ax, f0), (d, delta) in product(zip(axes, lowest, strict=True), enumerate(deltas)):
        front = where(rows, f0=f0, delta=delta)
        style = dots(color=colour(d), linestyle=DASHES[0], linewidth=1)
        ax.plot(column(front, "success"), column(front, "ratio"), **style)
        star = where(front, weight=PAPER_WEIGHT)
        style = dots("*", color=colour(d), markersize=11)
        ax.plot(column(star, "success"), column(star, "ratio"), **style)
        ax.set(title=f"segments from f₀ = {f0} to 1", xlabel="success")
    axes[0].set(ylabel="ratio, probabilistic")
    entries = coloured([f"Δ = {delta:g}" for delta in deltas])
    legend(figure, entries | {"one weight ν": dots(), "ν = 0.909": dots("*", markersize=11)})
    return figure
