"""Accidental coincidences, and what a fit leaves beyond shot noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from photonet.calibration.bench import CalibrationBench, Readings
from photonet.support.arrays import Floats

_BY_CHANCE = 1e-5
"""How seldom shot noise alone may make a fit look bad."""


def window_of(bench: CalibrationBench) -> float | None:
    """The full width of the coincidence window in use, in seconds, where it is known."""
    found = bench.calibration.window_ns
    return found / 1e9 if found and bench.timing else bench.view.window


def accidentals(readings: Readings, window: float | None) -> Floats:
    """How many of the coincidences are expected by chance. With no known window, none."""
    alice, bob = readings.singles[:, 0, None, :, None], readings.singles[:, 1:, None, :]
    return np.asarray(alice * bob * (window or 0.0) / readings.seconds[:, None, None, None])


def net(bench: CalibrationBench, readings: Readings) -> Readings:
    """The same readings without their accidentals. The raw counts remain their variance."""
    chance = accidentals(readings, window_of(bench))
    return replace(readings, coincidences=readings.coincidences - chance)


def useful_rates(bench: CalibrationBench, readings: Readings) -> Floats:
    """[row, port]: the coincidences a second that would tell as much with no accidentals."""
    true = np.maximum(net(bench, readings).coincidences.sum(axis=(2, 3)), 1)
    raw = np.maximum(readings.coincidences.sum(axis=(2, 3)), 1)
    return np.asarray(true**2 / raw / readings.seconds[:, None])


@dataclass(frozen=True)
class Goodness:
    """How well a fit describes its points."""

    reduced_chi2: float
    misfit: float
    """The rms residual beyond shot noise over the signal's size, or 0 where chance explains it."""

    @classmethod
    def of(cls, residuals: Floats, variances: Floats, fitted: int, size: float) -> "Goodness":
        """For a fit with so many free values, of a signal of that size."""
        freedom = max(residuals.size - fitted, 1)
        chi2 = float((residuals**2 / variances).sum())
        if chi2 < chdtri(freedom, _BY_CHANCE):
            return cls(chi2 / freedom, 0.0)
        excess = max(float((residuals**2 - variances).sum()) / freedom, 0.0)
        return cls(chi2 / freedom, math.sqrt(excess) / max(size, 1e-9))
