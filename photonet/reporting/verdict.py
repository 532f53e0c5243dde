"""What a run comes to: one sentence, and the few figures behind it."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from photonet.reporting.charts import duration
from photonet.reporting.contents import Contents
from photonet.reporting.stored import Bounded, Unbounded
from photonet.result import verdict as sentence

Tone = Literal["good", "bad", "open"]


class Tile(NamedTuple):
    """One figure."""

    name: str
    value: str
    interval: str
    meaning: str


@dataclass(frozen=True)
class Verdict:
    """The top of a page."""

    sentence: str
    tone: Tone
    tiles: list[Tile] = field(default_factory=list)


def verdict(contents: Contents) -> Verdict:
    """Of a run in any state."""
    outcome = contents.outcome
    if contents.kind == "hold" and (contents.events.last_service or outcome.probing is not None):
        return _of_hold(contents)
    tiles = [
        _tile(name, stored, meaning, exact=contents.exact)
        for name, stored, meaning in [
            ("Fidelity", outcome.fidelity, "F_CJ at the kept ports"),
            ("Baseline", outcome.baseline, "F_CJ of the best single route"),
            ("Ratio", outcome.ratio, "(1 − baseline)/(1 − fidelity)"),
            ("Success", outcome.success, "rate, relative to the brightest route"),
        ]
        if stored
    ]
    if outcome.ratio and outcome.advantage is not None:
        text = sentence(outcome.advantage, outcome.ratio.estimate, exact=contents.exact)
        return Verdict(text, "good" if outcome.advantage else "bad", tiles)
    if not tiles and (step := contents.events.last_step):
        tiles.append(
            _tile("Predicted fidelity", step.fidelity, "the model's, not a measurement")
            if step.source == "model"
            else _tile("Last step's fidelity", step.fidelity, "not checked with fresh counts")
        )
    return unfinished(contents, tiles)


def unfinished(contents: Contents, tiles: list[Tile]) -> Verdict:
    """Of a run that has no verdict of its own."""
    journal = contents.journal
    spent = [
        Tile("Pairs", f"{journal.pairs:,.0f}", "", "photons detected at Alice"),
        Tile("Bench time", duration(journal.seconds), "", f"{journal.acquisitions:,} acquisitions"),
    ]
    if contents.status == "running":
        doing = f" Now measuring: {journal.purpose}." if journal.purpose else ""
        return Verdict(f"Running, with no verdict yet.{doing}", "open", tiles + spent)
    if contents.status == "interrupted":
        return Verdict("Interrupted: this run has no verdict.", "bad", tiles + spent)
    return Verdict("Damaged: this run's verdict cannot be read.", "bad", tiles + spent)


def _of_hold(contents: Contents) -> Verdict:
    events, outcome, last = contents.events, contents.outcome, contents.events.last_service
    when = "over the time in service" if outcome.fidelity else "in the last window"
    tiles = []
    if fidelity := outcome.fidelity or (last.fidelity if last else None):
        tiles.append(_tile("Fidelity", fidelity, when))
    if outcome.success:
        tiles.append(_tile("Success", outcome.success, "rate, relative to the brightest route"))
    elif last and last.success is not None:
        tiles.append(Tile("Success", f"{last.success:.3f}", "", "in the last window"))
    probing = last.probing if outcome.probing is None and last else outcome.probing
    tiles.append(Tile("Probing", f"{probing:.1%}", "", "of the time, away from the working point"))
    if last is None:
        return Verdict("The hold ended, but the record of its lock is missing.", "bad", tiles)
    held, lost = duration(events.seconds_held), duration(events.seconds_lost)
    share = 1 - events.seconds_lost / max(events.seconds_held, 1e-9)
    tiles.append(Tile("Locked", f"{math.floor(1000 * share) / 10:g}%", "", f"of {held}"))
    times = "once" if events.losses <= 1 else f"{events.losses:,} times"
    ever = events.losses or events.seconds_lost
    story = f"Lock was lost {times}, for {lost} of {held}." if ever else f"Lock held for {held}."
    change = events.locks[-1] if events.locks else None
    locked = change.locked if change and change.time >= last.time else last.locked
    if contents.status == "running":
        story = f"{'Locked now.' if locked else 'Lock is lost now.'} {story}"
    elif contents.status != "finished":
        return Verdict(f"{contents.status.capitalize()}. {story}", "bad", tiles)
    elif ever:
        story += " It was regained." if locked else " It was still lost at the end."
    return Verdict(story, "bad" if not locked else "open" if ever else "good", tiles)


def _tile(name: str, stored: Bounded | Unbounded, meaning: str, *, exact: bool = False) -> Tile:
    estimate = stored.estimate
    if exact:
        return Tile(name, f"{estimate.value:.6g}".replace("inf", "∞"), "exact", meaning)
    if not math.isfinite(estimate.high):
        return Tile(name, f"≥ {estimate.low:.3g}", "no upper limit", meaning)
    value, _, interval = str(estimate).partition(" ")
    return Tile(name, value, interval.strip("()"), meaning)
