"""The detectors of a bench, and the delays and window of their counter."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import ALICE, CoincidenceCounter
from photonet.devices.roles import COUNTER_INPUT, Timing
from photonet.errors import InputError
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.parts import SIDES, detector_names
from photonet.network.benchfile import BenchFile

WINDOW = "window"
DELAY = ".delay"


class TimedCounter(CoincidenceCounter):
    """A counter whose delays and window may be adjustable. All times are seconds."""

    timing: Timing | None = None
    """None where they are fixed."""
    lone: Collection[str] = ()
    """The analyzers that have no - detector. Its counts are 0."""
    opened_with: Mapping[str, float] = {}
    """``DETECTOR.delay`` and ``window`` as they were before any calibration, where known."""

    @abstractmethod
    def set_delay(self, detector: str, seconds: float) -> None:
        """Delay a detector, such as ``alice.plus`` or ``bob.0.minus``."""

    @abstractmethod
    def set_window(self, seconds: float) -> None:
        """Set the full width of the coincidence window."""


class DetectorGroup(Group):
    """The raw controls are ``DETECTOR.delay`` and ``window``, where the counter has them."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        counter = connections.counter
        self._counter = counter if isinstance(counter, TimedCounter) else None
        self.timing = self._counter.timing if self._counter else None
        self.lone = self._counter.lone if self._counter else ()
        self._spans: dict[str, tuple[float, float]] = {}
        if self._counter and self.timing:
            absent = {f"{name}.{SIDES[1]}" for name in self._counter.lone}
            present = (name for name in detector_names(self.network) if name not in absent)
            self._spans = {name + DELAY: self.timing.delays for name in present}
            self._spans[WINDOW] = self.timing.windows
        self.units = dict.fromkeys(self._spans, "s")

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        for analyzer in () if chip.laser else (ALICE, *file.network.ports):
            for side in SIDES:
                yield Need("analyzers", analyzer, side, COUNTER_INPUT, required=side == SIDES[0])

    def require_possible(self, requests: Sequence[Request]) -> None:
        for name, value in (item for request in requests for item in request.controls.items()):
            low, high = self._spans.get(name, (value, value))
            if not low - 1e-15 <= value <= high + 1e-15:
                raise InputError(
                    f"{name}: {value * 1e9:g} ns is outside the counter's range, {low * 1e9:g} to "
                    f"{high * 1e9:g} ns. Nothing was sent."
                )

    def start(self, controls: Mapping[str, float]) -> None:
        for name, value in controls.items():
            if self._counter and name == WINDOW:
                self._counter.set_window(value)
            elif self._counter and name in self._spans:
                self._counter.set_delay(name.removesuffix(DELAY), value)

    def restore(self, found: Calibration) -> None:
        """Give the counter its calibrated delays and window, or those that it had at first."""
        if self._counter and self.timing:
            values = dict(self._counter.opened_with)
            values |= {name + DELAY: delay.value / 1e9 for name, delay in found.delays_ns.items()}
            if found.window_ns:
                values[WINDOW] = found.window_ns / 1e9
            spans = self._spans
            values = {name: value for name, value in values.items() if name in spans}
            self.start({k: min(max(v, spans[k][0]), spans[k][1]) for k, v in values.items()})
