"""Two and three paths with different kinds and strengths of noise."""

import math
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from photonet.network.families import NOISES, Content, parallel
from photonet.studies.drawing import LABELS, colour, dots, legend, panels
from photonet.studies.grid import Comparison, Grid, Row, column, distinct, pick, seed_of, where
from photonet.studies.optima import WEAK, both_variants, searched

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOTS, _STEPS = 1000, 50
_THIRD = 2 * math.acos(math.sqrt(1 / 3))
_EQUAL_THIRDS = {"alice1": _THIRD, "alice2": math.pi / 2, "bob2": -math.pi / 2, "bob1": -_THIRD}


def _bench(point: Row) -> Content:
    segments = [{"noise": noise, "fidelity": point[noise]} for noise in NOISES if noise in point]
    bench = parallel(segments, universal=point.get("series") == "universal")
    bench["simulation"]["path_noise"] = point.get("path_noise", 0.0)
    return bench


def two_paths(quick: bool, seed: int) -> Grid:
    """A dephasing and a depolarizing path."""
    side = np.linspace(0.6, 0.995, 2 if quick else 21).round(6).tolist()
    cut = np.linspace(0.902, 0.998, 3 if quick else 25).round(6).tolist()
    places = [("map", *pair) for pair in product(side, side)]
    places += [("cut", fidelity, round(1.9 - fidelity, 6)) for fidelity in cut]
    names = ("series", "dephasing", "depolarizing", "path_noise")
    values = [(*place, sigma) for sigma in (0.0, 0.1, 0.5) for place in places]
    return Grid(
        points=[dict(zip(names, v, strict=True)) for v in [*values, ("limit", WEAK, WEAK, 0.0)]],
        compute=_exactly,
        draw=_draw_two,
        compare=lambda rows: [
            Comparison(f"equal weak noise: {LABELS[name]}", paper, pick(rows, name, series="limit"))
            for name, paper in [("ratio_deterministic", 1.5), ("ratio_probabilistic", 2)]
        ],
    )


def _exactly(point: Row) -> list[Row]:
    return [both_variants(_bench(point))]


def _draw_two(rows: list[Row]) -> "Figure":
    figure, axes = panels("A dephasing and a depolarizing path", 3, 3, 2.6)
    for (*maps, cut), name, noisy in zip(axes, LABELS, (0.1, 0.5, 0.5), strict=True):
        shown = [where(rows, series="map", path_noise=sigma) for sigma in (0.0, noisy)]
        values = column(shown[0] + shown[1], name)
        for k, (ax, found, sigma) in enumerate(zip(maps, shown, (0.0, noisy), strict=True)):
            side = sorted(set(column(shown[0] + shown[1], "dephasing")))
            image = np.full((len(side), len(side)), np.nan)
            for row in found:
                image[side.index(row["depolarizing"]), side.index(row["dephasing"])] = row[name]
            mesh = ax.pcolormesh(side, side, image, vmin=min(values), vmax=max(values))
            ax.plot([0.9, 1], [1, 0.9], color="white", linewidth=1)
            ax.set(title=f"σ = {sigma:g}", xlabel="dephasing fidelity", aspect="equal")
            ax.set(ylabel="" if k else "depolarizing fidelity")
            line = where(rows, series="cut", path_noise=sigma)
            style = dots(color=colour(k), linestyle="-", linewidth=0.7, label=f"σ = {sigma:g}")
            cut.plot(column(line, "dephasing"), column(line, name), **style)
        figure.colorbar(mesh, ax=maps, label=LABELS[name])
        cut.set(title="along the white line", xlabel="dephasing fidelity")
        cut.legend(loc="best", handlelength=1)
    errors = np.linspace(0.001, 0.099, 99)
    weak = 1 + np.minimum(errors, 0.1 - errors) / np.maximum(errors, 0.1 - errors)
    axes[1, 2].plot(1 - errors, weak, "--", color="0.5", linewidth=1, zorder=0)
    limit = "closed form for weak noise: 1 + the smaller infidelity over the larger"
    legend(figure, {"optimized": dots(), limit: {"linestyle": "--", "linewidth": 1}})
    return figure


def three_paths(quick: bool, seed: int) -> Grid:
    """Three kinds of noise whose fidelities add up to 2.7, also with shot noise."""
    steps = 3 if quick else 21
    shares = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    # The edges stay just inside: beside a perfect path a ratio is 0/0.
    places = [("simplex", *(round(0.999 - 0.297 * k / steps, 9) for k in ks)) for ks in shares]
    places += [("limit", WEAK, WEAK, WEAK), ("universal", 0.9, 0.9, 0.9)]
    points = [dict(zip(("series", *NOISES), place, strict=True)) for place in places]
    return Grid(
        points=[{**point, "seed": seed_of(seed, point)} for point in points],
        compute=_also_from_counts,
        draw=_draw_three,
        compare=_compare_three,
    )


def _also_from_counts(point: Row) -> list[Row]:
    row = both_variants(bench := _bench(point))
    if point["series"] == "simplex":
        start = {node: {"theta": theta} for node, theta in _EQUAL_THIRDS.items()}
        budget = {"shots": _SHOTS, "pairs": _SHOTS * _STEPS, "check_pairs": 20_000}
        found = searched(bench, point["seed"], method="cobyla", start=start, **budget)
        row |= {f"{name}_cobyla": value for name, value in found.items()}
    return [row]


def _compare_three(rows: list[Row]) -> list[Comparison]:
    def highest(series: str, variant: str) -> Any:
        return max(column(where(rows, series=series), f"ratio_{variant}"), default=None)

    return [
        Comparison(quantity, paper, highest(series, variant))
        for quantity, paper, series, variant in [
            ("highest deterministic ratio", 1.589, "simplex", "deterministic"),
            ("the same with a universal mesh at Bob", 1.589, "universal", "deterministic"),
            ("highest probabilistic ratio", 2.795, "simplex", "probabilistic"),
            ("equal weak noise: deterministic ratio", 1.636, "limit", "deterministic"),
            ("equal weak noise: probabilistic ratio", 3, "limit", "probabilistic"),
        ]
    ]


def _draw_three(rows: list[Row]) -> "Figure":
    from matplotlib.collections import PolyCollection

    rows = where(rows, series="simplex")
    figure, axes = panels("Three paths whose fidelities add up to 2.7", 2, 2, 3.6)
    corners = np.array([[0.5, math.sqrt(0.75)], [0, 0], [1, 0]])
    centres = (1 - np.array([column(rows, noise) for noise in NOISES]).T) / 0.3 @ corners
    turns = np.pi / 3 * np.arange(6)
    radius = 0.99 / max(len(distinct(rows, NOISES[0])) - 1, 1) / math.sqrt(3)
    hexagons = centres[:, None] + radius * np.stack([np.sin(turns), np.cos(turns)], axis=1)
    titles = {**LABELS, "ratio_cobyla": f"ratio after COBYLA with {_SHOTS:,} pairs a step"}
    order = ("ratio_deterministic", "success_probabilistic", "ratio_probabilistic", "ratio_cobyla")
    for ax, name in zip(axes.flat, order, strict=True):
        cells = PolyCollection(list(hexagons), array=column(rows, name), edgecolors="face")
        ax.add_collection(cells)
        if noisy := name == "ratio_cobyla":
            cells.set_clim(1, max(column(rows, "ratio_probabilistic")))
        figure.colorbar(cells, ax=ax, shrink=0.8, extend="min" if noisy else "neither")
        for noise, corner, side in zip(NOISES, corners, ("center", "left", "right"), strict=True):
            place = corner[0], corner[1] + (radius + 0.04) * (1 if corner[1] else -1)
            ax.text(*place, f"{noise.replace('_', ' ')} 0.7", ha=side, va="center")
        ax.set(title=titles[name], aspect="equal", xlim=(-radius, 1 + radius))
        ax.set(ylim=(-0.08 - radius, 0.94 + radius))
        ax.set_axis_off()
    return figure
