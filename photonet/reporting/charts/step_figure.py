"""The plots of a calibration run, drawn from what it stored."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 12
_COLUMNS = 3
_MOST_ERROR_BARS = 250


def figure(step: Mapping[str, Any]) -> "Figure":
    """One step's figure, from its event."""
    from matplotlib.figure import Figure

    from photonet.support.plotstyle import literal, style

    panels = step["panels"][:MOST_PANELS]
    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    title = f"{step['step']}: {step['summary']}"
    if step.get("reduced_chi2") is not None:
        title += f" (reduced χ² {step['reduced_chi2']:.2f})"
    if len(panels) < len(step["panels"]):
        title += f"\n{len(panels)} of {len(step['panels'])} panels"
    with style():
        drawing = Figure(figsize=(9, 0.6 + 2.5 * rows))
        drawing.suptitle("\n".join(literal(line, 120) for line in title.split("\n")))
        for index, content in enumerate(panels):
            draw_panel(drawing.add_subplot(rows, columns, index + 1), content, legend=index == 0)
    return drawing


def draw_panel(axes: "Axes", content: Mapping[str, Any], *, legend: bool) -> None:
    """One panel of a step's event."""
    from photonet.support.plotstyle import COLOURS, INK, literal

    named = [each["name"] for each in content["series"] if each["style"] == "points"]
    for each in content["series"]:
        index = named.index(each["name"]) if each["name"] in named else None
        colour = INK if index is None else COLOURS[index % len(COLOURS)]
        if each["style"] == "line":
            axes.plot(each["x"], each["y"], color=colour, linewidth=1)
            continue
        many = len(each["x"]) > _MOST_ERROR_BARS
        axes.errorbar(
            each["x"],
            each["y"],
            None if many else each.get("error"),
            linestyle="none",
            marker="os^v"[(index or 0) % 4],
            markersize=1.5 if many else 3,
            elinewidth=0.7,
            color=colour,
            label=literal(each["name"]),
        )
    axes.set_title(literal(content["title"]))
    axes.set_xlabel(literal(content["x_label"]))
    axes.set_ylabel(literal(content["y_label"]))
    if legend and len(named) > 1:
        axes.legend()
