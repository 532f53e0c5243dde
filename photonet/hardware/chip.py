"""The `[chip]` section of a bench file: the data sheet and the limits of the phase shifters."""

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from photonet.errors import InputError, suggest
from photonet.files.toml import Number, Table, validate
from photonet.hardware.laser import Laser, read_laser
from photonet.hardware.parts import driven_heaters, heater_names
from photonet.hardware.shifter_kinds import CurrentHeater, LinearShifter, ShifterData, VoltageHeater
from photonet.network.benchfile import BenchFile

Positive = Annotated[Number, Field(ge=1e-6, le=1e9)]
Volts = Annotated[Number, Field(ge=-1e9, le=1e9)]

_HEATER = [("resistance_ohms",), ("two_pi_mw",)]
_KINDS: dict[str, tuple[type[CurrentHeater | VoltageHeater | LinearShifter], list[Any]]] = {
    "current": (CurrentHeater, [*_HEATER, ("max_ma",)]),
    "voltage": (VoltageHeater, [*_HEATER, ("max_volts", "max_ma")]),
    "linear": (LinearShifter, [("two_pi_volts",), ("max_volts",)]),
}
"""For each drive: its class, and the keys of which it needs one each."""

_SIMULATED = {
    "current": {"resistance_ohms": 400.0, "two_pi_mw": 30.0, "max_ma": 12.0},
    "voltage": {"resistance_ohms": 400.0, "two_pi_mw": 30.0, "max_volts": 5.0},
}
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
    drive: Literal["current", "voltage", "linear"] | None = None
    resistance_ohms: Positive | None = None
    two_pi_mw: Positive | None = None
    two_pi_volts: Volts | None = None
    max_ma: Positive | None = None
    min_volts: Volts | None = None
    max_volts: Volts | None = None
    resistance_rise_per_mw: Annotated[Number, Field(ge=0, le=1)] | None = None
    resistance_tolerance: Annotated[Number, Field(ge=0, le=1)] | None = None


class _ChipTable(_HeaterTable):
    max_total_mw: Positive | None = None
    settle_seconds: Annotated[Number, Field(ge=0, le=600)] = 0.01
    max_delay_ns: Annotated[Number, Field(gt=0, le=1e6)] = 200_000.0
    calibration: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    heaters: Annotated[dict[str, _HeaterTable], BeforeValidator(by_heater)] = {}  # noqa: RUF012


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Nominal data. It is all that a calibration knows beforehand."""

    heaters: Mapping[str, ShifterData]
    max_total_mw: float
    settle_seconds: float
    max_delay_ns: float
    calibration: str | None
    laser: Laser | None = None
    """Where a laser and power meters take the place of photon pairs and detectors."""

    def heater(self, name: str) -> ShifterData:
        """The data of ``NODE.theta`` or ``NODE.phi``."""
        if name not in self.heaters:
            raise InputError(f'[chip] has no data for "{name}". {suggest(name, self.heaters)}')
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
    simulated = "instruments" not in file.sections

    @cache
    def read(name: str | None) -> ShifterData:
        own = table.heaters[name].model_dump(exclude_none=True) if name else {}
        drive = own.get("drive", shared.get("drive", "current"))
        given: dict[str, Any] = dict(_SIMULATED.get(drive, {})) if simulated else {}
        # A piezo's 150 V must never become a heater's limit, nor the other way round.
        if (drive == "linear") == (shared.get("drive") == "linear"):
            given |= shared
        where = f'[chip.heaters] "{name}"' if name else "[chip]"
        return _shifter(drive, given | own, f"{file.name}: {where}")

    # A place that needs no shifter and has no entry may go without data.
    needed = {names[index] for index in driven_heaters(file.network)}
    heaters = {}
    for name in names:
        optional = name not in needed and name not in table.heaters
        with suppress(InputError) if optional else nullcontext():
            heaters[name] = read(name if name in table.heaters else None)
    return Chip(
        heaters=heaters,
        max_total_mw=table.max_total_mw or math.inf,
        settle_seconds=table.settle_seconds,
        max_delay_ns=table.max_delay_ns,
        calibration=table.calibration,
        laser=read_laser(file),
    )


def _shifter(drive: str, given: Mapping[str, Any], where: str) -> ShifterData:
    kind, needs = _KINDS[drive]
    keys = {field.name for field in fields(kind)}
    for key in sorted(given.keys() - keys - {"drive"}):
        other = "a heater" if drive == "linear" else 'a shifter with drive = "linear"'
        raise InputError(f'{where}: {key} belongs to {other}, but the drive is "{drive}".')
    if missing := [" or ".join(any_of) for any_of in needs if not given.keys() & any_of]:
        raise InputError(
            f"{where} lacks {' and '.join(missing)}. Nothing is sent to a {kind.noun} without "
            "them: copy them from its data sheet."
        )
    data = kind(**{key: value for key, value in given.items() if key in keys})
    if not (low := given.get("min_volts", 0)) < given.get("max_volts", math.inf):
        raise InputError(f"{where}: max_volts is {given['max_volts']:g}. Make it above {low:g}.")
    if abs(given.get("two_pi_volts", 1)) < 1e-6:
        raise InputError(f"{where}: two_pi_volts is 0. Give the volts that shift the phase by 2π.")
    most = data.far_end()
    if isinstance(data, CurrentHeater) and data.most_mw(most) * data.resistance_rise_per_mw > 3:
        raise InputError(
            f"{where}: at {data.shown(most)} the resistance would more than quadruple, and the "
            "heater run away. Lower max_ma, or check resistance_ohms and resistance_rise_per_mw."
        )
    return data
