"""The three kinds of phase shifter, as a data sheet has them, each in the unit that is sent."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from photonet.devices.roles import CURRENT_SOURCE, VOLTAGE_SOURCE, Limits
from photonet.hardware.curves import Curve


class ShifterData(ABC):
    """Nominal values and limits. No calibration changes them."""

    drive: ClassVar[str]
    """What `[chip]` calls the kind."""
    role: ClassVar[str] = VOLTAGE_SOURCE
    unit: ClassVar[str] = "V"
    noun: ClassVar[str] = "heater"
    defined_by: ClassVar[tuple[str, ...]] = ("resistance_ohms", "two_pi_mw")
    """The keys that a calibration rests on."""

    @property
    @abstractmethod
    def curve(self) -> Curve:
        """Its nominal curve."""

    @property
    @abstractmethod
    def limits(self) -> Limits:
        """For the instrument that drives it."""

    @abstractmethod
    def span(self, max_mw: float = math.inf) -> tuple[float, float]:
        """The least and the most that may be sent, within all its limits and within a power."""

    @abstractmethod
    def most_mw(self, sent: float) -> float:
        """The heat that it gives at worst."""

    @abstractmethod
    def refusal(self, sent: float) -> str:
        """Why a value outside the span is refused."""

    @property
    def rest(self) -> float:
        """What is sent in the safe state."""
        return 0.0

    @property
    def offset(self) -> float:
        """The nominal phase where the curve begins."""
        return 0.0

    def far_end(self, max_mw: float = math.inf) -> float:
        """The end of the span that gives the most phase."""
        return self.span(max_mw)[self.curve.sense > 0]

    def shown(self, sent: float, digits: int = 3) -> str:
        """A value with its unit."""
        return f"{sent * 1e3:.{digits}g} mA" if self.unit == "A" else f"{sent:.{digits}g} V"

    def identity(self) -> dict[str, Any]:
        """What a calibration remembers of it."""
        return {"drive": self.drive, **{key: getattr(self, key) for key in self.defined_by}}


@dataclass(frozen=True, kw_only=True)
class Heater(ShifterData):
    """Its phase goes with its power."""

    resistance_ohms: float
    two_pi_mw: float
    max_ma: float = math.inf
    max_volts: float = math.inf
    resistance_rise_per_mw: float = 0.001
    resistance_tolerance: float = 0.1

    @property
    def lowest_ohms(self) -> float:
        """At the bottom of its tolerance."""
        return self.resistance_ohms / (1 + self.resistance_tolerance)

    @property
    def highest_ohms(self) -> float:
        """Cold, and at the top of its tolerance."""
        return self.resistance_ohms * (1 + self.resistance_tolerance)


@dataclass(frozen=True, kw_only=True)
class CurrentHeater(Heater):
    """A high resistance is its danger: the voltage and the power then rise."""

    drive, role, unit = "current", CURRENT_SOURCE, "A"

    @property
    def curve(self) -> Curve:
        mw_per_ma2 = self.resistance_ohms / 1e3
        return Curve(
            math.tau * mw_per_ma2 / self.two_pi_mw, self.resistance_rise_per_mw * mw_per_ma2
        )

    @property
    def limits(self) -> Limits:
        volts = self.max_volts if self.max_volts < math.inf else None
        return Limits(max_amperes=self.max_ma / 1e3, max_volts=volts, lowest_ohms=self.lowest_ohms)

    def span(self, max_mw: float = math.inf) -> tuple[float, float]:
        ohms, rise = self.highest_ohms, self.resistance_rise_per_mw * 1e3
        limits = [self.max_ma / 1e3]
        if self.max_volts < math.inf:
            root = math.sqrt(1 + 4 * rise * self.max_volts**2 / ohms)
            limits.append(2 * self.max_volts / (ohms * (1 + root)))
        if max_mw < math.inf:
            limits.append(math.sqrt(max_mw / (1e3 + rise * max_mw) / ohms))
        return 0.0, min(limits)

    def most_mw(self, sent: float) -> float:
        cold = sent**2 * self.highest_ohms * 1e3
        return cold / max(1 - self.resistance_rise_per_mw * cold, 1e-9)

    def refusal(self, sent: float) -> str:
        limit = self.shown(self.span()[1], 4)
        if sent <= self.max_ma / 1e3:
            limit = f"{self.max_volts:g} V, which it may reach at {limit}"
        return f"above its limit of {limit}"

    def behind_volts(self, volts_per_ampere: float) -> "CurrentHeater":
        """The same heater, on a channel that turns each current into a voltage and sends that."""
        volts = min(self.max_volts, self.max_ma / 1e3 * self.lowest_ohms)
        excess = volts_per_ampere**2 / (self.lowest_ohms * self.resistance_ohms) - 1
        return replace(
            self,
            max_ma=min(self.max_ma, 1e3 * volts / volts_per_ampere),
            resistance_tolerance=max(self.resistance_tolerance, excess),
        )


@dataclass(frozen=True, kw_only=True)
class VoltageHeater(Heater):
    """A low resistance is its danger: the current and the power then rise."""

    drive = "voltage"

    @property
    def curve(self) -> Curve:
        # V² = P · R(P) is not quite of the curve's form. The two agree at π and at 2π.
        half, whole = (
            1e3 / (mw * self.resistance_ohms * (1 + self.resistance_rise_per_mw * mw))
            for mw in (self.two_pi_mw / 2, self.two_pi_mw)
        )
        return Curve(math.tau * (half - whole), 2 * whole - half, "v2")

    @property
    def limits(self) -> Limits:
        volts, ohms = self.span()[1], self.lowest_ohms
        amperes = self.max_ma / 1e3 if self.max_ma < math.inf else volts / ohms
        return Limits(max_amperes=amperes, max_volts=volts, lowest_ohms=ohms)

    def span(self, max_mw: float = math.inf) -> tuple[float, float]:
        ohms = self.lowest_ohms
        return 0.0, min(self.max_volts, self.max_ma / 1e3 * ohms, math.sqrt(max_mw / 1e3 * ohms))

    def most_mw(self, sent: float) -> float:
        return sent**2 / self.lowest_ohms * 1e3

    def refusal(self, sent: float) -> str:
        limit = self.shown(self.span()[1], 4)
        if sent <= self.max_volts:
            limit = f"{self.max_ma:g} mA, which it may reach at {limit}"
        return f"above its limit of {limit}"


@dataclass(frozen=True, kw_only=True)
class LinearShifter(ShifterData):
    """A piezo stretcher, a modulator or a phase lock's setpoint. It gives no heat."""

    drive, noun = "linear", "shifter"
    defined_by = ("two_pi_volts", "start_volts")

    two_pi_volts: float
    """Negative where the phase falls as the voltage rises."""
    max_volts: float
    min_volts: float = 0.0
    max_ma: float | None = None

    @property
    def start_volts(self) -> float:
        """The end of the range that gives the least phase."""
        return self.min_volts if self.two_pi_volts > 0 else self.max_volts

    @property
    def curve(self) -> Curve:
        sense = math.copysign(1, self.two_pi_volts)
        return Curve(math.tau / abs(self.two_pi_volts), 0.0, "v", self.start_volts, sense)

    @property
    def limits(self) -> Limits:
        amperes = self.max_ma and self.max_ma / 1e3
        return Limits(max_amperes=amperes, max_volts=self.max_volts, min_volts=self.min_volts)

    @property
    def rest(self) -> float:
        return self.limits.rest_volts

    @property
    def offset(self) -> float:
        return math.tau * self.start_volts / self.two_pi_volts % math.tau

    def span(self, max_mw: float = math.inf) -> tuple[float, float]:
        return self.min_volts, self.max_volts

    def most_mw(self, sent: float) -> float:
        return 0.0

    def refusal(self, sent: float) -> str:
        return f"outside its range, {self.min_volts:g} to {self.max_volts:g} V"
