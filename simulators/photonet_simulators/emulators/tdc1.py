"""An S-Fifteen TDC1: its two counter modes, and its stream of timestamps."""

import re
import struct
from collections.abc import Iterable
from functools import partial

from photonet_simulators.emulators.emulator import (
    WIRE_FAULTS,
    Clicks,
    Inputs,
    OpenGate,
    Setup,
    WireEmulator,
)

_LATENCY = 0.001
_MODES = {"SINGLES": 0, "PAIRS": 1, "TIMESTAMP": 3}
_SINGLES = (("1",), ("2",), ("3",), ("4",))
_PAIRS = (("1", "3"), ("1", "4"), ("2", "3"), ("2", "4"))
_TICK = 2e-9
_HALF_PERIOD = 1 << 26
_DUMMY_OFFSET = 3960
_MOST_WORDS = 200_000


def timestamp_words(events: Iterable[tuple[int, int]], dummy_tick: int | None) -> bytes:
    """Half a period of the stream, from (tick, input bits). With no event it is a dummy word."""
    words = sorted(events) or ([] if dummy_tick is None else [(dummy_tick, 0b10001)])
    return b"".join(struct.pack("<I", (tick << 5 | bits) & 0xFFFFFFFF) for tick, bits in words)


class Tdc1Emulator(WireEmulator):
    """What an overflow looks like is not known. Here a counter sticks at 2^32 - 1."""

    faults = (*WIRE_FAULTS, "overflow")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.inputs = Inputs(self.cables)
        self.gate: OpenGate | None = None
        self._stream: object = None
        self._needs_two_terminators = False
        self._reset()
        self.cables.before_change(self._catch_up)

    def _catch_up(self) -> None:
        if self.gate:
            self.gate.catch_up(self.clock.now())

    def _reset(self) -> None:
        self.mode, self.milliseconds, self.threshold, self._reference = 0, 1000, -0.5, "0"

    def take_input(self) -> None:
        # Commands wait while a gate is open.
        while self.gate is None:
            # Seen on a real unit after timestamp mode: a command waits for one more terminator.
            ahead = rb"(?=[^;\n]*[;\n])" if self._needs_two_terminators else b""
            found = re.match(rb"([^;\n]*)[;\n]" + ahead, bytes(self.inbox))
            if found is None:
                return
            del self.inbox[: found.end()]
            if (reply := self._obey(found[1].decode("latin-1").strip().upper())) is not None:
                self.send(f"{reply}\r\n", _LATENCY)

    def _obey(self, command: str) -> str | None:
        if command in _MODES:
            self._needs_two_terminators |= self.mode == 3 and command != "TIMESTAMP"
            self.mode = _MODES[command]
        elif found := re.fullmatch(r"TIME *(\d{1,5})", command):
            self.milliseconds = int(found[1]) % 65536
        elif found := re.fullmatch(r"(?:POS|NEG) *([+-]?\d+\.?\d*)", command):
            self.threshold = min(max(float(found[1]), -3.3), 3.3)
        elif found := re.fullmatch(r"REFCLK *([012])", command):
            self._reference = found[1]
        elif command in ("TTL", "NIM"):
            self.threshold = 1.6 if command == "TTL" else -0.5
        elif command == "*RST":
            self._reset()
        elif command == "ABORT":
            self._stream = None
        elif command == "COUNTS?" and self.mode == 3:
            self._stream = stream = object()
            self._plan_stream(stream, self.clock.now(), 0)
        elif command == "COUNTS?":
            self.gate = OpenGate(self.inputs, self.clock.now(), self.milliseconds / 1e3)
            self.clock.at(self.gate.end, partial(self._close_gate, self.gate))
        return {
            "*IDN?": f"S-Fifteen TDC1-{self.setup.number:04d}",
            "MODE?": str(self.mode),
            "TIME?": str((self.milliseconds + 32768) % 65536 - 32768),
            "LEVEL?": f"{self.threshold:.3f} V",
            "REFCLK?": self._reference,
            "ECLOCK?": "0",
        }.get(command)

    def _close_gate(self, gate: OpenGate) -> None:
        self.gate = None
        gate.catch_up(gate.end)
        numbers = [gate.tally[key] for key in _SINGLES + _PAIRS * self.mode]
        if self.strikes("overflow"):
            numbers[self.random.randrange(len(numbers))] = 0xFFFFFFFF
        self.send(" ".join(map(str, numbers)) + "\r\n", _LATENCY)
        self.take_input()

    def _plan_stream(self, stream: object, start: float, first: int) -> None:
        due = (first // _HALF_PERIOD + 1) * _HALF_PERIOD + _DUMMY_OFFSET
        last = min(due, round(self.milliseconds / 1e3 / _TICK) or due)

        def send() -> None:
            if self._stream is stream:
                tally = self.inputs.draw(start + first * _TICK, (last - first) * _TICK)
                events = self._scatter(tally, first, last)
                self.send(timestamp_words(events.items(), due if last == due else None))
                if last == due:
                    self._plan_stream(stream, start, due)

        self.clock.at(start + last * _TICK, send)

    def _scatter(self, tally: Clicks, first: int, last: int) -> dict[int, int]:
        events: dict[int, int] = {}
        for key, count in tally.items():
            if len(key) == 1:
                count -= sum(n for pair, n in tally.items() if len(pair) == 2 and key[0] in pair)
            for _ in range(min(count, _MOST_WORDS)):
                tick = self.random.randrange(first, last)
                events[tick] = events.get(tick, 0) | sum(1 << int(at) - 1 for at in key)
        return events
