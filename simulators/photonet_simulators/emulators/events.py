"""The time that emulators live in."""

import heapq
import itertools
import math
from collections.abc import Callable

from photonet.devices.clock import VirtualClock


class EventClock(VirtualClock):
    """A virtual clock that runs what is due while it sleeps, in order. It needs no thread."""

    def __init__(self) -> None:
        super().__init__()
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], object]) -> None:
        """Run an action at a bench time, or as soon as possible if that has passed."""
        due = max(round(time * 1e9), self._nanoseconds)
        heapq.heappush(self._events, (due, next(self._order), action))

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Run an action that much later."""
        self.at(self.now() + seconds, action)

    def next_due(self) -> float:
        """The time of the next action."""
        return self._events[0][0] / 1e9 if self._events else math.inf

    def sleep(self, seconds: float) -> None:
        self.sleep_until(lambda: False, seconds)

    def sleep_until(self, done: Callable[[], object], seconds: float) -> bool:
        """Sleep until something is so, but no longer than that. Returns whether it is so."""
        end = self._nanoseconds + max(round(seconds * 1e9), 0)
        while not done():
            if not self._events or self._events[0][0] > end:
                self._nanoseconds = end
                return False
            self._nanoseconds, _, action = heapq.heappop(self._events)
            action()
        return True
