"""Turning a number of pairs into gates, without passing a budget."""

import math

from photonet.devices.acquisition import NoLight, add_counts
from photonet.devices.interfaces import CoincidenceCounter, Counts
from photonet.devices.source import SourceWatch

PATIENCE = 30.0
"""Seconds without light from the source, after which it counts as off."""

_FIRST_LIGHT = 600.0
"""The same for a first coincidence, which a dim bench may seek along dead routes for minutes."""

_MEMORY = 100_000
_SIGMAS = 6.0
_SOURCE_WANDER = 1.1


class PairRate:
    """Alice's recent rate. Counters count for a time, but budgets are in pairs."""

    def __init__(self) -> None:
        self._pairs = self._seconds = 0.0
        self._source = SourceWatch()
        self._dark_seconds = self._unlit_seconds = 0.0

    def learn(self, counts: Counts) -> None:
        """Take an acquisition into account, and let older ones fade."""
        if self._source.is_dark(counts):
            return
        self._source.learn(counts)
        fade, pairs = min(1.0, _MEMORY / (self._pairs + 1)), counts.pairs
        expected = self._pairs / self._seconds * counts.seconds if self._seconds else 0.0
        if abs(pairs - expected) > 0.5 * expected + _SIGMAS * math.sqrt(expected + 9):
            fade = 0.0
        self._pairs = fade * self._pairs + pairs
        self._seconds = fade * self._seconds + counts.seconds

    def start_afresh(self) -> None:
        """After a break, the source may have any rate."""
        self._pairs = self._seconds = 0.0

    def affords(self, counter: CoincidenceCounter, limit: float) -> bool:
        """Whether the counter has a gate short enough to stay within `limit` pairs."""
        return self._gates(self._pairs, self._seconds, 1, limit)[1] >= counter.shortest_gate

    def count(
        self, counter: CoincidenceCounter, wanted: float, limit: float, longest: float = math.inf
    ) -> Counts:
        """About `wanted` pairs, within a `limit` that it `affords` and the `longest` time."""
        total: Counts | None = None
        while True:
            got, spent = (total.pairs, total.seconds) if total else (0, 0.0)
            pairs, seconds = self._pairs + got, self._seconds + spent
            if total and not got:
                pairs, seconds = 0.0, spent
            full, safe = self._gates(pairs, seconds, wanted - got, limit - got)
            safe = min(safe, longest - spent)
            if total and safe < counter.shortest_gate:
                return total
            # A rate from a handful of photons only sets the length of the next look.
            gate = min(full, safe, math.inf if pairs >= 100 else 8 * seconds)
            if self._dark_seconds or self._unlit_seconds:
                gate = min(gate, PATIENCE)
            counts = counter.count(max(gate, counter.shortest_gate))
            self._require_light(counts)
            total = add_counts(total, counts) if total else counts
            gained = counts.pairs
            if got + gained >= wanted or (gate >= full and gained >= 0.5 * (wanted - got)):
                return total

    def _require_light(self, counts: Counts) -> None:
        source = self._source
        if source.is_dark(counts) or not counts.pairs:
            self._dark_seconds += counts.seconds
        elif self._dark_seconds and source.is_lit(counts):
            self._dark_seconds = 0.0
        seen = source.best_yield or any(map(any, counts.coincidences.values()))
        self._unlit_seconds = 0.0 if seen else self._unlit_seconds + counts.seconds
        if self._dark_seconds >= PATIENCE:
            saw = "only dark counts" if counts.pairs else "no photon"
            fault = f"Alice's detectors saw {saw} in {self._dark_seconds:.0f} s."
        elif self._unlit_seconds >= _FIRST_LIGHT:
            fault = f"no port saw a coincidence in {self._unlit_seconds:.0f} s."
        else:
            return
        self._dark_seconds = self._unlit_seconds = 0.0
        raise NoLight(f"{fault} Check the source, the shutter and the detectors.")

    def _gates(
        self, pairs: float, seconds: float, wanted: float, limit: float
    ) -> tuple[float, float]:
        """The gate that should give `wanted`, and the longest that is sure to stay in `limit`."""
        safe_mean = max(math.sqrt(max(limit, 0)) - _SIGMAS / 2, 0) ** 2
        if safe_mean < 1:
            return math.inf, 0.0
        if not seconds:
            return math.inf, math.inf
        highest_rate = _SOURCE_WANDER * (math.sqrt(pairs + 1) + _SIGMAS / 2) ** 2 / seconds
        # A source that was dimmed or blocked may be back at any moment.
        highest_rate = max(highest_rate, self._source.peak_rate)
        return wanted * seconds / pairs if pairs else math.inf, safe_mean / highest_rate
