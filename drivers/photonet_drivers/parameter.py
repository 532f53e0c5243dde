"""Any settable QCoDeS parameter as the drive of a heater."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from typing import Annotated, Any

from pydantic import Field
from qcodes.instrument import Instrument
from qcodes.parameters import ParameterBase

from photonet.errors import InputError, InstrumentError
from photonet.files.toml import Number
from photonet_drivers.driver import Options
from photonet_drivers.roles import HeaterDriver

_DOTTED = r"[A-Za-z]\w*(\.[A-Za-z]\w*)*"
_AMPERES = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "µA": 1e-6, "μA": 1e-6}


class _Options(Options):
    instrument: Annotated[str, Field(pattern=f"^{_DOTTED}$")]
    arguments: dict[str, Any] = {}  # noqa: RUF012
    settings: dict[str, bool | int | float | str] = {}  # noqa: RUF012
    amperes_per_unit: Annotated[Number, Field(gt=0)] | None = None


class ParameterSource(HeaterDriver):
    """A channel is the path of a parameter, such as ``smua.curr``.

    ``instrument`` is the name of an instrument that is open already, or a class to open at the
    address, such as ``qcodes.instrument_drivers.Keithley.Keithley2602B``. ``settings`` are other
    parameters to set once, in order, such as a mode, a compliance and an output switch.
    """

    option_table = _Options

    @classmethod
    def channel(cls, text: str) -> str:
        if not re.fullmatch(_DOTTED, text):
            raise InputError('its channels are the paths of parameters, such as "ch1.current"')
        return text

    @contextmanager
    def _blamed(self, action: str, channel: str = "") -> Iterator[None]:
        try:
            yield
        except InstrumentError:
            raise
        except Exception as error:
            raise self.fault(f"{action} failed: {error!r}.", channel) from error

    def connect(self) -> Mapping[str, str | None]:
        self._used: dict[str, None] = {}
        self._known: dict[str, None] = {}
        self._settings = dict(self.options.settings)
        module, _, name = self.options.instrument.rpartition(".")
        # Many QCoDeS drivers print a greeting, and standard output may be JSON.
        with self._blamed(f"opening {self.options.instrument}"), redirect_stdout(StringIO()):
            if module:
                self._inner = self._open(getattr(self.host.load(module), name))
            else:
                self._inner = self.host.find_instrument(name)
            return self._inner.get_idn()

    def _open(self, model: Any) -> Instrument:
        if not (isinstance(model, type) and issubclass(model, Instrument)):
            raise self.fault(f"{self.options.instrument} is not a QCoDeS instrument class.")
        address = [self.address] if self.address else []
        inner = model(f"{self.name}_inner", *address, **self.options.arguments)
        self.resources.callback(inner.close)
        return inner

    def _parameter(self, path: str) -> ParameterBase:
        found: Any = self._inner
        for step in path.split("."):
            found = getattr(found, step, None)
        if not isinstance(found, ParameterBase) or not found.settable:
            raise self.fault(f'it has no settable parameter "{path}".')
        return found

    def _find(self, channel: str) -> tuple[ParameterBase, float]:
        found = self._parameter(channel)
        unit = getattr(found, "unit", "")
        scale = self.options.amperes_per_unit or _AMPERES.get(unit)
        if scale is None:
            raise self.fault(
                f'its unit, "{unit}", is not a current. Give amperes_per_unit: '
                "for a voltage, 1 over the heater's ohms.",
                channel,
            )
        return found, scale

    def inspect(self, channel: str) -> str:
        self._find(channel)
        for path in self._settings:
            self._parameter(path)
        self._known[channel] = None
        return ""

    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        if self._settings:
            # A setting may switch an output on, so no old current may be waiting behind it.
            for known in self._known:
                self.set_current(known, 0.0)
            for path, value in self._settings.items():
                with self._blamed(f"setting {path} to {value!r}"):
                    self._parameter(path).set(value)
            self._settings = {}
        self.set_current(channel, 0.0)

    def set_current(self, channel: str, amperes: float) -> None:
        parameter, scale = self._find(channel)
        self._used[channel] = None
        with self._blamed(f"setting {amperes * 1e3:g} mA", channel):
            parameter.set(amperes / scale)

    def make_safe(self) -> None:
        failures = []
        for channel in list(self._used):
            try:
                self.set_current(channel, 0.0)
            except InstrumentError as error:
                failures.append(error)
        if failures:
            raise failures[0]
