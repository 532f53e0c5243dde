"""From what is sent to a phase shifter to the phase that it adds, and back."""

import math
from dataclasses import dataclass
from typing import Literal

Per = Literal["ma2", "v2", "v"]
"""The unit of a shifter's effort: mA² or V² for a heater, and V for a linear shifter."""


@dataclass(frozen=True)
class Curve:
    """A shifter's own phase is slope · x / (1 - rise · x), where x is its *effort*.

    This is exact for a heater driven by current whose resistance rises with its power. For a
    heater driven by voltage the rise is negative, and for a linear shifter it is near 0.
    """

    slope: float
    rise: float
    per: Per = "ma2"
    origin: float = 0.0
    """The amperes or volts at which the effort is 0."""
    sense: float = 1.0
    """-1 where the phase grows as the voltage falls."""

    @property
    def _scale(self) -> float:
        return 1e3 if self.per == "ma2" else self.sense

    @property
    def _power(self) -> int:
        return 1 if self.per == "v" else 2

    def effort(self, sent: float) -> float:
        """Of so many amperes or volts."""
        return ((sent - self.origin) * self._scale) ** self._power

    def phase(self, sent: float) -> float:
        """Radians at so many amperes or volts."""
        effort = self.effort(sent)
        return self.slope * effort / max(1 - self.rise * effort, 1e-9)

    def sent_for(self, phase: float) -> float:
        """The amperes or volts for a phase of 0 or more."""
        effort = phase / max(self.slope + self.rise * phase, 1e-30)
        return self.origin + math.pow(effort, 1 / self._power) / self._scale
