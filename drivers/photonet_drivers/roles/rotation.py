"""The role of a rotator."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from photonet.devices.roles import ROTATOR, Rotator
from photonet.errors import InputError
from photonet.hardware.chip import Chip
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.adapters.quantities import ANGLE
from photonet_drivers.driver import Driver
from photonet_drivers.roles.role import Role

_TEST_DEGREES = 10.0


class MountDriver(Driver):
    """Motorized rotation mounts. Drivers speak degrees, as the instruments do."""

    travel_degrees: tuple[float, float] | None = None
    """For a model that cannot turn all the way round."""

    @abstractmethod
    def home(self, channel: str) -> None:
        """Find a mount's home, and return when it is there."""

    @abstractmethod
    def start_move(self, channel: str, degrees: float) -> None:
        """Order a turn to an angle from home."""

    @abstractmethod
    def finish_move(self, channel: str, degrees: float) -> None:
        """Return when the mount has arrived. Raise ``InstrumentError`` if it does not."""

    def move(self, channel: str, degrees: float) -> None:
        """Turn a mount, and return when it has arrived."""
        self.start_move(channel, degrees)
        self.finish_move(channel, degrees)

    def rotator(self, channel: str) -> Rotator:
        """A mount, homed."""
        channel = self.channel(channel)
        self.inspect(channel)
        self.home(channel)
        return _Rotator(self, partial(self.start_move, channel), partial(self.finish_move, channel))


class _Rotator(Rotator):
    """`begin` and `finish` take degrees."""

    def __init__(
        self, driver: Driver, begin: Callable[[float], object], finish: Callable[[float], object]
    ) -> None:
        self._driver, self._begin, self._finish = driver, begin, finish
        self._target: float | None = None

    def start(self, angle: float) -> None:
        self._driver._check_open()
        if not math.isfinite(angle):
            raise InputError(f"{self._driver.where}: a mount cannot turn to {angle}.")
        self.wait()
        self._begin(math.degrees(angle))
        self._target = math.degrees(angle)

    def wait(self) -> None:
        target, self._target = self._target, None
        if target is not None:
            self._finish(target)


def _adapted(adapter: Adapter, channel: str) -> Rotator:
    own = adapter.lab.find(channel).thing
    if isinstance(own, Rotator):
        start, wait = (
            adapter.lab.blamed(call, "turning", channel) for call in (own.start, own.wait)
        )
        return _Rotator(adapter, lambda degrees: start(math.radians(degrees)), lambda _: wait())
    setter, arrive = adapter.lab.setter(channel, ANGLE), adapter.options.wait
    waiting = adapter.lab.method(channel, arrive, arguments=0, required=True) if arrive else None
    return _Rotator(adapter, setter.set, lambda _: waiting and waiting())


class RotatorRole(Role):
    """The mount of a waveplate. A lab's own is not homed: its angles count from where it says."""

    name, driver_class, noun = ROTATOR, MountDriver, "mount controller"
    keys = (ANGLE.scale, "wait")

    def inspect(self) -> None:
        self._own = _adapted(self.adapter, self.channel) if self.adapter else None
        low, high = getattr(self.driver, "travel_degrees", None) or (0, 360)
        if self.need.section == "analyzers" and high - low < 180:
            raise self.driver.fault(
                f"it turns from {low:g}° to {high:g}°, but an analyzer's plate needs half a turn.",
                self.channel,
            )

    def open(self) -> Rotator:
        if self.adapter:
            self.adapter._apply_settings()
        return self._own or self.driver.rotator(self.channel)

    def test(self, device: Rotator, chip: Chip) -> str:
        for degrees in (_TEST_DEGREES, 0.0):
            device.start(math.radians(degrees))
            device.wait()
        if self.adapter:
            return "turns"
        return "; ".join(filter(None, ["homes and turns", self.driver.inspect(self.channel)]))
