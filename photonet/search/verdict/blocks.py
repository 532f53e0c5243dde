"""How large each block of the final check is, and what is kept for the closing."""

import numpy as np

from photonet.devices.view import BenchView
from photonet.search.verdict.comparison import Comparison

_FIRST_BLOCK = 16_000
"""Coincidences. Two blocks are the least, and give a ratio to about 15% at a fidelity of 0.95."""

_LARGEST_BLOCK = 0.27
_FOR_THE_CLOSING = 0.07


class BlockSizes:
    """Blocks double, so that a clear answer costs little and an unclear one few looks."""

    def __init__(self, view: BenchView, comparison: Comparison, rate: float, spend_all: bool):
        self._view, self._comparison, self._rate = view, comparison, rate
        self._budget = view.remaining
        # Each gate should have some tens of counts, and be no shorter than the counter allows.
        turns, gates = comparison.overhead()
        fewest = gates * max(30 / rate, 2 * view.pace.fewest_pairs)
        # A block should also count for longer than it waits for its instruments.
        waiting = turns * view.pace.pairs_a_turn + gates * view.pace.pairs_a_pause
        fewest = max(fewest, 1.5 * waiting)
        if view.by_hand and view.network.fixed:
            # Each block has a person work every shutter, so two should be enough.
            fewest = max(fewest, min(4 * _FIRST_BLOCK / rate, 0.6 * self._budget))
        self._largest = float(np.clip(fewest, _LARGEST_BLOCK * self._budget, 0.6 * self._budget))
        first = np.inf if spend_all else max(_FIRST_BLOCK / rate, fewest)
        self._first = min(first, 0.6 * self._largest)
        self._spent = 0.0
        self.horizon = 0.0
        """The pairs that the latest block and those after it are likely to take."""

    def next(self) -> float:
        """The pairs of the next block, or 0 when the rest is needed for the closing."""
        view, comparison = self._view, self._comparison
        turns, gates = comparison.overhead()
        turns, gates = turns + 4 * comparison.ways, gates + 6 * comparison.ways
        room = view.left_after(turns=turns, gates=gates) - gates * view.pace.fewest_pairs
        room -= _FOR_THE_CLOSING * self._budget
        if not comparison.blocks:
            pairs = max(min(self._first, room), 1.0)
        elif room < 0.2 * self._first:
            return 0.0
        else:
            pairs = min(max(self._spent, 2 * self._first), self._largest)
            pairs = room if room < 1.4 * pairs else pairs
        self._spent += pairs
        self.horizon = float(np.clip(room, pairs, 6 * pairs))
        return pairs

    def closing(self) -> float:
        """Enough to tell whether the choice is still what the earlier blocks found."""
        wanted = max(0.35 * self._comparison.choice.tally.pairs, 0.1 * self._spent)
        return min(wanted, self._view.left_after(turns=4 * self._comparison.ways, gates=30))
