"""A Thorlabs power meter with a photodiode head: a PM101 on a serial port, and else a PM100D."""

import math

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator
from photonet_simulators.emulators.scpi import short_forms

_KEYWORDS = """SYSTem SENSe SENSor IDN ERRor NEXT MEASure SCALar POWer DC CONFigure READ INITiate
IMMediate FETCh STATe STATus ABORt CORRection WAVelength UNIT AVERage COUNt RANGe UPPer AUTO
REFerence INPut PDIode FILTer LPASs COLLect ZERO QUEStionable OPERation CONDition"""
_SHORT = short_forms(_KEYWORDS)
_OPTIONAL = {"NEXT", "SCAL", "DC", "IMM", "COUN", "UPP", "PDI", "LPAS"}
_RANGES = tuple(5.5 * 10.0**n for n in range(-8, -1))
_WAVELENGTHS = (700, 1800)
_ERRORS = {-113: "Undefined header", -222: "Data out of range", -224: "Illegal parameter value"}
_FILTER_SECONDS = 0.05
_RANGING_SECONDS = 0.01


class _Refused(Exception):
    """The code for the error queue."""


class Pm100Emulator(WireEmulator):
    """It starts as a careless user left it: in dBm, filtered, and at another wavelength.

    An overflow is a reading over the range, of either sign.
    """

    faults = (*WIRE_FAULTS, "overflow")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        is_usb = setup.address.upper().startswith("USB")
        self.model, self._sample_seconds = ("PM100D", 3e-3) if is_usb else ("PM101", 1e-3)
        self.byte_seconds = 0.0 if is_usb else 10 / setup.options.get("baud", 115200)
        self.head: str | None = "S122C"
        self.errors: list[int] = []
        self.wavelength, self.samples, self.range, self.unit = 1064, 1, _RANGES[1], "DBM"
        self.switches = {"SENS:POW:RANG:AUTO": False, "SENS:POW:REF:STAT": True, "INP:FILT": True}
        self._last, self._last_at, self._over = 0.0, 0.0, False
        self._result, self._ready_at = "0", 0.0

    def take_input(self) -> None:
        *lines, rest = bytes(self.inbox).split(b"\n")
        self.inbox[:] = rest
        for line in filter(None, map(bytes.strip, lines)):
            header, _, argument = line.decode("latin-1").upper().partition(" ")
            self._latency = 5e-4
            try:
                name = self._name(header.rstrip("?").lstrip(":"))
                if header.endswith("?"):
                    self.send(self._query(name, argument.strip()) + "\n", self._latency)
                else:
                    self._set(name, argument.strip())
            except _Refused as error:
                self.errors = [*self.errors[:29], error.args[0]]

    @staticmethod
    def _name(header: str) -> str:
        if header.startswith("*"):
            return header
        if not all(word in _SHORT for word in header.split(":")):
            raise _Refused(-113)
        words = (_SHORT[word] for word in header.split(":"))
        name = ":".join(word for word in words if word not in _OPTIONAL)
        return "INP:FILT" if name == "INP:FILT:STAT" else name

    def _set(self, name: str, argument: str) -> None:
        if name in self.switches:
            if argument not in ("0", "1", "ON", "OFF"):
                raise _Refused(-224)
            self.switches[name] = argument in ("1", "ON")
        elif name == "SENS:POW:UNIT":
            if argument not in ("W", "DBM"):
                raise _Refused(-224)
            self.unit = argument
        elif name == "SENS:CORR:WAV":
            # Outside the head's range the old one stays, without a word.
            if _WAVELENGTHS[0] <= (wanted := round(_number(argument, 0, 1e6))) <= _WAVELENGTHS[1]:
                self.wavelength = wanted
        elif name == "SENS:AVER":
            self.samples = round(_number(argument, 1, 30_000))
        elif name == "SENS:POW:RANG":
            self.range = _range_for(_number(argument, 0, _RANGES[-1]))
            self.switches["SENS:POW:RANG:AUTO"] = False
        elif name == "INIT":
            self._result = self._reading()
            self._ready_at = self.clock.now() + self._latency
        elif name not in ("CONF:POW", "ABOR", "SENS:CORR:COLL:ZERO"):
            raise _Refused(-113)

    def _query(self, name: str, argument: str) -> str:
        if name in ("MEAS:POW", "READ"):
            return self._reading()
        if name in self.switches:
            return str(int(self.switches[name]))
        if name == "SYST:ERR":
            code = self.errors.pop(0) if self.errors else 0
            return f'{code},"{_ERRORS[code]}"' if code else '0, "No error"'
        if name == "FETC":
            self._latency += max(self._ready_at - self.clock.now(), 0)
            return self._result
        ends = dict(zip(("MIN", "MAX"), _WAVELENGTHS, strict=True))
        head = [self.head, f"1606{self.setup.number:04d}", "2-JUN-2021"]
        # The PM101 quotes its texts. The clients of the PM100D read bare ones.
        quote = '"' * (self.model == "PM101")
        replies = {
            "*IDN": f"Thorlabs,{self.model},P{self.setup.number:07d},0.1.0.1",
            "SYST:SENS:IDN": ",".join(f"{quote}{text}{quote}" for text in head) + ",1,18,33"
            if self.head
            else "no sensor,no sensor,no sensor,0,0,0",
            "SENS:CORR:WAV": f"{ends.get(argument, self.wavelength):.6E}",
            "SENS:POW:UNIT": self.unit,
            "SENS:AVER": str(self.samples),
            "SENS:POW:RANG": f"{self.range:.6E}",
            "FETC:STAT": str(int(self.clock.now() >= self._ready_at)),
            "SENS:CORR:COLL:ZERO:STAT": "0",
            "STAT:QUES:COND": str(8 * self._over),
            "STAT:OPER:COND": "0",
        }
        if name not in replies:
            raise _Refused(-113)
        return replies[name]

    def _reading(self) -> str:
        seconds, now = self.samples * self._sample_seconds, self.clock.now()
        self._latency += seconds
        watts = self.cables.watts("", seconds) if self.head else 0.0
        if self.switches["INP:FILT"]:
            watts += (self._last - watts) * math.exp((self._last_at - now) / _FILTER_SECONDS)
        self._last, self._last_at = watts, now
        if self.switches["SENS:POW:RANG:AUTO"] and (wanted := _range_for(watts)) != self.range:
            self.range = wanted
            self._latency += _RANGING_SECONDS
        self._over = bool(self.strikes("overflow")) or watts > self.range
        if self._over:
            return self.random.choice(["9.9E37", "-9.9E37"])
        # A photodiode's response grows with the wavelength, and the meter divides by it.
        watts *= self.setup.options.get("wavelength_nm", self.wavelength) / self.wavelength
        watts -= 1e-5 * self.switches["SENS:POW:REF:STAT"]
        if self.unit == "DBM":
            watts = 10 * math.log10(max(watts, 1e-15) * 1e3)
        return f"{watts:.6E}"


def _number(argument: str, low: float, high: float) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise _Refused(-224) from None
    if not low <= value <= high:
        raise _Refused(-222)
    return value


def _range_for(watts: float) -> float:
    return next((top for top in _RANGES if watts <= top), _RANGES[-1])
