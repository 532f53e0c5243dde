"""For a check: whether every pair of detectors at a port counts true coincidences.

Summed over both positions of both half-wave plates, every pair has had the same light, whatever
the state. Its coincidences are then the product of two efficiencies.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from photonet.devices.interfaces import ALICE, Counts
from photonet.hardware.parts import SIDES
from photonet.support.arrays import Floats

_UNKNOWN_WINDOW = 20e-9
"""Accidentals are allowed for up to this window, on a counter that does not state its own."""
_AMPLE = 400
_WEAKEST = 0.08
"""A detector with less of its partner's coincidences fails a calibration too."""
_CLICKING = 0.4
"""Of its partner's clicks."""
_MOST_SKEW = 1.5
"""Of (++)(--) over (+-)(-+), in which the efficiencies cancel."""


@dataclass(frozen=True, kw_only=True)
class PortCounts:
    """What one port gave when it was lit."""

    port: str
    ways: Sequence[Counts]
    """With no plate turned, with Alice's, with both, and with the port's."""
    total: Counts
    window: float | None
    lone: Collection[str]
    """The analyzers that have no - detector."""
    follows: bool
    """Whether the port's singles changed with the shifters."""
    driven: bool
    """Whether every shifter could be used."""
    turned: bool
    """Whether both half-wave plates could be used."""

    @cached_property
    def _raw(self) -> Floats:
        """[Alice's detector, the port's], of those that are there."""
        hers, his = (2 - (name in self.lone) for name in (ALICE, self.port))
        return np.array(self.total.coincidences[self.port], dtype=float).reshape(2, 2)[:hers, :his]

    def _chance(self, window: float) -> Floats:
        products = np.array(
            [
                np.outer(way.singles[ALICE], way.singles[self.port]) / way.seconds
                for way in self.ways
            ]
        )
        return np.asarray(window * products.sum(axis=0)[: len(self._raw), : self._raw.shape[1]])

    @cached_property
    def _true(self) -> Floats:
        return np.maximum(self._raw - self._chance(self.window or 0.0), 0.0)

    @cached_property
    def _has_pairs(self) -> bool:
        # A true window may be twice the stated one.
        chance = self._chance(2 * self.window if self.window else _UNKNOWN_WINDOW)
        return bool((self._raw > chance + 5 * np.sqrt(chance) + 10).any())

    @property
    def is_ample(self) -> bool:
        """Whether more counts would tell little more."""
        return self._has_pairs and self._true.sum() ** 2 > _AMPLE * self._raw.sum()

    @property
    def is_judged(self) -> bool:
        """Whether enough parts work to tell a fault of the detectors."""
        return self.turned and (self._has_pairs or self.follows or self.driven)

    @property
    def rates(self) -> str:
        """The coincidences of each pair, in words."""
        told = ", ".join(
            f"{'+-'[hers]}{'+-'[his]} {count / self.total.seconds:.{int(count < 100)}f}"
            for (hers, his), count in np.ndenumerate(self._raw)
        )
        return f"coincidences/s with Alice: {told}"

    def faults(self, timing_advice: str) -> Iterator[str]:
        """What is wrong, as far as the parts that work let one tell."""
        if not self.is_judged:
            return
        if self._has_pairs:
            weak = dict(self._weak())
            said, check = " and ".join(weak), "the detector, its beam and its cable."
            if not weak:
                yield from self._skewed(timing_advice)
            elif all(weak.values()):
                yield (
                    f"{said}, but the clicks are there, so the timing is probably off. "
                    f"{timing_advice} If the timing is right, check {check}"
                )
            else:
                yield f"{said}. Check {check} {timing_advice}"
        elif self.follows:
            yield f"Light reaches {self.port}, but no coincidences with Alice. {timing_advice}"
        else:
            yield (
                f"{self.port} has no coincidences with Alice, and its clicks do not follow the "
                "shifters. Look for a blocked beam, and check the detectors and their cables. "
                f"{timing_advice}"
            )

    def _weak(self) -> Iterator[tuple[str, bool]]:
        """Each weak detector in words, and whether it clicks about as often as its partner."""
        for axis, name in ((1, ALICE), (0, self.port)):
            true, raw = self._true.sum(axis=axis), self._raw.sum(axis=axis)
            side = int(np.argmin(true))
            if true[side] + 2 * math.sqrt(raw[side]) < _WEAKEST * true.max():
                share, clicks = true[side] / true.max(), self.total.singles[name]
                said = f"{name}.{SIDES[side]} has {share:.0%} of its partner's coincidences"
                yield said, clicks[side] > _CLICKING * max(clicks)

    def _skewed(self, timing_advice: str) -> Iterator[str]:
        if self._raw.size < 4 or not self._is_steady():
            return
        true = self._true + 0.5
        skew = float(np.log(true).ravel() @ [1, -1, -1, 1])
        margin = 2 * np.sqrt(self._raw + 1)
        full = np.eye(2, dtype=bool) == (skew > 0)
        least = np.maximum(true - margin, 0)[full].prod() / (true + margin)[~full].prod()
        if least > _MOST_SKEW:
            lacking = "+- or -+" if skew > 0 else "++ or --"
            yield f"The pairs {lacking} lose coincidences that the others keep. {timing_advice}"

    def _is_steady(self) -> bool:
        """Alice's plate cannot change the port's singles, but a drifting phase can."""
        first, hers, both, his = (sum(way.singles[self.port]) for way in self.ways)
        return all(
            abs(one - other) < 0.05 * one + 4 * math.sqrt(one + other)
            for one, other in ((first, hers), (both, his))
        )
