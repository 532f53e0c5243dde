"""A Tausand Abacus with four inputs (AB1004, AB1504, AB2504), over its binary registers."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Annotated

from pydantic import Field
from qcodes.validators import Numbers

from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.roles import CounterDriver, Gate, Timing
from photonet_drivers.roles.counting import Pair
from photonet_drivers.transport.dialogue import BadReply, Dialogue, Marker, insist

_INPUTS = "ABCD"
_DELAY, _SLEEP, _GATE, _WINDOW, _ID, _MASK, _MULTIFOLD = 64, 72, 80, 81, 83, 88, 96
_COUNT_BLOCKS = ((0, 4), (9, 3), (18, 2), (27, 1))
_STEP_NS = {"0": 5, "5": 2, "9": 1}
_NAME = re.compile(rb"Tausand Abacus AB\d{4}")
_MS = 1_000_000


def encode_time(nanoseconds: int) -> int:
    """The register value of a time: two digits and a power of ten. Integers keep it exact."""
    if nanoseconds == 0:
        return 0
    digits, exponent = nanoseconds * 10, 0
    while digits > 99:
        digits, exponent = digits // 10, exponent + 1
    return exponent << 12 | digits


def _two_digits(nanoseconds: float) -> int:
    whole = round(nanoseconds)
    return round(whole, min(2 - len(str(whole)), 0))


def _request(write: bool, register: int, value: int) -> str:
    return bytes([0x02, 0x0E + write, register, *value.to_bytes(4, "big"), 0x04]).decode("latin-1")


def take_frame(buffer: bytearray) -> str | None:
    """A frame as text, `register=value ...`, or the reply to *IDN?, which has no terminator."""
    start = buffer.find(0x7E)
    if (name := _NAME.search(buffer)) and not 0 <= start < name.start():
        text = name[0].decode()
        del buffer[: name.end()]
        return text
    if start < 0:
        # Newer units pad their name.
        del buffer[: len(buffer) - len(buffer.lstrip(b"\0\n"))]
        return None
    del buffer[:start]
    if len(buffer) < 2:
        return None
    # Nothing is escaped, so only the length says where a frame ends.
    length = buffer[1]
    plausible = length % 5 == 0 and 0 < length <= 65
    if plausible and len(buffer) < length + 3:
        return None
    if not plausible or sum(buffer[2 : length + 3]) % 256 != 0xFF:
        del buffer[:1]
        return "a frame with a bad checksum"
    fields = [buffer[at : at + 5] for at in range(2, length + 2, 5)]
    del buffer[: length + 3]
    return " ".join(f"{field[0]}={int.from_bytes(field[1:], 'big')}" for field in fields)


class _Options(WireOptions):
    window_ns: Annotated[Number, Field(ge=1, le=10_000)] = 10
    delays_ns: dict[str, Annotated[Number, Field(ge=0, le=100)]] = {}  # noqa: RUF012
    sleep_ns: Annotated[Number, Field(ge=0, le=100)] = 0
    """How long each input ignores pulses after one."""


class Abacus(Wired, CounterDriver):
    """Inputs A to D, and all six pairs."""

    option_table = _Options
    channels = tuple(_INPUTS)
    # The gate runs freely, and reading all its registers can take 80 ms.
    shortest_gate = 0.1
    timing: Timing

    def connect(self) -> Mapping[str, str | None]:
        self._prepared = False
        link = self.open_link(take_frame)
        timeout = self.options.timeout_seconds
        first = Marker("*IDN?", "Tausand Abacus")
        name = Dialogue(link, (first, first), timeout=timeout).identify("a Tausand Abacus")[0]
        model = name.rpartition(" ")[2]
        if model[2] not in "12" or model[3] not in _STEP_NS or model[5] != "4":
            raise self.fault(f"it is an {model}. This driver knows the models with four inputs.")
        one, other = (Marker(_request(False, at, 1), f"^{at}=") for at in (_MASK, _MULTIFOLD))
        self.dialogue = Dialogue(
            link, (one, other), timeout=timeout, unasked=lambda reply: reply == name
        )
        self._step = _STEP_NS[model[3]]
        self.timing = Timing((0, 100e-9), (self._step / 1e9, 10e-6), self._step / 1e9)
        self.window = self.add_parameter(
            "window",
            unit="s",
            vals=Numbers(*self.timing.windows),
            get_cmd=partial(self._read_time, _WINDOW),
            set_cmd=self.set_window,
            docstring="The coincidence window.",
        )
        for number, channel in enumerate(_INPUTS):
            self.add_parameter(
                f"delay_{channel}",
                unit="s",
                vals=Numbers(*self.timing.delays),
                get_cmd=partial(self._read_time, _DELAY + number),
                set_cmd=partial(self.set_delay, channel),
                docstring=f"The delay of input {channel}.",
            )
        return {"vendor": "Tausand", "model": model}

    def _read(self, first: int, count: int = 1) -> list[int]:
        # The vendor's library pauses too: reads fail more often without it.
        self.clock.sleep(0.001)
        pattern = " ".join(rf"{first + offset}=(\d+)" for offset in range(count))
        found = self.dialogue.ask_once(_request(False, first, count), pattern)
        return [int(value) for value in found.groups()]

    def _read_setting(self, register: int) -> int:
        (value,) = self._read(register)
        if value > 0xFFFF:
            # Real units do this now and then, with a valid checksum.
            raise BadReply(f"register {register} read {value}, which is no setting")
        return value

    def _read_time(self, register: int) -> float:
        value = insist(self.where, partial(self._read_setting, register))
        return (value & 0xFFF) * 10.0 ** ((value >> 12) - 10)

    def _write_time(self, register: int, nanoseconds: int) -> None:
        value = encode_time(nanoseconds)
        self.dialogue.tell(_request(True, register, value))
        if (held := self._read_setting(register)) != value:
            raise BadReply(f"register {register} reads {held:#x} after it was set to {value:#x}")

    def _set_time(self, register: int, seconds: float) -> float:
        nanoseconds = _two_digits(round(seconds * 1e9 / self._step) * self._step)
        with self.dialogue.link.lock:
            if not self._prepared:
                self.prepare(self.channels)
            insist(self.where, partial(self._write_time, register, nanoseconds))
        return nanoseconds / 1e9

    def set_delay(self, channel: str, seconds: float) -> float:
        self.check_timing("delay", seconds, self.timing.delays)
        return self._set_time(_DELAY + _INPUTS.index(self.channel(channel)), seconds)

    def set_window(self, seconds: float) -> float:
        self.check_timing("window", seconds, self.timing.windows)
        if self._step == 1 and seconds > 10e-9:
            # The vendor's library refuses odd windows here.
            seconds = 2e-9 * round(seconds / 2e-9)
        return self._set_time(_WINDOW, seconds)

    def prepare(self, channels: Sequence[str]) -> None:
        # Settings outlive a connection, so every one that matters is written.
        delays = self.delays_from_options()
        self._prepared = True
        self.set_window(self.options.window_ns / 1e9)
        for channel in channels:
            self.set_delay(channel, delays.get(channel, 0.0))
            self._set_time(_SLEEP + _INPUTS.index(channel), self.options.sleep_ns / 1e9)

    def count(
        self, seconds: float, pairs: Sequence[Pair] = tuple(combinations(_INPUTS, 2))
    ) -> Gate:
        self.check_count(seconds, pairs)
        nanoseconds = _two_digits(max(seconds, self.shortest_gate) * 1e3) * _MS
        with self.dialogue.link.lock:
            if not self._prepared:
                self.prepare(self.channels)
            return insist(self.where, partial(self._attempt, nanoseconds, pairs))

    def _attempt(self, nanoseconds: int, pairs: Sequence[Pair]) -> Gate:
        seconds = nanoseconds / 1e9
        # There is no start command, and the gate under way began before the optics moved. A gate
        # of 1 ms ends it, whether or not a new setting restarts the gate.
        self._write_time(_GATE, _MS)
        began = self.clock.now()
        self._write_time(_GATE, nanoseconds)
        (old,) = self._read(_ID)
        self.clock.sleep(began + seconds - self.clock.now())
        while (new := self._read(_ID)[0]) in (0, old):
            if self.clock.now() > began + 2 * seconds + self.options.timeout_seconds:
                raise BadReply("no new gate has finished")
            self.clock.sleep(0.002)
        registers = {
            first + offset: value
            for first, count in _COUNT_BLOCKS
            for offset, value in enumerate(self._read(first, count))
        }
        if self._read(_ID) != [new]:
            raise BadReply("the next gate ended while the counts were being read")
        places = {pair: sorted(map(_INPUTS.index, pair)) for pair in pairs}
        gate = Gate(
            seconds,
            {channel: registers[9 * number] for number, channel in enumerate(_INPUTS)},
            {pair: registers[8 * low + high] for pair, (low, high) in places.items()},
        )
        # An input needs two steps of its resolution to rise and fall.
        if reason := gate.impossible(0.5e9 / self._step):
            raise BadReply(reason)
        return gate
