"""The role of a current source."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

from photonet.devices.roles import CURRENT_SOURCE, CurrentSource
from photonet.hardware.chip import Chip
from photonet.hardware.shifter_kinds import CurrentHeater
from photonet_drivers.adapters.output import AdaptedOutput
from photonet_drivers.adapters.quantities import CURRENT
from photonet_drivers.driver import Driver
from photonet_drivers.roles.loads import TEST_SHARE, judged_ohms
from photonet_drivers.roles.role import Role


class HeaterDriver(Driver):
    """Channels that each drive a current through a heater."""

    full_scale_amperes: float = math.inf

    @abstractmethod
    def prepare(self, channel: str, max_amperes: float, max_volts: float | None) -> None:
        """Set a channel to zero, and program those of its limits that the instrument enforces."""

    @abstractmethod
    def set_current(self, channel: str, amperes: float) -> None:
        """Return when the instrument has accepted the current."""

    def read_voltage(self, channel: str) -> float | None:
        """Measured volts, or None where the instrument cannot tell."""
        return None

    @abstractmethod
    def make_safe(self) -> None:
        """Set every prepared channel to zero. Raise ``InstrumentError`` if that is unconfirmed."""

    def check_range(self, channel: str, max_amperes: float) -> None:
        """Refuse a limit that this instrument cannot deliver."""
        if not 0 < max_amperes <= self.full_scale_amperes:
            raise self.fault(
                f"the heater's limit is {max_amperes * 1e3:g} mA, but the instrument delivers up "
                f"to {self.full_scale_amperes * 1e3:g} mA. Lower the limit in [chip].",
                channel,
            )

    def source(
        self, channel: str, *, max_amperes: float, max_volts: float | None = None
    ) -> CurrentSource:
        """A channel, set to zero, that refuses any current above the limit."""
        channel = self.channel(channel)
        self.inspect(channel)
        self.check_range(channel, max_amperes)
        self.prepare(channel, max_amperes, max_volts)
        return _Source(self, channel, max_amperes)


@dataclass(frozen=True)
class _Source(CurrentSource):
    driver: HeaterDriver
    channel: str
    max_amperes: float

    def set_current(self, amperes: float) -> None:
        if not 0 <= amperes <= self.max_amperes:
            side = "above its limit of" if amperes > 0 else "not between 0 and"
            raise self.driver.fault(
                f"{amperes * 1e3:g} mA is {side} {self.max_amperes * 1e3:g} mA. Nothing was sent.",
                self.channel,
            )
        self.driver.set_current(self.channel, amperes)

    def read_voltage(self) -> float | None:
        return self.driver.read_voltage(self.channel)


class CurrentRole(Role):
    """A heater that is driven by its current."""

    name, driver_class, noun, is_output = CURRENT_SOURCE, HeaterDriver, "heater driver", True
    keys = (CURRENT.scale, "senses")

    def inspect(self) -> None:
        if self.adapter:
            self._output = AdaptedOutput(self.adapter, self.channel, CURRENT, self.limits)
        else:
            self.driver.check_range(self.channel, self.limits.max_amperes)

    def narrowed(self, chip: Chip) -> Chip:
        data = chip.heater(self.part)
        ohms = self._output.volts_per_ampere if self.adapter else None
        if ohms is None or not isinstance(data, CurrentHeater):
            return chip
        data = data.behind_volts(ohms)
        if data.curve.phase(data.far_end(chip.max_total_mw)) < math.tau:
            raise self.driver.fault(
                f"this parameter is a voltage, and amperes_per_unit takes {self.part} for "
                f"{ohms:.4g} Ω, where [chip] says {data.resistance_ohms:g}. A full turn could then "
                'pass its limits. Give the heater drive = "voltage", and drop amperes_per_unit.',
                self.channel,
            )
        return replace(chip, heaters={**chip.heaters, self.part: data})

    def open(self) -> CurrentSource:
        if self.adapter:
            return self._output.opened()
        limits = self.limits
        source: CurrentSource = self.driver.source(
            self.channel, max_amperes=limits.max_amperes, max_volts=limits.max_volts
        )
        return source

    def test(self, device: CurrentSource, chip: Chip) -> str:
        data = chip.heater(self.part)
        assert isinstance(data, CurrentHeater)
        amperes = TEST_SHARE * data.far_end(chip.max_total_mw)
        device.set_current(amperes)
        self.driver.clock.sleep(chip.settle_seconds)
        self.driver.verify()
        volts = device.read_voltage()
        device.set_current(0.0)
        if volts is None:
            return f"accepts {amperes * 1e3:.2g} mA; this instrument reads no voltage"
        return judged_ohms(self, data, volts, amperes)
