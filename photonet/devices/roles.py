"""The roles: what one channel of an instrument does. Interfaces are built on them."""

from abc import ABC, abstractmethod


class CurrentSource(ABC):
    """One channel that drives a heater."""

    @abstractmethod
    def set_current(self, amperes: float) -> None:
        """Return when the instrument has accepted the current. The heater may still be warming."""

    def read_voltage(self) -> float | None:
        """Volts across the heater, or None where the instrument cannot tell."""
        return None


class Rotator(ABC):
    """One motorized mount that holds a waveplate."""

    @abstractmethod
    def start(self, angle: float) -> None:
        """Begin to turn to an angle from the mount's home."""

    @abstractmethod
    def wait(self) -> None:
        """Return when the mount is at rest at that angle."""
