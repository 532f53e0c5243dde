"""The `[chip]` section of a bench file: the data sheet and the limits of the heaters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from photonet.errors import InputError, suggest
from photonet.files.toml import Number, Table, validate
from photonet.hardware.parts import heater_names
from photonet.network.benchfile import BenchFile

Positive = Annotated[Number, Field(ge=1e-6, le=1e9)]

_SIMULATED = {"resistance_ohms": 400.0, "two_pi_mw": 30.0, "max_ma": 12.0}
"""Stand-ins for a chip that cannot burn. A bench with instruments must give its own."""


def by_heater(given: Any) -> Any:
    """A table keyed by heater. TOML reads an unquoted ``bob.phi`` as a table within a table."""

    def flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            node, _, angle = f"{prefix}{key}".rpartition(".")
            if node and angle.lower() in ("theta", "phi"):
                yield f"{node}.{angle.lower()}", value
            elif isinstance(value, Mapping) and value:
                yield from flat(value, f"{prefix}{key}.")
            else:
                raise ValueError(f'"{prefix}{key}" is no heater. Write NODE.theta or NODE.phi.')

    if not isinstance(given, Mapping):
        return given
    entries = list(flat(given, ""))
    if len(dict(entries)) < len(entries):
        raise ValueError("a heater is given twice. Keep one entry.")
    return dict(entries)


class _HeaterTable(Table):
    resistance_ohms: Positive | None = None
    two_pi_mw: Positive | None = None
    max_ma: Positive | None = None
    max_volts: Positive | None = None
    resistance_rise_per_mw: Annotated[Number, Field(ge=0, le=1)] | None = None
    resistance_tolerance: Annotated[Number, Field(ge=0, le=1)] | None = None


class _ChipTable(_HeaterTable):
    max_total_mw: Positive | None = None
    settle_seconds: Annotated[Number, Field(ge=0, le=600)] = 0.01
    max_delay_ns: Annotated[Number, Field(gt=0, le=1e6)] = 100.0
    calibration: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    heaters: Annotated[dict[str, _HeaterTable], BeforeValidator(by_heater)] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Curve:
    """A heater's own phase: rad_per_ma2 · I² / (1 - rise_per_ma2 · I²), with I in mA.

    This is exact for a phase that goes with the power, in a resistance that rises with it.
    """

    rad_per_ma2: float
    rise_per_ma2: float

    def phase(self, amperes: float) -> float:
        """Radians at a current."""
        square = (amperes * 1e3) ** 2
        return self.rad_per_ma2 * square / max(1 - self.rise_per_ma2 * square, 1e-9)

    def amperes(self, phase: float) -> float:
        """The current for a phase of 0 or more."""
        return math.sqrt(phase / max(self.rad_per_ma2 + self.rise_per_ma2 * phase, 1e-30)) / 1e3


@dataclass(frozen=True, kw_only=True)
class HeaterData:
    """One heater, as the data sheet has it."""

    resistance_ohms: float
    two_pi_mw: float
    max_ma: float
    max_volts: float | None = None
    resistance_rise_per_mw: float = 0.001
    resistance_tolerance: float = 0.1

    @property
    def max_amperes(self) -> float:
        """The limit that the file gives."""
        return self.max_ma / 1e3

    @property
    def curve(self) -> Curve:
        """Its nominal curve."""
        mw_per_ma2 = self.resistance_ohms / 1e3
        return Curve(
            math.tau * mw_per_ma2 / self.two_pi_mw, self.resistance_rise_per_mw * mw_per_ma2
        )

    @property
    def _highest_ohms(self) -> float:
        return self.resistance_ohms * (1 + self.resistance_tolerance)

    def most_mw(self, amperes: float) -> float:
        """The power at a current, if the resistance is at the top of its tolerance."""
        cold = amperes**2 * self._highest_ohms * 1e3
        return cold / max(1 - self.resistance_rise_per_mw * cold, 1e-9)

    def highest_amperes(self, max_mw: float = math.inf) -> float:
        """The most that stays within the limits on current and voltage, and within a power."""
        ohms, rise = self._highest_ohms, self.resistance_rise_per_mw * 1e3
        limits = [self.max_amperes]
        if self.max_volts is not None:
            root = math.sqrt(1 + 4 * rise * self.max_volts**2 / ohms)
            limits.append(2 * self.max_volts / (ohms * (1 + root)))
        if max_mw < math.inf:
            limits.append(math.sqrt(max_mw / (1e3 + rise * max_mw) / ohms))
        return min(limits)


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Nominal data. It is all that a calibration knows beforehand."""

    heaters: Mapping[str, HeaterData]
    max_total_mw: float
    settle_seconds: float
    max_delay_ns: float
    calibration: str | None

    def heater(self, name: str) -> HeaterData:
        """The data of ``NODE.theta`` or ``NODE.phi``."""
        if name not in self.heaters:
            raise InputError(f'there is no heater "{name}". {suggest(name, self.heaters)}')
        return self.heaters[name]


def read_chip(file: BenchFile) -> Chip:
    """Check the `[chip]` section of a bench file against its network."""
    table = validate(_ChipTable, file.sections.get("chip", {}), file.name, "chip")
    names = heater_names(file.network)
    for name in sorted(table.heaters.keys() - names):
        raise InputError(
            f'{file.name}: chip.heaters names "{name}", which the network does not have. '
            f"{suggest(name, names)}"
        )
    shared = table.model_dump(include=set(_HeaterTable.model_fields), exclude_none=True)
    if "instruments" not in file.sections:
        shared = _SIMULATED | shared
    missing = [key for key in _SIMULATED if key not in shared]
    if missing:
        raise InputError(
            f"{file.name}: [chip] lacks {' and '.join(missing)}. No current is sent to a chip "
            "without them: copy them from its data sheet."
        )
    heaters = dict.fromkeys(names, _checked(shared, f"{file.name}: chip"))
    for name, own in table.heaters.items():
        given = shared | own.model_dump(exclude_none=True)
        heaters[name] = _checked(given, f"{file.name}: chip.heaters.{name}")
    return Chip(
        heaters=heaters,
        max_total_mw=table.max_total_mw or math.inf,
        settle_seconds=table.settle_seconds,
        max_delay_ns=table.max_delay_ns,
        calibration=table.calibration,
    )


def _checked(given: Mapping[str, float], where: str) -> HeaterData:
    heater = HeaterData(**given)
    most = heater.highest_amperes()
    if heater.most_mw(most) * heater.resistance_rise_per_mw > 3:
        raise InputError(
            f"{where}: at {most * 1e3:.3g} mA the resistance would more than quadruple, and the "
            "heater run away. Lower max_ma, or check resistance_ohms and resistance_rise_per_mw."
        )
    return heater
