"""Thorlabs MDT693B and MDT694B piezo drivers."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.held_voltages import HeldVoltages
from photonet_drivers.transport.dialogue import Dialogue, Marker
from photonet_drivers.transport.link import framed_by

_MARKERS = (Marker("id?", r"Model MDT69[34]B"), Marker("echo?", r"\[Echo O(n|ff)\]"))
# A reply ends in the prompt. With echo on, the request comes back first.
_REPLY = framed_by(rb"(?:\s*[a-z]+[?=][-.\d]*[\r\n])?\s*([^>]*>)")
_IDENTITY = (
    r"Model (MDT69[34]B)[ -~\r\n]*?Firmware Version: *([!-~]+)"
    r"[ -~\r\n]*?Serial#: *([!-~]+)[ -~\r\n]*>"
)
_NUMBER = r"\[? *([+-]?\d+(?:\.\d*)?) *\]?\s*>"
_UNKNOWN = r"CMD_NOT_DEFINED\s*>"
_SETTLING_SECONDS = 3.0


class _Options(WireOptions):
    tolerance_volts: Annotated[Number, Field(gt=0, le=150)] = 4.0
    """From the setpoint to the read-back, which is a few volts off on some units."""
    drift_volts: Annotated[Number, Field(gt=0, le=150)] = 0.5
    """How far a settled read-back may move."""
    poll_seconds: Annotated[Number, Field(gt=0, le=1)] = 0.05


class Mdt693b(Wired, HeldVoltages):
    """A channel's ``voltage`` reads the measured output. The unit's soft limits are kept."""

    option_table = _Options
    channels = ("X", "Y", "Z")

    def connect(self) -> Mapping[str, str | None]:
        self.dialogue = Dialogue(
            self.open_link(_REPLY), _MARKERS, timeout=self.options.timeout_seconds, ending="\r"
        )
        # Another program may have left half a line, and the commands of the older model on.
        self.dialogue.blurt("\rcm=0")
        self.dialogue.identify("an MDT693B or MDT694B, with firmware 1.09 or later,")
        found = self.dialogue.ask("id?", _IDENTITY)
        self._idn = found[0]
        self._offsets: dict[str, float] = {}
        """From each setpoint to its settled read-back."""
        present = self.channels[: 3 if found[1] == "MDT693B" else 1]
        switch = float(self.dialogue.ask("vlimit?", _NUMBER)[1])
        self.voltage_range = (0.0, switch)
        self._ranges = {
            at: (
                max(0.0, *self._soft_limits(at, "min")),
                min(switch, *self._soft_limits(at, "max")),
            )
            for at in present
        }
        self._add_outputs(present, self._measure)
        return {"vendor": "Thorlabs", "model": found[1], "firmware": found[2], "serial": found[3]}

    def _soft_limits(self, channel: str, end: str) -> list[float]:
        """The unit clips to these without a word. Only one client knows of them."""
        queries = (f"{channel.lower()}{end}?", f"sys{end}?")
        replies = [self.dialogue.ask(query, f"{_NUMBER}|{_UNKNOWN}")[1] for query in queries]
        return [float(reply or self.voltage_range[end == "max"]) for reply in replies]

    def _range_of(self, channel: str) -> tuple[float, float]:
        if channel not in self._ranges:
            raise self.fault("an MDT694B has only channel X.", channel)
        return self._ranges[channel]

    def inspect(self, channel: str) -> str:
        return "{:g} to {:g} V".format(*self._range_of(channel))

    def _measure(self, channel: str) -> float:
        return float(self.dialogue.ask(f"{channel.lower()}voltage?", _NUMBER)[1])

    def _order(self, channel: str, volts: float) -> str:
        return f"{channel.lower()}voltage={volts:.3f}"

    def set_voltage(self, channel: str, volts: float) -> None:
        if channel in self._held:
            self._require_untouched(channel)
        super().set_voltage(channel, volts)

    def _send_voltage(self, channel: str, volts: float) -> None:
        offset = self._offsets.get(channel, math.inf)
        reading = self._settle(channel, volts)
        if abs(reading - volts - offset) > self.options.drift_volts:
            # The read-back's error may differ here, or a knob was turned while the output moved.
            reading = self._settle(channel, volts)
        self._offsets[channel] = reading - volts

    def _settle(self, channel: str, volts: float) -> float:
        self.dialogue.ask(self._order(channel, volts), ">")
        deadline, reading = self.clock.now() + _SETTLING_SECONDS, self._measure(channel)
        while True:
            is_last = self.clock.now() > deadline
            self.clock.sleep(self.options.poll_seconds)
            before, reading = reading, self._measure(channel)
            is_near = abs(reading - volts) <= self.options.tolerance_volts
            if is_near and abs(reading - before) <= self.options.drift_volts / 5:
                return reading
            if is_last:
                trouble = "does not settle" if is_near else f"stays at {reading:g} V"
                raise self.fault(
                    f"it was set to {volts:g} V, but its output {trouble}. Check its knobs, its "
                    "analog inputs and the load, or raise tolerance_volts and drift_volts.",
                    channel,
                )

    def _require_untouched(self, channel: str) -> None:
        reading, before = self._measure(channel), self._held[channel] + self._offsets[channel]
        if abs(reading - before) > self.options.drift_volts:
            del self._held[channel]
            raise self.fault(
                f"its output went from {before:g} to {reading:g} V by itself. Was its knob turned, "
                "or has it restarted? If it only drifts, raise drift_volts.",
                channel,
            )

    def verify(self) -> None:
        for channel in list(self._held):
            self._require_untouched(channel)

    def make_safe(self) -> None:
        self.even_if_replugged(
            lambda: self._rest_all(lambda at, volts: self.dialogue.blurt(self._order(at, volts))),
            self._idn,
        )
