"""What a study or a sweep consists of."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
"""JSON values by column."""

Compute = Callable[[Row], list[Row]]
"""The rows of one point. It depends on nothing but the point, and another process can import it."""


class Comparison(NamedTuple):
    """A number that the paper states, beside the study's. None where a failed point held it."""

    quantity: str
    paper: float
    ours: float | None


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Points that can be computed in any order, and what to make of their rows."""

    points: list[Row]
    compute: Compute
    draw: "Callable[[list[Row]], Figure]"
    compare: Callable[[list[Row]], list[Comparison]] = lambda rows: []
    summarize: Callable[[list[Row]], list[str]] = lambda rows: []
    """Lines for the terminal."""


def digest(*parts: object) -> str:
    """The same text for the same JSON values, on any machine."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def seed_of(*parts: object) -> int:
    """A point's own seed, which stays the same when other points are added."""
    return int(digest(*parts)[:8], 16)


def where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def column(rows: Sequence[Row], name: str) -> list[Any]:
    """One value from each row. What is missing or infinite is NaN, which figures leave out."""
    return [float("nan") if row.get(name) is None else row[name] for row in rows]


def distinct(rows: Sequence[Row], name: str) -> list[Any]:
    """The values of a column, each once, in their order."""
    return list(dict.fromkeys(row.get(name) for row in rows))


def pick(rows: Sequence[Row], name: str, **wanted: object) -> Any:
    """A value of the first row that fits, or None."""
    return next((row.get(name) for row in where(rows, **wanted)), None)
