"""An OZ Optics EPC driver. What its voltages do to the light belongs to the table."""

import re

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator

_CHANNELS = "1234"
_LATENCY = 0.002
_TOP_MILLIVOLTS = 5000


class OzEpcEmulator(WireEmulator):
    """It restarts into scrambling, as a unit does that was saved so."""

    faults = (*WIRE_FAULTS, "restart")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.byte_seconds = 10 / setup.options.get("baud", 9600)
        self.millivolts = dict.fromkeys(_CHANNELS, 0)
        self.hertz = dict(zip(_CHANNELS, (7, 17, 37, 71), strict=True))
        self.scrambling = self.echo = False
        self.waveform = "Sine"
        self.flash_writes = 0

    def _restart(self) -> None:
        self.millivolts, self.scrambling = dict.fromkeys(_CHANNELS, 0), True
        self._apply(_CHANNELS)

    def _apply(self, channels: str) -> None:
        for at in channels:
            # One draw stands for the whole sweep of a channel that scrambles.
            wild = self.scrambling and self.random.randint(-_TOP_MILLIVOLTS, _TOP_MILLIVOLTS)
            self.cables.hold(at, (wild or self.millivolts[at]) / 1e3)

    def take_input(self) -> None:
        *lines, self.inbox[:] = bytes(self.inbox).split(b"\n")
        for line in filter(None, (line.decode("latin-1").strip() for line in lines)):
            reply = self._obey(line.upper())
            ending = "Error!\r\n" if reply is None else f"{reply}\r\nDone\r\n"
            self.send(f"{line}\r\n" * self.echo + ending, _LATENCY)

    def _obey(self, line: str) -> str | None:
        if found := re.fullmatch(r"V([HLZ])([1-4])", line):
            line = f"V{found[2]},{_TOP_MILLIVOLTS * ('LZH'.index(found[1]) - 1)}"
        if found := re.fullmatch(r"([VF])([1-4]), *([+-]?\d{1,5})", line):
            return self._set(found[1], found[2], int(found[3]))
        if line in ("MDC", "MAC"):
            was, self.scrambling = self.scrambling, line == "MAC"
            self._apply(_CHANNELS * (was != self.scrambling))
            return f"Set To {line[1:]} Mode"
        if line in ("WF1", "WF2"):
            self.waveform, line = "Sine" if line == "WF1" else "Triangle", "WF?"
        self.flash_writes += line == "SAVE"
        volts = " ".join(f"CH{at} {value:+05d}" for at, value in self.millivolts.items())
        rates = "  ".join(f"CH{at} {value:03d}" for at, value in self.hertz.items())
        return {
            "M?": f"Work Mode: {f'AC({self.waveform})' if self.scrambling else 'DC'}",
            "V?": f"Voltage(mV): {volts}",
            "F?": f"Frequency(Hz): {rates}",
            "WF?": f"AC Waveform: {self.waveform}",
            "SAVE": "Write Setting to Flash memory",
        }.get(line)

    def _set(self, letter: str, channel: str, value: int) -> str | None:
        if letter == "V" and abs(value) <= _TOP_MILLIVOLTS:
            self.millivolts[channel] = value
            self._apply(channel)
            return f"Set CH{channel} DC Voltage at: {value}mV"
        if letter == "F" and 0 <= value <= 100:
            self.hertz[channel] = value
            return f"Set CH{channel} AC Frequency at: {value}Hz"
        return None
