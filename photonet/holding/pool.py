"""Counts gathered over several gates, to tell whether a rate has changed."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Pool:
    """Counts and the pairs that they came from."""

    counts: float = 0.0
    pairs: float = 0.0

    def add(self, counts: float, pairs: float, memory: float = np.inf) -> None:
        """Add more, keeping about `memory` of the earlier counts at most."""
        fade = min(1.0, memory / (self.counts + 1e-9))
        self.counts, self.pairs = fade * self.counts + counts, fade * self.pairs + pairs

    @property
    def rate(self) -> float:
        return self.counts / self.pairs if self.pairs else 0.0

    def change_from(self, other: "Pool") -> tuple[float, float]:
        """The relative change in rate, and its standard error."""
        if not (self.pairs and other.pairs):
            return 0.0, np.inf
        change = (self.counts + 1) / self.pairs / ((other.counts + 1) / other.pairs) - 1
        return change, float(np.sqrt(1 / (self.counts + 1) + 1 / (other.counts + 1)))
