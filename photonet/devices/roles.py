"""The roles: what one channel of an instrument does. Interfaces are built on them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

CURRENT_SOURCE, VOLTAGE_SOURCE = "current source", "voltage source"
ROTATOR, COUNTER_INPUT, SHUTTER = "rotator", "counter input", "shutter"
POWER_METER, INPUT_SWITCH = "power meter", "input switch"

LONGEST_READING = 10.0
"""Seconds that a power meter may be asked to average for."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What the load on a source can take. None is no limit."""

    max_amperes: float | None = None
    max_volts: float | None = None
    min_volts: float = 0.0
    lowest_ohms: float | None = None

    @property
    def rest_volts(self) -> float:
        """The allowed voltage that is nearest to 0."""
        return min(max(self.min_volts, 0.0), self.max_volts or 0.0)


@dataclass(frozen=True)
class Timing:
    """The delays and coincidence windows (full widths) that a counter offers, in seconds."""

    delays: tuple[float, float]
    windows: tuple[float, float]
    step: float


class CurrentSource(ABC):
    """One channel that drives a heater."""

    @abstractmethod
    def set_current(self, amperes: float) -> None:
        """Return when the instrument has accepted the current. The heater may still be warming."""

    def read_voltage(self) -> float | None:
        """Volts across the heater, or None where the instrument cannot tell."""
        return None


class VoltageSource(ABC):
    """One channel that holds a voltage on a heater, a piezo or a modulator."""

    @abstractmethod
    def set_voltage(self, volts: float) -> None:
        """Return when the instrument has accepted the voltage. The load may still be settling."""

    def read_current(self) -> float | None:
        """Amperes through the load, or None where the instrument cannot tell."""
        return None


class Shutter(ABC):
    """One channel that blocks a beam."""

    @abstractmethod
    def set_closed(self, closed: bool) -> None:
        """Return when the beam is blocked, or free."""


class Rotator(ABC):
    """One motorized mount that holds a waveplate, or one fibre paddle."""

    @abstractmethod
    def start(self, angle: float) -> None:
        """Begin to turn to an angle from the mount's home."""

    @abstractmethod
    def wait(self) -> None:
        """Return when the mount is at rest at that angle."""


class PowerMeter(ABC):
    """One power meter or photodiode."""

    @abstractmethod
    def read(self, seconds: float) -> float:
        """Watts, averaged over about that time, all of it after the call.

        Over its range it raises ``InstrumentError``. In the dark it may read a little below zero.
        """


class InputSwitch(ABC):
    """Sends a laser into one of several fibres."""

    @abstractmethod
    def select(self, position: int | float | str) -> None:
        """Return when the instrument has accepted one of its positions. It may still be moving."""
