"""Thorlabs APT units: a K10CR1, a KDC101 with a PRM1Z8, and an MPC320."""

import struct
from functools import partial
from typing import ClassVar

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator
from photonet_simulators.emulators.motor import Motor

_LATENCY = 0.003
_MOST_UNACKNOWLEDGED = 50
_MOVING, _HOMING, _HOMED, _ENABLED = 0x30, 0x200, 0x400, 0x80000000


class Axis:
    """One mount or paddle."""

    def __init__(self, unit: "_AptEmulator", channel: str, bit: int) -> None:
        self.motor, self.bit = Motor(unit, channel), bit
        self.zero = 0.0
        """The angle at which it reads 0."""
        self.bits = 0


class _AptEmulator(WireEmulator):
    """A stalled mount hangs with its moving bits set. Disabled, it ignores a move."""

    faults: ClassVar[tuple[str, ...]] = (*WIRE_FAULTS, "stall", "restart")
    byte_seconds = 10 / 115200
    model: str
    serial_prefix: ClassVar[int]
    counts_per_degree: ClassVar[float]
    counts_per_speed: ClassVar[float]
    status_message: ClassVar[int] = 0x0491
    axis_channels: ClassVar[tuple[str, ...]] = ("",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.axes = {1 << n: Axis(self, at, 1 << n) for n, at in enumerate(self.axis_channels)}
        self._restart()

    def _restart(self) -> None:
        self.speed, self.start_stop_seconds = 10.0, 1.0
        self.can_home, self._unacknowledged = True, 0
        self.updates: object = None
        for axis in self.axes.values():
            axis.motor.stop()
            axis.zero, axis.bits = axis.motor.angle, _ENABLED

    def garble(self, data: bytes) -> bytes:
        """No checksum reveals a wrong bit."""
        at = self.random.randrange(len(data))
        if self.random.random() < 0.3:
            return data[: max(at, 1)]
        return data[:at] + bytes([data[at] ^ 1 << self.random.randrange(8)]) + data[at + 1 :]

    def take_input(self) -> None:
        while len(self.inbox) >= 6:
            message, length, destination, source = struct.unpack_from("<2H2B", self.inbox)
            end = 6 + length * (destination >> 7)
            if source != 0x01 or end > 261:
                del self.inbox[0]
            elif len(self.inbox) < end:
                return
            else:
                body = bytes(self.inbox[6:end] or self.inbox[2:4])
                del self.inbox[:end]
                self._obey(message, body.ljust(14, b"\0"))

    def _say(self, message: int, data: bytes) -> None:
        self.send(struct.pack("<2H2B", message, len(data), 0x81, 0x50) + data, _LATENCY)

    def _say_short(self, message: int, first: int, second: int = 0) -> None:
        self.send(struct.pack("<H4B", message, first, second, 0x01, 0x50), _LATENCY)

    def _may_report(self) -> bool:
        self._unacknowledged += 1
        return self._unacknowledged <= _MOST_UNACKNOWLEDGED

    def _counts(self, axis: Axis) -> int:
        return round((axis.motor.angle - axis.zero) * self.counts_per_degree)

    def _report(self, message: int, axis: Axis, more_bits: int = 0) -> None:
        if self._may_report():
            self._say(
                message, struct.pack("<Hi4xI", axis.bit, self._counts(axis), axis.bits | more_bits)
            )

    def _ended(self, message: int, axis: Axis) -> None:
        # As in the one recording of a real unit.
        self._report(message, axis, _MOVING)

    def _update(self, stream: object) -> None:
        if self.updates is stream:
            for axis in self.axes.values():
                self._report(self.status_message, axis)
            self.clock.after(0.1, partial(self._update, stream))

    def _obey(self, message: int, body: bytes) -> None:
        if message == 0x0005:
            serial = self.serial_prefix * 10**6 + self.setup.number
            fields = (serial, self.model.encode(), 16, 3, 2, 1, 1, 0, len(self.axes))
            self._say(0x0006, struct.pack("<I8sH3B61x3H", *fields))
        elif message == 0x0492:
            self._unacknowledged = 0
        elif message == 0x0011:
            self.updates = object()
            self._update(self.updates)
        elif message == 0x0012:
            self.updates = None
        elif axis := self.axes.get(body[0]):
            self._obey_on(axis, message, body)

    def _obey_on(self, axis: Axis, message: int, body: bytes) -> None:
        if message == 0x0210:
            self._enable(axis, body[1] == 1)
        elif message == 0x0411:
            self._say(0x0412, struct.pack("<Hi", axis.bit, self._counts(axis)))
        elif message == 0x0429:
            self._say(0x042A, struct.pack("<HI", axis.bit, axis.bits))
        elif message == self.status_message - 1:
            self._report(self.status_message, axis)
        elif message == 0x0413:
            self.speed = max(struct.unpack_from("<i", body, 10)[0] / self.counts_per_speed, 0.01)
        elif message == 0x0440:
            self.can_home = struct.unpack_from("<2H", body, 2) == (2, 1)
        elif message == 0x0465:
            self._halt(axis)
            self._ended(0x0466, axis)
        elif message == 0x0443:
            self._move(axis, self._home_angle(), _HOMING)
        elif message == 0x0453:
            counts = struct.unpack_from("<i", body, 2)[0]
            self._move(axis, axis.zero + counts / self.counts_per_degree, 0)

    def _home_angle(self) -> float:
        return 0.0

    def _halt(self, axis: Axis) -> None:
        axis.motor.stop()
        axis.bits &= ~(_MOVING | _HOMING)

    def _enable(self, axis: Axis, on: bool) -> None:
        axis.bits = axis.bits & ~_ENABLED | _ENABLED * on
        if not on:
            self._halt(axis)

    def _move(self, axis: Axis, angle: float, homing: int) -> None:
        def arrived() -> None:
            self._halt(axis)
            if not homing:
                self._ended(0x0464, axis)
                return
            axis.zero, axis.bits = 0.0, axis.bits | _HOMED
            if self._may_report():
                self._say_short(0x0444, axis.bit)

        if not axis.bits & _ENABLED:
            return
        here = axis.motor.angle
        axis.bits = axis.bits & ~(_HOMED if homing else 0) | homing | 0x10
        travel = abs(angle - here) / self.speed
        seconds = travel + min(self.start_stop_seconds, 2 * travel**0.5)
        if self.strikes("stall") or (homing and not self.can_home):
            axis.motor.start(0.8 * here + 0.2 * angle, seconds / 5, lambda: None)
        else:
            axis.motor.start(angle, seconds, arrived)


class K10cr1Emulator(_AptEmulator):
    """It hangs while homing unless it has been told how to home."""

    model, serial_prefix, status_message = "K10CR1", 55, 0x0481
    counts_per_degree, counts_per_speed = 409600 / 3, 7329109

    def _restart(self) -> None:
        super()._restart()
        self.can_home = False


class Kdc101Emulator(_AptEmulator):
    """After a restart it reads 0 wherever it stands."""

    model, serial_prefix = "KDC101", 27
    counts_per_degree, counts_per_speed = 1919.6418578623391, 42941.66


class Mpc320Emulator(_AptEmulator):
    """Its paddles know their angles, show no status bits, and stop at the ends of their travel."""

    faults = (*_AptEmulator.faults, "knock")
    model, serial_prefix, axis_channels = "MPC320", 38, ("1", "2", "3")
    counts_per_degree, counts_per_speed = 1370 / 170, 1.0

    def _restart(self) -> None:
        super()._restart()
        self.speed, self.start_stop_seconds = 400.0, 0.05
        for axis in self.axes.values():
            axis.zero, axis.bits = 0.0, 0

    def _knock(self) -> None:
        motor = self.axes[1 << int(self.random.choice(self.cables.channels or "1")) - 1].motor
        motor.shift(5.0 if motor.angle < 85 else -5.0)

    def _home_angle(self) -> float:
        return 85.0

    def _report(self, message: int, axis: Axis, more_bits: int = 0) -> None:
        if self._may_report():
            # One client takes a speed or a motor current of 0 for the end of a move.
            speed = current = 100 * axis.motor.moving
            self._say(message, struct.pack("<Hi2H4x", axis.bit, self._counts(axis), speed, current))

    def _ended(self, message: int, axis: Axis) -> None:
        if self._may_report():
            self._say_short(message, axis.bit)

    def _obey(self, message: int, body: bytes) -> None:
        if message == 0x0210:
            for bit, axis in self.axes.items():
                self._enable(axis, bool(body[0] & bit) and body[1] == 1)
        elif message == 0x0531:
            self._say(0x0532, struct.pack("<6H", 0, 100, 685, 25, 25, 25))
        elif message not in (0x0413, 0x0429):
            super()._obey(message, body)

    def _move(self, axis: Axis, angle: float, homing: int) -> None:
        super()._move(axis, min(max(angle, 0.0), 170.0), homing)
