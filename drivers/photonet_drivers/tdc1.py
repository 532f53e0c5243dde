"""An S-Fifteen TDC1, in the mode that counts four singles and four fixed pairs."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Literal

from pydantic import Field
from qcodes.validators import Numbers

from photonet.errors import InputError
from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.roles import CounterDriver, Gate
from photonet_drivers.roles.counting import Pair
from photonet_drivers.transport.dialogue import BadReply, Dialogue, Marker, insist

_PAIRS = (("1", "3"), ("1", "4"), ("2", "3"), ("2", "4"))
_MAX_RATE = 250e6
# After timestamp mode a unit may need every terminator twice. Empty commands are harmless.
_AND, _END = ";;", "\r\n\r\n"
# No count uses so long a gate, and every count sets its own.
_MARKERS = (Marker("*IDN?", "TDC1"), Marker(f"time 31416{_AND}time?", r"^\s*31416\s*$"))


class _Options(WireOptions):
    level: Literal["TTL", "NIM"] = "TTL"
    trigger_volts: Annotated[Number, Field(ge=-3.3, le=3.3)] | None = None
    window_ns: Annotated[Number, Field(ge=0.001, le=10_000)] | None = None
    """It cannot be set or read. This states it, where the lab knows it."""


class Tdc1(Wired, CounterDriver):
    """Pairs are counted between inputs 1 or 2 and inputs 3 or 4."""

    option_table = _Options
    channels = ("1", "2", "3", "4")

    @classmethod
    def check_pair(cls, one: str, other: str) -> None:
        if (min(one, other), max(one, other)) not in _PAIRS:
            raise InputError(
                f"it cannot count coincidences between inputs {one} and {other}. "
                "Put Alice on inputs 1 and 2, and one port on 3 and 4"
            )

    def connect(self) -> Mapping[str, str | None]:
        self._prepared = False
        self.dialogue = Dialogue(
            self.open_link(), _MARKERS, timeout=self.options.timeout_seconds, ending=_END
        )
        # An earlier program may have left a stream of timestamps running.
        self.dialogue.link.send(f"{_END}abort{_END}".encode())
        self.clock.sleep(0.1)
        self.dialogue.listen()
        self.dialogue.link.unfinished.clear()
        reply = self.dialogue.identify("an S-Fifteen TDC1")[0]
        self.gate = self.add_parameter(
            "gate",
            unit="s",
            vals=Numbers(self.shortest_gate, self.longest_gate),
            set_cmd=None,
            initial_value=1.0,
            docstring="The gate of `counts`.",
        )
        self.counts = self.add_parameter(
            "counts",
            get_cmd=self._all_counts,
            snapshot_get=False,
            docstring="Counts one gate: singles 1 to 4, then pairs 1-3, 1-4, 2-3 and 2-4.",
        )
        # The form of the reply is not known. Units are labelled like TDC1-0049.
        serial = reply.partition("TDC1")[2].strip(" ,-_")
        return {"vendor": "S-Fifteen", "model": "TDC1", "serial": serial or None}

    def _all_counts(self) -> tuple[int, ...]:
        gate = self.count(self.gate(), _PAIRS)
        return (*gate.singles.values(), *gate.coincidences.values())

    def prepare(self, channels: Sequence[str]) -> None:
        volts = self.options.trigger_volts
        if volts is None:
            self.dialogue.ask(f"{self.options.level}{_AND}pairs{_AND}mode?", "1")
        else:
            request = f"{'NEG' if volts < 0 else 'POS'} {volts:.3f}{_AND}level?"
            held = float(self.dialogue.ask(request, r"([+-]?\d+\.?\d*)\b.*")[1])
            if abs(held - volts) > 0.1:
                raise self.fault(f"its threshold reads {held:g} V after it was set to {volts:g} V.")
        self._prepared = True

    def count(self, seconds: float, pairs: Sequence[Pair] = _PAIRS) -> Gate:
        self.check_count(seconds, pairs)
        with self.dialogue.link.lock:
            if not self._prepared:
                self.prepare(self.channels)
            gate = insist(self.where, partial(self._attempt, max(round(seconds * 1e3), 1)))
        wanted = {pair: gate.coincidences[min(pair), max(pair)] for pair in pairs}
        return Gate(gate.seconds, gate.singles, wanted)

    def _attempt(self, milliseconds: int) -> Gate:
        seconds, set_gate = milliseconds / 1e3, f"time {milliseconds}{_AND}"
        self.dialogue.ask_once(f"{set_gate}time?", str(milliseconds))
        began = self.clock.now()
        request = f"{set_gate}pairs{_AND}counts?"
        reply = self.dialogue.ask_once(request, r"[0-9]+(?:[ \t]+[0-9]+){7}", busy=seconds)
        if self.clock.now() - began < 0.99 * seconds:
            raise self.dialogue.doubt("counts arrived before the gate could have ended")
        numbers = [int(field) for field in reply[0].split()]
        gate = Gate(
            seconds,
            dict(zip(self.channels, numbers[:4], strict=True)),
            dict(zip(_PAIRS, numbers[4:], strict=True)),
        )
        if reason := gate.impossible(_MAX_RATE):
            raise BadReply(reason)
        return gate
