"""Finding the frequencies at which a cosine fits a sweep. Positions run from -1/2 to 1/2."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from photonet.support.arrays import Floats

MIN_CYCLES = 0.05
MAX_CYCLES = 5000

_STEPS_PER_CYCLE = 8
_BINS_PER_PERIOD = 32
_MAX_CANDIDATES = 12
# With more points than this, the periodogram ranks its peaks surely, and each fit is slow.
_LONG = 20_000


class Cosine(NamedTuple):
    """The least-squares fit at one frequency, in cycles over the whole sweep."""

    squares: float
    cycles: float
    parts: Floats
    """The constant, and the amplitudes of the cosine and the sine."""


def waves(position: Floats, cycles: float) -> Floats:
    """Columns: 1, cosine and sine."""
    angle = 2 * np.pi * cycles * position
    return np.array([np.ones_like(angle), np.cos(angle), np.sin(angle)]).T


def refine(
    position: Floats, signal: Floats, weights: Floats, cycles: float, *, trend: bool = False
) -> Cosine:
    """The best weighted fit near a frequency. With `trend`, a last part is the slope of a line."""
    roots, line = np.sqrt(weights), position[:, None][:, : int(trend)]

    def fit(shift: float) -> Cosine:
        columns = np.hstack([waves(position, cycles + shift), line]) * roots[:, None]
        left, right = columns, signal * roots
        if len(signal) >= _LONG:
            left, right = columns.T @ left, columns.T @ right
        parts = np.linalg.lstsq(left, right, rcond=1e-9)[0].astype(float)
        return Cosine(float(np.sum((columns @ parts - signal * roots) ** 2)), cycles + shift, parts)

    reach = 2 / _STEPS_PER_CYCLE
    bounds = (max(-reach, MIN_CYCLES - cycles), reach)
    best = minimize_scalar(
        lambda shift: fit(shift).squares, bounds=bounds, method="bounded", options={"xatol": 1e-9}
    )
    return fit(float(best.x))


def frequency_limits(position: Floats) -> tuple[float, float]:
    """Cycles at two points a period for the typical step, and the most that are worth a search.

    Even steps cannot tell a faster fringe from its slow alias. Uneven ones can.
    """
    steps = np.diff(np.unique(position.round(9)))
    nyquist = min(0.5 / float(np.median(steps)), MAX_CYCLES)
    if steps.max() < 1.05 * steps.min():
        return nyquist, nyquist
    return nyquist, min(max(nyquist, 2 * len(steps)), MAX_CYCLES)


def candidates(position: Floats, signal: Floats, most: float) -> list[Cosine]:
    """The fits at the highest peaks of the least-squares periodogram, best first."""
    explained = _periodogram(position, signal - signal.mean(), most)
    padded = np.pad(explained, 1)
    before, after = padded[:-2], padded[2:]
    peaks = np.flatnonzero((explained >= before) & (explained >= after))
    # The top of a parabola through each peak, so that the grid favours none.
    bend = np.maximum(2 * explained - before - after, np.abs(after - before) + 1e-300)
    heights = explained + (after - before) ** 2 / (8 * bend)
    heights[[0, -1]] = explained[[0, -1]]
    peaks = peaks[np.argsort(-heights[peaks], kind="stable")][
        : _MAX_CANDIDATES if len(signal) < _LONG else 2
    ]
    peaks = peaks[heights[peaks] >= 0.7 * heights[peaks[0]]]
    weights = np.ones_like(signal)
    fits = [refine(position, signal, weights, (peak + 1) / _STEPS_PER_CYCLE) for peak in peaks]
    return sorted(fits, key=lambda fit: fit.squares)


def best_on_a_slope(position: Floats, signal: Floats, most: float) -> Cosine:
    """The best fit of a cosine that rides on a straight line."""
    level = signal - np.polyval(np.polyfit(position, signal, 1), position)
    peaks = [*candidates(position, signal, most), *candidates(position, level, most)]
    weights = np.ones_like(signal)
    fits = (refine(position, signal, weights, peak.cycles, trend=True) for peak in peaks)
    return min(fits, key=lambda fit: fit.squares)


def _periodogram(position: Floats, centred: Floats, most: float) -> Floats:
    """The sum of squares that a cosine explains, at 1, 2, ... steps of frequency.

    Points are moved to a fine grid, where two FFTs give every sum that the fits need.
    """
    bins = 2 ** int(np.ceil(np.log2(max(most, 8) * _BINS_PER_PERIOD)))
    index = np.rint((position + 0.5) * bins).astype(int)
    step = np.arange(1, int(most * _STEPS_PER_CYCLE) + 1)
    window = np.fft.rfft(np.bincount(index), bins * _STEPS_PER_CYCLE) / len(index)
    overlap = np.fft.rfft(np.bincount(index, centred), bins * _STEPS_PER_CYCLE)[step]
    # The centred cosine and sine are orthogonal once turned by half the phase of `skew`.
    power, skew = 1 - np.abs(window[step]) ** 2, window[2 * step] - window[step] ** 2
    turned = overlap * np.exp(-0.5j * np.angle(skew))
    wide, narrow = (np.maximum(power + sign * np.abs(skew), 1e-9) for sign in (1, -1))
    return np.asarray(2 * (turned.real**2 / wide + turned.imag**2 / narrow) / len(index))
