"""Which figures a run has, and one picture of the whole."""

from matplotlib.figure import Figure

from photonet.errors import InputError, suggest
from photonet.reporting.charts.calibration import first_panels, step_charts
from photonet.reporting.charts.chart import FULL, STAMP_HEIGHT, Chart, ShownFigure, stamp
from photonet.reporting.charts.hold import hold_chart
from photonet.reporting.charts.network import network_chart
from photonet.reporting.charts.search import counts_chart, fidelity_chart, time_chart
from photonet.reporting.contents import ORIGINS, Contents
from photonet.reporting.headline import headline
from photonet.support.plotstyle import style

OVERVIEW = "overview"


def charts(contents: Contents) -> dict[str, Chart]:
    """Those that the run has data for, in the order of the page."""
    makers = [hold_chart, network_chart, fidelity_chart, counts_chart, time_chart]
    if contents.kind == "calibrate":
        makers = [time_chart]
    found = [*step_charts(contents), *(make(contents) for make in makers)]
    return {chart.name: chart for chart in found if chart}


def figure_names(contents: Contents) -> list[str]:
    """What `figure` can draw."""
    return [OVERVIEW, *charts(contents)]


def figure(contents: Contents, name: str) -> Figure:
    """One figure that stands alone."""
    found = charts(contents)
    if name == OVERVIEW:
        return _overview(contents, found)
    if name not in found:
        raise InputError(f'this run has no figure "{name}". {suggest(name, [OVERVIEW, *found])}')
    return found[name].figure("" if contents.mode == "real" else ORIGINS[contents.mode])


def _overview(contents: Contents, found: dict[str, Chart]) -> Figure:
    plan = [["network"], ["fidelity", "counts"]]
    if "hold" in found:
        plan = [["hold"], ["network"]]
    elif contents.kind == "calibrate":
        plan, found = [["steps"]], {chart.name: chart for chart in first_panels(contents)}
    rows = [row for names in plan if (row := [found[name] for name in names if name in found])]
    heights = [0.85, *(max(chart.size[1] for chart in row) for row in rows)]
    width = max([FULL, *(chart.size[0] for chart in found.values())])
    top = headline(contents)
    with style():
        whole = ShownFigure(figsize=(width, sum(heights) + STAMP_HEIGHT))
        head, *parts = whole.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        head.text(0.015, 0.68, top.sentence, size=14, weight="bold", parse_math=False)
        figures = [f"{t.name} {t.value}" + f" ({t.interval})" * bool(t.interval) for t in top.tiles]
        if contents.kind != "calibrate":
            head.text(0.015, 0.3, "      ".join(figures), size=10)
        for part, row in zip(parts, rows, strict=True):
            for cell, chart in zip(part.subfigures(1, len(row), False)[0], row, strict=True):
                chart.draw(cell)
        stamp(whole, ORIGINS[contents.mode])
    return whole
