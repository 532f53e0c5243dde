"""All that a search or a calibration sees of the world: a topology, and counts on request."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from photonet.devices.acquisition import Acquisition, Request
from photonet.network.graph import Network

Acquire = Callable[[Sequence[Request], float], Iterator[tuple[int, Acquisition]]]


@dataclass
class BenchView:
    """Measures within a budget of pairs. Every acquisition is journaled before it is returned."""

    network: Network
    _acquire: Acquire
    now: Callable[[], float]
    """Bench seconds since the run began."""
    log: Callable[[str, dict[str, Any]], None]
    """Records an event: something that the run has concluded."""
    budget: float = math.inf
    spent: int = 0
    exhausted: bool = False
    """Whether what is left could not pay for the counter's shortest gate."""

    @property
    def remaining(self) -> float:
        """The pairs that can still be asked for, less a margin for the randomness of a gate."""
        return 0.0 if self.exhausted else max(self.budget - self.spent - 60, 0.0)

    def measure(self, requests: Iterable[Request]) -> list[Acquisition | None]:
        """An acquisition for each request, in order, or None where the budget ran out."""
        asked = list(requests)
        done: list[Acquisition | None] = [None] * len(asked)
        for index, acquisition in self._acquire(asked, self.budget - self.spent):
            self.spent += acquisition.counts.pairs
            done[index] = acquisition
        self.exhausted |= any(acquisition is None for acquisition in done)
        return done

    def limited(self, pairs: float) -> "BenchView":
        """A view on the same bench with a budget of its own."""
        return BenchView(self.network, self._acquire, self.now, self.log, pairs)
