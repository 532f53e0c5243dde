"""`photonet fit-fringe`: the period, offset and visibility of one recorded sweep."""

import logging
import math
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.files.containers import name_of
from photonet.files.sweeps import read_sweep, sweep_of
from photonet.fringe import Fringe
from photonet.fringe.laws import interpret
from photonet.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("photonet")


@dataclass(frozen=True, kw_only=True)
class SweepFit(Fringe):
    """The fringe of a sweep. If ``squared``, its drive is the square of the drive column."""

    drive: str
    signal: str
    squared: bool
    decibels: bool = False
    """Whether the signal was converted from decibels."""
    envelope: bool = False
    """Whether the signal was divided by a smooth envelope, whose top is 1."""
    _points: Floats = field(default_factory=lambda: np.empty((2, 0)), compare=False, repr=False)
    """The drives and the signals as they were fitted."""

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
            "decibels": self.decibels,
            "envelope": self.envelope,
        }

    def plot(self) -> "Figure":
        """The points and the fit, and their differences."""
        from photonet.reporting.charts.fits import fringe_figure

        signal = f"{self.signal}, as linear power" if self.decibels else self.signal
        signal += " / envelope" * self.envelope
        return fringe_figure(self, self._points, self._fitted_drive, signal)

    @property
    def _fitted_drive(self) -> str:
        return f"[{self.drive}]²" if self.squared else self.drive

    def __str__(self) -> str:
        shown = {name: str(estimate) for name, estimate in self.intervals.items()}
        if math.isnan(self.visibility):
            shown["visibility"] = "none, since the mean is not positive"
        shot = "" if self.reduced_chi2 is None else f", reduced χ² {self.reduced_chi2:.2f}"
        return (
            f"{self.signal} against {self._fitted_drive}, over {self.periods:.2f} periods "
            "(95% intervals)\n"
            f"period      {shown['period']}\n"
            f"offset      {shown['offset']} rad\n"
            f"visibility  {shown['visibility']}\n"
            f"residual    {self.residual:.3g} rms, "
            f"{self.residual / self.amplitude:.1%} of the amplitude{shot}"
        )


def fit_fringe(
    sweep: str | PathLike[str] | ArrayLike | Any,
    readings: ArrayLike | None = None,
    *,
    drive: str | None = None,
    signal: str | None = None,
    squared: bool | None = None,
    poisson: bool = False,
    decibels: bool | None = None,
    sheet: str | None = None,
) -> SweepFit:
    """Fit signal = mean · (1 + visibility · cos(2π drive / period + offset)).

    ``sweep`` is a file or a pandas frame, or the drives if ``readings`` are the signals.
    ``drive``, ``signal`` and ``sheet`` name the columns and the worksheet where a file does not
    tell. ``squared`` says whether the phase goes with the drive's square, and ``decibels`` whether
    the signal is logarithmic; by default the names decide, unless the other choice fits clearly
    better. ``poisson`` weights raw counts by their shot noise.

    >>> angles = np.linspace(0, 12, 30)
    >>> round(fit_fringe(angles, 5 + 4 * np.cos(angles)).period, 4)
    6.2832
    """
    if readings is None:
        points = read_sweep(sweep, name_of(sweep, "sweep"), drive, signal, sheet)
    elif (drive, signal, sheet) != (None, None, None):
        raise InputError("two arrays have no columns. Leave out drive, signal and sheet.")
    else:
        points = sweep_of(sweep, readings)
    best, remarks = interpret(points, squared, decibels, poisson)
    for remark in remarks:
        log.warning("%s: %s", points.source, remark)
    return SweepFit(
        **vars(best.fringe),
        drive=best.drive.name,
        signal=best.signal.name,
        **best.law._asdict(),
        _points=best.points,
    )
