"""What a journal and its events add up to, in memory that does not grow with their length."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from photonet.devices.acquisition import PAULI_BASES
from photonet.records.schema import (
    CALIBRATION_STEP,
    Belief,
    CalibrationStep,
    DrivesEvent,
    JournalLine,
    LockEvent,
    Outcomes,
    ServiceEvent,
    StepEvent,
    StopEvent,
)
from photonet.reporting.series import Series

MOST_LOCKS = 200
_MOST_PURPOSES = 16
_MOST_OPEN_SETTINGS = 2000


@dataclass
class Spent:
    """The cost of one purpose."""

    counting: float = 0.0
    between: float = 0.0
    """Seconds before its gates: moving, settling and computing."""
    pairs: float = 0.0


class JournalTotals:
    """Of the acquisitions."""

    def __init__(self) -> None:
        self.nodes: tuple[str, ...] = ()
        """Of the network, where that is known."""
        self.acquisitions = 0
        self.seconds = self.pairs = 0.0
        self.spent: dict[str, Spent] = {}
        self.purpose = ""
        """Of the last acquisition."""
        self.angles: dict[str, tuple[float, float]] = {}
        """The last settings. In a hold, the last that were in service."""
        self.counts: dict[str, dict[str, Outcomes]] = {}
        """By basis and port, for the last settings that were measured in XX, YY and ZZ."""
        self.counts_purpose = ""
        self._open: dict[int, dict[str, dict[str, Outcomes]]] = {}

    def take(self, content: Any) -> None:
        """Add one line."""
        line = JournalLine.model_validate(content)
        pairs, angles, label = line.pairs, line.angles(self.nodes), line.request.label or "other"
        probing = label != "service" and "service" in self.spent
        row = f"probing: {label}" if probing else label
        known = row in self.spent or len(self.spent) < _MOST_PURPOSES
        spent = self.spent.setdefault(row if known else "other", Spent())
        spent.counting += line.counts.seconds
        spent.between += max(line.time - self.seconds - line.counts.seconds, 0.0)
        spent.pairs += pairs
        if label != "service" and (label != self.purpose or len(self._open) > _MOST_OPEN_SETTINGS):
            self._open = {0: self._open.get(0, {})}
        self.acquisitions += 1
        self.seconds, self.pairs, self.purpose = line.time, self.pairs + pairs, label
        if probing:
            return
        self.angles |= angles
        if line.request.basis in PAULI_BASES and line.counts.coincidences:
            # A batch is taken basis by basis, so the three gates of one setting lie far apart.
            setting = (*self.angles.values(), *line.request.corrections.items())
            bases = self._open.setdefault(0 if label == "service" else hash(setting), {})
            bases[line.request.basis] = line.counts.coincidences
            if len(bases) == len(PAULI_BASES):
                self.counts, self.counts_purpose = bases, label


class EventTotals:
    """Of what the run concluded along the way."""

    def __init__(self) -> None:
        self.steps = {"model": Series(), "counts": Series()}
        self.fidelity, self.success, self.probing = Series(), Series(), Series()
        self.last_step: StepEvent | None = None
        self.last_service: ServiceEvent | None = None
        self.belief: Belief | None = None
        self.locks: deque[LockEvent] = deque(maxlen=MOST_LOCKS)
        self.losses = 0
        self.began: float | None = None
        """When a hold went into service."""
        self.now = 0.0
        self.ended: dict[str, CalibrationStep] = {}
        self._spans: list[tuple[float, float]] = []
        self._lost_since: float | None = None
        self._seconds_lost = 0.0
        self._searching = True
        """Later searches are left out: they count their pairs from zero again."""
        self.stop: StopEvent | None = None
        self.drives: DrivesEvent | None = None

    @property
    def locked(self) -> bool:
        """Whether a hold has its lock now."""
        return self._lost_since is None

    @property
    def seconds_lost(self) -> float:
        """Without lock, so far."""
        return self._seconds_lost + (0 if self._lost_since is None else self.now - self._lost_since)

    @property
    def spans_lost(self) -> list[tuple[float, float]]:
        """From when to when. Of very many, those that are closest are joined."""
        return self._spans + ([] if self._lost_since is None else [(self._lost_since, self.now)])

    def take(self, event: Any) -> None:
        """Add one event. Kinds that a report does not show are passed over."""
        if event["event"] == "step":
            self._step(StepEvent.model_validate(event))
        elif event["event"] == "service":
            self._serve(ServiceEvent.model_validate(event))
        elif event["event"] == "lock":
            self.locks.append(LockEvent.model_validate(event))
            self._set_lock(self.locks[-1].time, self.locks[-1].locked)
        elif event["event"] == CALIBRATION_STEP and len(self.ended) < _MOST_PURPOSES:
            step = CalibrationStep.model_validate(event)
            self.ended[step.step] = step
        elif event["event"] == "retake":
            self._searching = False
        elif event["event"] == "drives":
            self.drives = DrivesEvent.model_validate(event)
        elif event["event"] == "stop":
            self.stop = StopEvent.model_validate(event)
        if "light" in event:
            self.belief = Belief.model_validate(event)

    def _step(self, step: StepEvent) -> None:
        if self._searching:
            self.last_step = step
            self.steps[step.source].add(step.pairs, **vars(step.fidelity))

    def _serve(self, service: ServiceEvent) -> None:
        self.last_service = service
        if self.began is None:
            self.began = service.time - service.seconds
        # This mends the record where a line of a change is lost.
        self._set_lock(service.time, service.locked)
        if service.fidelity:
            self.fidelity.add(service.time, **vars(service.fidelity))
        for series, value in [(self.success, service.success), (self.probing, service.probing)]:
            if value is not None:
                series.add(service.time, value, value, value)

    def _set_lock(self, time: float, locked: bool) -> None:
        self.now, self._searching = max(time, self.now), False
        if locked and self._lost_since is not None:
            self._seconds_lost += self.now - self._lost_since
            self._spans.append((self._lost_since, self.now))
            self._lost_since = None
        elif not locked and self._lost_since is None:
            self._lost_since, self.losses = self.now, self.losses + 1
        if len(spans := self._spans) > MOST_LOCKS:
            k = min(range(1, len(spans)), key=lambda k: spans[k][0] - spans[k - 1][1])
            spans[k - 1 : k + 1] = [(spans[k - 1][0], spans[k][1])]
