"""What a run comes to: one sentence, and the few figures behind it."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from photonet.records.schema import Bounded, StoredResult, Unbounded
from photonet.reporting.charts.search import duration
from photonet.reporting.contents import Contents
from photonet.search.verdict.wording import verdict as sentence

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


def headline(contents: Contents) -> Headline:
    """Of a run in any state."""
    result = contents.result
    if contents.kind == "hold" and (contents.events.last_service or result.probing is not None):
        return _of_hold(contents)
    if contents.kind == "calibrate":
        return _of_calibration(contents)
    if contents.kind == "program" and result.settings:
        return _of_program(result)
    tiles = [
        _tile(name, stored, meaning, exact=contents.exact)
        for name, stored, meaning in [
            ("Fidelity", result.fidelity, "F_CJ at the kept ports"),
            ("Baseline", result.baseline, "F_CJ of the best single route"),
            ("Ratio", result.ratio, "(1 − baseline)/(1 − fidelity)"),
            ("Success", result.success, "rate, relative to the brightest route"),
        ]
        if isinstance(stored, Bounded | Unbounded)
    ]
    if result.ratio and result.advantage is not None:
        text = sentence(result.advantage, result.ratio.estimate, exact=contents.exact)
        return Headline(text, "good" if result.advantage else "bad", tiles)
    if not tiles and (step := contents.events.last_step):
        tiles.append(
            _tile("Predicted fidelity", step.fidelity, "the model's, not a measurement")
            if step.source == "model"
            else _tile("Last step's fidelity", step.fidelity, "not checked with fresh counts")
        )
    return _unfinished(contents, tiles)


def _unfinished(contents: Contents, tiles: list[Tile]) -> Headline:
    """Of a run that has no verdict of its own."""
    journal = contents.journal
    spent = [
        Tile("Pairs", f"{journal.pairs:,.0f}", "", "photons detected at Alice"),
        Tile("Bench time", duration(journal.seconds), "", f"{journal.acquisitions:,} acquisitions"),
    ]
    if contents.status == "running":
        doing = f" Now measuring: {journal.purpose}." if journal.purpose else ""
        return Headline(f"Running, with no verdict yet.{doing}", "open", tiles + spent)
    if contents.status == "interrupted":
        return Headline("Interrupted: this run has no verdict.", "bad", tiles + spent)
    return Headline("Damaged: this run's verdict cannot be read.", "bad", tiles + spent)


def _of_hold(contents: Contents) -> Headline:
    events, result, last = contents.events, contents.result, contents.events.last_service
    tiles = []
    if result.fidelity:
        tiles.append(_tile("Fidelity", result.fidelity, "F_CJ over all the time in service"))
    elif last and last.fidelity:
        tiles.append(_tile("Fidelity", last.fidelity, "F_CJ in the last few seconds"))
    if isinstance(result.success, float):
        tiles.append(Tile("Success", f"{result.success:.3f}", "", "mean over the time in service"))
    elif last and last.success is not None:
        tiles.append(Tile("Success", f"{last.success:.3f}", "", "in the last few seconds"))
    probing = last.probing if result.probing is None and last else result.probing
    tiles.append(Tile("Probing", f"{probing:.1%}", "", "of the time, off the working point"))

    if result.locked is not None and result.seconds.keys() >= {"hold", "lost"}:
        locked, held, lost = result.locked, result.seconds["hold"], result.seconds["lost"]
    elif events.began is not None:
        locked, held, lost = events.locked, events.now - events.began, events.seconds_lost
    else:
        return _unfinished(contents, tiles)
    share = max(1 - lost / max(held, 1e-9), 0.0)
    tiles.append(Tile("Locked", f"{math.floor(1000 * share) / 10:g}%", "", f"of {duration(held)}"))
    losses = max(events.losses, len(result.lost))
    story = f"Held the optimum for {duration(held)}."
    if losses:
        times = {1: "once", 2: "twice"}.get(losses, f"{losses:,} times")
        story = f"Lock was lost {times}, for {duration(lost)} of {duration(held)}."
    if contents.status == "running":
        story = f"{'Locked now.' if locked else 'Lock is lost now.'} {story}"
    elif contents.status != "finished":
        return Headline(f"{contents.status.capitalize()}. {story}", "bad", tiles)
    elif losses:
        story += " It was regained." if locked else " It is still lost."
    return Headline(story, "bad" if not locked else "open" if losses else "good", tiles)


def _of_calibration(contents: Contents) -> Headline:
    steps, result = contents.steps, contents.result
    tiles = [
        Tile(
            step.step.capitalize(),
            "passed" if step.ok else "FAILED",
            "" if step.reduced_chi2 is None else f"χ²/dof {step.reduced_chi2:.2f}",
            step.summary,
        )
        for step in steps
    ]
    if failed := [step.step for step in steps if not step.ok]:
        return Headline(f"The step {failed[0]} failed, and changed nothing.", "bad", tiles)
    if not result.steps:
        return _unfinished(contents, tiles)
    passed = f"All {len(steps)} steps passed" if len(steps) > 1 else "The step passed"
    saved = "and the calibration was saved" if result.file else "but no calibration was saved"
    return Headline(f"{passed}, {saved}.", "good", tiles)


def _of_program(result: StoredResult) -> Headline:
    if result.amplitude_fidelity is None:
        return Headline("The mesh was set to a unitary, and not checked.", "open")
    fidelity = Tile("Amplitude fidelity", f"{result.amplitude_fidelity:.5f}", "", "from counts")
    return Headline("The mesh was set to a unitary, and checked.", "open", [fidelity])


def _tile(name: str, stored: Bounded | Unbounded, meaning: str, *, exact: bool = False) -> Tile:
    estimate = stored.estimate
    if exact:
        return Tile(name, f"{estimate.value:.6g}".replace("inf", "∞"), "exact", meaning)
    if not math.isfinite(estimate.high):
        return Tile(name, f"≥ {estimate.low:.3g}", "no upper limit", meaning)
    value, _, interval = str(estimate).partition(" ")
    return Tile(name, value, interval.strip("()"), meaning)
