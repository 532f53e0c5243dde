"""Voltage sources that enforce no limit, and keep quiet when an output changes by itself."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from qcodes.instrument import InstrumentChannel
from qcodes.validators import Numbers

from photonet.errors import InstrumentError
from photonet_drivers.roles import VoltageDriver


class HeldVoltages(VoltageDriver):
    """It remembers what each channel should hold, so that ``verify`` can compare."""

    _step_volts = 0.001
    """What a voltage is rounded to before it is sent."""

    def _add_outputs(self, channels: tuple[str, ...], read: Callable[[str], float | None]) -> None:
        """Call this from ``connect``. Each channel gets a submodule with a ``voltage``."""
        self._held: dict[str, float] = {}
        """The last voltage that each channel confirmed. A channel in doubt is left out."""
        self._rests: dict[str, float] = {}
        self._most: dict[str, float] = {}
        for channel in channels:
            output = InstrumentChannel(self, f"ch{channel}")
            output.add_parameter(
                "voltage",
                unit="V",
                vals=Numbers(*self._range_of(channel)),
                get_cmd=partial(read, channel),
                set_cmd=partial(self.set_voltage, channel),
            )
            self.add_submodule(output.short_name, output)

    @abstractmethod
    def _send_voltage(self, channel: str, volts: float) -> None:
        """Return when the output has this voltage, which is within its range."""

    def prepare_voltage(
        self, channel: str, rest_volts: float, most_volts: float, max_amperes: float | None
    ) -> None:
        self._rests[channel], self._most[channel] = rest_volts, most_volts
        self._held.pop(channel, None)
        self.set_voltage(channel, rest_volts)

    def set_voltage(self, channel: str, volts: float) -> None:
        low, high = self._range_of(channel)
        if not low <= volts <= high:
            raise self.fault(
                f"{volts:g} V is not between {low:g} and {high:g} V. Nothing was sent.", channel
            )
        steps = round(volts / self._step_volts)
        if abs(steps * self._step_volts) > self._most.get(channel, math.inf) + 1e-12 >= abs(volts):
            steps = math.trunc(volts / self._step_volts)
        if (volts := steps * self._step_volts) != self._held.get(channel):
            self._rests.setdefault(channel, min(max(low, 0.0), high))
            self._held.pop(channel, None)
            self._send_voltage(channel, volts)
            self._held[channel] = volts

    def _rest_all(self, blurt: Callable[[str, float], object] = lambda *_: None) -> None:
        """Take every channel that was used to rest. One failure does not hold up the others.

        ``blurt`` sends a voltage unconfirmed: an instrument whose replies are lost may still hear.
        """
        self._held.clear()
        for channel, volts in self._rests.items():
            blurt(channel, volts)
        faults = []
        for channel, volts in self._rests.items():
            try:
                self.set_voltage(channel, volts)
            except InstrumentError as fault:
                faults.append(fault)
        self._held.clear()
        if faults:
            raise faults[0]
