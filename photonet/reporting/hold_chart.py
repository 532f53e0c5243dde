"""A hold, second by second."""

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import PercentFormatter

from photonet.plotstyle import BLUE, GREEN, GREY, ORANGE
from photonet.reporting.chart import FULL, Chart
from photonet.reporting.charts import baseline_band, key_above, merging
from photonet.reporting.contents import Contents


def hold_chart(contents: Contents) -> Chart | None:
    """Fidelity, success and probing against time, shaded where lock was lost."""
    events = contents.events
    if events.last_service is None:
        return None
    end = events.last_service.time
    start = max(end - events.seconds_held, 0.0)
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
        x, _, locked, _ = events.locked.columns()
        # The sides of each stretch in which some window had no lock.
        sides = np.concatenate([[start], x])[np.diff(locked, prepend=1, append=1) != 0] / scale
        spans = [(left, right - left) for left, right in sides.reshape(-1, 2)]
        for axes in panels if spans else ():
            across = axes.get_xaxis_transform()
            axes.broken_barh(
                spans,
                (0, 1),
                transform=across,
                color=ORANGE,
                alpha=0.3,
                label="lock lost",
                zorder=0,
            )
        if contents.outcome.baseline:
            baseline_band(panels[0], contents.outcome.baseline)
        for axes in panels[1:]:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, 0.01))
        panels[2].yaxis.set_major_formatter(PercentFormatter(1))
        panels[2].set_xlabel(f"Bench time, {unit}")
        panels[2].margins(x=0.005)
        key_above(panels[0], 3)
        figure.align_ylabels(panels)

    caption = "Fidelity and success are counted in service. The band is the 95% interval."
    return Chart("hold", "The hold", caption + merging(events.locked), (FULL, 4.6), draw)
