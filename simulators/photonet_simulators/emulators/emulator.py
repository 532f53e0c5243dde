"""What every emulator has: its cables to the table, its port, and faults on request."""

import math
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import Field

from photonet.files.toml import Number, Table
from photonet.support.arguments import explained
from photonet_simulators.emulators.events import EventClock

Clicks = Counter[tuple[str, ...]]
"""Singles under ``(input,)``, and coincidences under a sorted pair of inputs."""

WIRE_FAULTS = ("timeout", "lost", "late", "split", "garbled", "unplug")
_ONCE = ("unplug", "restart", "knock")


class Fault(Table):
    """One entry of ``[[simulation.faults]]``."""

    instrument: str
    kind: str
    """One of the ``faults`` of the instrument's emulator."""
    at: Annotated[Number, Field(ge=0, le=1e9)] = 0.0
    """Bench seconds. The fault strikes the first reply, move or gate from then on."""
    times: Annotated[int, Field(strict=True, ge=1)] = 1
    seconds: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """How late a reply is, or how long a port stays unplugged."""


class Cables:
    """What an instrument's channels are connected to. This base class is an empty table."""

    def __init__(self, channels: Sequence[str] = ()) -> None:
        self.channels = tuple(channels)

    def drive(self, channel: str, amperes: float) -> None:
        """A current flows from now on."""

    def ohms(self, channel: str, amperes: float) -> float:
        """The load's resistance at a current."""
        return math.inf

    def amperes_at(self, channel: str, volts: float) -> float:
        """The size of the current that a voltage drives through the load."""
        return abs(volts) / self.ohms(channel, 0.0)

    def bias(self, channel: str, volts: float) -> None:
        """A voltage source holds this from now on. Tell `drive` the current too."""

    def hold(self, channel: str, volts: float) -> None:
        """A source with no current limit holds this voltage from now on."""
        self.bias(channel, volts)
        self.drive(channel, self.amperes_at(channel, volts))

    def device(self, channel: str) -> Any:
        """What does the job of a channel's role, for a stand-in. None for a counter's input."""
        return None

    def turn(self, channel: str, degrees: float) -> None:
        """A mount stands at this angle from its home from now on."""

    def count(
        self, start: float, seconds: float, delays: Mapping[str, float], window: float | None
    ) -> Clicks:
        """A draw of counts, with the table as it is now. The window is a full width."""
        return Clicks()

    def watts(self, channel: str, seconds: float) -> float:
        """The light on a meter now, with the noise of an average over that time."""
        return 0.0

    def before_change(self, action: Callable[[], object]) -> None:
        """Call this just before any current or angle on the table changes."""


@dataclass(frozen=True)
class Setup:
    """What an emulator is made from."""

    clock: EventClock
    cables: Cables = field(default_factory=Cables)
    address: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The instrument's other keys in the bench file, with their defaults."""
    number: int = 1
    """Its place among the bench's instruments, from which it makes up a serial number."""
    seed: int = 0


class Emulator:
    """An instrument in software."""

    faults: ClassVar[Sequence[str]] = ()
    """The kinds of fault that it can show."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.clock, self.cables = setup, setup.clock, setup.cables
        self.random = random.Random(f"{setup.seed} {setup.number}")
        self.plugged = True
        self.unpluggings = 0
        self.struck: Counter[str] = Counter()
        """How often each kind of fault has shown itself."""
        self._armed: dict[str, tuple[Fault, int]] = {}

    def inject(self, fault: Fault) -> None:
        """Show a fault from now on."""
        self.random.seed(f"{self.random.random()} {self.clock.now()}")
        self._armed[fault.kind] = (fault, fault.times)
        if self.strikes("unplug"):
            self.plugged = False
            self.unpluggings += 1
            if fault.seconds:
                self.clock.after(fault.seconds, partial(setattr, self, "plugged", True))
        if self.strikes("restart"):
            self._restart()
        if self.strikes("knock"):
            self._knock()

    def _restart(self) -> None:
        """The power fails for an instant, and the port stays open."""

    def _knock(self) -> None:
        """Someone moves a mount or a knob."""

    def strikes(self, kind: str) -> Fault | None:
        """The fault of this kind that is due, if any. Asking uses one occurrence up."""
        if kind not in self._armed:
            return None
        fault, left = self._armed.pop(kind)
        if left > 1 and kind not in _ONCE:
            self._armed[kind] = (fault, left - 1)
        self.struck[kind] += 1
        return fault

    def load(self, module: str) -> Any:
        """The stand-in for a vendor's library."""
        raise ImportError(f"a dry run has no stand-in for {module}")

    def find_instrument(self, name: str) -> Any:
        """The stand-in for a lab's own function, object or QCoDeS instrument."""
        raise KeyError(f"a dry run has no stand-in for {name}")

    def close(self) -> None:
        """Free what the emulator holds."""


@explained
class WireEmulator(Emulator):
    """An instrument on a port. Bytes take their time each way, and keep their order."""

    faults: ClassVar[Sequence[str]] = WIRE_FAULTS
    byte_seconds = 0.0

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.outbox = bytearray()
        """Bytes that have reached the computer."""
        self.inbox = bytearray()
        """Bytes that have reached the instrument."""
        self._heard_until = self._spoken_until = 0.0

    def take_input(self) -> None:
        """Act on the whole requests in ``inbox``, and remove them."""
        raise NotImplementedError

    def feed(self, data: bytes) -> None:
        """The computer has written these bytes."""
        if not self.strikes("lost"):
            begin = max(self.clock.now(), self._heard_until)
            self._heard_until = begin + len(data) * self.byte_seconds
            self.clock.at(self._heard_until, partial(self.hear, data))

    def hear(self, data: bytes) -> None:
        """Bytes have arrived."""
        self.inbox += data
        self.take_input()
        del self.inbox[:-65536]

    def send(self, reply: bytes | str, latency: float = 0.0) -> None:
        """Reply, behind whatever is still on its way."""
        data = reply.encode("latin-1") if isinstance(reply, str) else reply
        if not data or self.strikes("timeout"):
            return
        if late := self.strikes("late"):
            latency += late.seconds or 1.5 * self.setup.options.get("timeout_seconds", 1.0)
        if self.strikes("garbled"):
            data = self.garble(data)
        cuts = [len(data)]
        if len(data) > 1 and self.strikes("split"):
            cuts = sorted({*self.random.choices(range(1, len(data)), k=3), len(data)})
        time, sent = max(self.clock.now() + latency, self._spoken_until), 0
        for cut in cuts:
            time += (cut - sent) * self.byte_seconds + (0.05 if sent else 0.0)
            self.clock.at(time, partial(self._deliver, data[sent:cut]))
            sent = cut
        self._spoken_until = time

    def _deliver(self, data: bytes) -> None:
        if self.plugged and len(self.outbox) < 1 << 24:
            self.outbox += data

    def garble(self, data: bytes) -> bytes:
        """Damage that a text protocol can reveal: a byte that is no text, or a lost end."""
        at = self.random.randrange(len(data))
        if self.random.random() < 0.3:
            return data[: max(at, 1)]
        return data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]


class OpenGate:
    """A gate that sees each part of its time with the table as it was then."""

    def __init__(self, counter: "Inputs", start: float, seconds: float) -> None:
        self.start, self.end = start, start + seconds
        self.tally = Clicks()
        self._counter, self._counted_until = counter, start

    def catch_up(self, now: float) -> None:
        """Count up to this time. The table must not have changed since the last call."""
        until = min(now, self.end)
        if until - self._counted_until > 1e-9:
            self.tally.update(self._counter.draw(self._counted_until, until - self._counted_until))
            self._counted_until = until


@dataclass
class Inputs:
    """A counter's view of the detectors."""

    cables: Cables
    window: float | None = None
    """A full width in seconds. None is the table's own."""
    delays: dict[str, float] = field(default_factory=dict)

    def draw(self, start: float, seconds: float) -> Clicks:
        """Counts with the table as it is now."""
        return self.cables.count(start, seconds, self.delays, self.window)
