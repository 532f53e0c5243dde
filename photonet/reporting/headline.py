"""What a run comes to: one sentence, and the few figures behind it."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from photonet.records.schema import Bounded, StoredResult, Unbounded
from photonet.search.verdict.wording import Verdict, earlier_verdict

Tone = Literal["good", "bad", "open"]


class Tile(NamedTuple):
    """One figure."""

    name: str
    value: str
    interval: str
    meaning: str


@dataclass(frozen=True)
class Headline:
    """The top of a page."""

    sentence: str
    tone: Tone
    tiles: list[Tile] = field(default_factory=list)


def stored_verdict(result: StoredResult) -> Verdict | None:
    """None for a result that has none, or whose ratio is lost."""
    if result.ratio is None or result.advantage is None:
        return None
    return result.verdict or earlier_verdict(result.advantage, result.ratio.estimate)


def estimate_tile(
    name: str, stored: Bounded | Unbounded, meaning: str, *, exact: bool = False
) -> Tile:
    """The tile of an estimate."""
    estimate = stored.estimate
    if exact:
        return Tile(name, f"{estimate.value:.6g}".replace("inf", "∞"), "exact", meaning)
    if not math.isfinite(estimate.high):
        return Tile(name, f"≥ {estimate.low:.3g}", "no upper limit", meaning)
    value, _, interval = str(estimate).partition(" ")
    return Tile(name, value, interval.strip("()"), meaning)
