"""The four verdicts: which one the figures give, and each in words."""

import math
from collections.abc import Sequence
from typing import Literal

from photonet.estimation import Estimate
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.figures import NO_GAIN

Verdict = Literal["advantage", "no advantage", "undecided", "withheld"]

_HARDLY_ANY = 500


def decide(
    ratios: Sequence[Estimate], doubts: Sequence[Doubt], single: bool, pairs: float
) -> tuple[Verdict, list[str]]:
    """The verdict and its reasons. A second ratio is that without the accidentals."""
    shown = not single and all(ratio.low > 1 for ratio in ratios)
    if any(doubt.kind is not Kind.STALE or not shown for doubt in doubts):
        # A fault misleads the search too, and is then the only thing to mend.
        faults = [doubt for doubt in doubts if doubt.kind is Kind.FAULT]
        return "withheld", list(map(str, faults or doubts))
    if shown:
        return "advantage", []
    if single:
        return "no advantage", ["The best settings that were found are a single route."]
    reasons = []
    if any(ratio.low > 1 for ratio in ratios):
        reasons.append(
            f"The ratio is {interval(ratios[0])} as counted and {interval(ratios[1])} without "
            "accidentals, and an advantage must hold both ways."
        )
    if any(ratio.high < NO_GAIN for ratio in ratios):
        return "no advantage", reasons or [
            "A single route does as well as these settings, or better."
        ]
    return "undecided", [*reasons, _what_it_takes(min(ratios, key=lambda r: r.low), pairs)]


def _what_it_takes(ratio: Estimate, pairs: float) -> str:
    if pairs < _HARDLY_ANY:
        return (
            f"The final check got only {pairs:,.0f} pairs. Check that the source is as bright as "
            "it was, or give a larger budget."
        )
    if not (0 < ratio.low < 1.05 <= ratio.value < math.inf):
        return "The counts cannot tell these settings from the best single route. More pairs may."
    # Twice the pairs that would just bring the lower limit to 1, since the value is uncertain too.
    needed = 2 * pairs * (math.log(ratio.value / ratio.low) / math.log(ratio.value)) ** 2
    return (
        f"If the ratio is {ratio.value:.2f}, --check-pairs {float(f'{needed:.2g}'):.0f} should "
        "settle it. --start keeps what was learned."
    )


def earlier_verdict(advantage: bool, ratio: Estimate) -> Verdict:
    """For a stored result from before there were four."""
    if advantage:
        return "advantage"
    return "no advantage" if ratio.high < NO_GAIN else "undecided"


def interval(estimate: Estimate) -> str:
    """An estimate in words, also where it has no upper end."""
    if not math.isfinite(estimate.high):
        return f"at least {estimate.low:.3g}" if estimate.low > 0 else "not determined"
    return str(estimate)


def headline(verdict: Verdict, ratio: Estimate, *, exact: bool = False) -> str:
    """One sentence on whether superposed paths beat the best single one."""
    shown = f"{ratio.value:.2f}" if exact else interval(ratio)
    if verdict == "advantage":
        gain = f": {shown} times less infidelity" if math.isfinite(ratio.low) else ""
        return f"Superposed paths beat the best single one{gain}."
    if verdict == "withheld":
        return f"Verdict withheld: a premise failed, so do not quote the ratio, {shown}."
    if verdict == "undecided":
        return f"Undecided: the ratio is {shown}, and more photons would tell."
    if exact and ratio.high > 1 - 1e-6:
        return "No advantage: superposed paths cannot beat the best single one here."
    return f"No advantage: the ratio is {shown}."
