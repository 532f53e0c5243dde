"""How fast a bench gives pairs, and how long it pauses between gates."""

import math

from photonet.devices.acquisition import Acquisition

_MEMORY = 20_000


class Pace:
    """It knows only the acquisitions and no clock, so a resumed run plans as the first one did."""

    def __init__(self, shortest_gate: float):
        self._shortest_gate = shortest_gate
        self.time = 0.0
        """Bench seconds at the end of the last gate, less those that are `unused`."""
        self.unused: list[tuple[float, float]] = []
        """From when to when a resumed run measured what it has since given up."""
        self._pairs = self._seconds = 0.0
        self._pointing: object = None
        self._pauses = {False: (0.0, 0), True: (0.0, 0)}
        """Their sum and their number, without and with a move of the slow parts."""

    def learn(self, acquisition: Acquisition) -> None:
        """Take the next acquisition into account."""
        request, counts = acquisition.request, acquisition.counts
        pointing = request.basis, request.directions, request.corrections
        slow_parts = pointing, request.controllers, request.blocked
        turned = slow_parts != self._pointing
        total, number = self._pauses[turned]
        lost = 0.0
        for start, end in self.unused:
            lost += end - start if end < acquisition.time else 0.0
        pause = max(acquisition.time - lost - self.time - counts.seconds, 0.0)
        self._pauses[turned] = total + pause, number + 1
        self.time, self._pointing = acquisition.time - lost, slow_parts
        fade = min(1.0, _MEMORY / (self._pairs + 1))
        self._pairs = fade * self._pairs + counts.pairs
        self._seconds = fade * self._seconds + counts.seconds

    @property
    def rate(self) -> float:
        """Pairs a second, or 0 before the first gate."""
        return self._pairs / self._seconds if self._seconds else 0.0

    @property
    def fewest_pairs(self) -> float:
        """What the counter's shortest gate takes."""
        return self.rate * self._shortest_gate

    @property
    def pairs_a_turn(self) -> float:
        """What could be counted in the time that the analyzers take to turn."""
        step, turn = self._mean_pauses()
        return max(turn - step, 0.0) * self.rate

    @property
    def pairs_a_pause(self) -> float:
        """The same for the time between two gates when nothing turns."""
        return self._mean_pauses()[0] * self.rate

    def _mean_pauses(self) -> list[float]:
        return [total / max(number, 1) for total, number in self._pauses.values()]

    def pairs_until(self, deadline: float, turns: float, gates: float) -> float:
        """The pairs that fit before a bench second, beside so many turns and gates."""
        if deadline == math.inf or not self._seconds:
            return math.inf
        step, turn = self._mean_pauses()
        return (deadline - self.time - turns * turn - gates * step) * self.rate
