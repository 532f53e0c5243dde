"""A chain of Qontrol Q8iv modules, firmware 2.4.1: the ASCII and the binary protocol."""

import math
import re
from functools import partial

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Fault, Setup, WireEmulator

_FULL = {"V": 12.0, "I": 24.0, "VMAX": 12.0, "IMAX": 24.0}
_STEPS = 65535
_LONGEST_LINE = 85
# The middle of the recorded ranges, USB latency included.
_SET_SECONDS, _READ_SECONDS, _MODULE_SECONDS = 0.011, 0.017, 0.05
_TRIP_SECONDS = 0.015
_BINARY = {
    **{0x00: "V", 0x01: "I", 0x02: "VMAX", 0x03: "IMAX", 0x0A: "VIP", 0x20: "VFULL"},
    **{0x21: "IFULL", 0x22: "NCHAN", 0x23: "FIRMWARE", 0x24: "ID", 0x25: "LIFETIME", 0x32: "NUP"},
}
_COMMAND = re.compile(r"([A-Z]+?)(ALL|VEC\d+|\d+)?\s*(\?|=(.*))")
_PER_CHANNEL = (*_FULL, "VIP")


class _Refused(Exception):
    """The error line to answer with."""


class QontrolEmulator(WireEmulator):
    """The chain has as many modules as its wired channels need."""

    faults = (*WIRE_FAULTS, "over-current")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        modules = max(map(int, self.cables.channels), default=0) // 8 + 1
        self.ids = [f"Q8iv-{setup.number + 0x100 * module:04X}" for module in range(modules)]
        self.milliamperes = [0.0] * (8 * modules)
        self.limits = {name: [_FULL[name]] * (8 * modules) for name in ("VMAX", "IMAX")}
        self._open_volts, self._biases = [0.0] * (8 * modules), [0.0] * (8 * modules)
        self.numbering_acknowledgements = modules
        """Recordings of two modules show one, and also two."""
        self._last_was_a_read = False

    def inject(self, fault: Fault) -> None:
        super().inject(fault)
        if self.strikes("over-current"):
            self._trip(self.milliamperes.index(max(self.milliamperes)), "02")

    def take_input(self) -> None:
        while self.inbox:
            try:
                if not (self._take_binary() if self.inbox[0] & 0x80 else self._take_line()):
                    return
            except _Refused as error:
                self.send(f"{error}\n", _SET_SECONDS)

    def _take_line(self) -> bool:
        line, end, _ = bytes(self.inbox).partition(b"\n")
        if not end:
            return False
        del self.inbox[: len(line) + 1]
        if len(line) + 1 > _LONGEST_LINE:
            raise _Refused("E14:00\nE15:00")
        if text := line.decode("latin-1").strip().upper():
            found = _COMMAND.fullmatch(text)
            if found is None:
                raise _Refused("E10:00")
            name, target = found[1], found[2] or "0"
            first = None if target == "ALL" else int(target.removeprefix("VEC"))
            if found[3] == "?":
                self._query(name, first)
            else:
                words = found[4].split(",")
                if not all(re.fullmatch(r"\s*\+?(\d+\.?\d*|\.\d+)\s*", word) for word in words):
                    raise _Refused("E11:03")
                self._set(name, first, [float(word) for word in words])
        return True

    def _take_binary(self) -> bool:
        header, is_vector = self.inbox[0], self.inbox[0] & 0x02
        length = 7 + 2 * int.from_bytes(self.inbox[5:7], "big") if is_vector else 7
        if len(self.inbox) < max(length, 7):
            return False
        frame = bytes(self.inbox[:length])
        del self.inbox[:length]
        name = _BINARY.get(frame[1])
        if name is None or header.bit_count() % 2:
            raise _Refused("E10:00")
        first = None if header & 0x20 else int.from_bytes(frame[3:5], "big")
        if header & 0x10:
            unit = f"Q8iv-{frame[2:4].hex().upper()}"
            if unit not in self.ids:
                return True
            first = 8 * self.ids.index(unit) + frame[4]
        if header & 0x08:
            self._query(name, first)
        else:
            places = range(7 if is_vector else 5, length, 2)
            words = [int.from_bytes(frame[at : at + 2], "big") for at in places]
            self._set(name, first, [word * _FULL.get(name, 0) / _STEPS for word in words])
        return True

    def _query(self, name: str, channel: int | None) -> None:
        sags, self._last_was_a_read = self._last_was_a_read and name == "I", name in _PER_CHANNEL
        if channel is None:
            step = 1 if name in _PER_CHANNEL else 8
            for first in range(0, len(self.milliamperes), 8):
                value = self._sagging if sags else partial(self._value, name)
                lines = [value(at) + "\n" for at in range(first, first + 8, step)]
                self.send("".join(lines), _READ_SECONDS + first // 8 * _MODULE_SECONDS / 3)
        elif channel >= len(self.milliamperes):
            raise _Refused("E12:00")
        else:
            self.send(self._value(name, channel) + "\n", _READ_SECONDS)

    def _sagging(self, channel: int) -> str:
        """A recorded `IALL?` straight after another read was 15% low. Open channels leak."""
        leak = 0.0038 * self._open_volts[channel]
        return f"{max(0.85 * self.milliamperes[channel], leak):+.4f} mA"

    def _volts(self, channel: int) -> float:
        amperes = self.milliamperes[channel] / 1e3
        if not amperes:
            return self._open_volts[channel]
        return amperes * self.cables.ohms(str(channel), amperes)

    def _value(self, name: str, channel: int) -> str:
        module = channel // 8
        volts, milliamperes = f"{self._volts(channel):+.4f} V", self.milliamperes[channel]
        values = {
            "V": volts,
            "I": f"{milliamperes:+.4f} mA",
            "VIP": f"{module},{channel % 8}: {volts}, {milliamperes:+.4f} mA",
            "VMAX": f"{self.limits['VMAX'][channel]:+.4f} V",
            "IMAX": f"{self.limits['IMAX'][channel]:+.4f} mA",
            "VFULL": "+12.0000 V",
            "IFULL": "+24.0000 mA",
            "NCHAN": "8",
            "FIRMWARE": "v2.4.1",
            "LIFETIME": f"{int(self.clock.now())} s",
            "ID": self.ids[module],
            "NUP": f"{self.ids[module]}: {module}",
        }
        if name not in values:
            raise _Refused("E10:00")
        return values[name]

    def _set(self, name: str, first: int | None, values: list[float]) -> None:
        self._last_was_a_read = False
        if name == "NUP":
            for module in range(self.numbering_acknowledgements):
                self.send("OK\n" if module else "\x06OK\n", _SET_SECONDS + module * _MODULE_SECONDS)
            return
        if name not in _FULL:
            raise _Refused("E10:00")
        if first is None:
            first, values = 0, values[:1] * len(self.milliamperes)
        if first + len(values) > len(self.milliamperes):
            raise _Refused("E12:00")
        if not values or max(values) > _FULL[name]:
            raise _Refused("E11:03")
        modules = {channel // 8 for channel in range(first, first + len(values))}
        self.send("OK\n" * len(modules), _SET_SECONDS)
        for channel, value in enumerate(values, first):
            self._apply(
                name, channel, int(value / _FULL[name] * _STEPS + 1e-9) * _FULL[name] / _STEPS
            )

    def _apply(self, name: str, channel: int, value: float) -> None:
        milliamperes = self.milliamperes[channel]
        if name == "I":
            milliamperes, self._open_volts[channel] = value, 0.0
        elif name == "V":
            milliamperes = 1e3 * self.cables.amperes_at(str(channel), value)
            self._open_volts[channel] = value
        else:
            self.limits[name][channel] = value
        amperes = milliamperes / 1e3
        ohms = self.cables.ohms(str(channel), amperes)
        volts = amperes * ohms if amperes else self._open_volts[channel]
        if milliamperes > self.limits["IMAX"][channel]:
            self._trip(channel, "02")
        elif volts > self.limits["VMAX"][channel] + 1e-3 or math.isinf(volts):
            self._trip(channel, "01")
        else:
            self._flow(channel, milliamperes)

    def _flow(self, channel: int, milliamperes: float) -> None:
        if milliamperes != self.milliamperes[channel]:
            self.milliamperes[channel] = milliamperes
            self.cables.drive(str(channel), milliamperes / 1e3)
        if (volts := self._open_volts[channel]) != self._biases[channel]:
            self._biases[channel] = volts
            self.cables.bias(str(channel), volts)

    def _trip(self, channel: int, code: str) -> None:
        # Whether a real output then drops to zero or is clamped is not known.
        self._open_volts[channel] = 0.0
        self._flow(channel, 0.0)
        self.clock.after(_TRIP_SECONDS, partial(self.send, f"E{code}:{channel % 8:02d}\n"))
