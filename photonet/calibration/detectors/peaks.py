"""The coincidence peak of one pair of detectors, on top of its accidentals.

A scan shows the Gaussian jitter of the two detectors, seen through the counter's window.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr, xlogy

from photonet.calibration.background import Goodness
from photonet.support.arrays import Floats

_CLEAR = 5.5
"""Standard deviations. Chance gives as much in one of ten million places."""
_SHARPEST = 1 / 8
"""Of the scan's spacing. A sharper edge looks the same."""


@dataclass(frozen=True)
class Peak:
    """A fit to one scan. Times are seconds."""

    counts: float
    """The true coincidences that a wide window would have had in one point of the scan."""
    centre: float
    centre_error: float
    jitter: float
    jitter_error: float
    expected: Floats
    goodness: Goodness


def find_peak(shifts: Floats, seen: Floats, chance: Floats, window: float) -> Peak | None:
    """The highest peak, if one stands out. The background is any multiple of `chance`.

    A counter's accidentals follow its singles, but its true window is seldom quite the stated one.
    """
    spacing = float(shifts[1] - shifts[0])
    x, width = (shifts - shifts[0]) / spacing, window / spacing
    chance = (chance + 1e-9) / (chance + 1e-9).mean()
    start, significance = _strongest(x, seen, chance, width)
    if significance < _CLEAR:
        return None

    def model(values: Floats) -> Floats:
        counts, centre, jitter, level = values
        inside = ndtr((x - centre + width / 2) / jitter) - ndtr((x - centre - width / 2) / jitter)
        return np.asarray(counts * inside + level * chance)

    def residuals(values: Floats) -> Floats:
        # Square roots give every count the same noise, down to a few.
        return np.asarray(2 * (np.sqrt(seen + 3 / 8) - np.sqrt(model(values) + 3 / 8)))

    bounds = [0, x[0], _SHARPEST, 0], [np.inf, x[-1], len(x), np.inf]
    scale = [start[0], 1, 1, start[3] + 1]
    fit = least_squares(residuals, start, bounds=bounds, x_scale=scale, ftol=1e-4)
    counts, centre, jitter, _ = fit.x.tolist()
    expected = model(fit.x)
    near = (np.abs(x - centre) < width / 2 + 3 * jitter + 6) & (seen + expected > 4)
    left, variances = (seen - expected)[near], (seen + expected)[near] / 2
    goodness = Goodness.of(left, variances, 3, float((expected - fit.x[3] * chance).max()))
    # An edge that falls between two points may lie anywhere between them.
    slopes, unresolved = np.asarray(fit.jac), np.diag([1e-12, 12, 12, 1e-12])
    variance = np.diag(np.linalg.inv(slopes.T @ slopes + unresolved))
    errors = spacing * np.sqrt(np.abs(variance) * max(goodness.reduced_chi2, 1))
    centre = float(shifts[0]) + centre * spacing
    return Peak(counts, centre, errors[1], jitter * spacing, errors[2], expected, goodness)


def _strongest(x: Floats, seen: Floats, chance: Floats, width: float) -> tuple[list[float], float]:
    """Values to start a fit from, and the significance of the most unlikely run of points."""
    best, start = 0.0, []
    level = seen.sum() / chance.sum()
    for points in {max(round(width * factor), 1) for factor in (1, 2, 4)}:
        if 2 * points > len(x):
            continue
        inside, share = (np.convolve(v, np.ones(points), "valid") for v in (seen, chance))
        outside, rest = seen.sum() - inside, chance.sum() - share
        # Twice the log of the likelihood ratio of two Poisson rates against one.
        gain = 2 * (xlogy(inside, inside / share) + xlogy(outside, outside / rest))
        gain = (gain - 2 * xlogy(seen.sum(), level)) * (inside > level * share)
        if gain[at := int(np.argmax(gain))] > best:
            best, floor = float(gain[at]), float(outside[at] / rest[at])
            counts = float(inside[at] - floor * share[at]) / width
            start = [counts, at + (points - 1) / 2, max(points / 4, 2 * _SHARPEST), floor]
    return start, math.sqrt(best)
