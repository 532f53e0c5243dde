"""What a run's files hold. All that is written or read passes these models.

A key that is added needs a default, since earlier runs lack it. A damaged key must not take the
rest with it, so none is required of a header or a result.
"""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, Field, ValidationError, model_validator

from photonet.devices.interfaces import ALICE
from photonet.estimation import Estimate
from photonet.records.packing import unpack

FORMAT = 1
"""Of the header and the result. It changes only when a key changes its meaning."""

Number = Annotated[float, Field(gt=-1e30, lt=1e30)]
Amount = Annotated[float, Field(ge=0, lt=1e30)]
Outcomes = tuple[Amount, Amount, Amount, Amount]
Mode = Literal["simulated", "dry-run", "real"]
# JSON can spell half of a surrogate pair, which no file can hold. Any constraint makes pydantic
# refuse such a text, so only that kind pays for a call of Python.
_Mended = Annotated[str, AfterValidator(lambda text: text.encode(errors="replace").decode())]
Text = Annotated[Annotated[str, Field(min_length=0)] | _Mended, Field(union_mode="left_to_right")]


class Bounded(BaseModel):
    """An estimate with finite ends."""

    value: Number
    low: Number
    high: Number

    @property
    def estimate(self) -> Estimate:
        """The same, for printing and arithmetic."""
        return Estimate(self.value, min(self.low, self.value), max(self.high, self.value))


class Unbounded(BaseModel):
    """An estimate in which null stands for infinity."""

    value: Number | None
    low: Number | None
    high: Number | None

    @property
    def estimate(self) -> Estimate:
        """The same, for printing and arithmetic."""
        ends = (self.value, self.low, self.high)
        return Estimate(*(math.inf if end is None else end for end in ends))


class Header(BaseModel):
    """``run.json``."""

    format: int = FORMAT
    kind: Text | None = None
    created: Text | None = None
    bench: Text | None = None
    bench_path: str | None = None
    """Where the bench file was."""
    bench_from_run: str | None = None
    """The same from the run's folder, which still holds when a project has moved."""
    mode: Mode | None = None
    seed: int | None = None
    bench_seed: int | None = None
    options: dict[str, Any] = {}
    versions: dict[str, Any] = {}
    devices: dict[str, Any] = {}


class StoredLink(BaseModel):
    """What was learned of one link."""

    light: Amount
    error: Bounded | None = None
    phase: Bounded | None = None
    loss_db: Bounded | None = None
    undetermined: list[str] = []
    dead: bool = False
    vacuum_amplitude: Bounded | None = None
    vacuum_includes: list[Text] = []


class StoredLoop(BaseModel):
    """The rotation of one arm against another."""

    arms: tuple[list[Text], list[Text]]
    rotation: Bounded


class StoredAlignment(BaseModel):
    """What it took to align the controllers, and what is wrong with any."""

    coincidences: Amount
    faults: dict[Text, Text] = {}


class Angles(BaseModel):
    """The setting of one node."""

    theta: Number
    phi: Number


class PlotSeries(BaseModel):
    """Points or a line in a calibration's plot."""

    name: Text
    style: Literal["points", "line"]
    x: list[Number | None]
    y: list[Number | None]
    error: list[Amount | None] | None = None

    @model_validator(mode="after")
    def _of_one_length(self) -> Self:
        if len({len(column) for column in (self.x, self.y, self.error) if column is not None}) > 1:
            raise ValueError("the columns differ in length")
        return self


class Panel(BaseModel):
    """One pair of axes in a calibration's plot."""

    title: Text
    x_label: Text
    y_label: Text
    series: list[PlotSeries]


class CalibrationStep(BaseModel):
    """How one step of a calibration ended. Only its event has the panels."""

    # It becomes part of a file's name.
    step: str = Field(pattern=r"^[a-z]{1,20}$")
    ok: bool
    summary: Text
    reduced_chi2: Amount | None = None
    faults: list[Text] = []
    seconds: Amount
    plot: Text | None = None
    panels: list[Panel] = []


class NetFigures(BaseModel):
    """With the accidentals subtracted."""

    fidelity: Bounded
    baseline: Bounded
    ratio: Unbounded


class StoredResult(BaseModel):
    """``result.json`` of any kind of run."""

    format: int = FORMAT
    run: str | None = None
    mode: Mode | None = None
    seed: int | None = None
    method: Text | None = None
    variant: Text | None = None
    settings: dict[Text, Angles] = {}
    ports: list[Text] = []
    corrections: dict[Text, tuple[Number, Number, Number]] = {}
    controllers: dict[Text, tuple[Number, Number, Number]] = {}
    alignment: StoredAlignment | None = None
    loops: list[StoredLoop] | None = None
    wanted_controllers: list[Text] = []
    fidelity: Bounded | None = None
    baseline: Bounded | None = None
    ratio: Unbounded | None = None
    success: Unbounded | Amount | None = None
    advantage: bool | None = None
    verdict: Literal["advantage", "no advantage", "undecided", "withheld"] | None = None
    reasons: list[Text] = []
    net: NetFigures | None = None
    baseline_route: list[Text] | None = None
    baseline_exhaustive: bool | None = None
    counts: dict[Literal["XX", "YY", "ZZ"], Outcomes] | None = None
    pairs: dict[str, Amount] | Amount = {}
    seconds: dict[str, Amount] = {}
    links: dict[Text, StoredLink] | None = None
    worst_link: Text | None = None
    fit: dict[str, Any] | None = None
    notes: list[Text] = []
    truth: dict[str, Number | None] | None = None
    probing: Amount | None = None
    locked: bool | None = None
    lost: list[Any] = []
    searches: int | None = None
    steps: list[CalibrationStep] = []
    ok: bool | None = None
    file: Text | None = None
    calibration: dict[str, Any] | None = None
    expected: list[Amount] | None = None
    measured: list[list[Amount]] | None = None
    amplitude_fidelity: Amount | None = None

    @property
    def all_pairs(self) -> float:
        """Of the whole run, or 0 where the result does not say."""
        return sum(self.pairs.values()) if isinstance(self.pairs, dict) else self.pairs


class StepEvent(BaseModel):
    """The event that follows each step of a search."""

    time: Amount
    pairs: Amount
    fidelity: Bounded
    source: Literal["model", "counts"] = Field(alias="from")


class ServiceEvent(BaseModel):
    """The event that sums up a few seconds of a hold."""

    time: Amount
    seconds: Amount
    locked: bool
    fidelity: Bounded | None = None
    success: Amount | None = None
    probing: Amount
    truth: dict[str, Number | None] | None = None


class LockEvent(BaseModel):
    """The event at each loss and recovery of a hold's lock."""

    time: Amount
    locked: bool
    reason: Text = ""


class StopEvent(BaseModel):
    """Why a run ended early, and the state that it left the bench in."""

    time: Amount
    cause: Text
    notes: list[Text] = []


class DrivesEvent(BaseModel):
    """What a run's settings came to at the instruments: amperes, volts and radians."""

    time: Amount
    controls: dict[Text, Number]
    plates: dict[Text, dict[Literal["X", "Y", "Z"], tuple[Number, Number]]]
    """The angles of an analyzer's QWP and HWP mounts for each basis."""


class RetakeEvent(BaseModel):
    """Why a final check was given up for another, or for a new search."""

    time: Amount
    reason: Text


class BreakEvent(BaseModel):
    """The event at which a run was resumed."""

    time: Amount
    resumed: Text
    """The date and time."""
    changed: bool | None
    """Whether the bench no longer gave the search's counts. Null where that was not tested."""
    first: Annotated[int, Field(ge=0)]
    """How many acquisitions at the start of the journal belong to a search that was given up."""
    note: Text


class Belief(BaseModel):
    """What any event may add about the links, in their order. A dead one has no error."""

    light: list[Amount]
    errors: list[Amount | None]


class _StoredRequest(BaseModel):
    # A plain default would be deep-copied for every line.
    settings: dict[Text, dict[str, Number]] | None = None
    angles: str | None = None
    """In place of `settings`, in a large network. `packing` says how they are spelt."""
    basis: Text | None = None
    directions: dict[Text, tuple[Number, Number, Number]] = Field(default_factory=dict)
    corrections: dict[Text, tuple[Number, Number, Number]] = Field(default_factory=dict)
    controllers: dict[Text, tuple[Number, Number, Number]] = Field(default_factory=dict)
    blocked: list[Text] = Field(default_factory=list)
    controls: dict[Text, Number] = Field(default_factory=dict)
    pairs: Amount | None = None
    seconds: Amount | None = None
    label: Text = ""


class _StoredCounts(BaseModel):
    seconds: Amount
    singles: dict[Text, tuple[Amount, Amount]]
    coincidences: dict[Text, Outcomes]
    watts: dict[Text, Number] = Field(default_factory=dict)


class JournalLine(BaseModel):
    """One acquisition, as the journal holds it."""

    time: Amount
    request: _StoredRequest
    counts: _StoredCounts
    efficiencies: dict[Text, tuple[Number, Number]] = Field(default_factory=dict)

    @property
    def pairs(self) -> float:
        """Photons detected at Alice."""
        return 0.0 if self.counts.watts else sum(self.counts.singles[ALICE])

    def angles(self, nodes: tuple[str, ...]) -> dict[str, tuple[float, float]]:
        """θ and φ of the nodes that were moved. Packed ones need the names of all the `nodes`."""
        if self.request.angles is not None and nodes:
            thetas, phis = unpack(self.request.angles, nodes).tolist()
            return dict(zip(nodes, zip(thetas, phis, strict=True), strict=True))
        return {node: (s["theta"], s["phi"]) for node, s in (self.request.settings or {}).items()}


CALIBRATION_STEP = "calibration step"
EVENT_MODELS: dict[str, type[BaseModel]] = {
    "step": StepEvent,
    "service": ServiceEvent,
    "lock": LockEvent,
    "stop": StopEvent,
    "drives": DrivesEvent,
    "retake": RetakeEvent,
    "break": BreakEvent,
    CALIBRATION_STEP: CalibrationStep,
}

_Model = TypeVar("_Model", Header, StoredResult)


def salvage(model: type[_Model], content: Mapping[str, Any]) -> tuple[_Model, list[str]]:
    """The keys that are sound, and the names of those that are not."""
    known = {key: value for key, value in content.items() if key in model.model_fields}
    try:
        return model.model_validate(known), []
    except ValidationError as error:
        damaged = sorted({str(fault["loc"][0]) for fault in error.errors()})
    return model.model_validate({k: v for k, v in known.items() if k not in damaged}), damaged


@cache
def _keys(model: type[BaseModel], also: tuple[str, ...]) -> set[str]:
    return {field.alias or name for name, field in model.model_fields.items()} | set(also)


def conforming(content: Mapping[str, Any], model: type[BaseModel], *also: str) -> Mapping[str, Any]:
    """What is about to be stored. A mismatch is our bug, and must not cost the user any counts."""
    try:
        model.model_validate(content)
        trouble = ", ".join(content.keys() - _keys(model, also))
    except ValidationError as error:
        trouble = ", ".join(str(fault["loc"]) for fault in error.errors())
    if trouble:
        warnings.warn(f"{model.__name__} does not describe what is stored: {trouble}", stacklevel=2)
    return content
