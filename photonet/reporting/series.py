"""A curve of any length in bounded memory."""

import numpy as np

from photonet.support.arrays import Floats

MOST_POINTS = 600


class Series:
    """Points with intervals. When there are too many, neighbours are merged.

    A merged point has their mean value and spans all their intervals, so a short dip stays visible.
    """

    def __init__(self) -> None:
        self.merged = 1
        """How many points each stands for."""
        self._rows: list[list[float]] = []

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, x: float, value: float, low: float, high: float) -> None:
        """Append a point."""
        row = [1, x, value, min(low, value), max(high, value)]
        if len(self._rows) == MOST_POINTS and self._rows[-1][0] == self.merged:
            self._rows = list(map(_merge, self._rows[::2], self._rows[1::2]))
            self.merged *= 2
        if self._rows and self._rows[-1][0] < self.merged:
            row = _merge(self._rows.pop(), row)
        self._rows.append(row)

    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """x, value, low and high."""
        count, x, value, low, high = np.array(self._rows, dtype=float).reshape(-1, 5).T
        return x / count, np.clip(value / count, low, high), low, high


def _merge(a: list[float], b: list[float]) -> list[float]:
    return [a[0] + b[0], a[1] + b[1], a[2] + b[2], min(a[3], b[3]), max(a[4], b[4])]
