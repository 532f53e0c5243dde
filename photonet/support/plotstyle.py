"""The look of every figure: colours that colour-blind readers tell apart, and names kept as text.

Figures are made without pyplot, so they need no display and leave a user's own plots alone.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from threading import RLock
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
INK, GREY, FAINT = "#1D2530", "#66707C", "#D9DDE2"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),  # type: ignore[attr-defined]
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    # Editable text in files for a paper, and the same bytes for the same figure.
    "svg.fonttype": "none",
    "svg.hashsalt": "photonet",
    "pdf.fonttype": 42,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
    # A user's matplotlibrc must not send names through TeX, or switch off `literal`.
    "text.usetex": False,
    "text.parse_math": True,
}
# matplotlib's settings are global, and its font objects are shared.
_drawing = RLock()


class ShownFigure(Figure):
    """A notebook shows it even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


@contextmanager
def style() -> Iterator[None]:
    """Make and save figures within this block."""
    with _drawing, matplotlib.rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", r"Glyph \d+ .* missing|Matplotlib currently does not support")
        yield


def literal(name: str, longest: int = 40) -> str:
    """A user's name as a label: never mathtext, on one line, and cut short in its middle."""
    text = "".join(letter if letter.isprintable() else "\ufffd" for letter in name)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[len(text) - (longest - 1) // 2 :]}"
    return text.replace("$", r"\$")


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """Label the places 0, 1, 2 and so on with users' names. Of very many, some are left out."""
    places = range(0, len(names), 1 + len(names) // 32)
    labels = [literal(names[place], 24) for place in places]
    crowded = axis.axis_name == "x" and sum(map(len, labels)) > 36  # type: ignore[attr-defined]
    axis.set_ticks(places, labels, rotation=90 * crowded)


def render(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """The content of a ``png``, ``svg`` or ``pdf`` file, with no date in it."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = BytesIO()
    with style():
        figure.savefig(
            buffer, format=kind, dpi=dpi or _STYLE["savefig.dpi"], metadata=undated.get(kind)
        )
    return buffer.getvalue()
