"""The figures of results that have no report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from photonet.bench.findings import Finding
from photonet.reporting.charts.chart import stamp
from photonet.reporting.contents import ORIGINS
from photonet.support.plotstyle import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    ShownFigure,
    name_ticks,
    style,
)


def ports_figure(ports: Mapping[str, Mapping[str, Any]], baseline: float) -> Figure:
    """Each port's probability, and its fidelity beside that of the best single route."""

    def column(key: str) -> np.ndarray:
        return np.array([seen[key] for seen in ports.values()], dtype=float)

    with style():
        figure = ShownFigure(figsize=(8, 3.3))
        light, quality = figure.subplots(1, 2, sharex=True)
        light.bar(range(len(ports)), column("probability"), 0.6)
        light.set(ylabel="probability", ylim=(0, None))
        quality.plot(column("fidelity"), "o", color=GREY, mfc="none", ms=9, label="uncorrected")
        quality.plot(column("corrected_fidelity"), "o", color=BLUE, ms=5, label="corrected")
        quality.axhline(baseline, color=VERMILION, linestyle="--", label="best single route")
        quality.set(ylabel="fidelity", xlim=(-0.6, len(ports) - 0.4))
        figure.legend(loc="outside upper right", ncols=3)
        for axes in (light, quality):
            name_ticks(axes.xaxis, list(ports))
        stamp(figure, "Exact values of the bench file's simulation")
    return figure


def shares_figure(
    expected: Sequence[float], measured: Sequence[Sequence[float]] | None, mode: str
) -> Figure:
    """Where a programmed mesh should send its light, and where a check found it."""
    with style():
        figure = ShownFigure(figsize=(8.5 if measured else 4.5, 3.5))
        bars, *others = figure.subplots(1, 2 if measured else 1, squeeze=False)[0]
        bars.bar(range(len(expected)), expected)
        bars.set(title="Expected from the lit input", xlabel="output", ylabel="share of the light")
        whole = [bars.xaxis]
        for axes in others:
            figure.colorbar(axes.imshow(measured, "Blues", vmin=0), label="share of the light")
            axes.set(title="Found by the check", ylabel="output")
            if np.shape(measured or ())[1] == len(expected):
                axes.set_xlabel("input")
                whole.append(axes.xaxis)
            else:
                axes.set(xlabel="the lit input", xticks=[])
            whole.append(axes.yaxis)
        for axis in whole:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        stamp(figure, ORIGINS[mode])
    return figure


def findings_figure(findings: Sequence[Finding], mode: str) -> Figure:
    """How many of each instrument's tests passed."""
    owners = [finding.instrument or "outputs" for finding in findings]
    names = list(dict.fromkeys(owners))
    tally = np.zeros((len(names), 2))
    for owner, finding in zip(owners, findings, strict=True):
        tally[names.index(owner), int(not finding.ok)] += 1
    with style():
        figure = ShownFigure(figsize=(6, min(1.6 + 0.3 * len(names), 10)))
        axes = figure.subplots()
        axes.barh(range(len(names)), tally[:, 0], color=GREEN)
        axes.barh(range(len(names)), tally[:, 1], left=tally[:, 0], color=VERMILION, hatch="//")
        title = (
            f"{tally[:, 0].sum():.0f} tests passed, and {tally[:, 1].sum():.0f} failed (hatched)"
        )
        axes.set(title=title if findings else "This bench has no instruments to test")
        axes.set_xlabel("tests")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.invert_yaxis()
        name_ticks(axes.yaxis, names)
        stamp(figure, ORIGINS[mode])
    return figure


def revisions_figure(revisions: Sequence[Mapping[str, Any]], in_use: int | None) -> Figure:
    """The steps that each revision of a calibration holds."""
    held = [
        (row["revision"], step)
        for row in revisions
        for step in (["damaged"] if row["damaged"] else row["steps"])
    ]
    steps = list(dict.fromkeys(step for _, step in held))
    with style():
        figure = ShownFigure(figsize=(6, 1.6 + 0.25 * len(steps)))
        axes = figure.subplots()
        axes.scatter(
            [number for number, _ in held],
            [steps.index(step) for _, step in held],
            c=[BLUE if number == in_use else GREY for number, _ in held],
        )
        title = "No calibration is in use" if in_use is None else f"Revision {in_use} is in use"
        axes.set(title=title, xlabel="revision", ylim=(max(len(steps), 1) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        name_ticks(axes.yaxis, steps)
    return figure
