"""The role of a voltage source."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from photonet.devices.roles import VOLTAGE_SOURCE, Limits, VoltageSource
from photonet.hardware.chip import Chip
from photonet.hardware.shifter_kinds import Heater
from photonet_drivers.adapters.output import AdaptedOutput
from photonet_drivers.adapters.quantities import VOLTAGE
from photonet_drivers.driver import Driver
from photonet_drivers.roles.loads import TEST_SHARE, judged_ohms
from photonet_drivers.roles.role import Role


class VoltageDriver(Driver):
    """Channels that each hold a voltage. *Rest* is the allowed voltage that is nearest to 0."""

    voltage_range: tuple[float, float] = (-math.inf, math.inf)

    @abstractmethod
    def prepare_voltage(
        self, channel: str, rest_volts: float, most_volts: float, max_amperes: float | None
    ) -> None:
        """Set a channel to rest, and program those of its limits that the instrument enforces.

        ``most_volts`` is the largest size of any voltage that will be sent, of either sign.
        """

    @abstractmethod
    def set_voltage(self, channel: str, volts: float) -> None:
        """Return when the instrument has accepted the voltage."""

    def read_current(self, channel: str) -> float | None:
        """Measured amperes, or None where the instrument cannot tell."""
        return None

    @abstractmethod
    def make_safe(self) -> None:
        """Set every prepared channel to rest. Raise ``InstrumentError`` if that is unconfirmed."""

    def _range_of(self, channel: str) -> tuple[float, float]:
        """The volts that a channel delivers, for an instrument whose channels differ."""
        return self.voltage_range

    def _require_volts(self, channel: str, low: float, high: float) -> None:
        least, most = self._range_of(channel)
        if not least <= low < high <= most:
            raise self.fault(
                f"the bench file allows {low:g} to {high:g} V, but the instrument delivers "
                f"{least:g} to {most:g} V. Narrow the range in [chip] or [controllers].",
                channel,
            )

    def voltage_source(
        self,
        channel: str,
        *,
        max_volts: float,
        min_volts: float = 0.0,
        max_amperes: float | None = None,
    ) -> VoltageSource:
        """A channel, set to rest, that refuses any voltage outside the range."""
        channel = self.channel(channel)
        self.inspect(channel)
        self._require_volts(channel, min_volts, max_volts)
        rest = Limits(min_volts=min_volts, max_volts=max_volts).rest_volts
        self.prepare_voltage(channel, rest, max(max_volts, -min_volts), max_amperes)
        return _Source(self, channel, min_volts, max_volts)


@dataclass(frozen=True)
class _Source(VoltageSource):
    driver: VoltageDriver
    channel: str
    low: float
    high: float

    def set_voltage(self, volts: float) -> None:
        if not self.low <= volts <= self.high:
            raise self.driver.fault(
                f"{volts:g} V is not between {self.low:g} and {self.high:g} V. Nothing was sent.",
                self.channel,
            )
        self.driver.set_voltage(self.channel, volts)

    def read_current(self) -> float | None:
        return self.driver.read_current(self.channel)


class VoltageRole(Role):
    """A heater that is driven by its voltage, a linear shifter, or a controller's retarder."""

    name, driver_class, noun, is_output = VOLTAGE_SOURCE, VoltageDriver, "voltage source", True
    keys = (VOLTAGE.scale, "senses")

    def inspect(self) -> None:
        if self.adapter:
            self._output = AdaptedOutput(self.adapter, self.channel, VOLTAGE, self.limits)
        else:
            self.driver._require_volts(self.channel, self.limits.min_volts, self.limits.max_volts)

    def open(self) -> VoltageSource:
        if self.adapter:
            return self._output.opened()
        source: VoltageSource = self.driver.voltage_source(
            self.channel,
            max_volts=self.limits.max_volts,
            min_volts=self.limits.min_volts,
            max_amperes=self.limits.max_amperes,
        )
        return source

    def test(self, device: VoltageSource, chip: Chip) -> str:
        data, rest = chip.heaters.get(self.part), self.limits.rest_volts
        span = self.limits.min_volts, self.limits.max_volts or 0.0
        volts = rest + TEST_SHARE * (
            max(data.span(chip.max_total_mw) if data else span, key=abs) - rest
        )
        device.set_voltage(volts)
        self.driver.clock.sleep(chip.settle_seconds)
        self.driver.verify()
        amperes = device.read_current() if isinstance(data, Heater) else None
        device.set_voltage(rest)
        if not isinstance(data, Heater):
            return f"accepts {volts:.3g} V"
        if amperes is None:
            return f"accepts {volts:.3g} V; this instrument reads no current"
        return judged_ohms(self, data, volts, amperes)
