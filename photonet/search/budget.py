"""How the pairs and the seconds of a run are divided between its search and its final check."""

import math

import numpy as np

from photonet.devices.acquisition import MAX_PAIRS, Request
from photonet.devices.view import BenchView
from photonet.errors import InputError
from photonet.search.options import Options, fewest_total_pairs

_SEARCH_SHARES = {10_000: 0.42, 20_000: 0.58, 100_000: 0.8}
"""By the pairs for each link. A check needs a fixed amount, and a search gains from every pair."""

_SEARCH_TIME = 0.5


class Budget:
    """Hands out views that together stay within every limit of the options."""

    def __init__(self, view: BenchView, options: Options):
        self._view, self._options = view, options
        self._deadline = options.seconds or math.inf
        self.searches: list[BenchView] = []
        self.checks: list[BenchView] = []

    @property
    def spent(self) -> dict[str, int]:
        """Pairs, for the `search` and for the `check`."""
        parts = {"search": self.searches, "check": self.checks}
        return {name: sum(view.spent for view in views) for name, views in parts.items()}

    def learn_the_rate(self) -> None:
        """Seconds become pairs only once something has been counted."""
        if not self._options.seconds:
            return
        self.searches.append(view := self._view.limited(self._left()[0]))
        view.measure([Request(basis=None, pairs=100, label="survey")])
        possible, needed = view.pace.rate * self._deadline, fewest_total_pairs(view.network)
        if possible < needed:
            raise InputError(
                f"--seconds {self._deadline:g} gives about {possible:,.0f} pairs, too few to learn "
                f"anything about this network. Give at least {2 * needed / view.pace.rate:.2g}."
            )

    def next_search(self) -> BenchView:
        """What a search would get now. It counts once it is added to `searches`."""
        search, check, both = self._left()
        if search == math.inf > both:
            # What the search leaves goes to the check, unless that has a limit of its own.
            each = both / max(len(self._view.network.links), 1)
            share = np.interp(each, list(_SEARCH_SHARES), list(_SEARCH_SHARES.values()))
            search = max(float(share) * both, both - check)
        now = self._view.pace.time
        deadline = now + _SEARCH_TIME * (self._deadline - now)
        return self._view.limited(min(search, both, MAX_PAIRS), deadline)

    def next_check(self) -> BenchView:
        """The same for a check."""
        _, check, both = self._left()
        return self._view.limited(min(check, both, MAX_PAIRS), self._deadline)

    def _left(self) -> tuple[float, float, float]:
        limits, (search, check) = self._options.limits, self.spent.values()
        return limits.search - search, limits.check - check, limits.both - search - check
