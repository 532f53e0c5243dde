"""What a signal looks like apart from any cosine: its noise, its swings and its envelope."""

import numpy as np
from numpy.polynomial import Polynomial

from photonet.fringe.fit import Fringe, fit_cosine
from photonet.support.arrays import Floats

_ENVELOPE_DEGREE = 4


def noise_share(drive: Floats, signal: Floats) -> float:
    """The share of the variance that is scatter from point to point. It is 1 for pure noise."""
    ordered = signal[np.argsort(drive, kind="stable")]
    return float(np.mean(np.diff(ordered, 2) ** 2) / 6 / ordered.var())


def misfit_share(drive: Floats, signal: Floats, residuals: Floats) -> float:
    """The share of the variance that a fit misses, less the noise and a slow drift."""
    left = residuals - _smooth(drive, residuals, 2)
    noise = np.mean(np.diff(left[np.argsort(drive, kind="stable")], 2) ** 2) / 6
    return float((left.var() - noise) / signal.var())


def phase_share(drive: Floats, signal: Floats, fringe: Fringe) -> float:
    """The share of the variance that a fit misses because the phase runs ahead and behind."""
    position = 2 * (drive - drive.min()) / np.ptp(drive) - 1
    slope = fringe(drive + fringe.period / 4) - fringe.mean
    columns = np.polynomial.legendre.legvander(position, 5) * slope[:, None]
    shifts = np.linalg.lstsq(columns, signal - fringe(drive))[0]
    return float((columns @ shifts).var() / signal.var())


def points_a_period(drive: Floats, signal: Floats) -> float | None:
    """The usual number of points from one rise through the middle to the next, if it swings."""
    ordered = signal[np.argsort(drive, kind="stable")]
    level = ordered - _smooth(np.sort(drive), ordered, 2)
    clear = np.flatnonzero(np.abs(level) > 0.5 * level.std())
    turns = clear[1:][np.diff(np.sign(level[clear])) != 0]
    return float(np.median(turns[2:] - turns[:-2])) if len(turns) > 3 else None


def spikes(signal: Floats) -> list[int]:
    """The few points, if any, that lie far outside the range of all others."""
    low, high = np.quantile(signal, [0.1, 0.9], method="nearest")
    far = np.flatnonzero(np.abs(signal - (low + high) / 2) > 4 * (high - low))
    return far.tolist() if high > low else []


def envelope_of(drive: Floats, signal: Floats) -> Floats:
    """The smooth curve, with a top of 1, that multiplies a fringe of several periods."""
    logarithm = np.log(np.maximum(signal, 1e-12 * signal.max()))
    curve = _smooth(drive, logarithm, _ENVELOPE_DEGREE)
    for _ in range(2):
        # The minima say little, and they bend the first guess.
        fringe = fit_cosine(drive, signal / np.exp(curve))(drive)
        fringe = np.maximum(fringe, 0.01 * fringe.max())
        curve = _smooth(drive, logarithm - np.log(fringe), _ENVELOPE_DEGREE, fringe)
    return np.asarray(np.exp(curve - curve.max()))


def _smooth(drive: Floats, values: Floats, degree: int, weights: Floats | None = None) -> Floats:
    # With `full`, drives in a few clusters raise no warning about the rank.
    return np.asarray(Polynomial.fit(drive, values, degree, w=weights, full=True)[0](drive))
