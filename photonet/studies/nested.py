"""The paper's network with a superposition inside a superposition."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from photonet.network.families import Content
from photonet.search.exact import exact_optimum
from photonet.studies.drawing import colour, coloured, dots, legend, panels
from photonet.studies.grid import Comparison, Grid, Row, column, distinct, pick, where
from photonet.studies.optima import WEAK, FidelityFirst, both_variants, example_content, optics_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def nested_bench(outer: float, inner: float) -> Content:
    """The `nested` example with the paper's p₁ and p₂ in place of 0.99 and 0.9."""
    bench = example_content("nested")
    for link in bench["simulation"]["links"].values():
        for segment in link if isinstance(link, list) else [link]:
            segment["fidelity"] = {0.99: outer, 0.9: inner}[segment["fidelity"]]
    return bench


def nested(quick: bool, seed: int) -> Grid:
    """A nested superposition, against the fidelities of its outer and inner segments."""
    errors = [0.1, 0.01] if quick else [0.45, 0.3, 0.2, *np.geomspace(0.1, 1e-4, 13)[:-1].tolist()]
    inner = [*(round(1 - error, 6) for error in errors), WEAK]
    pairs = [*product([1.0, 0.99] if quick else [1.0, 0.999, 0.99, 0.9], inner), (WEAK, 1.0)]
    return Grid(
        points=[{"p1": p1, "p2": p2} for p1, p2 in pairs],
        compute=_compute,
        draw=_draw,
        compare=_compare,
    )


def _compute(point: Row) -> list[Row]:
    bench = nested_bench(point["p1"], point["p2"])
    optics = optics_of(bench)
    crossing = np.sin(exact_optimum(optics, FidelityFirst(), restarts=3).angles[0] / 2) ** 2
    alice, charlie = (float(crossing[optics.network.nodes.index(n)]) for n in ("alice", "charlie"))
    return [both_variants(bench) | {"alice_to_charlie": alice, "charlie_to_lower": charlie}]


def _compare(rows: list[Row]) -> list[Comparison]:
    return [
        Comparison(quantity, paper, pick(rows, name, p1=p1, p2=p2))
        for quantity, paper, name, p1, p2 in [
            ("p1 = 1, p2 near 1: deterministic ratio", 2.015, "ratio_deterministic", 1, WEAK),
            ("p1 = 1, p2 near 1: probabilistic ratio", 3, "ratio_probabilistic", 1, WEAK),
            ("p2 = 1, p1 near 1: deterministic ratio", 1.5, "ratio_deterministic", WEAK, 1),
            ("p2 = 1, p1 near 1: probabilistic ratio", 2, "ratio_probabilistic", WEAK, 1),
            ("p1 = 0.99, p2 = 0.9: Charlie's split", 0.5, "charlie_to_lower", 0.99, 0.9),
        ]
    ]


def _draw(rows: list[Row]) -> "Figure":
    rows = [row for row in rows if row["p2"] < 1]
    figure, ((ratio, success, baseline),) = panels("The nested network", 1, 3, 3, sharex=True)
    outer = distinct(rows, "p1")
    for k, p1 in enumerate(outer):
        found = where(rows, p1=p1)
        errors = 1 - np.array(column(found, "p2"))
        style = dots(color=colour(k), linestyle=":", linewidth=0.8)
        for ax, name in [(ratio, "ratio"), (success, "success")]:
            ax.plot(errors, column(found, f"{name}_probabilistic"), **style)
            hollow = {"marker": "s", "markerfacecolor": "white"}
            ax.plot(errors, column(found, f"{name}_deterministic"), **style | hollow)
        baseline.plot(errors, column(found, "baseline"), **style)
        # The direct route has 2p₁ + p₂ of error, and the other 2p₁ + p₂/2 after its superposition.
        fine = np.geomspace(errors.min(), 0.1, 100)
        weak = 1 + (2 * (1 - p1) + fine) / (2 * (1 - p1) + fine / 2)
        if p1 > 0.95:
            ratio.plot(fine, weak, color=colour(k), linewidth=1, zorder=0)
    for ax, name in [(ratio, "ratio"), (success, "success"), (baseline, "baseline")]:
        ax.set(xscale="log", xlabel="1 − p₂, of the inner segments", ylabel=name)
    entries = coloured([f"p₁ = {p1:g}" for p1 in outer])
    entries |= {"probabilistic": dots(), "deterministic": dots("s", markerfacecolor="white")}
    legend(figure, entries | {"weak-noise form": {"linewidth": 1}})
    return figure
