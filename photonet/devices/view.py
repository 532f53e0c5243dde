"""All that a search or a calibration sees of the world: a topology, and counts on request."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from photonet.devices.acquisition import Acquisition, Request
from photonet.devices.pace import Pace
from photonet.network.graph import Network, Rotation

Acquire = Callable[[Sequence[Request], float, float], Iterator[tuple[int, Acquisition]]]


@dataclass
class BenchView:
    """Measures within a budget. Every acquisition is journaled before it is returned."""

    network: Network
    _acquire: Acquire
    now: Callable[[], float]
    """Bench seconds since the run began."""
    log: Callable[[str, dict[str, Any]], None]
    """Records an event: something that the run has concluded."""
    pace: Pace
    window: float | None
    """The full width of the coincidence window in seconds, where it is known."""
    by_hand: bool = False
    """Whether a person works some of the shutters."""
    controllers: dict[str, Rotation] = field(default_factory=dict)
    """Where the controllers are held. All views on one bench share it.

    Every request gets it, so that a resumed run moves them although it replays their alignment.
    """
    budget: float = math.inf
    """In pairs."""
    deadline: float = math.inf
    """The bench second by which counting must end."""
    spent: int = 0
    exhausted: bool = False
    """Whether what is left could not pay for the counter's shortest gate."""

    @property
    def remaining(self) -> float:
        """The pairs that can still be asked for in a batch of the usual size."""
        return self.left_after(turns=12, gates=30)

    def left_after(self, *, turns: float, gates: float) -> float:
        """The same, once the time is set aside for so many turns of the analyzers, and gates."""
        if self.exhausted:
            return 0.0
        # The margin is for the randomness of a gate.
        pairs = self.budget - self.spent - 60
        return max(min(pairs, self.pace.pairs_until(self.deadline, turns, gates)), 0.0)

    def measure(self, requests: Iterable[Request]) -> list[Acquisition | None]:
        """An acquisition for each request, in order, or None where the budget ran out."""
        asked = list(requests)
        if self.controllers:
            asked = [replace(r, controllers={**self.controllers, **r.controllers}) for r in asked]
        done: list[Acquisition | None] = [None] * len(asked)
        if not self._out_of_time():
            pairs, seconds = self.budget - self.spent, self.deadline - self.pace.time
            for index, acquisition in self._acquire(asked, pairs, seconds):
                self.spent += acquisition.counts.pairs
                self.pace.learn(acquisition)
                done[index] = acquisition
                if self._out_of_time():
                    break
        self.exhausted |= not all(done)
        return done

    def _out_of_time(self) -> bool:
        pace = self.pace
        return (
            self.deadline < math.inf and pace.pairs_until(self.deadline, 1, 1) < pace.fewest_pairs
        )

    def limited(self, pairs: float, deadline: float = math.inf) -> "BenchView":
        """A view on the same bench with a budget of its own."""
        return replace(self, budget=pairs, deadline=deadline, spent=0, exhausted=False)
