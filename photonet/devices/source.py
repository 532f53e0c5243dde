"""Telling a source that has gone off from one that is merely dim, in spite of dark counts."""

import math

from photonet.devices.interfaces import Counts
from photonet.network.routes import DEAD

_FALL = 0.8


class SourceWatch:
    """The source is off when Alice's rate has fallen and her clicks have no partners at Bob.

    A dark route alone leaves her rate as it was, and a dimmed source leaves the partners.
    """

    def __init__(self, rate: float = 0.0, best_yield: float = 0.0):
        self.peak_rate = rate
        """Alice's highest rate so far, less its noise."""
        self.best_yield = best_yield
        """The most coincidences for each of her clicks so far."""
        self._usual_rate, self._was_dim = rate, False

    def learn(self, counts: Counts) -> None:
        """Take a gate into account in which the source was not dark."""
        pairs = counts.pairs
        rate = max(pairs - 3 * math.sqrt(pairs), 0) / counts.seconds
        self.peak_rate = max(self.peak_rate, rate)
        self.best_yield = max(self.best_yield, _partners(counts) / (pairs + 20))
        # One such gate may have been lit for a moment and dark for the rest. Two show a dim source.
        dim = self._has_fallen(counts) and self._has_partners(counts)
        self._usual_rate = rate if dim and self._was_dim else max(self._usual_rate, rate)
        self._was_dim = dim

    def is_dark(self, counts: Counts) -> bool:
        """Whether a gate shows the source off. A very short one shows neither this nor `is_lit`."""
        return self._has_fallen(counts) and not self._has_partners(counts)

    def is_lit(self, counts: Counts) -> bool:
        """Whether a gate shows the source on."""
        usual = counts.pairs > max(_FALL * self._usual_rate * counts.seconds, 20)
        return usual or self._has_partners(counts)

    def _has_fallen(self, counts: Counts) -> bool:
        least = _FALL * self._usual_rate * counts.seconds
        return counts.pairs < least - 4 * math.sqrt(least)

    def _has_partners(self, counts: Counts) -> bool:
        chance = DEAD * self.best_yield * counts.pairs
        return _partners(counts) > chance + 2 * math.sqrt(chance) + 1


def _partners(counts: Counts) -> int:
    return sum(map(sum, counts.coincidences.values()))
