"""The figures of a state and of a fitted fringe."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from photonet.estimation import Estimate
from photonet.fringe import Fringe
from photonet.support.arrays import Complexes, Floats
from photonet.support.plotstyle import BLUE, GREY, INK, VERMILION, ShownFigure, literal, style

_KETS = ("HH", "HV", "VH", "VV")


def state_figure(state: Complexes, title: str) -> Figure:
    """The real and the imaginary part of a density matrix, on one scale."""
    most = max(0.5, float(np.abs(state).max()))
    with style():
        figure = ShownFigure(figsize=(7.6, 3.7))
        panels = figure.subplots(1, 2)
        parts = {"Real part": state.real, "Imaginary part": state.imag}
        for axes, (name, part) in zip(panels, parts.items(), strict=True):
            image = axes.imshow(part, cmap="RdBu", vmin=-most, vmax=most)
            for (row, column), value in np.ndenumerate(part):
                colour = "white" if abs(value) > 0.6 * most else INK
                text = f"{round(value, 3) + 0:.3f}".replace("-", "−")
                axes.text(column, row, text, ha="center", va="center", color=colour)
            axes.set(title=name, xticks=range(4), yticks=range(4))
            axes.set(xticklabels=_KETS, yticklabels=_KETS)
            axes.spines[:].set_visible(False)
            axes.tick_params(length=0)
        figure.colorbar(image, ax=panels, shrink=0.85)
        figure.suptitle(title, size=8.5)
    return figure


def bell_figure(weights: Mapping[str, Estimate]) -> Figure:
    """The four Bell weights with their intervals."""
    value, low, high = np.array([(one.value, one.low, one.high) for one in weights.values()]).T
    names = [name.replace("phi", "Φ").replace("psi", "Ψ").replace("-", "−") for name in weights]
    with style():
        figure = ShownFigure(figsize=(5.2, 3.2))
        axes = figure.subplots()
        axes.bar(names, value, yerr=[value - low, high - value], color=BLUE, ecolor=INK, capsize=4)
        axes.set(ylim=(0, 1), ylabel="Weight, with its 95% interval")
        axes.set_title("Bell weights. These counts do not fix the whole state.")
    return figure


def fringe_figure(fringe: Fringe, points: Floats, drive: str, signal: str) -> Figure:
    """A sweep with its fit, above the residuals."""
    x, y = points
    low, high = (x.min(), x.max()) if len(x) else (0, fringe.periods * fringe.period)
    fine = np.linspace(low, high, int(min(400 + 30 * fringe.periods, 20_000)))
    title = f"Period {fringe.intervals['period']}"
    if fringe.mean > 0:
        title += f", visibility {fringe.intervals['visibility']}"
    with style():
        figure = ShownFigure(figsize=(6.4, 4.2))
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        size = 4 if len(x) < 200 else 2
        above.plot(fine, fringe(fine), color=VERMILION, linewidth=1.2)
        above.plot(x, y, "o", color=BLUE, markersize=size)
        above.set(title=title, ylabel=literal(signal, 50))
        below.axhline(0, color=GREY, linewidth=0.8)
        below.plot(x, y - fringe(x), "o", color=BLUE, markersize=size)
        below.set(xlabel=literal(drive, 60), ylabel="Residual")
    return figure
