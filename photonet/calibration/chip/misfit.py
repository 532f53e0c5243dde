"""How far a model is from the readings, and what each reading then weighs in a fit."""

from collections.abc import Iterator

import numpy as np

from photonet.calibration.chip.model import Observations
from photonet.support.arrays import Floats

_CHUNK = 2000
"""Readings whose slopes are in memory at once."""


def misfit_of(seen: Observations, light: Floats) -> tuple[float, Floats]:
    """The relative error that brings χ² down to 1 for each reading, and the weights with it."""
    noise, squares = seen.variance(light), (seen.light - light) ** 2
    scale = (np.maximum(light, 0) + 0.3 * seen.light.mean(axis=0)) ** 2
    low, high = 1e-4, 10.0
    for _ in range(14):
        middle = np.sqrt(low * high)
        too_small = np.mean(squares / (noise + middle**2 * scale)) > 1
        low, high = (middle, high) if too_small else (low, middle)
    return float(high), 1 / (noise + high**2 * scale)


def chunks(seen: Observations) -> Iterator[slice]:
    """Rows, a few at a time."""
    size = max(_CHUNK // seen.light.shape[1], 1)
    return (slice(start, start + size) for start in range(0, len(seen), size))
