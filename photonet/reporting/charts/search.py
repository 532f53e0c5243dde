"""Fidelity against pairs, the counts, and where the time went."""

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, StrMethodFormatter

from photonet.devices.acquisition import PAULI_BASES
from photonet.records.schema import Outcomes
from photonet.reporting.charts.chart import HALF, Chart
from photonet.reporting.contents import Contents
from photonet.reporting.series import Series
from photonet.support.plotstyle import BLUE, GREEN, GREY, INK, ORANGE, VERMILION, literal

_OUTCOMES = ("++", "+−", "−+", "−−")
_PURPOSES = {
    "survey": "survey of routes",
    "frame": "polarization frames",
    "align": "polarization of routes",
    "fringe": "phase fringes",
    "refine": "refinement",
    "race": "race of routes",
    "premises": "tests of premises",
    "repeat": "test after a break",
    "check": "final check",
    "service": "in service",
}


def key_above(axes: Axes, columns: int, handles: list[Patch] | None = None) -> None:
    """A legend that cannot cover the data."""
    axes.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=1.5,
        fontsize=8.5,
    )


def merging(series: Series) -> str:
    """A sentence for a caption, where a curve has been thinned."""
    if series.merged == 1:
        return ""
    return f" Each point is the mean of {series.merged}, and the band spans all their intervals."


def fidelity_chart(contents: Contents, *, first_search: bool = False) -> Chart | None:
    """The search's steps, then the final check and the baseline."""
    model, counted = contents.events.steps["model"], contents.events.steps["counts"]
    result = contents.result
    final = None if first_search else result.fidelity
    if not (model or counted or final):
        return None
    word = "exact" if contents.exact else "final check, counted"

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        for series, colour, name in [
            (model, BLUE, "model's prediction"),
            (counted, GREEN, "settings tried, counted"),
        ]:
            if series:
                x, value, low, high = series.columns()
                axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
                if len(x) < 30:
                    axes.vlines(x, low, high, color=colour, linewidth=0.8)
                marker = "o" if len(x) < 30 else ""
                axes.plot(x, value, color=colour, marker=marker, mfc="white", lw=1.2, label=name)
        if result.baseline:
            best = result.baseline
            axes.axhspan(best.low, best.high, color=VERMILION, alpha=0.14, linewidth=0)
            axes.axhline(best.value, color=VERMILION, linestyle="--", label="best single route")
        if final:
            at = final.estimate
            spent = result.all_pairs
            errors = [[at.value - at.low], [at.high - at.value]]
            axes.errorbar(spent, at.value, errors, fmt="D", color=INK, capsize=3, label=word)
        axes.set(xlabel="Pairs spent", ylabel="Fidelity")
        if contents.exact:
            axes.set_xticks([0])
        else:
            axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(axis="y")
        key_above(axes, 2 if model and counted else 3)

    caption = "" if contents.exact else "Bands and bars are 95% intervals."
    if model:
        caption += " The model's prediction for its best settings so far is not a measurement."
    if counted:
        caption += " The best of the settings tried is biased upward."
    caption += merging(counted) or merging(model)
    title = "The first search" if first_search else "Fidelity against pairs spent"
    return Chart("fidelity", title, caption.strip(), (HALF, 3.2), draw)


def counts_chart(contents: Contents) -> Chart | None:
    """The final check's coincidences or, without them, the latest."""
    counts: dict[str, Outcomes]
    final, latest = contents.result.counts, contents.journal.counts
    if final and len(final) == len(PAULI_BASES):
        counts = {str(basis): row for basis, row in final.items()}
        caption = "The final check, at the kept ports."
    elif latest:
        port = max(latest["ZZ"], key=lambda port: sum(latest["ZZ"][port]))
        counts = {basis: rows.get(port, (0, 0, 0, 0)) for basis, rows in latest.items()}
        purpose = contents.journal.counts_purpose
        caption = f"The last gates ({_PURPOSES.get(purpose, purpose)}) at {port}, "
        caption += "not a final check. Their lengths may differ."
    else:
        return None

    def draw(figure: FigureBase) -> None:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, basis in zip(panels, PAULI_BASES, strict=True):
            # Φ+ is anticorrelated in Y, so equal outcomes there are the errors.
            wanted = [(outcome[0] == outcome[1]) != (basis == "YY") for outcome in _OUTCOMES]
            colours = [BLUE if right else VERMILION for right in wanted]
            bars = axes.bar(_OUTCOMES, counts[basis], color=colours, width=0.75)
            axes.bar_label(bars, list(map(_short, counts[basis])), size=7.5, padding=2)
            axes.set_xlabel(basis, weight="bold")
            axes.margins(y=0.1)
            axes.tick_params(length=0)
            axes.spines["left"].set_visible(False)
        panels[0].set(ylabel="Coincidences", yticks=[])
        handles = [Patch(color=BLUE, label="as Φ+ gives"), Patch(color=VERMILION, label="errors")]
        key_above(panels[0], 2, handles)
        panels[0].get_legend().set_in_layout(False)
        panels[0].set_title(" ")

    caption += " Alice's outcome comes first."
    return Chart("counts", "XX, YY and ZZ", caption, (HALF, 3.2), draw)


def time_chart(contents: Contents) -> Chart | None:
    """Bench time by purpose."""
    spent = contents.journal.spent
    if not spent:
        return None

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots()
        rows = range(len(spent))
        counting = [one.counting for one in spent.values()]
        between = [one.between for one in spent.values()]
        axes.barh(rows, counting, color=BLUE, height=0.65, label="counting")
        bars = axes.barh(
            rows, between, 0.65, counting, color=ORANGE, label="moving, settling and computing"
        )
        for bar in bars:
            bar.sticky_edges.x.clear()
        pairs = [
            f"{duration(one.counting + one.between)}, {_short(one.pairs)} pairs"
            for one in spent.values()
        ]
        axes.bar_label(bars, pairs, size=8, padding=4, color=GREY)
        axes.set_yticks(rows, [literal(_PURPOSES.get(name, name), 22) for name in spent])
        axes.set(xlabel="Bench seconds", ylim=(len(spent) - 0.5, -0.5))
        axes.margins(x=0.42)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.locator_params(axis="x", nbins=6)
        axes.tick_params(axis="y", length=0)
        key_above(axes, 2)

    journal = contents.journal
    share = sum(one.counting for one in spent.values()) / max(journal.seconds, 1e-9)
    caption = (
        f"{journal.acquisitions:,} acquisitions in {duration(journal.seconds)}, "
        f"{min(share, 1):.0%} of it counting."
    )
    if contents.mode in ("simulated", "dry-run"):
        caption += " The clock is virtual, and stands still while the computer works."
    return Chart("time", "Where the time went", caption, (HALF, 1.0 + 0.29 * len(spent)), draw)


def duration(seconds: float) -> str:
    """In the unit that reads best."""
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return (
        f"{seconds / 60:.0f} min"
        if seconds >= 600
        else f"{seconds:.{2 if seconds < 9.9 else 3}g} s"
    )


def _short(count: float) -> str:
    if count < 1e4:
        return f"{count:.0f}"
    return EngFormatter(sep="")(float(f"{count:.3g}"))
