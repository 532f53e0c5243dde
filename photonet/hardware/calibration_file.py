"""What a calibration holds. Whatever it lacks is taken as nominal."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, Field, model_validator

from photonet.files.toml import Number, Table
from photonet.hardware.curves import Curve, Per
from photonet.hardware.shifter_kinds import ShifterData
from photonet.hardware.waveplates import Plates

FORMATS = (1, 2)
"""Format 2 adds `bench`, `controllers`, a step's `laser`, and curves of a voltage."""

Mode = Literal["simulated", "dry-run", "real"]


class Measured(Table):
    """A value and its standard error."""

    value: Annotated[Number, Field(ge=-1e12, le=1e12)]
    error: Annotated[Number, Field(ge=0)]


def measured(value: float, error: float) -> Measured:
    """A value with no more digits than anyone can use."""
    return Measured(value=float(f"{value:.7g}"), error=float(f"{error:.2g}"))


def _between(low: float, high: float) -> AfterValidator:
    def check(given: Measured) -> Measured:
        if not low < given.value < high:
            raise ValueError(f"{given.value:g} is impossible. It lies between {low} and {high}.")
        return given

    return AfterValidator(check)


Splitting = Annotated[Measured, _between(0.2, 0.8)]
Efficiency = Annotated[Measured, _between(0, 2)]


Slope = Annotated[Measured, _between(0, math.inf)]


class HeaterCalibration(Table):
    """A shifter's ``Curve``: one pair of keys, in the unit of its effort."""

    rad_per_ma2: Slope | None = None
    rise_per_ma2: Measured | None = None
    rad_per_v2: Slope | None = None
    rise_per_v2: Measured | None = None
    rad_per_v: Slope | None = None
    rise_per_v: Measured | None = None

    @classmethod
    def of(cls, per: Per, slope: Measured, rise: Measured) -> Self:
        """With the keys of that unit."""
        return cls(**{f"rad_per_{per}": slope, f"rise_per_{per}": rise})

    @property
    def per(self) -> Per:
        """The unit."""
        return "ma2" if self.rad_per_ma2 else "v2" if self.rad_per_v2 else "v"

    @property
    def slope(self) -> Measured:
        """Radians for each unit of effort."""
        return cast(Measured, getattr(self, f"rad_per_{self.per}"))

    @property
    def rise(self) -> Measured:
        """How the curve bends."""
        return cast(Measured, getattr(self, f"rise_per_{self.per}"))

    @model_validator(mode="after")
    def _is_one_pair(self) -> Self:
        if {key for key, value in self if value} != {f"rad_per_{self.per}", f"rise_per_{self.per}"}:
            raise ValueError("a curve needs rad_per_ma2 and rise_per_ma2, or the same for v2 or v.")
        return self


class BenchRecord(Table):
    """The network and the nominal data that a calibration was measured with."""

    source: str
    inputs: list[str] = []  # noqa: RUF012
    """Where there are several. The calibration then holds whichever is the source."""
    links: dict[str, tuple[str, str]]
    heaters: dict[str, dict[str, str | float]]


class PlatesCalibration(Table):
    """An analyzer's ``Plates``."""

    qwp_zero: Measured
    hwp_zero: Measured
    qwp_retardance: Annotated[Measured, _between(1, 2.2)]
    hwp_retardance: Annotated[Measured, _between(2.2, 4.1)]
    pbs_angle: Measured


class Element(Table):
    """One retarder or paddle of a polarization controller."""

    channel: str
    axes: Annotated[list[tuple[Number, Number, Number]], Field(min_length=1, max_length=2)]
    """On the Poincaré sphere. A paddle turns forward about the first, and back about the second."""
    sent: Annotated[list[Number], Field(min_length=2, max_length=1000)]
    radians: list[Number]
    """How far it turns at each of those volts or angles, when they are approached from below."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.sent) != len(self.radians) or self.sent != sorted(set(self.sent)):
            raise ValueError("sent must rise, and radians must have a value for each.")
        if any(abs(math.hypot(*axis) - 1) > 0.01 for axis in self.axes):
            raise ValueError("an axis must have the length 1.")
        return self


class StepRecord(Table):
    """When and how a step last succeeded."""

    date: str
    run: str | None = None
    reduced_chi2: Number | None = None
    instruments: dict[str, str] = {}  # noqa: RUF012
    """The identity of each instrument, and a digest of the wiring."""
    laser: bool = False
    """Whether it was measured with a laser and power meters."""


class Calibration(Table):
    """The content of a calibration file. ``docs/reference/calibration.md`` has each key."""

    format: Literal[1, 2] = 2
    mode: Mode
    revision: Annotated[int, Field(ge=0)] = 0
    date: str = ""
    bench: BenchRecord | None = None
    steps: dict[str, StepRecord] = {}  # noqa: RUF012
    heaters: dict[str, HeaterCalibration] = {}  # noqa: RUF012
    offsets: dict[str, Measured] = {}  # noqa: RUF012
    """The phase at each heater while the whole chip is cold."""
    crosstalk: dict[str, dict[str, Annotated[Measured, _between(-0.5, 0.5)]]] = {}  # noqa: RUF012
    """[a][b] is the share of heater b's own phase that appears at a."""
    distant_crosstalk: dict[str, Annotated[Measured, _between(-0.5, 0.5)]] = {}  # noqa: RUF012
    """A further share, of every other heater's."""
    couplers: dict[str, tuple[Splitting, Splitting]] = {}  # noqa: RUF012
    """The share of the power that crosses over in a node's first and second coupler."""
    waveplates: dict[str, PlatesCalibration] = {}  # noqa: RUF012
    efficiencies: dict[str, tuple[Efficiency, Efficiency]] = {}  # noqa: RUF012
    port_efficiencies: dict[str, Annotated[Measured, _between(0, math.inf)]] = {}  # noqa: RUF012
    """Of each port's two detectors together, relative to the mean of the ports."""
    dark_counts: dict[str, Measured] = {}  # noqa: RUF012
    delays_ns: dict[str, Measured] = {}  # noqa: RUF012
    window_ns: Annotated[Number, Field(gt=0)] | None = None
    controllers: dict[str, list[Element]] = {}  # noqa: RUF012
    """By link, in the order that light meets them."""

    def curve(self, heater: str, data: ShifterData) -> Curve:
        """A shifter's curve."""
        if heater not in self.heaters:
            return data.curve
        found = self.heaters[heater]
        return replace(data.curve, slope=found.slope.value, rise=found.rise.value)

    def offset(self, heater: str, data: ShifterData) -> float:
        """A shifter's phase where its curve begins, with the rest of the chip cold."""
        return self.offsets[heater].value if heater in self.offsets else data.offset

    def plates(self, analyzer: str) -> Plates:
        """An analyzer's waveplates."""
        if analyzer not in self.waveplates:
            return Plates()
        return Plates(**{key: found.value for key, found in self.waveplates[analyzer]})

    def efficiency_values(self) -> dict[str, tuple[float, float]]:
        """Of the + and - detectors, relative to a mean of 1 at Alice and of 1 over Bob's ports."""
        ports = {port: found.value for port, found in self.port_efficiencies.items()}
        return {
            name: (plus.value * ports.get(name, 1.0), minus.value * ports.get(name, 1.0))
            for name, (plus, minus) in self.efficiencies.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The file's content."""
        unused = {key for key in ("bench", "controllers") if not getattr(self, key)}
        content = self.model_dump(mode="json", exclude=unused)
        if self.bench and not self.bench.inputs:
            del content["bench"]["inputs"]
        for record in (record for record in content["steps"].values() if not record["laser"]):
            del record["laser"]
        curves = {name: h.model_dump(exclude_none=True) for name, h in self.heaters.items()}
        return content | {"heaters": curves}
