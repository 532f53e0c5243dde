"""A chain of Qontrol Q8iv modules, over their ASCII protocol."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import Field
from qcodes.instrument import ChannelTuple, InstrumentChannel
from qcodes.validators import Numbers

from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.roles import HeaterDriver, VoltageDriver
from photonet_drivers.transport.dialogue import Marker, OverlappingDialogue, insist

_PER_MODULE = 8
_ID = r"Q\w+-[0-9A-Fa-f*]{4}"
_MARKERS = (Marker("id?", rf"{_ID}\s*$"), Marker("FIRMWARE0?", r"v\d+\.\d+"))
_OK = "\x06?OK"
_READING = r"([+-]\d+\.\d{4})"
_ERROR = re.compile(r"E(\d\d):(\w\w)")

# These concern the request. Every other code concerns the outputs, and can come at any time.
_REFUSALS = {
    "10": "unknown command",
    "11": "bad parameter",
    "12": "unknown channel",
    "13": "operation forbidden",
    "14": "buffer overflow",
    "15": "serial error",
}
_FAULTS = {
    "01": "over-voltage",
    "02": "over-current",
    "03": "power fault",
    "04": "calibration fault",
    "05": "output fault",
    "30": "more errors than it could report",
    "90": "a restart, which may have cleared its outputs and limits",
}
_UNITS = {"I": "mA", "V": "V"}
# In recordings a fault came up to two commands after its cause.
_FAULT_SECONDS = 0.05


class _Options(WireOptions):
    reading_tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.25
    """A share of the setpoint. One recorded channel read both 18.6 and 22.0 mA."""
    margin_ma: Annotated[Number, Field(gt=0, le=5)] = 0.2
    """Added to that share, and to the limit at which the chain trips. An open channel has read
    0.038 mA."""
    margin_volts: Annotated[Number, Field(gt=0, le=2)] = 0.1


class QontrolChannel(InstrumentChannel):
    """One output. Reading ``current`` or ``voltage`` gives the measured value."""

    def __init__(self, chain: "Qontrol", number: int) -> None:
        super().__init__(chain, f"ch{number}")
        channel = str(number)
        self.current = self.add_parameter(
            "current",
            unit="A",
            vals=Numbers(0, chain.full_scale_amperes),
            get_cmd=partial(chain.read_current, channel),
            set_cmd=partial(chain.set_current, channel),
            docstring="Sets the current, and reads the measured one.",
        )
        self.voltage = self.add_parameter(
            "voltage",
            unit="V",
            get_cmd=partial(chain.read_voltage, channel),
            docstring="The measured voltage.",
        )


class Qontrol(Wired, HeaterDriver, VoltageDriver):
    """Q8iv modules on one port. Channels count from 0 along the chain: ``ch0``, ``ch1``, ...

    After the chain reports a fault, only zero can be set until ``make_safe`` is called.
    """

    option_table = _Options
    dialogue: OverlappingDialogue
    channels = tuple(str(number) for number in range(1024))

    def connect(self) -> Mapping[str, str | None]:
        self._faults: dict[str, None] = {}
        self._used: dict[str, float | None] = {}
        """The mA or V that each channel in use has accepted. None while that is in doubt."""
        self._rests: dict[str, float] = {}
        """The volts at rest of each channel that is set by its voltage."""
        self._modules: list[str] = []
        self._last_set = -math.inf
        self.dialogue = OverlappingDialogue(
            self.open_link(),
            _MARKERS,
            timeout=self.options.timeout_seconds,
            ending="\n",
            unasked=self._note_fault,
            explain=lambda reply: _REFUSALS.get(reply[1:3], "") if _ERROR.match(reply) else "",
        )
        self._first, firmware = self.dialogue.identify("a Qontrol Q8iv")
        self.dialogue.ask("nup=0", _OK)
        # Each further module may acknowledge too, and how many there are is not yet known.
        self.clock.sleep(0.2)
        self._modules = insist(self.where, self._list_modules)
        if others := [module for module in self._modules if not module.startswith("Q8iv-")]:
            raise self.fault(
                f"the chain has a {others[0]}. Only the Q8iv is known to take a current setpoint."
            )
        self.full_scale_amperes = self._read("ifull?", "mA") / 1e3
        self.voltage_range = (0.0, self._read("vfull?", "V"))
        # What the chain reported until now is about an earlier program.
        self._faults.clear()

        outputs = [QontrolChannel(self, n) for n in range(_PER_MODULE * len(self._modules))]
        for output in outputs:
            self.add_submodule(output.short_name, output)
        self.outputs = ChannelTuple(self, "outputs", QontrolChannel, outputs)
        serials = " ".join(module.partition("-")[2] for module in self._modules)
        return {"vendor": "Qontrol", "model": "Q8iv", "serial": serials, "firmware": firmware}

    def _list_modules(self) -> list[str]:
        # The list has no end mark, and its lines come in bursts up to 0.2 s apart.
        lines = self.dialogue.ask_lines("nupall?", rf"({_ID}): *(\d+)", quiet=0.3)
        if [int(line[2]) for line in lines] != list(range(len(lines))):
            raise self.dialogue.doubt("the list of modules has a gap")
        return [line[1] for line in lines]

    def _note_fault(self, reply: str) -> bool:
        found = _ERROR.search(reply)
        if found is None or found[1] in _REFUSALS:
            return False
        text = f"{_FAULTS.get(found[1], 'an internal fault')} ({found[0]})"
        if found[1] in ("01", "02") and found[2].isdigit():
            # The number is local to a module, and the line does not say which module.
            numbers = range(int(found[2]), _PER_MODULE * len(self._modules), _PER_MODULE)
            suspects = [str(n) for n in numbers if str(n) in self._used] or map(str, numbers)
            text += f" on channel {' or '.join(suspects)}"
        self._faults[text] = None
        return True

    def _raise_faults(self) -> None:
        if self._faults:
            raise self.fault(
                f"it reported {', '.join(self._faults)}. "
                "Look for an open or shorted heater, and check the supply."
            )

    def _read(self, query: str, unit: str) -> float:
        return float(self.dialogue.ask(query, f"{_READING} {unit}")[1])

    def inspect(self, channel: str) -> str:
        count = _PER_MODULE * len(self._modules)
        if int(channel) >= count:
            raise self.fault(
                f"the chain has channels 0 to {count - 1} only. "
                "Check [wiring], and that every module is seated.",
                channel,
            )
        return ""

    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        self.set_current(channel, 0.0)
        self._limit(channel, max_amperes, max_volts or math.inf)

    def prepare_voltage(
        self, channel: str, rest_volts: float, most_volts: float, max_amperes: float | None
    ) -> None:
        self._rests[channel] = rest_volts
        self.set_voltage(channel, rest_volts)
        self._limit(channel, max_amperes or math.inf, most_volts + self.options.margin_volts)

    def _limit(self, channel: str, max_amperes: float, max_volts: float) -> None:
        margin = self.options.margin_ma
        milliamperes = min(max_amperes * 1e3 + margin, self.full_scale_amperes * 1e3)
        volts = min(max_volts, self.voltage_range[1])
        for name, limit, unit in (("IMAX", milliamperes, "mA"), ("VMAX", volts, "V")):
            self.dialogue.ask(f"{name}{channel}={limit:.4f}", _OK)
            if abs((held := self._read(f"{name}{channel}?", unit)) - limit) > 0.01:
                raise self.fault(f"it holds a limit of {held:g} {unit}, not {limit:g}.", channel)

    def set_current(self, channel: str, amperes: float) -> None:
        channel = self.channel(channel)
        if not 0 <= amperes <= self.full_scale_amperes:
            raise self.fault(f"{amperes * 1e3:g} mA is out of range. Nothing was sent.", channel)
        self._rests.pop(channel, None)
        self._set("I", channel, amperes * 1e3, at_rest=not amperes)

    def set_voltage(self, channel: str, volts: float) -> None:
        channel = self.channel(channel)
        if not 0 <= volts <= self.voltage_range[1]:
            raise self.fault(f"{volts:g} V is out of range. Nothing was sent.", channel)
        self._set("V", channel, volts, at_rest=volts == self._rests.setdefault(channel, 0.0))

    def _set(self, name: str, channel: str, value: float, *, at_rest: bool) -> None:
        if not at_rest:
            self.dialogue.listen()
            self._raise_faults()
        # Four decimals are finer than the DAC. Rounding down cannot pass an upper limit.
        value = math.floor(value * 1e4 + 1e-6) / 1e4
        self._used[channel] = None
        self.dialogue.ask(f"{name}{channel}={value:.4f}", _OK)
        self._used[channel], self._last_set = value, self.clock.now()
        if not at_rest:
            self._raise_faults()

    def _name(self, channel: str) -> str:
        """What a channel is set by."""
        return "V" if channel in self._rests else "I"

    def read_current(self, channel: str) -> float:
        """Measured amperes."""
        return self._measure(f"I{self.channel(channel)}?", "mA") / 1e3

    def read_voltage(self, channel: str) -> float:
        return self._measure(f"V{self.channel(channel)}?", "V")

    def _measure(self, query: str, unit: str) -> float:
        value = self._read(query, unit)
        self._raise_faults()
        return value

    def _names(self) -> list[str]:
        return sorted(set(map(self._name, self._used))) or ["I"]

    def _begin_verify(self) -> bool:
        if self.clock.now() >= self._last_set + _FAULT_SECONDS:
            self.dialogue.send_ahead(f"{self._names()[0]}ALL?")
        return True

    def verify(self) -> None:
        # An "OK" does not vouch for the output: faults come later. One that struck at the end of
        # a gate may not have been reported yet, but it shows in the currents.
        self.clock.sleep(max(self._last_set + _FAULT_SECONDS - self.clock.now(), 0.0))
        seen = {name: insist(self.where, partial(self._read_all, name)) for name in self._names()}
        astray = []
        for channel, wanted in self._used.items():
            name = self._name(channel)
            held, unit = seen[name][int(channel)], _UNITS[name]
            if wanted is not None and not self._agrees(name, held, wanted):
                found = f"{held:g} mA flows" if unit == "mA" else f"it holds {held:g} V"
                astray.append((channel, f"{found} instead of {wanted:g} {unit}"))
        if astray:
            # The chain's own account is the better one.
            self.clock.sleep(_FAULT_SECONDS)
            self.dialogue.listen()
        self._raise_faults()
        for channel, words in astray:
            raise self.fault(
                f"{words}. Look for an open heater, and check the supply. If it only reads "
                "wrong, raise reading_tolerance.",
                channel,
            )

    def _agrees(self, name: str, held: float, wanted: float) -> bool:
        margin = self.options.margin_ma if name == "I" else self.options.margin_volts
        return bool(abs(held - wanted) <= margin + self.options.reading_tolerance * wanted)

    def _read_all(self, name: str) -> list[float]:
        count, quiet = _PER_MODULE * len(self._modules), self.options.timeout_seconds
        pattern = f"{_READING} {_UNITS[name]}"
        lines = self.dialogue.ask_lines(f"{name}ALL?", pattern, quiet=quiet, count=count)
        return [float(line[1]) for line in lines]

    def make_safe(self) -> None:
        self.even_if_replugged(self._zero_all, self._first)

    def _zero_all(self) -> None:
        rests = {
            channel: (self._name(channel), self._rests.get(channel, 0)) for channel in self._used
        }
        for channel, (name, rest) in rests.items():
            self.dialogue.blurt(f"{name}{channel}={round(rest, 4):g}")
            # The longest that a set has been seen to take. The input buffer is small.
            self.clock.sleep(0.02)
        for channel, (name, rest) in rests.items():
            self._set(name, channel, rest, at_rest=True)
            unit = _UNITS[name]
            held = self._read(f"{name}{channel}?", unit)
            if not self._agrees(name, held, rest):
                raise self.fault(f"it still reads {held:g} {unit} after setting {rest:g}.", channel)
        self._faults.clear()
