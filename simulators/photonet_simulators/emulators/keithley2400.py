"""A Keithley 2400: the part of its SCPI that sourcing into a resistor needs."""

import math
import re

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Fault, Setup, WireEmulator
from photonet_simulators.emulators.scpi import short_forms

_KEYWORDS = """SOURce SENSe VOLTage CURRent RESistance FUNCtion LEVel IMMediate AMPLitude RANGe AUTO
PROTection TRIPped NPLCycles OUTPut STATe FORMat ELEMents TRIGger COUNt SYSTem ERRor NEXT MEASure
CONFigure READ ABORt ROUTe TERMinals DC TIME STATus FRONt REAR"""
_SHORT = short_forms(_KEYWORDS)
_OPTIONAL = {"SENS", "LEV", "IMM", "AMPL", "STAT", "NEXT", "DC"}
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_DECADES = tuple(10.0**n for n in range(-6, 1))
# Each model's ranges of voltage and of current.
_RANGES = {
    "2400": ((0.2, 2.0, 20.0, 200.0), _DECADES),
    "2410": ((0.2, 2.0, 20.0, 1100 / 1.05), (*_DECADES[:4], 0.02, 0.1, 1.0)),
    "2420": ((0.2, 2.0, 20.0, 60.0), (*_DECADES[1:], 3.0)),
    "2425": ((0.2, 2.0, 20.0, 100.0), (*_DECADES[1:], 3.0)),
    "2430": ((0.2, 2.0, 20.0, 100.0), (*_DECADES[1:], 3.0)),
    "2440": ((0.2, 2.0, 10.0, 40.0), (*_DECADES[1:], 5.0)),
}
# Each number after *RST, and its lowest and highest value on a 2400.
_NUMBERS = {
    "SOUR:VOLT": (0.0, -210, 210),
    "SOUR:CURR": (0.0, -1.05, 1.05),
    "VOLT:PROT": (21.0, 2e-4, 210),
    "CURR:PROT": (105e-6, 1e-9, 1.05),
    "SOUR:VOLT:RANG": (21.0, -210, 210),
    "SOUR:CURR:RANG": (105e-6, -1.05, 1.05),
    "VOLT:RANG": (21.0, -210, 210),
    "CURR:RANG": (105e-6, -1.05, 1.05),
    "VOLT:NPLC": (1.0, 0.01, 10),
    "CURR:NPLC": (1.0, 0.01, 10),
    "TRIG:COUN": (1.0, 1, 2500),
}
_ERRORS = {
    -113: "Undefined header",
    -140: "Character data error",
    -222: "Parameter data out of range",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -440: "Query UNTERMINATED after indefinite response",
    803: "Not permitted with OUTPUT off",
}
_NOT_MEASURED = 9.91e37
_STEPS_PER_RANGE = 20_000


class _Refused(Exception):
    """The code for the error queue."""


class Keithley2400Emulator(WireEmulator):
    """Replies end in LF. An over-current is a load that drives the source into compliance."""

    faults = (*WIRE_FAULTS, "over-current")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if not setup.address.upper().startswith("GPIB"):
            self.byte_seconds = 10 / setup.options.get("baud", 9600)
        self.errors: list[int] = []
        self.amperes = self.volts = 0.0
        self._load_failed = False
        self.model = "2400"
        self.is_488_1 = self.xon_xoff = False
        """Settings of the panel."""
        self.buffered_lines = math.inf
        """With no flow control, how many lines it can take between two replies."""
        self._unanswered = 0
        self._reset()

    def _ranges(self, quantity: str) -> tuple[float, ...]:
        return _RANGES[self.model][quantity == "CURR"]

    def _range_for(self, quantity: str, value: float) -> float:
        return next(r for r in self._ranges(quantity) if abs(value) <= 1.05 * r * (1 + 1e-9)) * 1.05

    def _reset(self) -> None:
        self.numbers = {name: limits[0] for name, limits in _NUMBERS.items()}
        self.switches = {f"{name}:AUTO": True for name in _NUMBERS if name.endswith("RANG")}
        self.switches["OUTP"] = False
        self.words = {"SOUR:FUNC": "VOLT", "ROUT:TERM": "FRON"}
        self.measured, self.elements = {"CURR"}, set(_ELEMENTS)
        self.in_compliance = False

    def inject(self, fault: Fault) -> None:
        super().inject(fault)
        if self.strikes("over-current"):
            self._load_failed = True
            self._settle()

    def take_input(self) -> None:
        *lines, rest = re.split(rb"[\r\n]", bytes(self.inbox))
        self.inbox[:] = rest
        for line in filter(None, lines):
            self._latency, replies, path = 0.002, [], list[str]()
            try:
                self._unanswered += 1
                if self._unanswered > self.buffered_lines:
                    self._unanswered = 0
                    raise _Refused(-363)
                if self.is_488_1 and b"?" in line and b";" in line:
                    raise _Refused(-440)
                for command in filter(None, map(str.strip, line.decode("latin-1").split(";"))):
                    header, _, argument = command.upper().partition(" ")
                    words = header.rstrip("?").lstrip(":").split(":")
                    if not words[0].startswith("*"):
                        words = words if header.startswith(":") else path + words
                        path = words[:-1]
                    name = self._name(words)
                    if header.endswith("?"):
                        replies.append(self._query(name))
                    else:
                        self._set(name, argument.strip())
                        self._settle()
            except _Refused as error:
                self.errors = [*self.errors[:9], -350 if len(self.errors) >= 10 else error.args[0]]
            if replies:
                reply, self._unanswered = ";".join(replies), 0
                if self.xon_xoff:
                    reply = f"\x13{reply[:2]}\x11{reply[2:]}"
                self.send(reply + "\n" + "\x11" * self.xon_xoff, self._latency)

    def _name(self, words: list[str]) -> str:
        if words[0].startswith("*"):
            return words[0]
        if not all(word in _SHORT for word in words):
            raise _Refused(-113)
        return ":".join(_SHORT[word] for word in words if _SHORT[word] not in _OPTIONAL)

    def _choices(self, argument: str, allowed: tuple[str, ...]) -> list[str]:
        words = [word.strip(" \"'").removesuffix(":DC") for word in argument.split(",")]
        chosen = [_SHORT.get(word, "") for word in words]
        if not set(chosen) <= set(allowed):
            raise _Refused(-140)
        return chosen

    def _set(self, name: str, argument: str) -> None:
        if name in _NUMBERS:
            self._set_number(name, argument)
        elif name in self.switches:
            if argument not in ("0", "1", "ON", "OFF"):
                raise _Refused(-140)
            self.switches[name] = argument in ("1", "ON")
        elif name in self.words:
            allowed = ("VOLT", "CURR") if name == "SOUR:FUNC" else ("FRON", "REAR")
            self.words[name] = self._choices(argument, allowed)[0]
        elif name == "FUNC":
            self.measured.update(self._choices(argument, _ELEMENTS[:3]))
        elif name == "FORM:ELEM":
            self.elements = set(self._choices(argument, _ELEMENTS))
        elif name in ("CONF:VOLT", "CONF:CURR"):
            self._configure(name[5:])
        elif name == "*RST":
            self._reset()
        elif name == "*CLS":
            self.errors.clear()
        elif name != "ABOR":
            raise _Refused(-113)

    def _set_number(self, name: str, argument: str) -> None:
        try:
            value = float(argument)
        except ValueError:
            raise _Refused(-140) from None
        _, low, high = _NUMBERS[name]
        if name.endswith(("VOLT", "CURR", "PROT", "RANG")):
            high = 1.05 * self._ranges("VOLT" if "VOLT" in name else "CURR")[-1] * (1 + 1e-9)
            low = -high if low < 0 else low
        if not self.switches.get(f"{name}:RANG:AUTO", True):
            high = self.numbers[f"{name}:RANG"] * (1 + 1e-9)
            low = -high
        if not low <= value <= high:
            raise _Refused(-222)
        if name.endswith("RANG"):
            value = self._range_for(name.split(":")[-2], value)
            self.switches[f"{name}:AUTO"] = False
        elif not self.switches.get(f"{name}:RANG:AUTO", True):
            # Whether a real unit reads its setpoint back rounded is not known.
            step = self.numbers[f"{name}:RANG"] / 1.05 / _STEPS_PER_RANGE
            value = round(value / step) * step
        self.numbers[name] = value

    def _configure(self, quantity: str) -> None:
        self.measured = {quantity}
        self.switches.update({"OUTP": True, f"{quantity}:RANG:AUTO": True})

    def _query(self, name: str) -> str:
        if name in _NUMBERS:
            return f"{self.numbers[name]:+.6E}"
        if name in self.switches:
            return str(int(self.switches[name]))
        if name in self.words:
            return self.words[name]
        if name in ("VOLT:PROT:TRIP", "CURR:PROT:TRIP"):
            return str(int(self.in_compliance and name[:4] != self.words["SOUR:FUNC"]))
        if name in ("MEAS:VOLT", "MEAS:CURR", "MEAS:RES"):
            self._configure(name[5:])
            self._settle()
            return self._reading()
        if name == "READ":
            return self._reading()
        if name == "SYST:ERR":
            code = self.errors.pop(0) if self.errors else 0
            return f'{code},"{_ERRORS.get(code, "No error")}"'
        constants = {
            "*IDN": f"KEITHLEY INSTRUMENTS INC.,MODEL {self.model},{self.setup.number:07d},"
            "C30   Mar 17 2006 09:29:29/A02  /K/J",
            "*OPC": "1",
            "FUNC": ",".join(f'"{quantity}:DC"' for quantity in sorted(self.measured)),
            "FORM:ELEM": ",".join(e for e in _ELEMENTS if e in self.elements),
        }
        if name not in constants:
            raise _Refused(-113)
        return constants[name]

    def _reading(self) -> str:
        if not self.switches["OUTP"]:
            raise _Refused(803)
        sourced = self.words["SOUR:FUNC"]
        self._latency += 0.003 + 0.02 * self.numbers["VOLT:NPLC"]
        true = {"VOLT": self.volts, "CURR": self.amperes}
        true["RES"] = self.volts / self.amperes if self.amperes else 9.9e37
        values = dict.fromkeys(true, _NOT_MEASURED) | {sourced: self.numbers[f"SOUR:{sourced}"]}
        values |= {quantity: true[quantity] for quantity in self.measured}
        bits = [2] * (self.words["ROUT:TERM"] == "FRON") + [3] * self.in_compliance
        bits += [11 + _ELEMENTS.index(quantity) for quantity in self.measured]
        bits.append(14 + _ELEMENTS.index(sourced))
        values |= {"TIME": self.clock.now(), "STAT": sum(1 << bit for bit in bits)}
        return ",".join(f"{values[e]:+.6E}" for e in _ELEMENTS if e in self.elements)

    def _settle(self) -> None:
        sourced = self.words["SOUR:FUNC"]
        limited = "VOLT" if sourced == "CURR" else "CURR"
        level = self.numbers[f"SOUR:{sourced}"] if self.switches["OUTP"] else 0.0
        is_auto = self.switches[f"SOUR:{sourced}:RANG:AUTO"]
        span = self._range_for(sourced, level) if is_auto else self.numbers[f"SOUR:{sourced}:RANG"]
        step = span / 1.05 / _STEPS_PER_RANGE
        level = round(level / step) * step
        limit = self.numbers[f"{limited}:PROT"]
        if not self.switches[f"{limited}:RANG:AUTO"]:
            limit = min(limit, self.numbers[f"{limited}:RANG"])
        flowing = abs(level) if sourced == "CURR" else self.cables.amperes_at("", level)
        ohms = self.cables.ohms("", flowing)
        if self._load_failed:
            ohms = math.inf if sourced == "CURR" else 1e-3
        response = 0.0 if not level else level * ohms if sourced == "CURR" else level / ohms
        self.in_compliance = abs(response) > limit
        if self.in_compliance:
            response = math.copysign(limit, level)
            level = response / ohms if sourced == "CURR" else response * ohms
        amperes, volts = (level, response) if sourced == "CURR" else (response, level)
        if volts != self.volts and sourced == "VOLT":
            self.cables.bias("", volts)
        self.volts = volts
        if amperes != self.amperes:
            self.amperes = amperes
            self.cables.drive("", abs(amperes))
