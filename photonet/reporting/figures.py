"""Which figures a run has, and one picture of the whole."""

from matplotlib.figure import Figure

from photonet.errors import InputError, suggest
from photonet.reporting.charts.chart import FULL, STAMP_HEIGHT, Chart, stamp
from photonet.reporting.contents import ORIGINS
from photonet.reporting.display import Display
from photonet.support.plotstyle import ShownFigure, style

OVERVIEW = "overview"


def figure_names(display: Display) -> list[str]:
    """What `figure` can draw."""
    return [OVERVIEW, *display.charts()]


def figure(display: Display, name: str) -> Figure:
    """One figure that stands alone."""
    found, mode = display.charts(), display.contents.mode
    if name == OVERVIEW:
        return _overview(display, found)
    if name not in found:
        raise InputError(f'this run has no figure "{name}". {suggest(name, [OVERVIEW, *found])}')
    return found[name].figure("" if mode == "real" else ORIGINS[mode])


def _overview(display: Display, found: dict[str, Chart]) -> Figure:
    rows = [row for cells in display.overview(found) if (row := [*filter(None, cells)])]
    heights = [0.85, *(max(chart.size[1] for chart in row) for row in rows)]
    width = max([FULL, *(chart.size[0] for row in rows for chart in row)])
    top = display.headline()
    with style():
        whole = ShownFigure(figsize=(width, sum(heights) + STAMP_HEIGHT))
        head, *parts = whole.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        head.text(0.015, 0.68, top.sentence, size=14, weight="bold", parse_math=False)
        figures = [f"{t.name} {t.value}" + f" ({t.interval})" * bool(t.interval) for t in top.tiles]
        if display.of_network:
            head.text(0.015, 0.3, "      ".join(figures), size=10)
        for part, row in zip(parts, rows, strict=True):
            for cell, chart in zip(part.subfigures(1, len(row), False)[0], row, strict=True):
                chart.draw(cell)
        stamp(whole, ORIGINS[display.contents.mode])
    return whole
