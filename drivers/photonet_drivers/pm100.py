"""Thorlabs PM100D, PM100USB and PM101 power meters, over SCPI.

The driver in qcodes_contrib_drivers returns an over-range as a power, and never sets the unit.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from photonet.files.toml import Number
from photonet_drivers.driver import Wired, WireOptions
from photonet_drivers.roles.power import MeterDriver
from photonet_drivers.transport.dialogue import ATTEMPTS, BadReply, Dialogue, Marker, insist

_MARKERS = (
    Marker("*IDN?", r"(?i)^\W*thorlabs[^,]*, *PM10[01][^,]*,[^,]*,"),
    Marker("SYST:SENS:IDN?", r'(?i)^\W*no sensor|^([^,]*,){3}( *"?\d+"? *,){2} *"?\d+"?\s*$'),
)
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?"
_READING = rf"(?i){_NUMBER}|[+-]?(?:inf(?:inity)?|nan)"
_OVER_RANGE = 1e12
_LEAST_WATTS = -0.01
"""A zeroed head reads a little below 0 in the dark, but nothing like this."""
_MEASURES_POWER, _HAS_WAVELENGTH = 1, 32
_RANGING = 4
_RANGING_SECONDS = 0.01
_MOST_ERRORS = 30


class _Options(WireOptions):
    wavelength_nm: Annotated[Number, Field(ge=100, le=30_000)]
    range_mw: Annotated[Number, Field(gt=0, le=1e6)] | None = None


class Pm100(Wired, MeterDriver):
    """One meter with one head. It chooses its own range unless ``range_mw`` is given."""

    option_table: ClassVar[type[WireOptions]] = _Options

    def connect(self) -> Mapping[str, str | None]:
        self._prepared, self._samples = False, 0
        self.dialogue = Dialogue(
            self.open_link(), _MARKERS, timeout=self.options.timeout_seconds, ending="\n"
        )
        identity, head = self.dialogue.identify("a Thorlabs PM100 or PM101")
        _, model, serial, firmware = _fields(identity)[:4]
        self._head = _fields(head)
        self._sample_seconds = 1e-3 if model.upper().startswith("PM101") else 3e-3
        self.power = self.add_parameter(
            "power",
            unit="W",
            get_cmd=partial(self._read_power, "", 0.01),
            snapshot_get=False,
            docstring="An average over 10 ms.",
        )
        self.wavelength = self.add_parameter(
            "wavelength",
            unit="nm",
            get_cmd=lambda: float(self.dialogue.ask("SENS:CORR:WAV?", _NUMBER)[0]),
            docstring="What the head's response is corrected for.",
        )
        return {"vendor": "Thorlabs", "model": model, "serial": serial, "firmware": firmware}

    def inspect(self, channel: str) -> str:
        name = self._head[0]
        if name.lower() == "no sensor":
            raise self.fault("it has no sensor. Plug its head in.")
        if not int(self._head[-1]) & _MEASURES_POWER:
            raise self.fault(f"its head, {name}, does not measure power.")
        if int(self._head[-1]) & _HAS_WAVELENGTH:
            low, high = (
                float(self.dialogue.ask(f"SENS:CORR:WAV? {end}", _NUMBER)[0])
                for end in ("MIN", "MAX")
            )
            if not low <= self.options.wavelength_nm <= high:
                raise self.fault(
                    f"its head, {name}, covers {low:g} to {high:g} nm, and wavelength_nm is "
                    f"{self.options.wavelength_nm:g}."
                )
        return f"head {name}"

    def _prepare_meter(self, channel: str) -> None:
        # All of these may be left over from an earlier program, whose errors are none of ours.
        self._errors()
        if int(self._head[-1]) & _HAS_WAVELENGTH:
            self._set("SENS:CORR:WAV", round(self.options.wavelength_nm))
        self._set("SENS:POW:UNIT", "W")
        self._set("SENS:POW:REF:STAT", 0)
        if self._head[3] == "1":
            # A photodiode's 3 Hz filter would mix each reading with the one before.
            self._set("INP:FILT", 0)
        self._set("SENS:POW:RANG:AUTO", int(self.options.range_mw is None))
        if self.options.range_mw is not None:
            watts = self.options.range_mw / 1e3
            self._set("SENS:POW:RANG", f"{watts:.6g}", lambda held: 0.999 < held / watts < 1e3)
        self._prepared, self._samples = True, 0

    def _set(
        self, header: str, value: int | str, holds: Callable[[float], bool] | None = None
    ) -> None:
        """Set, and read back: the meter keeps the old value, silently, if it dislikes the new."""

        def attempt() -> None:
            self.dialogue.tell(f"{header} {value}")
            pattern = '(?i)"?(W|DBM)"?' if value == "W" else f"({_NUMBER})"
            held = self.dialogue.ask_once(f"{header}?", pattern)[1].upper()
            if errors := self._errors():
                raise self.fault(f"it refused {header} {value}: {'; '.join(errors)}.")
            if value == "W":
                right = held == value
            else:
                right = holds(float(held)) if holds else float(held) == value
            if not right:
                raise BadReply(f"{header} reads {held} after it was set to {value}")

        with self.dialogue.link.lock:
            insist(self.where, attempt)

    def _errors(self) -> list[str]:
        errors = []
        for _ in range(_MOST_ERRORS):
            entry = self.dialogue.ask("SYST:ERR?", r'([+-]?\d+) *, *"?[A-Za-z][ -~]*')
            if int(entry[1]) == 0:
                break
            # "Query interrupted" and "query unterminated" are what a repeated query leaves.
            if int(entry[1]) not in (-410, -420):
                errors.append(entry[0])
        return errors

    def _read_power(self, channel: str, seconds: float) -> float:
        if not self._prepared:
            self._prepare_meter(channel)
        if (samples := max(round(seconds / self._sample_seconds), 1)) != self._samples:
            self._samples = 0
            self._set("SENS:AVER", samples)
            self._samples = samples
        # FETC? could give a result from before the call. MEAS starts a new one.
        busy = 1.5 * samples * self._sample_seconds + _RANGING_SECONDS
        measure = partial(self.dialogue.ask_once, "MEAS:POW?", _READING, busy=busy)
        for _ in range(ATTEMPTS):
            watts = float(insist(self.where, measure)[0])
            if abs(watts) < _OVER_RANGE:
                if watts < _LEAST_WATTS:
                    raise self.fault(f"it read {watts:g} W. Was it set to dBm, or zeroed in light?")
                return watts
            if not self._is_ranging():
                break
            self.clock.sleep(_RANGING_SECONDS)
        advice = "Use less light" if self.options.range_mw is None else "Raise range_mw"
        raise self.fault(f"it is over range. {advice}, and check that its head is plugged in.")

    def _is_ranging(self) -> bool:
        if self.options.range_mw is not None:
            return False
        return bool(int(self.dialogue.ask("STAT:OPER:COND?", r"\+?\d+")[0]) & _RANGING)

    def make_safe(self) -> None:
        # It has no output, but may restart before it is used again.
        self._prepared = False


def _fields(reply: str) -> list[str]:
    return [field.strip(' "') for field in reply.strip().split(",")]
