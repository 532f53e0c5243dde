"""A calibrated chip: its couplers by name, and its crosstalk as a map."""

import math
from functools import partial

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import FigureBase

from photonet.hardware.calibration_file import Calibration
from photonet.reporting.charts.chart import FULL, HALF, Chart
from photonet.support.plotstyle import BLUE, FAINT, GREY, INK, VERMILION, literal

_MOST_NAMES = 70
_MOST_NUMBERS = 14
_LARGEST_MAP = 1000


def coupler_chart(found: Calibration | None) -> Chart | None:
    """Both couplers of each node."""
    if not (found and found.couplers):
        return None
    caption = "The power that crosses in each coupler, with one standard error."
    size = (HALF if len(found.couplers) <= 16 else FULL, 4.2)
    return Chart("couplers", "Couplers", caption, size, partial(_draw_couplers, found))


def crosstalk_chart(found: Calibration | None) -> Chart | None:
    """Who warms whom."""
    if not (found and any(found.crosstalk.values())):
        return None
    names = {*found.crosstalk, *(source for row in found.crosstalk.values() for source in row)}
    if len(names) > _LARGEST_MAP:
        return None
    caption = (
        "The share of each heater's own phase that appears at another place. It is negative where "
        "the other arm warms more. The calibration has no value for a grey pair."
    )
    size = (HALF, 4.2) if len(names) <= 16 else (FULL, 9.5)
    return Chart("crosstalk", "Crosstalk", caption, size, partial(_draw_crosstalk, found))


def _draw_couplers(found: Calibration, figure: FigureBase) -> None:
    axes, places = figure.add_subplot(), np.arange(len(found.couplers))
    axes.axhline(50, color=GREY, linewidth=0.8)
    for side, (name, colour, marker) in enumerate(
        [("first", BLUE, "o"), ("second", VERMILION, "s")]
    ):
        shares = 100 * np.array([(b[side].value, b[side].error) for b in found.couplers.values()])
        look = {"color": colour, "marker": marker, "linestyle": "none", "elinewidth": 0.8}
        axes.errorbar(places + 0.2 * side - 0.1, *shares.T, label=name, **look)  # type: ignore[arg-type]
    _name(axes.xaxis, list(found.couplers))
    axes.set(xlabel="Node", ylabel="Power that crosses (%)", xlim=(-0.6, len(places) - 0.4))
    axes.grid(axis="x")
    axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def _draw_crosstalk(found: Calibration, figure: FigureBase) -> None:
    fitted = dict.fromkeys(source for row in found.crosstalk.values() for source in row)
    places = list(dict.fromkeys([*found.crosstalk, *fitted]))
    sources = [name for name in places if name in fitted]
    shares = np.full((len(places), len(sources)), np.nan)
    column = {name: index for index, name in enumerate(sources)}
    for row, place in enumerate(found.crosstalk.values()):
        for source, share in place.items():
            shares[row, column[source]] = 100 * share.value
    most = max(float(np.nanmax(np.abs(shares))), 1.0)
    colours = LinearSegmentedColormap.from_list("", [BLUE, "white", VERMILION])
    axes = figure.add_subplot(facecolor=FAINT)
    image = axes.imshow(shares, colours, vmin=-most, vmax=most, aspect="auto", interpolation="none")
    figure.colorbar(image, ax=axes, label="Share of the phase (%)", shrink=0.8)
    if len(places) <= _MOST_NUMBERS:
        for row, at in np.argwhere(np.abs(np.nan_to_num(shares)) >= 0.05):
            axes.text(
                at, row, f"{shares[row, at]:.1f}", ha="center", va="center", size=8, color=INK
            )
    _name(axes.xaxis, sources)
    _name(axes.yaxis, places)
    axes.set(xlabel="Heater", ylabel="Place that it warms")


def _name(axis: Axis, names: list[str]) -> None:
    """As many of the names as there is room for."""
    every = math.ceil(len(names) / _MOST_NAMES)
    upright = axis is axis.axes.xaxis and len(names) > 4
    labels = [literal(name, 18) for name in names[::every]]
    axis.set_ticks(range(0, len(names), every), labels, rotation=90 * upright)
    axis.set_tick_params(labelsize=7 if len(names) > 30 else 9)
