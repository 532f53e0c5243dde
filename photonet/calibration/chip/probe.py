"""The light that a chip is measured with, so that sweeps and fits need not know its kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from photonet.calibration.bench import CalibrationBench
from photonet.calibration.chip.model import Observations
from photonet.calibration.light import find_light
from photonet.support.arrays import Floats

Rows = Sequence[Mapping[str, float]]
"""What is sent to some shifters, one setting after another."""

_FEEBLE = 0.5
"""A heater below this share of its nominal strength is driven as if it had that much."""


class LightFault(Exception):
    """The light is not there, or is not seen. Its arguments are sentences for the user."""


class Probe(ABC):
    """Photon pairs and detectors, or a laser and power meters."""

    noise: str
    quantity: str
    """What the user is told that the noise and the light are."""
    is_laser = False

    def __init__(self, bench: CalibrationBench, entries: Sequence[int]):
        self.bench, self.entries = bench, entries
        """The inputs that will be lit, in their order."""

    @abstractmethod
    def enter(self, entry: int) -> None:
        """Light an input, and leave a setting that shows its light in ``bench.bright``."""

    @abstractmethod
    def observe(self, rows: Rows, counts: float, *, bright: bool = False) -> Observations:
        """The light at each setting. Photons are counted up to about `counts`.

        `bright` says that the settings are near ``bench.bright``.
        """

    def at_phases(
        self, strengths: Mapping[str, float], phases: Floats, counts: float
    ) -> Observations:
        """The light at [row, heater] own phases, for heaters of those strengths."""
        bench = self.bench
        nominal = {name: bench.chip.heater(name).curve for name in strengths}
        curves = {
            name: replace(curve, slope=curve.slope * max(strengths[name], _FEEBLE))
            for name, curve in nominal.items()
        }
        rows = [bench.values(curves, row) for row in phases.tolist()]
        efforts = np.array([[curves[name].effort(row[name]) for name in curves] for row in rows])
        seen = self.observe(rows, counts * len(bench.network.ports) ** 0.5)
        return replace(seen, efforts=efforts)


class PairProbe(Probe):
    """The light is the coincidences for each photon at Alice, whatever the source's power."""

    noise, quantity = "shot noise", "coincidences per pair"

    def __init__(self, bench: CalibrationBench):
        super().__init__(bench, [bench.network.inputs.index(bench.network.source)])
        self._rate = 0.0

    def enter(self, entry: int) -> None:
        if faults := find_light(self.bench):
            raise LightFault(*faults)

    def observe(self, rows: Rows, counts: float, *, bright: bool = False) -> Observations:
        bench = self.bench
        rate = self._rate if self._rate and not bright else float(bench.rates.sum())
        readings = bench.count(rows, bench.gate(counts, rate))
        if not bright:
            self._rate = float(readings.coincidences.sum() / readings.seconds.sum())
        # Each of Alice's photons gives a coincidence or not. One count is the least noise.
        each = 1 / readings.pairs[:, None]
        terms = np.broadcast_arrays(each**2, bench.count_weights(readings) * each, -each)
        return Observations(
            np.empty((len(rows), 0)),
            bench.brightness(readings),
            np.stack(terms, axis=-1),
            np.full(len(rows), self.entries[0]),
            readings.time,
        )
