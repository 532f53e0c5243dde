"""The role of a counter's input."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from photonet.devices.roles import COUNTER_INPUT, Timing
from photonet.errors import InputError
from photonet_drivers.driver import Driver
from photonet_drivers.roles.role import Role

Pair = tuple[str, str]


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


class CounterInput(Role):
    """A detector. The inputs count together, as one ``WiredCounter``, so one alone is no device."""

    name, driver_class, noun = COUNTER_INPUT, CounterDriver, "counter"
    keys = ("returns", "gate", "shortest_gate", "window_ns")

    def open(self) -> None:
        return None
