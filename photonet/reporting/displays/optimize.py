"""How a run of `optimize` is shown."""

from photonet.records.schema import Bounded, Unbounded
from photonet.reporting.contents import Contents
from photonet.reporting.display import Display
from photonet.reporting.headline import Headline, Tile, Tone, estimate_tile, stored_verdict
from photonet.search.verdict.wording import headline, interval

_TONES: dict[str, Tone] = {
    "advantage": "good",
    "no advantage": "bad",
    "undecided": "open",
    "withheld": "bad",
}


class OptimizeDisplay(Display):
    """The verdict, and the search that led to it."""

    needed = ("settings", "fidelity", "baseline", "ratio", "success", "advantage")

    @staticmethod
    def recognises(contents: Contents) -> bool:
        return bool(contents.events.last_step or contents.result.ratio)

    def headline(self) -> Headline:
        contents, result = self.contents, self.contents.result
        tiles = [
            estimate_tile(name, stored, meaning, exact=contents.exact)
            for name, stored, meaning in [
                ("Fidelity", result.fidelity, "F_CJ at the kept ports"),
                ("Baseline", result.baseline, "F_CJ of the best single route"),
                ("Ratio", result.ratio, "(1 − baseline)/(1 − fidelity)"),
                ("Success", result.success, "rate, relative to the brightest route"),
            ]
            if isinstance(stored, Bounded | Unbounded)
        ]
        if result.ratio and (verdict := stored_verdict(result)):
            text = headline(verdict, result.ratio.estimate, exact=contents.exact)
            return Headline(text, _TONES[verdict], tiles)
        return self.unfinished(tiles or search_tiles(contents))

    def notes(self) -> list[str]:
        result = self.contents.result
        notes = list(result.reasons)
        if result.net:
            net = (f"{name} {interval(one.estimate)}" for name, one in result.net)
            notes.append(f"With accidentals subtracted: {', '.join(net)}.")
        if result.counts:
            notes.append("Intervals are 95%, from fresh counts taken after the choice was made.")
        notes += super().notes()
        if self.contents.status == "interrupted":
            notes.append("The command photonet resume carries on from the last acquisition.")
        return notes


def search_tiles(contents: Contents) -> list[Tile]:
    """How far a search has come."""
    step = contents.events.last_step
    if step is None:
        return []
    if step.source == "model":
        return [
            estimate_tile("Predicted fidelity", step.fidelity, "the model's, not a measurement")
        ]
    return [estimate_tile("Last step's fidelity", step.fidelity, "not checked with fresh counts")]
