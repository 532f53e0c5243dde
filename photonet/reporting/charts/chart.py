"""One figure of a report."""

from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib.figure import Figure, FigureBase

from photonet.support.plotstyle import GREY, ShownFigure, style

FULL, HALF = 12.0, 5.8
"""Inches: the width of the page, and of one of its two columns."""
STAMP_HEIGHT = 0.2


@dataclass(frozen=True)
class Chart:
    """It can fill a figure of its own, or a part of a larger one."""

    name: str
    title: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[FigureBase], None]
    tips: dict[str, str] = field(default_factory=dict)
    """What the page shows over the artist with each gid."""

    def figure(self, origin: str = "") -> Figure:
        """The chart alone. A file that leaves the page must itself say where its data came from."""
        with style():
            figure = ShownFigure(figsize=(self.size[0], self.size[1] + STAMP_HEIGHT * bool(origin)))
            self.draw(figure)
            if origin:
                stamp(figure, origin)
        return figure


def stamp(figure: Figure, origin: str) -> None:
    """Write below a figure where its data came from."""
    figure.supxlabel(origin, x=0.995, ha="right", size=7.5, color=GREY)
