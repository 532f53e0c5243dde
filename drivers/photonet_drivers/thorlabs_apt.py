"""Thorlabs rotation mounts and fibre paddles that speak the APT protocol.

A move is followed by asking for the position. Its "completed" message can be lost, and a real one
has both moving bits set. Frames have no checksum, so nothing is concluded from one reply alone.
"""

import math
import struct
from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field
from qcodes.instrument import InstrumentChannel
from qcodes.validators import Numbers

from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.roles import MountDriver
from photonet_drivers.transport.apt import long, short, take_frame
from photonet_drivers.transport.dialogue import BadReply, HexDialogue, Marker, insist

_IDENTIFY, _STOP_UPDATES, _ENABLE, _POSITION, _PROFILE = 0x0005, 0x0012, 0x0210, 0x0411, 0x0413
_HOMING_SETUP, _HOME, _MOVE, _STOP, _ALIVE = 0x0440, 0x0443, 0x0453, 0x0465, 0x0492
_PADDLE_SETUP = 0x0531
_IS_HOMING, _IS_HOMED, _POSITION_ERROR = 0x200, 0x400, 0x4000
_MARKERS = (Marker(short(_IDENTIFY), "^0006:.{168}$"), Marker(short(_POSITION, 1), "^0412:"))
_POLL_SECONDS = 0.02
_STALL_SECONDS = 3.0
_HOMING_SECONDS = 120.0
_ACCELERATION = 10.0
"""Degrees per second squared."""

_Tolerance = Annotated[Number, Field(gt=0, le=5)]


class _Options(WireOptions):
    rtscts: Annotated[bool, Field(strict=True)] = True
    tolerance_degrees: _Tolerance = 0.1


class _Status(NamedTuple):
    degrees: float
    bits: int


class _Axis(InstrumentChannel):
    """One mount or paddle."""

    def __init__(self, unit: "_Apt", channel: str) -> None:
        super().__init__(unit, f"paddle{channel}" if channel else "mount")
        self.bit = 1 << int(channel or 1) - 1
        self.target: float | None = None
        """Where it was last sent. None when that is in doubt."""
        self.arrived = self.is_homed = self.said_homed = self.shows_homed = False
        self.angle = self.add_parameter(
            "angle",
            unit="deg",
            vals=Numbers(-1e6, 1e6),
            get_cmd=partial(unit._read_angle, channel),
            set_cmd=partial(unit.move, channel),
            docstring="The angle from home. Setting returns when it has arrived.",
        )


class _Apt(Wired, MountDriver):
    """What the models share."""

    _expected: ClassVar[str]
    _status_message: ClassVar[int] = 0x0490
    _counts_per_degree: float

    def connect(self) -> Mapping[str, str | None]:
        self._axes: dict[str, _Axis] = {}
        self._alarms: list[str] = []
        self.dialogue = HexDialogue(
            self.open_link(take_frame, rtscts=self.options.rtscts),
            _MARKERS,
            timeout=self.options.timeout_seconds,
            unasked=self._note,
        )
        self.clock.sleep(0.1)
        self.dialogue.blurt(short(_STOP_UPDATES))
        self.dialogue.identify(f"a Thorlabs {self._expected}")
        serial, model, _, *firmware = struct.unpack(
            "<I8sH3B", insist(self.where, self._read_identity)
        )
        name = model.partition(b"\0")[0].decode("ascii", "replace").strip()
        for channel in self._channels_of(name):
            self._axes[channel] = axis = _Axis(self, channel)
            self.add_submodule(axis.short_name, axis)
        self._alarms.clear()
        version = ".".join(map(str, reversed(firmware)))
        return {"vendor": "Thorlabs", "model": name, "serial": str(serial), "firmware": version}

    def _read_identity(self) -> bytes:
        ask = partial(self.dialogue.ask_once, short(_IDENTIFY), "0006:(.{34}).*")
        if (first := ask()[1]) != ask()[1]:
            raise BadReply("it gave two different identities")
        return bytes.fromhex(first)

    def _channels_of(self, model: str) -> tuple[str, ...]:
        if not model.startswith(self._expected):
            raise self.fault(
                f"it is a {model!a}, not a {self._expected}. Check driver and address."
            )
        return ("",)

    def _note(self, reply: str) -> bool:
        message, _, body = reply.partition(":")
        if message == "0444":
            for axis in self._axes.values():
                axis.said_homed |= body[:2] == f"{axis.bit:02x}"
        elif message == "0081" and len(body) > 8:
            data = bytes.fromhex(body)
            text = data[4:].partition(b"\0")[0].decode("latin-1")
            self._alarms.append(f"fault {int.from_bytes(data[2:4], 'little')}, {text!a}")
        return message in ("0444", "0464", "0466", "0081")

    def _axis(self, channel: str) -> _Axis:
        if (axis := self._axes.get(self.channel(channel))) is None:
            raise self.fault(f"an {self.identity['model']} has no such paddle.", channel)
        return axis

    def inspect(self, channel: str) -> str:
        self._axis(channel)
        return ""

    def _status(self, axis: _Axis) -> _Status:
        # Without "server alive" a unit falls silent after 50 status messages.
        request = f"{short(_ALIVE)} {short(self._status_message, axis.bit)}"
        pattern = f"{self._status_message + 1:04x}:{axis.bit:02x}00(.{{24}}).*"
        counts, bits = struct.unpack("<i4xI", bytes.fromhex(self.dialogue.ask(request, pattern)[1]))
        if self._alarms:
            told, self._alarms = "; ".join(self._alarms), []
            axis.target, axis.is_homed = None, False
            raise self.fault(f"it reported {told}. Check the mount and its cable.")
        return _Status(counts / self._counts_per_degree, bits)

    def _trouble(self, axis: _Axis, status: _Status) -> str | None:
        if axis.shows_homed and not status.bits & _IS_HOMED:
            return "it has forgotten its home. Has it restarted?"
        if axis.shows_homed and status.bits & _POSITION_ERROR:
            return "it reported a position error. Check that it turns freely."
        if axis.arrived and (miss := self._miss(axis, status)) > self.options.tolerance_degrees:
            return f"it is {miss:.2f}° from where it was sent. Was it knocked, or has it restarted?"
        return None

    def _sound_status(self, channel: str) -> _Status:
        axis = self._axes[channel]
        for _ in range(3):
            status = self._status(axis)
            if (trouble := self._trouble(axis, status)) is None:
                return status
            self.clock.sleep(_POLL_SECONDS)
        axis.target = None
        axis.arrived = axis.is_homed = axis.shows_homed = False
        raise self.fault(trouble or "", channel)

    def _miss(self, axis: _Axis, status: _Status) -> float:
        # Whether a position wraps at 360° is not known.
        return abs(math.remainder(status.degrees - (axis.target or 0.0), 360))

    def _read_angle(self, channel: str) -> float:
        """Degrees from home."""
        axis = self._axis(channel)
        return sorted(self._status(axis).degrees for _ in range(3))[1]

    def _setup(self) -> list[str]:
        """What a unit may have lost since it was last homed."""
        return []

    def _enabling(self) -> str:
        return short(_ENABLE, 1, 1)

    def _after_motion(self) -> None:
        """Nothing moves any more."""

    def _halted(self, axis: _Axis, reason: str) -> BadReply:
        self.dialogue.tell(short(_STOP, axis.bit, 1))
        self.clock.sleep(0.2)
        return BadReply(reason)

    def home(self, channel: str) -> None:
        axis = self._axis(channel)
        axis.target = None
        axis.arrived = axis.is_homed = axis.shows_homed = False
        insist(self.where, partial(self._find_home, axis), "Check that it turns freely.")
        axis.is_homed = True
        self._after_motion()

    def _find_home(self, axis: _Axis) -> None:
        self.dialogue.listen()
        axis.said_homed = False
        self.dialogue.tell(" ".join([*self._setup(), self._enabling(), short(_HOME, axis.bit)]))
        began = active = self.clock.now()
        last = self._status(axis)
        while not axis.said_homed:
            self.clock.sleep(_POLL_SECONDS)
            before, last = last, self._status(axis)
            if last.bits & _IS_HOMING or last.degrees != before.degrees:
                active = self.clock.now()
            if self.clock.now() > min(active + _STALL_SECONDS, began + _HOMING_SECONDS):
                raise self._halted(axis, "it did not find its home")
        # No source says that every model sets this bit, so only one that does is held to it.
        axis.shows_homed = sum(bool(self._status(axis).bits & _IS_HOMED) for _ in range(3)) > 1

    def _reachable(self, channel: str, degrees: float) -> float:
        return round(degrees % 360 * self._counts_per_degree) / self._counts_per_degree

    def start_move(self, channel: str, degrees: float) -> None:
        axis, target = self._axis(channel), self._reachable(channel, degrees)
        if not axis.is_homed:
            self.home(channel)
        if target != axis.target or not axis.arrived:
            axis.target, axis.arrived = target, False
            counts = round(target * self._counts_per_degree)
            self.dialogue.tell(f"{self._enabling()} {long(_MOVE, 'Hi', axis.bit, counts)}")

    def finish_move(self, channel: str, degrees: float) -> None:
        axis, channel = self._axis(channel), self.channel(channel)
        is_ordered = axis.target == self._reachable(channel, degrees)

        def attempt() -> None:
            nonlocal is_ordered
            if not is_ordered:
                self.start_move(channel, degrees)
            is_ordered = False
            self._await_arrival(channel)

        if not (is_ordered and axis.arrived):
            insist(self.where, attempt, "Check that it turns freely.")
            axis.arrived = True
            self._after_motion()

    def _await_arrival(self, channel: str) -> None:
        axis, tolerance = self._axes[channel], self.options.tolerance_degrees
        last = anchor = self._sound_status(channel)
        active = self.clock.now()
        deadline = active + 30 + 400 / getattr(self.options, "degrees_per_second", 40)
        while True:
            self.clock.sleep(_POLL_SECONDS)
            before, last = last, self._sound_status(channel)
            miss = self._miss(axis, last)
            if miss <= tolerance and abs(last.degrees - before.degrees) <= tolerance / 10:
                return
            if abs(last.degrees - anchor.degrees) > tolerance:
                anchor, active = last, self.clock.now()
            if self.clock.now() > min(active + _STALL_SECONDS, deadline):
                which = f"paddle {channel}" if channel else "it"
                raise self._halted(axis, f"{which} stopped {miss:.2f}° from its target")

    def verify(self) -> None:
        for channel, axis in self._axes.items():
            if axis.is_homed:
                self._sound_status(channel)

    def make_safe(self) -> None:
        used = [axis for axis in self._axes.values() if not axis.arrived]
        for axis in used:
            axis.target = None
            self.dialogue.blurt(short(_STOP, axis.bit, 1))
        for axis in used:
            self.dialogue.tell(short(_STOP, axis.bit, 1))
            self._status(axis)
        self._after_motion()


class _K10Options(_Options):
    degrees_per_second: Annotated[Number, Field(ge=1, le=20)] = 10


class K10cr1(_Apt):
    """A K10CR1 or K10CR2, with the parameter ``mount.angle``. It has no encoder."""

    option_table = _K10Options
    _expected, _status_message, _counts_per_degree = "K10CR", 0x0480, 409600 / 3

    def _channels_of(self, model: str) -> tuple[str, ...]:
        if model == "K10CR1" and self.options.degrees_per_second > 10:
            raise self.fault("a K10CR1 turns at up to 10° a second. Lower degrees_per_second.")
        return super()._channels_of(model)

    def _setup(self) -> list[str]:
        speed = round(self.options.degrees_per_second * 7329109)
        return [
            long(_PROFILE, "H3i", 1, 0, round(_ACCELERATION * 1502), speed),
            # With the values that it has at power-up, a unit has hung while homing.
            long(_HOMING_SETUP, "3H2i", 1, 2, 1, 73300775, 546133),
        ]


class _KdcOptions(_Options):
    degrees_per_second: Annotated[Number, Field(ge=1, le=25)] = 10


class Kdc101(_Apt):
    """A KDC101 with a PRM1Z8, and the parameter ``mount.angle``. It cannot tell what it drives."""

    option_table = _KdcOptions
    _expected, _counts_per_degree = "KDC101", 1919.6418578623391

    def _setup(self) -> list[str]:
        speed = round(self.options.degrees_per_second * 42941.66)
        return [long(_PROFILE, "H3i", 1, 0, round(_ACCELERATION * 14.66), speed)]


class _MpcOptions(_Options):
    tolerance_degrees: _Tolerance = 0.2


class Mpc320(_Apt):
    """The paddles of an MPC320 or MPC220: ``paddle1.angle``, ... They turn from 0° to 170°."""

    option_table = _MpcOptions
    channels = ("1", "2", "3")
    travel_degrees = (0.0, 170.0)
    _expected, _counts_per_degree = "MPC320 or MPC220", 1370 / 170

    def _channels_of(self, model: str) -> tuple[str, ...]:
        # The text of its model is not known, but no other unit answers this.
        ask = partial(self.dialogue.ask_once, short(_PADDLE_SETUP), "0532:.*")
        insist(self.where, ask, f"It calls itself {model!a}. Is it an {self._expected}?")
        return self.channels[: 2 if "220" in model else 3]

    def _enabling(self) -> str:
        return short(_ENABLE, sum(axis.bit for axis in self._axes.values()), 1)

    def _after_motion(self) -> None:
        # An enabled motor vibrates.
        if all(axis.arrived or axis.target is None for axis in self._axes.values()):
            self.dialogue.tell(short(_ENABLE, 0, 1))

    def _reachable(self, channel: str, degrees: float) -> float:
        # A paddle would be the same after half a turn.
        counts = round(((degrees + 5) % 180 - 5) * self._counts_per_degree)
        if not 0 <= counts <= 1370:
            raise self.fault(
                f"{degrees:g}° is beyond its travel, 0° to 170°. Nothing was sent.", channel
            )
        return counts / self._counts_per_degree
