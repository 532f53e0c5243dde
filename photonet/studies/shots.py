"""The stand-in for the 12-stage network under shot noise, and the coherence of what is found."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr

from photonet.jobs.running import connected, recording
from photonet.optics.baseline import find_baseline
from photonet.optics.propagation import Optics
from photonet.search.exact import exact_optimum
from photonet.search.model_free.optimizers import cobyla
from photonet.search.model_free.trials import Sampler, Trial
from photonet.search.route_scan import scan_routes
from photonet.studies.drawing import colour, coloured, dots, legend, panels
from photonet.studies.grid import Comparison, Grid, Row, column, distinct, pick, seed_of, where
from photonet.studies.optima import (
    PAPER_WEIGHT,
    at_likeliest_port,
    bench_file,
    optics_of,
    optimum,
    searched,
)
from photonet.studies.twelve_stage import STAND_IN, paper_objective, stand_in, weights
from photonet.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOTS = (1_000, 10_000, 100_000)
_EVERY = 10
"""A run has a row for every so many steps."""
_DARK = 0.01
"""A link with less of the light than this is unused, and so is that side of a node."""


def _runs(quick: bool, seed: int, method: str, shots: Sequence[int | None]) -> list[Row]:
    """Every number of shots has the same starts."""
    count = 2 if quick else 5 if method == "twin" else 100
    steps = 30 if quick else 200
    return [
        {"method": method, "shots": each, "steps": steps, "run": run, "seed": seed_of(seed, run)}
        for each, run in product(shots, range(1, count + 1))
    ]


class _Watched(Sampler):
    """Keeps each setting that is tried, with its measured cost."""

    tried: list[tuple[float, Floats]]

    def trials(
        self, settings: Sequence[Floats], pairs: float, label: str = "search"
    ) -> list[Trial]:
        trials = super().trials(settings, pairs, label)
        self.tried += [(t.cost, angles) for t, angles in zip(trials, settings, strict=True)]
        return trials


def _descent(optics: Optics, point: Row) -> dict[int, Floats]:
    """COBYLA from random angles: the settings that look best after each number of steps."""
    size, shots, steps = len(optics.network.nodes), point["shots"], point["steps"]
    start = np.zeros((2, size))
    start[0] = np.random.default_rng(point["seed"]).uniform(0, 2 * np.pi, size)
    objective, baseline = paper_objective(), find_baseline(optics)
    tried: list[tuple[float, Floats]] = []

    def exact_cost(thetas: Floats) -> float:
        angles = np.array([thetas, start[1]])
        found = at_likeliest_port(optics, angles, baseline)
        tried.append((objective.cost(1 - found["fidelity"], found["success"])[0], angles))
        return tried[-1][0]

    if shots is None:
        minimize(exact_cost, start[0], method="COBYLA", options={"maxiter": steps})
    else:
        with (
            connected(bench_file(stand_in()), dry_run=False, seed=point["seed"]) as bench,
            recording(bench, "optimize", {}, seed=None, out=None, record=False) as job,
        ):
            # The first look at single routes is not counted among the steps.
            looked = scan_routes(job.view.limited(200_000))
            sampler = _Watched(job.view.limited(1.07 * shots * steps), objective, looked)
            sampler.tried = tried
            cobyla(sampler, start, shots)
    marks = [1, *range(_EVERY, steps + 1, _EVERY)]
    return {step: min(tried[:step], key=lambda trial: trial[0])[1] for step in marks}


def shots(quick: bool, seed: int) -> Grid:
    """The 12-stage stand-in: COBYLA from random starts under shot noise, beside the twin."""
    counted = _SHOTS[1:2] if quick else _SHOTS
    points = _runs(quick, seed, "cobyla", [*counted, None])
    points += _runs(quick, seed, "twin", counted)[: 1 if quick else None]
    return Grid(
        points=points + [{"method": "exact", "weight": weight} for weight in weights(quick)],
        compute=_search,
        draw=_draw_searches,
        compare=_compare_searches,
        summarize=_summarize_searches,
    )


def _search(point: Row) -> list[Row]:
    optics = optics_of(stand_in())
    if point["method"] == "twin":
        pairs = point["shots"] * point["steps"]
        found = {point["steps"]: searched(stand_in(), point["seed"], pairs=pairs)}
    elif point["method"] == "exact":
        found = {None: optimum(optics, paper_objective(point["weight"]))}
    else:
        baseline, descent = find_baseline(optics), _descent(optics, point)
        found = {step: at_likeliest_port(optics, at, baseline) for step, at in descent.items()}
    return [{"step": k, "ratio": f["ratio"], "success": f["success"]} for k, f in found.items()]


def _ends(rows: list[Row], method: str, shots: int | None) -> list[Row]:
    return [row for row in where(rows, method=method, shots=shots) if row["step"] == row["steps"]]


def _compare_searches(rows: list[Row]) -> list[Comparison]:
    ratios = np.array(column(_ends(rows, "cobyla", 10_000), "ratio"))
    ours: list[Any] = [None] * 3
    if len(ratios) > 1:
        ours = np.array([ratios.mean(), ratios.mean() + ratios.std(ddof=1), ratios.max()]).tolist()
    stated = {"mean ratio": 1.25, "mean + one standard deviation": 1.5, "best ratio": 1.88}
    return [
        Comparison(f"COBYLA, 10,000 pairs a step, {len(ratios)} runs: {name}", paper, value)
        for (name, paper), value in zip(stated.items(), ours, strict=True)
    ]


def _label(shots: int | None) -> str:
    return f"{shots:,} pairs a step" if shots else "no shot noise"


def _summarize_searches(rows: list[Row]) -> list[str]:
    lines = ["Mean ratio at the end, the twin with as many pairs in all:"]
    for each in distinct(where(rows, method="cobyla"), "shots"):
        ends = {method: _ends(rows, method, each) for method in ("cobyla", "twin")}
        means = [f"{m} {np.mean(column(e, 'ratio')):.2f}" for m, e in ends.items() if e]
        lines.append(f"  {_label(each):<22}{', '.join(means)}")
    return [*lines, STAND_IN]


def _draw_searches(rows: list[Row]) -> "Figure":
    title = "The 12-stage stand-in under shot noise"
    figure, ((course, ends),) = panels(title, 1, 2, 3.6, sharey=True)
    counted = distinct(where(rows, method="cobyla"), "shots")
    for k, each in enumerate(counted):
        runs, last = where(rows, method="cobyla", shots=each), _ends(rows, "cobyla", each)
        steps = distinct(runs, "step")
        ratios = np.array([column(where(runs, step=step), "ratio") for step in steps])
        mean, spread = ratios.mean(axis=1), ratios.std(axis=1)
        course.plot(steps, mean, color=colour(k))
        course.fill_between(steps, mean, mean + spread, color=colour(k), alpha=0.12, linewidth=0)
        course.plot(steps, ratios[:, ratios[-1].argmax()], "--", color=colour(k), linewidth=0.9)
        ends.plot(
            column(last, "success"), column(last, "ratio"), **dots(color=colour(k)), alpha=0.6
        )
        twin = _ends(rows, "twin", each)
        style = dots("x", color=colour(k), markersize=6, zorder=3)
        ends.plot(column(twin, "success"), column(twin, "ratio"), **style)
    front = where(rows, method="exact")
    ends.plot(column(front, "success"), column(front, "ratio"), ":", color="black", linewidth=1)
    if best := pick(front, "ratio", weight=PAPER_WEIGHT):
        course.axhline(best, color="black", linestyle=":", linewidth=1)
    course.set(title="COBYLA's best setting so far", xlabel="steps", ylabel="true ratio")
    # A run or two that lost the light would squeeze all the others into a stripe.
    successes = np.sort(
        [s for each in counted for s in column(_ends(rows, "cobyla", each), "success")]
    )
    hidden = len(successes) // 100
    if hidden:
        ends.set(xlim=(successes[hidden - 1 : hidden + 1].mean(), 1.002))
    off_scale = f" ({hidden} dimmer ones are off the scale)" if hidden else ""
    ends.set(title=f"where the runs end{off_scale}", xlabel="true success")
    entries = coloured([_label(each) for each in counted])
    entries |= {"mean, shaded to + 1 s.d.": {}, "best run": {"linestyle": "--"}}
    entries |= {"COBYLA": dots(), "twin, as many pairs": dots("x", markersize=6)}
    legend(figure, entries | {"optimum": {"linestyle": ":", "color": "black"}})
    return figure


def coherence(quick: bool, seed: int) -> Grid:
    """The 12-stage stand-in: coherence between the paths, node by node."""
    return Grid(
        points=[*_runs(quick, seed, "cobyla", _SHOTS[:1]), {"method": "exact"}],
        compute=_along_the_network,
        draw=_draw_coherence,
        compare=_compare_coherence,
        summarize=lambda rows: [STAND_IN],
    )


def _along_the_network(point: Row) -> list[Row]:
    bench = stand_in()
    optics = optics_of(bench)
    network = optics.network
    if point["method"] == "exact":
        angles = exact_optimum(optics, paper_objective()).angles
    else:
        angles = _descent(optics, point)[point["steps"]]
    ratio = at_likeliest_port(optics, angles, find_baseline(optics))["ratio"]
    rows = []
    for node, links, state in optics.path_states(angles):
        row = {"ratio": ratio, "node": network.nodes[node], "paths": len(links)}
        row["split"] = float(np.sin(angles[0, node] / 2) ** 2)
        if links:
            row["light"] = float(state.trace().real)
            state = state / row["light"]
            shares, spectrum = state.diagonal().real, np.linalg.eigvalsh(state)
            row["coherence"] = float((entr(shares.clip(0)) - entr(spectrum.clip(0))).sum())
            row["purity"] = float(spectrum @ spectrum)
            dark = [link for link, share in zip(links, shares, strict=True) if share < _DARK]
            given = [bench["simulation"]["links"][network.links[link]] for link in dark]
            row["dark_segments"] = sum(
                len(one) if isinstance(one, list) else 1
                for link, one in zip(dark, given, strict=True)
                if link in network.outgoing[node]
            )
        rows.append(row)
    return rows


def _compare_coherence(rows: list[Row]) -> list[Comparison]:
    best = where(rows, method="exact")
    idle = sum(not _DARK < row["split"] < 1 - _DARK for row in best)
    dark = sum(row.get("dark_segments", 0) for row in best)
    return [
        Comparison("nodes at bar or cross in the optimum, of 15", 6, idle if best else None),
        Comparison("segments with next to no light, of 37", 3, dark if best else None),
    ]


def _draw_coherence(rows: list[Row]) -> "Figure":
    figure, ((entropy, purity),) = panels("The 12-stage stand-in: the state of the path", 1, 2, 3)
    rows = [row for row in rows if row["paths"]]
    runs = where(rows, method="cobyla")
    best = where(runs, ratio=max(column(runs, "ratio"), default=None))
    shown = {
        "optimum": where(rows, method="exact"),
        f"best of {len(distinct(runs, 'run'))} COBYLA runs, {_label(_SHOTS[0])}": best,
    }
    for k, found in enumerate(shown.values()):
        for ax, name in [(entropy, "coherence"), (purity, "purity")]:
            style = dots(color=colour(k), linestyle="-", linewidth=1)
            ax.plot(column(found, "node"), column(found, name), **style)
            ax.tick_params(axis="x", labelsize=7.5)
        unscaled = [row["purity"] * row["light"] ** 2 for row in found]
        purity.plot(column(found, "node"), unscaled, ":", color=colour(k), linewidth=1)
    cuts = rows[: len(distinct(rows, "node"))]
    entropy.plot(column(cuts, "node"), np.log(column(cuts, "paths")), "--", color="0.5")
    entropy.set(xlabel="after node", ylabel="relative entropy of coherence", ylim=(0, None))
    purity.set(xlabel="after node", ylabel="purity")
    bound = {"log of the number of open paths": {"linestyle": "--"}}
    legend(figure, coloured(list(shown)) | bound | {"not normalised": {"linestyle": ":"}})
    return figure
