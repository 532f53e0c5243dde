"""The parameters of any QCoDeS instrument, in any role."""

from importlib import import_module
from typing import Annotated, Any

from pydantic import Field
from qcodes.instrument import Instrument

from photonet.devices.roles import Limits
from photonet.errors import InputError
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.adapters.options import AdapterOptions
from photonet_drivers.adapters.output import AdaptedOutput
from photonet_drivers.adapters.quantities import CURRENT
from photonet_drivers.roles import HeaterDriver


class _Options(AdapterOptions):
    instrument: Annotated[str, Field(pattern=r"^[A-Za-z]\w*(\.[A-Za-z]\w*)*$")]


class ParameterSource(Adapter, HeaterDriver):
    """A channel is the path of a parameter, such as ``smua.curr``.

    ``instrument`` is the name of an instrument that is open already, or a class to open at the
    address, such as ``qcodes.instrument_drivers.Keithley.Keithley2602B``. ``settings`` are other
    parameters to set, in order, such as a mode, a compliance and an output switch.
    """

    option_table = _Options

    @classmethod
    def channel(cls, text: str) -> str:
        if not text:
            raise InputError('its channels are the paths of parameters, such as "ch1.current"')
        return super().channel(text)

    def _open_object(self) -> Any:
        module, _, name = self.options.instrument.rpartition(".")
        if not module:
            return Instrument.find_instrument(name)
        model = getattr(import_module(module), name)
        if not (isinstance(model, type) and issubclass(model, Instrument)):
            raise self.fault(f"{self.options.instrument} is not a QCoDeS instrument class.")
        return self._open_class(model)

    def _heater(self, channel: str, limits: Limits | None = None) -> AdaptedOutput:
        known = self.outputs.get(channel)
        if isinstance(known, AdaptedOutput) and limits is None:
            return known
        return AdaptedOutput(self, channel, CURRENT, limits or Limits())

    def inspect(self, channel: str) -> str:
        self._heater(channel)
        return ""

    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        self._heater(channel, Limits(max_amperes=max_amperes, max_volts=max_volts)).opened()

    def set_current(self, channel: str, amperes: float) -> None:
        self._heater(channel).set_current(amperes)

    def read_voltage(self, channel: str) -> float | None:
        return self._heater(channel).read_voltage()
