"""`photonet fit-fringe`: the period, offset and visibility of one recorded sweep."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.sweeps import Column, read_sweep
from photonet.fringe import Fringe, fit_cosine

log = logging.getLogger("photonet")


@dataclass(frozen=True, kw_only=True)
class SweepFit(Fringe):
    """The fringe of a file. If ``squared``, its drive is the square of the drive column."""

    drive: str
    signal: str
    squared: bool

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            **{name: estimate.value for name, estimate in self.intervals.items()},
            "residual": self.residual,
            "periods": self.periods,
            "reduced_chi2": self.reduced_chi2,
            "intervals": {name: estimate.to_dict() for name, estimate in self.intervals.items()},
            "drive": self.drive,
            "signal": self.signal,
            "squared": self.squared,
        }

    def __str__(self) -> str:
        drive = f"[{self.drive}]²" if self.squared else self.drive
        shown = {name: str(estimate) for name, estimate in self.intervals.items()}
        if math.isnan(self.visibility):
            shown["visibility"] = "none, since the mean is not positive"
        shot = "" if self.reduced_chi2 is None else f", reduced χ² {self.reduced_chi2:.2f}"
        return (
            f"{self.signal} against {drive}, over {self.periods:.2f} periods (95% intervals)\n"
            f"period      {shown['period']}\n"
            f"offset      {shown['offset']} rad\n"
            f"visibility  {shown['visibility']}\n"
            f"residual    {self.residual:.3g} rms, "
            f"{self.residual / self.amplitude:.1%} of the amplitude{shot}"
        )


def fit_fringe(
    sweep: str | PathLike[str],
    *,
    drive: str | None = None,
    signal: str | None = None,
    squared: bool | None = None,
    poisson: bool = False,
) -> SweepFit:
    """Fit signal = mean · (1 + visibility · cos(2π drive / period + offset)) to a file.

    ``drive`` and ``signal`` name the columns where their names do not tell. A drive named like a
    current is squared, unless ``squared`` says otherwise. ``poisson`` weights raw counts by their
    shot noise. For arrays, use ``photonet.fringe.fit_cosine``.
    """
    driven, measured, certain = read_sweep(sweep, drive, signal)
    try:
        fit = _fit(driven, measured, squared, poisson)
    except InputError as error:
        swapped = None
        if not certain:
            with suppress(InputError):
                swapped = _fit(measured, driven, squared, poisson)
        if swapped is None:
            advice = _other_law(driven, measured, math.inf) if squared is None else ""
            error.args = (f'{sweep}, "{measured.name}" against "{driven.name}": {error}{advice}',)
            raise
        fit, driven, measured = swapped, measured, driven
        log.warning('%s: "%s" was taken as the drive: only so is there a fringe.', sweep, fit.drive)
    if fit.periods < 0.9:
        log.warning(
            "%s: the sweep spans only %.2f of a period, so the period is an extrapolation.",
            sweep,
            fit.periods,
        )
    poor = squared is None and fit.residual > 1e-3 * fit.amplitude
    if poor and (advice := _other_law(driven, measured, fit.residual)):
        log.warning("%s:%s", sweep, advice)
    return fit


def _other_law(drive: Column, signal: Column, residual: float) -> str:
    """Advice, if the names suggest a linear phase and the points a quadratic one, or vice versa."""
    with suppress(InputError):
        other = _fit(drive, signal, not drive.is_current, False)
        if other.residual < min(residual / 2, other.amplitude / 5):
            return f" --{'squared' if other.squared else 'linear'} fits this sweep much better."
    return ""


def _fit(drive: Column, signal: Column, squared: bool | None, poisson: bool) -> SweepFit:
    squared = drive.is_current if squared is None else squared
    # What overflows is refused by the fit as not finite.
    with np.errstate(over="ignore"):
        power = drive.values**2 if squared else drive.values
        light = 10 ** (signal.values / 10) if signal.in_decibels else signal.values
    fringe = fit_cosine(power, light, poisson=poisson)
    return SweepFit(**vars(fringe), drive=drive.name, signal=signal.name, squared=squared)
