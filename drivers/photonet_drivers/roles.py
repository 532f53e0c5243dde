"""The three kinds of instrument on a bench. A driver subclasses one of them."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from photonet.devices.roles import CurrentSource, Rotator
from photonet.errors import InputError
from photonet_drivers.driver import Driver

Pair = tuple[str, str]


class HeaterDriver(Driver):
    """Channels that each drive a current through a heater."""

    full_scale_amperes: float = math.inf

    @abstractmethod
    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        """Set a channel to zero, and program those of its limits that the instrument enforces."""

    @abstractmethod
    def set_current(self, channel: str, amperes: float) -> None:
        """Return when the instrument has accepted the current."""

    def read_voltage(self, channel: str) -> float | None:
        """Measured volts, or None where the instrument cannot tell."""
        return None

    @abstractmethod
    def make_safe(self) -> None:
        """Set every prepared channel to zero. Raise ``InstrumentError`` if that is unconfirmed."""

    def check_range(self, channel: str, max_amperes: float) -> None:
        """Refuse a limit that this instrument cannot deliver."""
        if not 0 < max_amperes <= self.full_scale_amperes:
            raise self.fault(
                f"the heater's limit is {max_amperes * 1e3:g} mA, but the instrument delivers up "
                f"to {self.full_scale_amperes * 1e3:g} mA. Lower the limit in [chip].",
                channel,
            )

    def source(
        self, channel: str, *, max_amperes: float, max_volts: float | None = None
    ) -> CurrentSource:
        """A channel, set to zero, that refuses any current above the limit."""
        channel = self.channel(channel)
        self.inspect(channel)
        self.check_range(channel, max_amperes)
        self.prepare(channel, max_amperes, max_volts)
        return _Source(self, channel, max_amperes)


@dataclass(frozen=True)
class _Source(CurrentSource):
    driver: HeaterDriver
    channel: str
    max_amperes: float

    def set_current(self, amperes: float) -> None:
        if not 0 <= amperes <= self.max_amperes:
            side = "above its limit of" if amperes > 0 else "not between 0 and"
            raise self.driver.fault(
                f"{amperes * 1e3:g} mA is {side} {self.max_amperes * 1e3:g} mA. Nothing was sent.",
                self.channel,
            )
        self.driver.set_current(self.channel, amperes)

    def read_voltage(self) -> float | None:
        return self.driver.read_voltage(self.channel)


class MountDriver(Driver):
    """Motorized rotation mounts. Drivers speak degrees, as the instruments do."""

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
        return _Rotator(self, channel)


class _Rotator(Rotator):
    def __init__(self, driver: MountDriver, channel: str) -> None:
        self._driver, self._channel = driver, channel
        self._target: float | None = None

    def start(self, angle: float) -> None:
        if not math.isfinite(angle):
            raise InputError(f"{self._driver.where}: a mount cannot turn to {angle}.")
        self._driver._check_open()
        self.wait()
        self._driver.start_move(self._channel, math.degrees(angle))
        self._target = math.degrees(angle)

    def wait(self) -> None:
        target, self._target = self._target, None
        if target is not None:
            self._driver.finish_move(self._channel, target)


@dataclass(frozen=True)
class Gate:
    """What a counter's inputs saw in one gate."""

    seconds: float
    singles: Mapping[str, int]
    coincidences: Mapping[Pair, int]

    def impossible(self, max_rate: float) -> str | None:
        """Why no counter can have seen this, if none can."""
        for channel, count in self.singles.items():
            if count > max_rate * self.seconds:
                return f"input {channel} overflowed: it read {count} counts in {self.seconds:g} s"
        for (one, other), count in self.coincidences.items():
            if count > min(self.singles[one], self.singles[other]):
                return f"inputs {one} and {other} read more coincidences ({count}) than singles"
        return None


@dataclass(frozen=True)
class Timing:
    """The delays and coincidence windows that a counter offers, in seconds."""

    delays: tuple[float, float]
    windows: tuple[float, float]
    step: float


class CounterDriver(Driver):
    """Counts singles on its inputs, and coincidences between pairs of them."""

    shortest_gate: ClassVar[float] = 1e-3
    longest_gate: ClassVar[float] = 10.0
    """A bench cuts a longer count into pieces: a fault then costs little, and no counter wraps."""
    timing: Timing | None = None
    """None for a counter whose delays and window are fixed."""

    @classmethod
    def check_pair(cls, one: str, other: str) -> None:
        """Raise ``InputError`` if the model cannot count coincidences between two inputs."""

    def prepare(self, channels: Sequence[str]) -> None:
        """Apply the options, such as trigger levels, to the inputs that are in use."""

    @abstractmethod
    def count(self, seconds: float, pairs: Sequence[Pair]) -> Gate:
        """Count these pairs of inputs, and their singles, in a gate that begins after the call."""

    def set_delay(self, channel: str, seconds: float) -> float:
        """Delay an input, and return the delay that was applied."""
        raise self.fault("its inputs have no adjustable delay.")

    def set_window(self, seconds: float) -> float:
        """Set the full width of the coincidence window, and return the width that was applied."""
        raise self.fault("its coincidence window is fixed.")

    def delays_from_options(self) -> dict[str, float]:
        """The option ``delays_ns``, in seconds by channel."""
        try:
            return {self.channel(at.strip()): ns / 1e9 for at, ns in self.options.delays_ns.items()}
        except InputError as error:
            raise InputError(f"{self.where}: delays_ns names a wrong input: {error}.") from None

    def check_count(self, seconds: float, pairs: Sequence[Pair]) -> None:
        """Refuse a count that this model cannot make."""
        try:
            if not 0 < seconds <= self.longest_gate:
                raise InputError(f"a gate lasts up to {self.longest_gate:g} s, not {seconds:g} s")
            for one, other in pairs:
                if (self.channel(one), self.channel(other)) != (one, other) or one == other:
                    raise InputError(f"inputs {one!r} and {other!r} are not a pair of its inputs")
                self.check_pair(one, other)
        except InputError as error:
            raise InputError(f"{self.where}: {error}.") from None

    def check_timing(self, what: str, seconds: float, span: tuple[float, float]) -> None:
        """Refuse a delay or a window outside the counter's range."""
        if not span[0] - 1e-15 <= seconds <= span[1] + 1e-15:
            raise InputError(
                f"{self.where}: a {what} of {seconds * 1e9:g} ns is outside its range, "
                f"{span[0] * 1e9:g} to {span[1] * 1e9:g} ns."
            )
