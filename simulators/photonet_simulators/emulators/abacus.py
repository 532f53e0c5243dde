"""A Tausand Abacus AB1504: its registers, and its gate that runs freely."""

import math
from itertools import combinations

from photonet_simulators.emulators.emulator import (
    WIRE_FAULTS,
    Inputs,
    OpenGate,
    Setup,
    WireEmulator,
)

_INPUTS = "ABCD"
_DELAY, _SLEEP, _GATE, _WINDOW, _ID, _TIME_LEFT, _MASK = 64, 72, 80, 81, 83, 84, 88
# Six requests take 35 ms.
_LATENCY = 0.004
_COUNTERS: dict[int, tuple[str, ...]] = {9 * i: (name,) for i, name in enumerate(_INPUTS)}
_COUNTERS |= {8 * i + j: (_INPUTS[i], _INPUTS[j]) for i, j in combinations(range(4), 2)}


def _seconds(value: int) -> float:
    return (value & 0xFFF) * 10.0 ** ((value >> 12 & 0xF) - 10)


class AbacusEmulator(WireEmulator):
    """What an overflow looks like is not known. Here a counter sticks at 2^32 - 1."""

    faults = (*WIRE_FAULTS, "overflow")
    byte_seconds = 10 / 115200

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.name = b"Tausand Abacus AB1504"
        # The vendor's example program leaves input B with a sleep of 20 ns.
        self.registers = {_GATE: 0x900A, _WINDOW: 0x100A, _MASK: 0xE0, _SLEEP + 1: 0x1014}
        self.inputs = Inputs(self.cables)
        self._restart_gate()
        self.cables.before_change(self._catch_up)

    def _restart_gate(self) -> None:
        self.inputs.window = min(_seconds(self.registers[_WINDOW]), 10e-6)
        for index, name in enumerate(_INPUTS):
            self.inputs.delays[name] = _seconds(self.registers.get(_DELAY + index, 0))
        self._length = max(_seconds(self.registers[_GATE]), 1e-3)
        self.gate = OpenGate(self.inputs, self.clock.now(), self._length)
        self.registers[_ID] = 0

    def _finish_gates(self) -> None:
        # Only the last finished gate can be read, so those before it are never drawn.
        ended = math.floor((self.clock.now() - self.gate.start) / self._length)
        if ended < 1:
            return
        if ended > 1:
            start = self.gate.start + (ended - 1) * self._length
            self.gate = OpenGate(self.inputs, start, self._length)
        self.gate.catch_up(self.gate.end)
        tally = self.gate.tally
        awake = {
            name: 1 / (1 + tally[name,] / self._length * _seconds(self.registers.get(at, 0)))
            for at, name in enumerate(_INPUTS, _SLEEP)
        }
        self.registers |= {
            address: round(tally[key] * math.prod(awake[name] for name in key))
            for address, key in _COUNTERS.items()
        }
        self.registers[_ID] = (self.registers[_ID] + ended - 1) % 1_000_000 + 1
        if self.strikes("overflow"):
            self.registers[9 * self.random.randrange(4)] = 0xFFFFFFFF
        self.gate = OpenGate(self.inputs, self.gate.end, self._length)

    def _catch_up(self) -> None:
        self._finish_gates()
        self.gate.catch_up(self.clock.now())

    def take_input(self) -> None:
        while self.inbox:
            if self.inbox.startswith(b"*IDN?"):
                del self.inbox[:5]
                self.send(self.name, _LATENCY)
            elif b"*IDN?".startswith(self.inbox) or (self.inbox[0] == 2 and len(self.inbox) < 8):
                return
            elif self.inbox[0] == 2 and self.inbox[1] in (0x0E, 0x0F) and self.inbox[7] == 4:
                frame = bytes(self.inbox[:8])
                del self.inbox[:8]
                act = self._read if frame[1] == 0x0E else self._write
                act(frame[2], int.from_bytes(frame[3:7], "big"))
            else:
                del self.inbox[0]

    def _read(self, first: int, count: int) -> None:
        self._finish_gates()
        self.registers[_TIME_LEFT] = max(round((self.gate.end - self.clock.now()) * 1e3), 0)
        addresses = range(first, min(first + min(max(count, 1), 51), 256))
        payload = b"".join(
            bytes([at]) + min(self.registers.get(at, 0), 0xFFFFFFFF).to_bytes(4, "big")
            for at in addresses
        )
        self.send(bytes([0x7E, len(payload), *payload, ~sum(payload) & 0xFF]), _LATENCY)

    def _write(self, address: int, value: int) -> None:
        is_setting = _DELAY <= address <= _WINDOW or address == _MASK
        if is_setting and self.registers.get(address, 0) != value:
            self.registers[address] = value
            self._restart_gate()

    def garble(self, data: bytes) -> bytes:
        """A checksum reveals any one wrong bit."""
        at = self.random.randrange(len(data))
        return data[:at] + bytes([data[at] ^ 1 << self.random.randrange(8)]) + data[at + 1 :]
