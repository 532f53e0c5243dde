"""What a step works with, and what it hands back."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import ALICE
from photonet.devices.roles import Timing
from photonet.devices.view import BenchView
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.curves import Curve
from photonet.support.arrays import Floats

_SHORTEST_GATE, _USUAL_GATE, _LONGEST_GATE = 0.01, 0.25, 10.0


@dataclass(frozen=True)
class Readings:
    """Raw counts, with a row for each measurement."""

    time: Floats
    seconds: Floats
    singles: Floats
    """[row, analyzer, outcome]. Alice's analyzer is the first."""
    coincidences: Floats
    """[row, port, Alice's outcome, Bob's outcome]."""

    @property
    def pairs(self) -> Floats:
        """Photons at Alice, and at least one."""
        return np.asarray(np.maximum(self.singles[:, 0].sum(axis=1), 1))


@dataclass(frozen=True)
class StepFindings:
    """The end of a step. With any fault, nothing of it is used."""

    summary: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    """New values for fields of the ``Calibration``."""
    reduced_chi2: float | None = None
    panels: Sequence[Mapping[str, Any]] = ()
    faults: Sequence[str] = ()


def series(
    name: str, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None, *, line: bool = False
) -> dict[str, Any]:
    """Points or a line for a plot, as JSON values."""
    columns = {"x": x, "y": y} | ({} if error is None else {"error": error})
    rounded = {
        key: [float(f"{v:.5g}") for v in np.ravel(values)] for key, values in columns.items()
    }
    return {"name": name, "style": "line" if line else "points", **rounded}


def panel(title: str, x_label: str, y_label: str, *content: Mapping[str, Any]) -> dict[str, Any]:
    """One pair of axes."""
    return {"title": title, "x_label": x_label, "y_label": y_label, "series": list(content)}


@dataclass
class CalibrationBench:
    """A bench as a calibration may know it."""

    view: BenchView
    chip: Chip
    wired: tuple[str, ...]
    """The shifters that have a source."""
    timing: Timing | None
    calibration: Calibration
    """With the changes of the steps so far."""
    generator: np.random.Generator
    exposure: float = 1.0
    """Multiplies every counting time."""
    lone: Collection[str] = ()
    """The analyzers with one detector, whose plates turn within each gate for the other outcome."""
    controllers: Mapping[str, ControllerData] = field(default_factory=dict)
    label: str = ""
    bright: Mapping[str, float] = field(default_factory=dict)
    """Values that send some light to every port, once ``light`` has found them."""
    rates: Floats = field(default_factory=lambda: np.empty(0))
    """Coincidences a second at each port, at those values."""

    def __post_init__(self) -> None:
        self.network = self.view.network
        self.analyzers = (ALICE, *self.network.ports)

    def gate(self, counts: float, rate: float) -> float:
        """Whole milliseconds for so many counts. A dim bench makes do with a third of them."""
        seconds = counts / max(rate, 1e-9)
        seconds = min(max(seconds / 3, min(seconds, _USUAL_GATE), _SHORTEST_GATE), _LONGEST_GATE)
        return math.ceil(seconds * self.exposure * 1e3) / 1e3

    def count(self, controls: Iterable[Mapping[str, float]], seconds: float) -> Readings:
        """Apply each set of raw controls in turn, and count."""
        return self.measure(
            Request(basis=None, controls=values, seconds=seconds, label=self.label)
            for values in controls
        )

    def measure(self, requests: Iterable[Request]) -> Readings:
        """Counts for any requests."""
        done = [acquisition for acquisition in self.view.measure(requests) if acquisition]
        ports = self.network.ports
        return Readings(
            np.array([a.time for a in done]),
            np.array([a.counts.seconds for a in done]),
            np.array([[a.counts.singles[n] for n in self.analyzers] for a in done], dtype=float),
            np.array(
                [[a.counts.coincidences[port] for port in ports] for a in done], dtype=float
            ).reshape(len(done), -1, 2, 2),
        )

    def corrected(self, readings: Readings) -> Floats:
        """The coincidences, divided by the calibrated efficiencies within each analyzer."""
        found = self.calibration.efficiencies
        known = {name: (plus.value, minus.value) for name, (plus, minus) in found.items()}
        alice, *bob = (known.get(name, (1.0, 1.0)) for name in self.analyzers)
        return np.asarray(readings.coincidences / np.einsum("a,pb->pab", alice, bob))

    def brightness(self, readings: Readings) -> Floats:
        """[row, port]: coincidences for each photon at Alice, whatever the source's power."""
        return np.asarray(self.corrected(readings).sum(axis=(2, 3)) / readings.pairs[:, None])

    def count_weights(self, readings: Readings) -> Floats:
        """[row, port]: the variance of the corrected coincidences over their mean."""
        raw = np.maximum(readings.coincidences.sum(axis=0), 1e-9)
        corrected = np.maximum(self.corrected(readings).sum(axis=0), 1e-9)
        weights = (corrected**2 / raw).sum(axis=(1, 2)) / corrected.sum(axis=(1, 2))
        return np.tile(weights, (len(readings.time), 1))

    def curve(self, heater: str) -> Curve:
        """A shifter's curve, as far as it is known."""
        return self.calibration.curve(heater, self.chip.heater(heater))

    def far_end(self, heater: str) -> float:
        """The value within a shifter's limits that gives it the most phase."""
        return self.allowed(heater, self.chip.heater(heater).far_end(self.chip.max_total_mw))

    def allowed(self, heater: str, value: float) -> float:
        """The nearest short number within a shifter's limits."""
        low, high = self.chip.heater(heater).span(self.chip.max_total_mw)
        return max(round(min(value, high - 2e-7), 7), low)

    def values(self, curves: Mapping[str, Curve], phases: Iterable[float]) -> dict[str, float]:
        """What to send for these shifters' own phases, cut back to the chip's limits."""
        return self.affordable(
            {
                name: self.allowed(name, curve.sent_for(phase))
                for (name, curve), phase in zip(curves.items(), phases, strict=True)
            }
        )

    def affordable(self, values: Mapping[str, float], spare_mw: float = 0.0) -> dict[str, float]:
        """Switch off heaters at random until the total power leaves `spare_mw` to its limit."""
        kept = dict(values)
        if self.chip.max_total_mw == math.inf:
            return kept
        powers = {name: self.chip.heater(name).most_mw(kept[name]) for name in kept}
        excess = sum(powers.values()) + spare_mw - self.chip.max_total_mw * (1 - 1e-9)
        for name in self.generator.permutation(list(kept)).tolist():
            if excess > 0 and powers[name]:
                kept[name], excess = 0.0, excess - powers[name]
        return kept

    def cold(self) -> dict[str, float]:
        """Every shifter at rest."""
        return {name: self.chip.heater(name).rest for name in self.wired}
