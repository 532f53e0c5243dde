"""What the figures of the studies share. Workers never draw, and never import matplotlib."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = {
    "ratio_deterministic": "ratio, deterministic",
    "ratio_probabilistic": "ratio, probabilistic",
    "success_probabilistic": "success, probabilistic",
}
"""The three figures that the paper plots for two nodes."""

MARKERS = "os^D"
DASHES = ("-", "--", ":")


def colour(index: int) -> str:
    """One of the palette."""
    from photonet.support.plotstyle import COLOURS

    return COLOURS[index % len(COLOURS)]


def panels(
    title: str, rows: int, columns: int, height: float = 2.5, **sharing: Any
) -> tuple["Figure", Any]:
    """A figure with a two-dimensional array of axes."""
    from photonet.support.plotstyle import ShownFigure

    figure = ShownFigure(figsize=(9.5, 0.8 + height * rows))
    figure.suptitle(title, x=0.01, ha="left", fontsize=11)
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def legend(
    figure: "Figure", entries: Mapping[str, Mapping[str, Any]], title: str | None = None
) -> None:
    """One legend under all the panels. An entry is the style of a line, grey unless it says."""
    from matplotlib.lines import Line2D

    from photonet.support.plotstyle import GREY

    lines = [Line2D([], [], **{"color": GREY, **style}) for style in entries.values()]
    columns = len(entries) if len(entries) <= 7 else (len(entries) + 1) // 2
    figure.legend(
        lines, entries, loc="outside lower center", ncols=columns, columnspacing=1.4, title=title
    )


def coloured(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Legend entries for the palette in its order."""
    return {label: {"color": colour(k), "linewidth": 3} for k, label in enumerate(labels)}


def dots(marker: str = "o", **more: Any) -> dict[str, Any]:
    """The style of computed points."""
    return {"marker": marker, "linestyle": "none", "markersize": 3.2, **more}
