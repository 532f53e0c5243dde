"""Turning a number of pairs into gates, without passing a budget."""

import math

import numpy as np

from photonet.devices.interfaces import CoincidenceCounter, Counts
from photonet.errors import InstrumentError

PATIENCE = 30.0
"""Seconds without a single photon at Alice, after which the source counts as off."""

_MEMORY = 100_000
_SIGMAS = 6.0
_SOURCE_WANDER = 1.1


def add_counts(first: Counts, second: Counts) -> Counts:
    """The counts of two gates together."""
    return Counts(
        first.seconds + second.seconds,
        {k: tuple(np.add(v, second.singles[k]).tolist()) for k, v in first.singles.items()},
        {
            k: tuple(np.add(v, second.coincidences[k]).tolist())
            for k, v in first.coincidences.items()
        },
    )


class PairRate:
    """Alice's recent rate. Counters count for a time, but budgets are in pairs."""

    def __init__(self) -> None:
        self._pairs = self._seconds = 0.0

    def learn(self, counts: Counts) -> None:
        """Take an acquisition into account, and let older ones fade."""
        fade = min(1.0, _MEMORY / (self._pairs + 1))
        expected = self._pairs / self._seconds * counts.seconds if self._seconds else 0.0
        if abs(counts.pairs - expected) > 0.5 * expected + _SIGMAS * math.sqrt(expected + 9):
            fade = 0.0
        self._pairs = fade * self._pairs + counts.pairs
        self._seconds = fade * self._seconds + counts.seconds

    def affords(self, counter: CoincidenceCounter, limit: float) -> bool:
        """Whether the counter has a gate short enough to stay within `limit` pairs."""
        return _gates(self._pairs, self._seconds, 1, limit)[1] >= counter.shortest_gate

    def count(self, counter: CoincidenceCounter, wanted: float, limit: float) -> Counts:
        """About `wanted` pairs, and no more than a `limit` that it `affords`."""
        total: Counts | None = None
        while True:
            got, spent = (total.pairs, total.seconds) if total else (0, 0.0)
            if got == 0 and spent >= PATIENCE:
                raise InstrumentError(
                    f"Alice's detectors saw no photon in {spent:.0f} s. "
                    "Check the source, the shutter and the detectors."
                )
            pairs, seconds = self._pairs + got, self._seconds + spent
            if total and not got:
                pairs, seconds = 0.0, spent
            full, safe = _gates(pairs, seconds, wanted - got, limit - got)
            if total and safe < counter.shortest_gate:
                return total
            # A rate from a handful of photons only sets the length of the next look.
            gate = min(full, safe, math.inf if pairs >= 100 else 8 * seconds)
            counts = counter.count(max(gate, counter.shortest_gate))
            total = add_counts(total, counts) if total else counts
            if total.pairs >= wanted or (gate >= full and counts.pairs >= 0.5 * (wanted - got)):
                return total


def _gates(pairs: float, seconds: float, wanted: float, limit: float) -> tuple[float, float]:
    """The gate that should give `wanted`, and the longest that is sure to stay within `limit`."""
    safe_mean = max(math.sqrt(max(limit, 0)) - _SIGMAS / 2, 0) ** 2
    if safe_mean < 1:
        return math.inf, 0.0
    if not seconds:
        return math.inf, math.inf
    highest_rate = _SOURCE_WANDER * (math.sqrt(pairs + 1) + _SIGMAS / 2) ** 2 / seconds
    return wanted * seconds / pairs if pairs else math.inf, safe_mean / highest_rate
