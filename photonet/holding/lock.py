"""Whether a held bench is at its optimum."""

import logging
from dataclasses import dataclass, field

from photonet.devices.view import BenchView

_MOST_SPANS = 1000

_log = logging.getLogger("photonet")


@dataclass
class Lock:
    """Whether the bench is at its optimum, and when it was not."""

    view: BenchView
    held: bool = True
    lost: list[dict[str, float | str | None]] = field(default_factory=list)
    """The first thousand spans."""
    seconds_lost: float = 0.0
    _since: float = 0.0

    def lose(self, reason: str) -> None:
        if self.held:
            self.held, self._since = False, self.view.now()
            self._announce(reason)
            if len(self.lost) < _MOST_SPANS:
                self.lost.append({"start": self._since, "end": None, "reason": reason})

    def blame(self, cause: str) -> None:
        """Lose the lock. If it is lost already, a known cause replaces the first symptom."""
        self.lose(cause)
        if self.lost[-1]["end"] is None and self.lost[-1]["reason"] != cause:
            self.lost[-1]["reason"] = cause
            self._announce(cause)

    def regain(self) -> None:
        if not self.held:
            self.held = True
            self.seconds_lost += self.view.now() - self._since
            self._announce("the counts are as they should be")
            if self.lost[-1]["end"] is None:
                self.lost[-1]["end"] = self.view.now()

    def total_lost(self) -> float:
        """Seconds, including a span that has not ended."""
        return self.seconds_lost + (0.0 if self.held else self.view.now() - self._since)

    def _announce(self, reason: str) -> None:
        self.view.log("lock", {"locked": self.held, "reason": reason})
        if len(self.lost) < _MOST_SPANS:
            state = "regained" if self.held else "lost"
            _log.warning("At bench second %.0f, lock is %s: %s.", self.view.now(), state, reason)
