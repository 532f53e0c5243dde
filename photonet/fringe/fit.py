"""Fitting signal = mean + amplitude · cos(2π drive / period + offset)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from photonet.errors import InputError
from photonet.estimation import Estimate
from photonet.fringe.search import (
    MIN_CYCLES,
    Cosine,
    candidates,
    frequency_limits,
    refine,
    waves,
)
from photonet.support.arrays import Floats

MIN_POINTS = 6

# How often noise alone may pass for a fringe.
_FALSE_ALARM = 1e-3
# The largest relative standard error at which a period still means something.
_MAX_PERIOD_ERROR = 0.15

Reason = Literal["flat", "short", "ambiguous", "shape"]


class FringeError(InputError):
    """A sweep fixes no fringe: it is ``flat``, ``short``, ``ambiguous`` or of another ``shape``."""

    def __init__(self, message: str, reason: Reason = "flat") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True, kw_only=True)
class Fringe:
    """A fitted fringe. Call it with drives for its signal there."""

    period: float
    """The drive that gives 2π."""
    offset: float
    """The phase at zero drive, from -π to π. At 0 the signal is greatest there."""
    mean: float
    amplitude: float
    visibility: float
    """amplitude / mean, and NaN if the mean is not positive."""
    residual: float
    """The rms distance of the points from the fit, in the signal's unit."""
    periods: float
    """How many the sweep spans."""
    reduced_chi2: float | None
    """Near 1 if shot noise explains the residual. Only a Poisson fit has it."""
    errors: dict[str, float]
    """Standard errors of period, offset, mean, amplitude and visibility."""
    intervals: dict[str, Estimate]
    """The same five with their 95% intervals."""

    def __call__(self, drive: ArrayLike) -> Floats:
        try:
            phase = 2 * np.pi * np.asarray(drive, dtype=float) / self.period + self.offset
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"the drive is {drive!r:.60}. Give real numbers.") from None
        return np.asarray(self.mean + self.amplitude * np.cos(phase))


def fit_cosine(drive: ArrayLike, signal: ArrayLike, *, poisson: bool = False) -> Fringe:
    """Fit a fringe to points in any order and spacing, or raise ``FringeError``.

    The phase must be linear in ``drive``: pass a heater's power, or its current squared. With
    ``poisson`` the signal is raw counts, and each point is weighted by its shot noise.

    >>> drive = np.linspace(0, 10, 30)
    >>> fringe = fit_cosine(drive, 5 + 4 * np.cos(2 * np.pi * drive / 7 + 1))
    >>> round(fringe.period, 5), round(fringe.offset, 5), round(fringe.visibility, 5)
    (7.0, 1.0, 0.8)
    """
    x, y = _sorted_points(drive, signal, poisson)
    span, middle, scale = x[-1] - x[0], (x[-1] + x[0]) / 2, np.abs(y).max()
    if np.ptp(y) <= 1e-12 * scale:
        raise FringeError(f"there is no fringe: the signal is {y[0]:g} throughout. Is light on?")
    position, level = (x - middle) / span, y / scale
    best, weights = _choose(position, level, span), np.ones_like(y)
    for _ in range(3 if poisson else 0):
        # Weights from the fit, since weights from the counts would favour low ones.
        weights = scale**2 / np.maximum(scale * waves(position, best.cycles) @ best.parts, 1)
        best = refine(position, level, weights, best.cycles)

    left = level - waves(position, best.cycles) @ best.parts
    mean, cos, sin = best.parts
    amplitude, phase = math.hypot(cos, sin), math.atan2(-sin, cos)
    angle = 2 * np.pi * best.cycles * position + phase
    slope = -amplitude * np.sin(angle)
    # By mean, amplitude, phase at the middle, and cycles.
    jacobian = np.array([np.ones_like(y), np.cos(angle), slope, 2 * np.pi * position * slope])
    spreads = _spreads((jacobian * np.sqrt(weights)).T, left * np.sqrt(weights), poisson)

    period, turn = span / best.cycles, -2 * np.pi * middle / span
    visibility = amplitude / mean if mean > 0 else math.nan
    figures = {
        "period": (period, [0, 0, 0, -period / best.cycles]),
        "offset": (math.remainder(phase + turn * best.cycles, math.tau), [0, 0, 1, turn]),
        "mean": (mean * scale, [scale, 0, 0, 0]),
        "amplitude": (amplitude * scale, [0, scale, 0, 0]),
        "visibility": (visibility, np.array([-visibility, 1, 0, 0]) * visibility / amplitude),
    }
    values = {name: float(value) for name, (value, _) in figures.items()}
    errors = {
        name: float(np.linalg.norm(spreads @ gradient, axis=1).max())
        for name, (_, gradient) in figures.items()
    }
    relative = (errors[name] / values[name] for name in ("period", "amplitude"))
    _require_determined(best.cycles, len(np.unique(x)), *relative)
    reach = {name: float(stdtrit(len(y) - 4, 0.975)) * error for name, error in errors.items()}
    return Fringe(
        **values,
        residual=float(scale * np.sqrt(np.mean(left**2))),
        periods=float(best.cycles),
        reduced_chi2=best.squares / (len(y) - 4) if poisson else None,
        errors=errors,
        intervals={n: Estimate(v, v - reach[n], v + reach[n]) for n, v in values.items()},
    )


def _sorted_points(drive: ArrayLike, signal: ArrayLike, poisson: bool) -> tuple[Floats, Floats]:
    try:
        points = np.array([drive, signal], dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or not (np.abs(points) < 1e100).all():
        raise InputError("the drive and the signal must be equally long lists of finite numbers.")
    x, y = points[:, np.argsort(points[0], kind="stable")]
    distinct = len(x) and 1 + np.count_nonzero(np.diff(x) > 2e-9 * np.ptp(x))
    if distinct < MIN_POINTS:
        raise InputError(
            f"the sweep has {distinct} different drives, and a fringe needs at least "
            f"{MIN_POINTS}. Record more points."
        )
    if poisson and y.min() < 0:
        raise InputError(f"the signal reaches {y.min():g}. A Poisson fit needs raw counts.")
    return x, y


def _choose(position: Floats, signal: Floats, span: float) -> Cosine:
    """The one fit that the sweep supports."""
    nyquist, most = frequency_limits(position)
    fits = candidates(position, signal, most)
    freedom, total = len(signal) - 4, float(np.sum((signal - signal.mean()) ** 2))
    least = max(fits[0].squares, 1e-13 * total)

    def within(odds: float) -> list[Cosine]:
        return [fit for fit in fits if fit.squares <= least * odds ** (2 / freedom)]

    # A fringe faster than the steps must beat every slower one by far.
    best = next((fit for fit in within(1e4) if fit.cycles <= nyquist), fits[0])
    left = signal - waves(position, best.cycles) @ best.parts
    gain = total / max(best.squares, least) - 1
    # A drifting lamp or background looks like a poor fringe of a period or two.
    redness = _redness(left, min(1 + gain, 2.5)) if best.cycles < 3 and gain < 20 else 1.0
    evidence = freedom / redness / 2 * math.log1p(max(gain, 0) / redness)
    if evidence < math.log(most / _FALSE_ALARM):
        raise FringeError(
            f"there is no fringe: the best cosine explains {gain / (1 + gain):.0%} of the "
            f"signal's variance, as noise or drift could in {len(signal)} points. Check that light "
            "reaches the detector and that the drive is connected, or record more points."
        )
    for rival in within(20):
        if abs(rival.cycles - best.cycles) > 0.5 and rival.cycles <= max(nyquist, best.cycles):
            raise FringeError(
                f"the period is ambiguous: {span / best.cycles:.5g} and {span / rival.cycles:.5g} "
                "fit about as well. Fill the gaps in the sweep.",
                "ambiguous",
            )
    return best


def _spreads(jacobian: Floats, residuals: Floats, poisson: bool) -> Floats:
    """Two matrices S for which SᵀS is the parameters' covariance; the larger error is reported.

    The first takes the weights at their word. The second is the sandwich estimate (HC2), for
    noise that grows with the light; a Poisson fit knows that already, and has shot noise instead.
    """
    points, singular, axes = np.linalg.svd(jacobian, full_matrices=False)
    response = points @ (axes / np.maximum(singular, 1e-50)[:, None])
    pooled = np.full_like(residuals, residuals @ residuals / (len(residuals) - 4))
    own = residuals**2 / np.maximum(1 - (points**2).sum(axis=1), 1e-3)
    variances = np.array([pooled, np.ones_like(own) if poisson else own])
    return np.asarray(np.sqrt(variances * _redness(residuals, 1.5))[:, :, None] * response)


def _redness(residuals: Floats, sigmas: float) -> float:
    """By how much the correlation of neighbouring residuals raises a fit's variance.

    It is 1 unless the correlation is so many standard errors above zero.
    """
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    if correlation < sigmas / math.sqrt(len(residuals)):
        return 1.0
    return min((1 + correlation) / (1 - correlation), len(residuals) / 2)


def _require_determined(
    cycles: float, drives: int, period_error: float, amplitude_error: float
) -> None:
    """Refuse a fit whose relative errors leave it without meaning."""
    if cycles > 1.5 * MIN_CYCLES and period_error < _MAX_PERIOD_ERROR and amplitude_error < 0.4:
        return
    if cycles < 1.5:
        raise FringeError(
            "there is no fringe to fit: the signal changes, but over too little of a period to "
            "fix one. Sweep further, past a maximum and a minimum.",
            "short",
        )
    if drives > 3 * cycles:
        raise FringeError(
            f"the fringe is ambiguous: with about {drives / cycles:.0f} points a period, the "
            "signal still strays too far from a cosine to fix one. Count longer, or steady it.",
            "ambiguous",
        )
    raise FringeError(
        "the fringe is ambiguous: the sweep has about two points a period. Use finer steps.",
        "ambiguous",
    )
