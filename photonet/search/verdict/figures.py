"""Fidelity, baseline and ratio from the counts of a check, with or without accidentals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photonet.devices.acquisition import CROSS_BASES
from photonet.estimation import Estimate, corrected_fidelity, pauli_fidelity, quotient
from photonet.estimation.intervals import probability
from photonet.search.tally import Tally
from photonet.search.verdict.series import RouteSeries

NO_GAIN = 1.02
"""A ratio that is surely below this is no advantage worth the name."""

_ADAPTIVE = 1.05
_CLEAR = 1.5
"""To stop early, the verdict must hold with intervals this much wider: three standard errors."""


@dataclass(frozen=True)
class Figures:
    """Of the choice against the best single route."""

    fidelity: Estimate
    baseline: Estimate
    ratio: Estimate
    surely_above: bool
    surely_below: bool
    """Whether the ratio is so far above 1, or below, that more counts would not change that."""

    def without_baseline(self) -> "Figures":
        """For routes that were not single: their fidelity says nothing of the best one's."""
        baseline, ratio = (
            Estimate(self.baseline.value, 0.25, 1.0),
            Estimate(self.ratio.value, 0.0, math.inf),
        )
        return Figures(self.fidelity, baseline, ratio, False, False)

    def by_name(self) -> dict[str, Estimate]:
        """As a result has them."""
        return {"fidelity": self.fidelity, "baseline": self.baseline, "ratio": self.ratio}


def choice_fidelity(tally: Tally, ports: Sequence[str], window: float | None) -> Estimate:
    """With the corrections that were applied. A window subtracts the accidentals."""
    chance = tally.accidentals(window, *ports) if window else None
    return pauli_fidelity(tally.counts(*ports), accidentals=chance)


def route_fidelity(tally: Tally, ports: Sequence[str], window: float | None) -> Estimate:
    """With the best correction. While a basis is missing, that could be anything."""
    empty = dict.fromkeys(CROSS_BASES, np.zeros(4))
    chance = empty | tally.accidentals(window, *ports) if window else None
    return corrected_fidelity(empty | tally.counts(*ports), accidentals=chance)[0]


def adaptive(estimate: Estimate) -> Estimate:
    """A little wider, for counts whose number depended on what the earlier of them showed."""
    ends = (
        estimate.value + _ADAPTIVE * (end - estimate.value) for end in (estimate.low, estimate.high)
    )
    return probability(estimate.value, *ends)


def compare(fidelity: Estimate, fresh: Estimate, routes: Sequence[Estimate]) -> Figures:
    """`fresh` is of the leading route, from counts taken after it was picked.

    The best of many noisy estimates is too high, so that gives the value and the lower end. The
    upper end is the highest of any route. It fails only if the truly best route's own does, so it
    needs no correction for their number.
    """
    high = max(route.high for route in routes)
    # A route that is better beyond doubt shows that the wrong one was picked.
    surely = max(route.value - 2 * (route.value - route.low) for route in routes)
    value = min(max(fresh.value, surely), high)
    baseline = Estimate(value, min(adaptive(fresh).low, value), high)
    whole = quotient(baseline.complement(), fidelity.complement())
    each = [quotient(route.complement(), fidelity.complement()) for route in routes]
    ratio = Estimate(whole.value, min(whole.value, *(one.low for one in each)), whole.high)
    above = all(_widened(one.value, one.low) > 1 for one in each)
    return Figures(fidelity, baseline, ratio, above, _widened(whole.value, whole.high) < NO_GAIN)


def _widened(value: float, limit: float) -> float:
    if not (0 < value < math.inf and 0 < limit < math.inf):
        return limit / _CLEAR if limit < value else limit * _CLEAR
    return float(value * (limit / value) ** _CLEAR)


class Leader:
    """The best of some series by one measure, and its counts since it was picked."""

    def __init__(self, series: RouteSeries):
        self.series, self.fresh = series, Tally()

    def pick(self, series: RouteSeries) -> None:
        """Say which leads now. The counts that made it the leader never give its value."""
        if series is not self.series:
            self.series, self.fresh = series, Tally()

    @property
    def tally(self) -> Tally:
        """The fresh counts, or all of them in a check that ended before there were any."""
        return self.fresh if self.fresh.acquisitions else self.series.tally
