"""A bus of Thorlabs Elliptec ELL14 mounts."""

import re
from functools import partial

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator
from photonet_simulators.emulators.motor import Motor

_PULSES = 143360
_TOP_SPEED = 430.0
# Assumed. With the top speed it gives 1 s for a full turn, where users allow 1.2 s.
_START_STOP_SECONDS = 0.15
_HOMING_SECONDS = 0.7
_START_UP_SECONDS = 1.0
_LATENCY = 0.002
_GIVE_UP_SECONDS = 2.0
_DATA_LENGTH = {
    **dict.fromkeys(("ma", "mr", "sj", "so"), 8),
    **dict.fromkeys(("sv", "is"), 2),
    **dict.fromkeys(("ho", "ca", "ga"), 1),
}


def _hex(pulses: int) -> str:
    return f"{pulses & 0xFFFFFFFF:08X}"


class Unit:
    """One mount."""

    def __init__(self, bus: "Ell14Emulator", address: str) -> None:
        self.address = address
        self.group: str | None = None
        self.motor = Motor(bus, address)
        self.identity = f"0E114{bus.setup.number:03d}{int(address, 16):02d}20251801016800023000"
        self.status = "00"
        self.deaf_until = 0.0
        self.zero = 0.0
        """The angle at which it reads 0."""
        self.stored = {"j": _hex(_PULSES // 8), "o": _hex(0x400), "v": "64"}

    @property
    def pulses(self) -> int:
        """The position that it reports."""
        return round((self.motor.angle - self.zero) / 360 * _PULSES)


class Ell14Emulator(WireEmulator):
    """There is a mount at each wired address."""

    faults = (*WIRE_FAULTS, "stall", "busy", "over-current", "restart", "knock")
    byte_seconds = 10 / 9600

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.units = [Unit(self, address) for address in sorted(self.cables.channels) or "0"]
        self._last_byte = 0.0
        self._speaker: tuple[Unit | None, float] = (None, 0.0)

    def _restart(self) -> None:
        # Whether a mount keeps its home is not known, so this one loses it. Its search for the
        # motors' resonance then turns it.
        unit = self.random.choice(self.units)
        unit.motor.stop()
        unit.zero, unit.status = unit.motor.angle, "00"
        unit.motor.shift(self.random.uniform(1, 5))
        unit.deaf_until = self.clock.now() + _START_UP_SECONDS

    def _knock(self) -> None:
        self.random.choice(self.units).motor.shift(self.random.uniform(1, 5))

    def hear(self, data: bytes) -> None:
        if self.clock.now() - self._last_byte > _GIVE_UP_SECONDS:
            self.inbox.clear()
        self._last_byte = self.clock.now()
        super().hear(data)

    def take_input(self) -> None:
        while True:
            # There is no terminator: the command fixes the length, and CR cancels.
            text = re.sub("^[^0-9A-F]+", "", self.inbox.decode("latin-1"))
            length = 3 + _DATA_LENGTH.get(text[1:3], 0)
            if "\r" in text[:length]:
                self.inbox[:] = text.partition("\r")[2].encode("latin-1")
                continue
            self.inbox[:] = text[length if len(text) >= length else 0 :].encode("latin-1")
            if len(text) < length:
                return
            for unit in [unit for unit in self.units if text[0] in (unit.address, unit.group)]:
                self._obey(unit, text[1:3], text[3:length], grouped=text[0] != unit.address)

    def _say(self, unit: Unit, text: str) -> None:
        reply = f"{unit.address}{text}\r\n".encode()
        speaker, until = self._speaker
        if speaker is not unit and self.clock.now() < until:
            # Two mounts that talk at once spoil each other's bytes.
            reply = bytes(byte | 0x80 for byte in reply[:-2]) + b"\r\n"
        self._speaker = (unit, self.clock.now() + len(reply) * self.byte_seconds)
        self.send(reply, _LATENCY)

    def _obey(self, unit: Unit, command: str, data: str, grouped: bool) -> None:
        if self.clock.now() < unit.deaf_until:
            return
        if unit.motor.moving:
            self._say(unit, "GS09")
        elif not re.fullmatch("[0-9A-F]*", data):
            self._fail(unit, "03")
        elif command in ("ma", "mr", "fw", "bw", "ho"):
            self._move(unit, command, data)
        elif not grouped:
            self._answer(unit, command, data)

    def _fail(self, unit: Unit, status: str) -> None:
        unit.status = status
        self._say(unit, f"GS{status}")

    def _answer(self, unit: Unit, command: str, data: str) -> None:
        replies = {
            "in": f"IN{unit.identity}",
            "gs": f"GS{unit.status}",
            "gp": f"PO{_hex(unit.pulses)}",
            "gj": f"GJ{unit.stored['j']}",
            "go": f"HO{unit.stored['o']}",
            "gv": f"GV{unit.stored['v']}",
            "i1": "I1100428FFFFFFFF00BD008B",
            "i2": "I2100428FFFFFFFF00BD008B",
            **dict.fromkeys(("sj", "so", "sv", "ca", "us", "sk", "st", "s1", "s2"), "GS00"),
        }
        if command in ("sj", "so", "sv"):
            unit.stored[command[1]] = data
        elif command == "ca":
            unit.address = data
        elif command == "gs":
            unit.status = "00"
        if command == "ga":
            unit.group = data
            self.send(f"{data}GS00\r\n", _LATENCY)
        elif command in replies:
            self._say(unit, replies[command])
        else:
            self._fail(unit, "03")

    def _move(self, unit: Unit, command: str, data: str) -> None:
        digits = unit.stored["j"] if command in ("fw", "bw") else data.zfill(8)
        amount = int.from_bytes(bytes.fromhex(digits), "big", signed=True)
        here, unit.group = unit.pulses, None
        goals = {"ma": amount, "mr": here + amount, "fw": here + amount, "bw": here - amount}
        # It stops a few pulses off, and reports where it stopped.
        goal = goals[command] + round(self.random.gauss(0, 2)) if command != "ho" else 0
        seconds = _START_STOP_SECONDS + abs(goal - here) / _PULSES * 360 / _TOP_SPEED
        seconds += _HOMING_SECONDS * (command == "ho")
        if command == "ho":
            unit.zero, here = 0.0, round(unit.motor.angle / 360 * _PULSES)
        if self.strikes("over-current"):
            self._fail(unit, "0D")
        elif self.strikes("stall"):
            stuck = unit.zero + (0.8 * here + 0.2 * goal) * 360 / _PULSES
            unit.motor.start(stuck, 1.5, partial(self._fail, unit, "02"))
        else:
            if self.strikes("busy"):
                self._say(unit, "GS09")
            unit.motor.start(
                unit.zero + goal * 360 / _PULSES,
                seconds,
                lambda: self._say(unit, f"PO{_hex(goal)}"),
            )
