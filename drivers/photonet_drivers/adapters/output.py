"""A lab's own function, object or parameter as a source, limited in the unit that is sent."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from qcodes.parameters import ParameterBase

from photonet.devices.roles import CurrentSource, Limits, VoltageSource
from photonet.errors import InstrumentError
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.adapters.lab_object import Setter
from photonet_drivers.adapters.quantities import CURRENT, VOLTAGE, Quantity, size_of

_AT_REST = 0.02
"""Of the range. A piezo driver's read-back can be off by volts."""

_READING_ERROR = 0.05
_ROUNDING = 1e-9


class AdaptedOutput(CurrentSource, VoltageSource):
    """Making one sends nothing, and puts it into the adapter's safe state."""

    def __init__(self, adapter: Adapter, channel: str, quantity: Quantity, limits: Limits):
        self._adapter, self._channel, self._quantity = adapter, channel, quantity
        self._limits, self._rest = limits, 0.0 if quantity is CURRENT else limits.rest_volts
        self._most = {
            CURRENT.unit: limits.max_amperes or math.inf,
            VOLTAGE.unit: max(limits.max_volts or 0, -limits.min_volts) or math.inf,
        }
        self._span = (0.0, self._most["A"])
        if quantity is VOLTAGE:
            self._span = (limits.min_volts, limits.max_volts or 0.0)
        self.volts_per_ampere: float | None = None
        """Where a current is turned into a voltage, and that is what is sent."""
        self._sensor = self._find_sensor()
        # Until the settings have chosen a mode, its parameter may not exist.
        if not adapter.options.settings or adapter.lab.at(channel) is not None:
            _ = self._setter
        adapter.outputs[channel] = self

    def _fault(self, text: str) -> InstrumentError:
        return self._adapter.fault(text, self._channel)

    @cached_property
    def _setter(self) -> Setter:
        """A parameter's own unit is believed before any scale in the bench file."""
        setter = self._adapter.lab.setter(self._channel, self._quantity)
        unit, quantity = str(getattr(setter.parameter, "unit", "")), self._quantity
        if (size_of(unit, quantity) or 0) > setter.scale * (1 + _ROUNDING):
            raise self._fault(
                f'its unit is "{unit}", so with {quantity.scale} = {setter.scale:g} it would send '
                f"more than is asked for, and pass the limits. Drop {quantity.scale}."
            )
        if quantity is VOLTAGE and size_of(unit, CURRENT):
            raise self._fault(f'its unit is "{unit}", but [chip] drives this shifter by a voltage.')
        if quantity is CURRENT and (volts := size_of(unit, VOLTAGE)):
            self.volts_per_ampere = volts / setter.scale
        return setter

    def _find_sensor(self) -> tuple[ParameterBase, Quantity, float] | None:
        path = self._adapter.lab.options.senses.get(self._channel)
        if path is None:
            return None
        found = self._adapter.lab.at(path)
        for quantity in (CURRENT, VOLTAGE) if isinstance(found, ParameterBase) else ():
            if found.gettable and (size := size_of(getattr(found, "unit", ""), quantity)):
                return found, quantity, size
        raise self._fault(f'senses names "{path}", which reads no current or voltage.')

    def opened(self) -> Self:
        """At rest, with the instrument's settings applied."""
        self._adapter._apply_settings()
        self.rest()
        return self

    def _set(self, value: float) -> None:
        setter, (low, high), unit = self._setter, self._span, self._quantity.unit
        if not low <= value <= high:
            raise self._fault(
                f"{value:g} {unit} is not between {low:g} and {high:g} {unit}. Nothing was sent."
            )
        if self.volts_per_ampere:
            volts, ohms = value * self.volts_per_ampere, self._limits.lowest_ohms or math.inf
            if volts > (most := min(self._most["V"], high * ohms)) * (1 + _ROUNDING):
                raise self._fault(
                    f"{value * 1e3:g} mA would be sent as {volts:.4g} V, and the heater's limits "
                    f"allow {most:.4g} V. Check amperes_per_unit. It was not sent."
                )
        setter.set(value)

    def set_current(self, amperes: float) -> None:
        self._set(amperes)

    def set_voltage(self, volts: float) -> None:
        self._set(volts)

    def _number(self, read: object, action: str) -> float | None:
        """What a parameter or a method of the lab's gives."""
        if not callable(read):
            return None
        value = self._adapter.lab.blamed(read, action, self._channel)()
        try:
            return None if value is None else float(value)
        except (TypeError, ValueError):
            raise self._fault(f"{action} gave {value!r:.60}, which is no number.") from None

    def _sense(self, quantity: Quantity) -> float | None:
        action = f"reading its {quantity.noun}"
        if self._sensor and self._sensor[1] is quantity:
            value = self._number(self._sensor[0].get, action)
            return value and value * self._sensor[2]
        return self._number(self._own_method(f"read_{quantity.noun}"), action)

    def _own_method(self, name: str) -> object:
        # One of this name that takes other arguments is not ours to call.
        with suppress(InstrumentError):
            return self._adapter.lab.method(self._channel, name, arguments=0)
        return None

    def read_voltage(self) -> float | None:
        return self._sense(VOLTAGE)

    def read_current(self) -> float | None:
        return self._sense(CURRENT)

    def verify(self) -> None:
        """Whatever measures the quantity that is not sent is read after every gate."""
        other = VOLTAGE if self._quantity is CURRENT else CURRENT
        quantity = self._sensor[1] if self._sensor else other
        most = self._most[quantity.unit]
        seen = (self._sense(quantity) or 0.0) if most < math.inf else 0.0
        if not abs(seen) <= most * (1 + _READING_ERROR):
            raise self._fault(
                f"it measures {seen:.4g} {quantity.unit}, above the limit of {most:g} "
                f"{quantity.unit}. Check resistance_ohms, and look for a short or a bad contact."
            )

    def rest(self) -> None:
        """Send 0, or the allowed voltage that is nearest to it."""
        self._set(self._rest)

    def confirm_rest(self) -> bool:
        """Read it back, and raise if it is not at rest. False if it cannot be read."""
        setter, quantity = self._setter, self._quantity
        if setter.parameter is None:
            held = self._number(self._own_method(f"read_{quantity.noun}"), "reading it back")
        else:
            held = self._read_back(setter.parameter)
        if held is None:
            return False
        held *= setter.scale
        if not abs(held - self._rest) <= _AT_REST * (self._span[1] - self._span[0]):
            raise self._fault(
                f"it reads {held:.4g} {quantity.unit} after it was set to {self._rest:g}."
            )
        return True

    def _read_back(self, parameter: ParameterBase) -> float | None:
        """A parameter with no way to ask its instrument only repeats its cache."""
        inner: Any = parameter
        while isinstance(
            source := getattr(inner, "wrapped_parameter", getattr(inner, "source", None)),
            ParameterBase,
        ):
            inner = source
        if not (parameter.gettable and inner.gettable):
            return None
        sent = inner.cache.get(get_if_invalid=False) or 0
        # Whole numbers, or a narrower validator, may refuse the first marks.
        for mark in (sent + 1.2345e-7, sent - 1.2345e-7, round(sent) + 1):
            try:
                inner.cache.set(mark)
            except (TypeError, ValueError):
                continue
            try:
                held = self._number(parameter.get, "reading it back")
                repeats = math.isclose(inner.cache.get(get_if_invalid=False), mark, rel_tol=1e-12)
            finally:
                inner.cache.set(sent)
            return None if repeats else held
        return None
