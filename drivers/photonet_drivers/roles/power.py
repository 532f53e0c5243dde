"""The role of a power meter."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from qcodes.parameters import ParameterBase

from photonet.devices.roles import LONGEST_READING, POWER_METER, PowerMeter
from photonet.errors import InputError
from photonet.hardware.chip import Chip
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.adapters.quantities import POWER
from photonet_drivers.driver import Driver
from photonet_drivers.roles.role import Role

_TEST_SECONDS = 0.1
_MOST_WATTS = 1e3
"""No meter on a chip reads this. Instruments give numbers such as 9.9e37 when over range."""


class MeterDriver(Driver):
    """Channels that each read an optical power."""

    def _prepare_meter(self, channel: str) -> None:
        """Apply the options, such as the wavelength and the range, to a channel that is in use."""

    @abstractmethod
    def _read_power(self, channel: str, seconds: float) -> float:
        """Watts, averaged over about that time, all of it after the call.

        Raise ``InstrumentError`` if the channel is over its range. Darkness is no fault, and may
        read a little below zero.
        """

    def meter(self, channel: str) -> PowerMeter:
        """A channel, prepared, that refuses a number which is no power."""
        channel = self.channel(channel)
        self.inspect(channel)
        self._prepare_meter(channel)
        return _Meter(self, channel, partial(self._read_power, channel))


class _Meter(PowerMeter):
    def __init__(self, driver: Driver, channel: str, read: Callable[[float], Any]):
        self._driver, self._channel, self._read = driver, channel, read

    def read(self, seconds: float) -> float:
        self._driver._check_open()
        if not 0 < seconds <= LONGEST_READING:
            raise InputError(
                f"{self._driver.where}: a reading lasts up to {LONGEST_READING:g} s, not "
                f"{seconds:g} s."
            )
        watts = float(self._read(seconds))
        if not abs(watts) < _MOST_WATTS:
            raise self._driver.fault(
                f"it is over range: it read {watts:g} W. Choose a higher range, or less light.",
                self._channel,
            )
        return watts


def _adapted(adapter: Adapter, channel: str) -> PowerMeter:
    """A lab's own meter averages as it has been set to."""
    lab = adapter.lab
    thing, passed = lab.find(channel)
    if isinstance(thing, PowerMeter):
        return _Meter(adapter, channel, lab.blamed(thing.read, "reading its power", channel))
    name, scale, unit = lab.options.method, lab.options.watts_per_unit, "W"
    if name and isinstance(named := getattr(thing, name, None), ParameterBase):
        thing = named
    read: Callable[[], Any] | None
    if isinstance(thing, ParameterBase) and passed is None:
        unit = str(getattr(thing, "unit", "")).strip()
        if not thing.gettable:
            raise adapter.fault(f'it has no parameter "{channel or thing.name}" to read.')
        if not (scale or unit in POWER.units or unit.lower() == "dbm"):
            raise adapter.fault(f'its unit, "{unit}", is no power. Give {POWER.scale}.', channel)
        read = lab.blamed(thing.get, "reading its power", channel)
    else:
        read = lab.method(channel, name or POWER.method, arguments=0, required=bool(name))
        if not (read := read or lab.method(channel, None, arguments=0)):
            raise adapter.fault(
                f'it cannot be called, and has no method "{POWER.method}". Name the method that '
                'reads its power: method = "...".',
                channel,
            )

    def watts(seconds: float) -> float:
        given = read()
        try:
            number = float(given)
        except (TypeError, ValueError):
            raise adapter.fault(f"it read {given!r:.60}, which is no number.", channel) from None
        if unit.lower() == "dbm" and not scale:
            return math.inf if number > 100 else 1e-3 * 10 ** (number / 10)
        return number * (scale or POWER.units[unit])

    return _Meter(adapter, channel, watts)


class MeterRole(Role):
    """A power meter, or a photodiode, on one of a chip's outputs."""

    name, driver_class, noun = POWER_METER, MeterDriver, "power meter"
    keys = (POWER.scale,)

    def inspect(self) -> None:
        self._own = _adapted(self.adapter, self.channel) if self.adapter else None

    def open(self) -> PowerMeter:
        if self.adapter:
            self.adapter._apply_settings()
        return self._own or self.driver.meter(self.channel)

    def test(self, device: PowerMeter, chip: Chip) -> str:
        return f"reads {device.read(_TEST_SECONDS) * 1e6:.4g} µW"
