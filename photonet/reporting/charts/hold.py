"""A hold, second by second."""

from typing import Any

from matplotlib.figure import FigureBase

from photonet.reporting.charts.chart import FULL, Chart
from photonet.reporting.charts.search import key_above, merging
from photonet.reporting.contents import Contents
from photonet.support.plotstyle import BLUE, GREEN, GREY


def hold_chart(contents: Contents) -> Chart | None:
    """Fidelity, success and probing against time, shaded where lock was lost."""
    events = contents.events
    if events.last_service is None:
        return None
    end = events.now
    unit, scale = (
        ("hours", 3600) if end > 18e3 else ("minutes", 60) if end > 600 else ("seconds", 1)
    )

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(3, sharex=True, height_ratios=[2.2, 1.3, 1])
        for axes, series, colour, name in [
            (panels[0], events.fidelity, BLUE, "Fidelity"),
            (panels[1], events.success, GREEN, "Success"),
            (panels[2], events.probing, GREY, "Probing\nso far"),
        ]:
            x, value, low, high = series.columns()
            axes.fill_between(x / scale, low, high, color=colour, alpha=0.2, linewidth=0)
            marker = "o" if len(x) < 30 else ""
            axes.plot(x / scale, value, color=colour, lw=1.1, marker=marker, label="in service")
            axes.set_ylabel(name)
            axes.grid(axis="y")
        # An edge keeps a loss of a second visible in a hold of a day.
        shade: dict[str, Any] = {
            "color": "#F7DCA6",
            "linewidth": 1.5,
            "label": "lock lost",
            "zorder": 0,
        }
        spans = [(start / scale, (stop - start) / scale) for start, stop in events.spans_lost]
        for axes in panels if spans else ():
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **shade)
        for axes in panels[1:]:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, 0.01))
        panels[2].yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        panels[2].set_xlabel(f"Bench time, {unit}")
        panels[2].update_datalim([((events.began or 0.0) / scale, 0)], updatey=False)
        panels[2].margins(x=0.005)
        key_above(panels[0], 3)
        figure.align_ylabels(panels)

    caption = (
        "Counted in service. Each fidelity takes the latest XX, YY and ZZ, and the band is its 95% "
        "interval. Success is relative to the model's brightest route."
    )
    return Chart("hold", "The hold", caption + merging(events.probing), (FULL, 4.6), draw)
