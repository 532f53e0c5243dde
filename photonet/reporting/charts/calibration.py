"""The measurements and fits of a calibration's steps."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import FigureBase

from photonet.records.schema import Panel
from photonet.reporting.charts.chart import FULL, HALF, Chart
from photonet.reporting.charts.step_figure import MOST_PANELS, draw_panel
from photonet.reporting.contents import Contents

_MOST_VECTOR_POINTS = 2000


def step_charts(contents: Contents) -> list[Chart]:
    """One for each step that has ended."""
    charts = []
    for step in contents.steps:
        caption = f"Found: {step.summary}."
        if len(step.panels) > MOST_PANELS:
            caption += f" These are {MOST_PANELS} of {len(step.panels)} panels."
        title = step.step.capitalize() + ("" if step.ok else ": failed")
        charts += _chart(step.step, title, caption, step.panels[:MOST_PANELS])
    return charts


def first_panels(contents: Contents) -> list[Chart]:
    """One chart with a panel of each step, if any has one."""
    panels = [
        panel.model_copy(update={"title": f"{step.step}: {panel.title}"})
        for step in contents.steps
        for panel in step.panels[:1]
    ]
    return _chart("steps", "", "", panels)


def _chart(name: str, title: str, caption: str, panels: list[Panel]) -> list[Chart]:
    if not panels:
        return []
    columns = 4 if len(panels) in (4, 7, 8) or len(panels) > 9 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    size = (HALF if columns == 1 else FULL, 2.7 * rows)
    return [Chart(name, title, caption, size, partial(_draw, panels, rows, columns))]


def _draw(panels: list[Panel], rows: int, columns: int, figure: FigureBase) -> None:
    points = sum(len(curve.x) for panel in panels for curve in panel.series)
    names = [[curve.name for curve in panel.series] for panel in panels]
    grid = figure.add_gridspec(rows, columns)
    for k, panel in enumerate(panels):
        content = panel.model_dump(exclude_none=True)
        for curve in content["series"]:
            curve |= {
                key: np.array(curve[key], float) for key in ("x", "y", "error") if key in curve
            }
        axes = figure.add_subplot(grid[k])
        draw_panel(axes, content, legend=names.index(names[k]) == k)
        axes.locator_params(nbins=5)
        for marks in (*axes.lines, *axes.collections):
            marks.set_rasterized(points > _MOST_VECTOR_POINTS)
