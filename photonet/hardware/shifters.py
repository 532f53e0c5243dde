"""A phase shifter on one output, of any kind."""

import math

from photonet.devices.interfaces import PhaseShifter
from photonet.errors import InputError
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.outputs import Outputs


class Shifter(PhaseShifter):
    """Its phase is its offset and its own phase. It takes no account of its neighbours' heat."""

    def __init__(self, outputs: Outputs, name: str):
        self._outputs, self.name, self._data = outputs, name, outputs.data[name]
        self.curve, self.offset = self._data.curve, self._data.offset
        self._asked = (math.nan, 0.0)

    def use(self, calibration: Calibration) -> None:
        """Take the curve and the offset from a calibration."""
        self.curve = calibration.curve(self.name, self._data)
        self.offset = calibration.offset(self.name, self._data)
        self._asked = (math.nan, 0.0)

    def value_for(self, own_phase: float) -> float:
        """What to send. Its own phase may be more than a turn."""
        value, (low, high) = self.curve.sent_for(max(own_phase, 0.0)), self._data.span()
        # A range of exactly one turn must not be passed by rounding.
        inside = min(max(value, low), high)
        return inside if math.isclose(inside, value, rel_tol=1e-9) else value

    def set(self, phase: float) -> None:
        if not math.isfinite(phase):
            raise InputError(f"{self._data.noun} {self.name}: a phase of {phase} is impossible.")
        self._outputs.set({self.name: self.value_for((phase - self.offset) % math.tau)})
        self._asked = (self._outputs.values[self.name], phase)

    @property
    def phase(self) -> float:
        value = self._outputs.values[self.name]
        if value == self._asked[0]:
            return self._asked[1]
        return (self.offset + self.curve.phase(value)) % math.tau
