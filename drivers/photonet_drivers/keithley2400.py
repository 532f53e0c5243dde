"""A Keithley 2400, or another of its series, as the source of a current or a voltage.

QCoDeS has a driver for this model, but it checks no range, never reads the error queue, and takes
a late reply for the next answer.
"""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal

from pydantic import Field
from qcodes.validators import Bool, Numbers

from photonet.files.toml import Number
from photonet_drivers.driver import Baud, Timeout, Wired, WireOptions
from photonet_drivers.roles import HeaterDriver, VoltageDriver
from photonet_drivers.transport.dialogue import BadReply, Dialogue, Marker, insist
from photonet_drivers.transport.link import take_line

_MARKERS = (
    Marker("*IDN?", r"KEITHLEY.*MODEL 24[0-4]\d[-A-Z]*,.*,"),
    Marker(":SOUR:FUNC?", r"^\s*(CURR|VOLT|MEM)\s*$"),
)
_MODELS = {
    "2400": (210.0, 1.05),
    "2401": (21.0, 1.05),
    "2410": (1100.0, 1.05),
    "2420": (63.0, 3.15),
    "2425": (105.0, 3.15),
    "2430": (105.0, 3.15),
    "2440": (42.0, 5.25),
}
"""The most volts and amperes. Any other model is held to the 2400's, and refuses what it lacks."""
# A setpoint may read back rounded to a step of its range: 5 µA on 100 mA.
_STEP = 5e-5
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[Ee][+-]?\d+)?"
# Above this range the instrument allows less current, and no heater needs it.
_MAX_VOLTS = 21.0
_LINEAR_AMPERES = 0.01
"""The compliance for a load that should draw none, such as a piezo."""
_IN_COMPLIANCE = {
    "VOLT": ("voltage", "less current flows", "an open heater"),
    "CURR": ("current", "it holds less voltage", "a short"),
}
_NOT_A_READING = 9.9e37
# "Query interrupted" and "query unterminated": what a repeated query leaves behind on GPIB.
_HARMLESS = (-410, -420)
_QUEUE_LENGTH = 10


class _Options(WireOptions):
    baud: Baud = 9600
    timeout_seconds: Timeout = 2.0
    terminals: Literal["front", "rear"] = "front"
    readback_tolerance: Annotated[Number, Field(ge=0, lt=1)] = 0.001
    """A share of the setpoint, on top of one step of the range."""


def _take_reply(buffer: bytearray) -> str | None:
    """XON-XOFF is a setting of the panel, and puts its two bytes anywhere."""
    buffer[:] = buffer.translate(None, b"\x11\x13")
    return take_line(buffer)


class Keithley2400(Wired, HeaterDriver, VoltageDriver):
    """Call ``source`` or ``voltage_source`` first: each resets it, sets limits and switches on."""

    option_table = _Options
    full_scale_amperes = 1.05
    voltage_range = (-210.0, 210.0)

    def connect(self) -> Mapping[str, str | None]:
        self._prepared = False
        self._sourced, self._sensed, self._rest = "CURR", "VOLT", 0.0
        self.dialogue = Dialogue(
            self.open_link(_take_reply),
            _MARKERS,
            timeout=self.options.timeout_seconds,
            ending="\n" if self.address.upper().startswith("GPIB") else "\r\n",
        )
        self._idn = self.dialogue.identify("a Keithley 2400 to 2440")[0]
        _, model, serial, firmware = (part.strip() for part in self._idn.split(",", 3))
        model = model.removeprefix("MODEL ")
        volts, self.full_scale_amperes = _MODELS.get(model[:4], _MODELS["2400"])
        self.voltage_range = (-volts, volts)
        self._steps: dict[str, float] = {}
        self.current = self.add_parameter(
            "current",
            unit="A",
            vals=Numbers(0, self.full_scale_amperes),
            get_cmd=partial(self._read, ":SOUR:CURR?"),
            set_cmd=partial(self.set_current, ""),
            docstring="The setpoint.",
        )
        self.voltage = self.add_parameter(
            "voltage",
            unit="V",
            get_cmd=partial(self.read_voltage, ""),
            snapshot_get=False,
            docstring="The measured voltage. The output must be on.",
        )
        self.output = self.add_parameter(
            "output",
            vals=Bool(),
            get_cmd=self._is_on,
            set_cmd=lambda on: self._set(":OUTP:STAT", float(on)),
            docstring="Whether the output is on.",
        )
        return {
            "vendor": "Keithley",
            "model": model,
            "serial": serial,
            "firmware": firmware.partition(" ")[0],
        }

    def _read(self, query: str) -> float:
        return float(self.dialogue.ask(query, _NUMBER)[0])

    def _is_on(self) -> bool:
        return self.dialogue.ask(":OUTP:STAT?", "[01]")[0] == "1"

    def _set(self, header: str, value: float) -> None:
        """Set, and read back: the instrument keeps the old value when it dislikes the new one."""

        def attempt() -> None:
            self.dialogue.tell(f"{header} {value:.7g}")
            held = float(self.dialogue.ask_once(f"{header}?", _NUMBER)[0])
            allowed = self._steps.get(header, 1e-9) + self.options.readback_tolerance * abs(value)
            if abs(held - value) > allowed:
                self._raise_errors()
                raise BadReply(f"{header} reads {held:g} after it was set to {value:g}")

        with self.dialogue.link.lock:
            insist(self.where, attempt)

    def _order(self, command: str, query: str, pattern: str) -> re.Match[str]:
        """A command, and a query that shows its effect. Both are repeated if either is lost.

        Each has a line of its own, as the GPIB 488.1 mode demands. Waiting for the reply also
        keeps a serial port with no flow control from dropping the next command.
        """

        def attempt() -> re.Match[str]:
            self.dialogue.tell(command)
            return self.dialogue.ask_once(query, pattern)

        with self.dialogue.link.lock:
            return insist(self.where, attempt)

    def _raise_errors(self) -> None:
        errors = []
        for _ in range(_QUEUE_LENGTH + 1):
            entry = self.dialogue.ask(":SYST:ERR?", r"([+-]?\d+) *, *\"?[A-Za-z].*")
            if int(entry[1]) == 0:
                break
            if int(entry[1]) not in _HARMLESS:
                errors.append(entry[0])
        if errors:
            raise self.fault(f"it reported {'; '.join(errors)}. See its manual's list of errors.")

    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        self._sourced, self._sensed, self._rest = "CURR", "VOLT", 0.0
        self._switch_on(max_amperes, min(max_volts or _MAX_VOLTS, _MAX_VOLTS))

    def prepare_voltage(
        self, channel: str, rest_volts: float, most_volts: float, max_amperes: float | None
    ) -> None:
        self._sourced, self._sensed, self._rest = "VOLT", "CURR", rest_volts
        self._switch_on(most_volts, min(max_amperes or _LINEAR_AMPERES, self.full_scale_amperes))

    def _switch_on(self, most: float, compliance: float) -> None:
        sourced, sensed = self._sourced, self._sensed
        # The reset turns the output off, and drops a fixed range or a sweep that was left behind.
        self._order("*RST", ":OUTP:STAT?", "0")
        self._prepared = True
        self._order("*CLS", ":SYST:ERR?", r"[+-]?0 *,.*")
        self._order(f":SOUR:FUNC {sourced}", ":SOUR:FUNC?", sourced)
        self._order(f':SENS:FUNC "{sensed}"', ":SENS:FUNC?", f"[ -~]*{sensed}[ -~]*")
        if self.options.terminals == "rear":
            self._order(":ROUT:TERM REAR", ":ROUT:TERM?", "REAR")
        # A fixed range spares the load the glitch of each change of range.
        fixing = f":SOUR:{sourced}:RANG"
        self._order(f"{fixing} {most:.7g}", f"{fixing}:AUTO?", "0")
        self._steps = {f":SOUR:{sourced}": _STEP * self._read(f"{fixing}?")}
        self._set(f":SOUR:{sourced}", self._rest)
        self._set(f":SENS:{sensed}:PROT", compliance)
        self._raise_errors()
        self._set(":OUTP:STAT", 1)

    def set_current(self, channel: str, amperes: float) -> None:
        if not 0 <= amperes <= self.full_scale_amperes:
            raise self.fault(f"{amperes * 1e3:g} mA is out of range. Nothing was sent.")
        if amperes and not (self._prepared and self._sourced == "CURR"):
            raise self.fault('it has no limits yet. Call source("", max_amperes=...) first.')
        self._set(":SOUR:CURR", amperes)

    def set_voltage(self, channel: str, volts: float) -> None:
        if not (self._prepared and self._sourced == "VOLT"):
            raise self.fault('it has no limits yet. Call voltage_source("", max_volts=...) first.')
        if not abs(volts) <= self.voltage_range[1]:
            raise self.fault(f"{volts:g} V is out of range. Nothing was sent.")
        self._set(":SOUR:VOLT", volts)

    def read_voltage(self, channel: str) -> float:
        return self._measure(1, "voltage")

    def read_current(self, channel: str) -> float:
        return self._measure(2, "current")

    def _measure(self, field: int, noun: str) -> float:
        # A reading with the output off is an error, and `:MEAS?` would turn the output on.
        self._require_output()
        # Two fields that another program chose could pass for these.
        self._order(":FORM:ELEM VOLT,CURR", ":FORM:ELEM?", "VOLT, *CURR")
        value = float(self.dialogue.ask(":READ?", f"({_NUMBER}), *({_NUMBER})")[field])
        if abs(value) >= _NOT_A_READING:
            raise self.fault(f"the {noun} is out of range or was not measured.")
        return value

    def _require_output(self) -> None:
        if not self._is_on():
            raise self.fault("its output is off. Was it switched off at the panel, or restarted?")

    def verify(self) -> None:
        if self._prepared:
            self._require_output()
            if self.dialogue.ask(f":SENS:{self._sensed}:PROT:TRIP?", "[01]")[0] == "1":
                limit, result, cause = _IN_COMPLIANCE[self._sensed]
                raise self.fault(
                    f"it has reached its {limit} limit, so {result} than was set. "
                    f"Look for {cause}, and check the limit and the terminals."
                )

    def make_safe(self) -> None:
        self._prepared = False
        self.even_if_replugged(self._switch_off, self._idn)

    def _switch_off(self) -> None:
        if self._rest:
            # Switched off, it would hold 0 V, which is outside the load's range.
            self.dialogue.blurt(f":SOUR:VOLT {self._rest:.7g}")
        else:
            self.dialogue.blurt(":OUTP:STAT 0")
            self._set(":OUTP:STAT", 0)
        self._set(f":SOUR:{self._sourced}", self._rest)
