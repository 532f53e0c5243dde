"""Bench time, real or virtual."""

import time
from abc import ABC, abstractmethod


class Clock(ABC):
    """Every wait on a bench goes through its clock, so that a dry run need not wait."""

    @abstractmethod
    def now(self) -> float:
        """Seconds since the clock was made."""

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """Let that much time pass."""


class WallClock(Clock):
    """The time of a real bench."""

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._start

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock(Clock):
    """Time that passes only when something sleeps."""

    def __init__(self) -> None:
        # Whole nanoseconds add up without rounding, so a resumed run meets the same instants.
        self._nanoseconds = 0

    def now(self) -> float:
        return self._nanoseconds / 1e9

    def sleep(self, seconds: float) -> None:
        self._nanoseconds += max(round(seconds * 1e9), 0)
