"""How a sweep's columns become a phase and a power: squared or not, in decibels, under an envelope.

The names say what to expect. Another law is taken only if it fits clearly better, and never in
silence.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from photonet.errors import InputError
from photonet.files.layout import brief
from photonet.files.sweeps import Column, Sweep
from photonet.fringe.fit import Fringe, FringeError, fit_cosine
from photonet.fringe.shape import (
    envelope_of,
    misfit_share,
    noise_share,
    phase_share,
    points_a_period,
    spikes,
)
from photonet.support.arrays import Floats

# Twice the logarithm of the odds by which another law must win: about 20 and 1,000 to 1.
_LIKELY, _CLEARLY = 6, 14
# Shares of the signal's variance that a fit may miss beyond the noise.
_POOR, _WANDERING, _NO_COSINE = 0.05, 0.14, 0.3
# The points on which the laws of a much longer sweep are compared.
_SAMPLE = 10_000


class Law(NamedTuple):
    """What is done to the columns before a cosine is fitted."""

    squared: bool
    decibels: bool
    envelope: bool = False


@dataclass(frozen=True)
class Attempt:
    """The fit under one law."""

    drive: Column
    signal: Column
    law: Law
    points: Floats
    fringe: Fringe

    @property
    def unexplained(self) -> float:
        """The share of the signal's variance that is left."""
        return max(self.fringe.residual**2 / float(self.points[1].var()), 1e-14)

    @property
    def misfit(self) -> float:
        """How much of that is neither noise nor a slow drift."""
        x, y = self.points
        return misfit_share(x, y, y - self.fringe(x))

    def lead(self, other: "Attempt") -> float:
        """Twice the logarithm of the odds for this fit against another."""
        return (len(self.points[0]) - 4) * math.log(other.unexplained / self.unexplained)


def interpret(
    sweep: Sweep, squared: bool | None, decibels: bool | None, poisson: bool
) -> tuple[Attempt, list[str]]:
    """The fit that a sweep supports, and what the user must know about it."""
    try:
        best, remarks = _best(sweep.drive, sweep.signal, squared, decibels, poisson)
    except InputError as error:
        swapped = None
        if not sweep.certain:
            with suppress(InputError):
                swapped = _best(sweep.signal, sweep.drive, squared, decibels, poisson)
        if swapped is None:
            cause = _true_cause(error, sweep, squared, decibels)
            names = f'"{sweep.signal.name:.60}" against "{sweep.drive.name:.60}"'
            cause.args = (f"{sweep.source}, {names}: {cause}",)
            raise cause from None
        best, remarks = swapped
        remarks.append(f'"{best.drive.name}" was taken as the drive: only so is there a fringe.')
    if best.fringe.periods < 0.9:
        remarks.append(
            f"the sweep spans only {best.fringe.periods:.2f} of a period, so the period is an "
            "extrapolation."
        )
    if best.fringe.mean < 0 and decibels is None and not best.signal.has_unit:
        remarks.append(
            f'"{best.signal.name:.60}" is negative, so it has no visibility. If it is in dB or '
            "dBm, give --decibels."
        )
    if best.misfit > _POOR:
        remarks.append(
            f"the cosine misses {best.misfit:.0%} of the signal's variance beyond its noise, so "
            "the figures are rough. Look for a saturated detector, or a phase that is not linear "
            "in the drive."
        )
    x, y = best.points
    if far := spikes(y - best.fringe(x)) if best.unexplained > 0.02 else []:
        remarks.append(f"{brief(sweep.places[n] for n in far)}: far from the fit, but kept in it.")
    return best, remarks


def _attempt(drive: Column, signal: Column, law: Law, poisson: bool = False) -> Attempt:
    # What overflows is refused by the fit as not finite.
    with np.errstate(all="ignore"):
        x = drive.values**2 if law.squared else drive.values
        y = (
            10 ** (signal.values / (-10 if signal.is_loss else 10))
            if law.decibels
            else signal.values
        )
        if law.envelope:
            if (
                len(y) < 25
                or not 0 < np.quantile(y, 0.2) <= y.max() < 1e100
                or not 0 < np.ptp(x) < 1e100
            ):
                raise FringeError("only a long, positive signal can have an envelope.")
            y = y / envelope_of(x, y)
    fringe = fit_cosine(x, y, poisson=poisson and not law.envelope)
    if law.envelope and fringe.periods < 3:
        raise FringeError("an envelope cannot be told from a fringe of so few periods.")
    return Attempt(drive, signal, law, np.array([x, y]), fringe)


def _expected(drive: Column, signal: Column, squared: bool | None, decibels: bool | None) -> Law:
    return Law(
        drive.is_current if squared is None else bool(squared),
        signal.in_decibels if decibels is None else bool(decibels),
    )


def _best(
    drive: Column, signal: Column, squared: bool | None, decibels: bool | None, poisson: bool
) -> tuple[Attempt, list[str]]:
    expected = _expected(drive, signal, squared, decibels)
    best: Attempt | None = None
    try:
        best = _attempt(drive, signal, expected, poisson)
    except FringeError as error:
        refusal = error
    first = best
    may_square = squared is None and drive.may_heat
    may_convert = decibels is None and not poisson and _may_be_decibels(signal)
    rivals: list[Attempt] = []
    if not _is_settled(best, drive, signal):
        shortlist = _shortlist(drive, signal, squared, decibels, poisson)
        for envelope in (False, True):
            laws = product(
                {expected.squared, expected.squared ^ may_square},
                {expected.decibels, expected.decibels or may_convert},
            )
            for law in (Law(*law, envelope) for law in sorted(laws)):
                worthwhile = not envelope or best is None or _is_poor(best)
                if law != expected and worthwhile and (shortlist is None or law in shortlist):
                    with suppress(InputError):
                        rivals.append(_attempt(drive, signal, law, poisson))
            # One change at a time, so that each must earn its place.
            for rival in sorted(rivals, key=lambda one: _changes(one.law, expected)):
                best = rival if _beats(rival, best, expected) else best
    if best is None:
        raise refusal
    x, y = best.points
    wanders = best.misfit > _WANDERING and phase_share(x, y, best.fringe) > _WANDERING
    if (wanders or best.misfit > _NO_COSINE) and noise_share(x, y) < 0.3:
        raise FringeError("the signal is no single cosine of this drive.", "shape")
    return best, _remarks(best, first, rivals, expected, squared is None)


def _shortlist(
    drive: Column, signal: Column, squared: bool | None, decibels: bool | None, poisson: bool
) -> list[Law] | None:
    """For a sweep too long to be fitted under every law, the one that a sample of it supports."""
    if len(drive.values) < 4 * _SAMPLE:
        return None
    # Points at even steps could alias the fringe.
    kept = np.random.default_rng(0).choice(len(drive.values), _SAMPLE, replace=False)
    x, y = (Column(column.name, column.values[kept]) for column in (drive, signal))
    try:
        return [_best(x, y, squared, decibels, poisson)[0].law]
    except InputError:
        return []


def _is_poor(best: Attempt) -> bool:
    """Whether an envelope is worth a try. A cosine can fit decibels well, but below zero."""
    return best.unexplained > 0.15 or best.fringe.mean < 0


def _is_settled(best: Attempt | None, drive: Column, signal: Column) -> bool:
    """Whether nothing but noise is left to explain. Only a long sweep shows that for sure."""
    if best is None:
        return (
            len(drive.values) > 2000
            and bool(np.ptp(signal.values))
            and noise_share(drive.values, signal.values) > 0.9
        )
    return best.unexplained < 1e-6 or (len(drive.values) > 2000 and best.misfit < 1e-3)


def _may_be_decibels(signal: Column) -> bool:
    values = signal.values
    return not signal.has_unit and bool(np.abs(values).max() < 200 and 1 < np.ptp(values) < 120)


def _changes(law: Law, other: Law) -> int:
    return sum(mine != theirs for mine, theirs in zip(law, other, strict=True))


def _beats(rival: Attempt, best: Attempt | None, expected: Law) -> bool:
    if best is None:
        return rival.unexplained < (0.15 if rival.law.envelope else 0.3)
    if rival.law.envelope and rival.unexplained > 0.15:
        return False
    if _changes(rival.law, expected) <= _changes(best.law, expected):
        return rival.unexplained < best.unexplained
    # No power is negative, so decibels need only fit about as well.
    if rival.law == best.law._replace(decibels=True) and best.points[1].max() < 0:
        return rival.lead(best) > -_LIKELY
    # A voltage is as likely as not to need its square, and a heater's is likelier to.
    if rival.law._replace(squared=best.law.squared) == best.law and rival.drive.is_voltage:
        if "heat" in rival.drive.name.lower():
            return rival.lead(best) > 0
        return rival.unexplained < 0.8 * best.unexplained and rival.lead(best) > _LIKELY
    return rival.unexplained < 0.3 * best.unexplained and rival.lead(best) > _CLEARLY


def _remarks(
    best: Attempt, first: Attempt | None, rivals: list[Attempt], expected: Law, free: bool
) -> list[str]:
    why = "only so is there a fringe" if first is None else "that fits better"
    drive, signal, law = f'"{best.drive.name:.60}"', f'"{best.signal.name:.60}"', best.law
    remarks = []
    if law.squared != expected.squared:
        how, option = ("squared", "linear") if law.squared else ("not squared", "squared")
        remarks.append(f"{drive} is {how}, since {why}. --{option} overrules this.")
    elif free and best.unexplained > 1e-6:
        remarks += _other_power(best, rivals)
    if law.decibels != expected.decibels:
        remarks.append(f"{signal} is taken as decibels, since {why}. --no-decibels overrules this.")
    if law.decibels and best.signal.is_loss:
        remarks.append(f"{signal} is taken as a loss: the more decibels, the less light.")
    if law.envelope:
        remarks.append(
            f"{signal} is divided by its sloping envelope, since {why}. The mean and the amplitude "
            "are those at the envelope's top, and no point is weighted by shot noise."
        )
    return remarks


def _other_power(best: Attempt, rivals: list[Attempt]) -> list[str]:
    """Advice, if the law that was not taken fits much better, or about as well for a voltage."""
    law = best.law._replace(squared=not best.law.squared)
    other = next((rival for rival in rivals if rival.law == law), None)
    if other is None and not best.drive.may_heat and best.misfit > 0.01:
        with suppress(InputError):
            other = _attempt(best.drive, best.signal, law)
    option = "--squared" if law.squared else "--linear"
    if other and other.unexplained < min(best.unexplained / 4, 0.1):
        return [f"{option} fits this sweep much better."]
    if other and best.drive.is_voltage and best.lead(other) < _LIKELY:
        return [
            f"{option} fits about as well. A heater squares its voltage, and a modulator does not."
        ]
    return []


def _true_cause(
    error: InputError, sweep: Sweep, squared: bool | None, decibels: bool | None
) -> InputError:
    """A fit only sees that no cosine suits. The points may show why."""
    drive, signal = sweep.drive, sweep.signal
    if (
        not isinstance(error, FringeError)
        or np.ptp(signal.values) <= 1e-12 * np.abs(signal.values).max()
    ):
        return error
    if _is_settled(None, drive, signal) and not spikes(signal.values):
        return error
    if noise_share(drive.values, signal.values) > 0.1 and np.all(np.diff(signal.values) > 0):
        with suppress(InputError):
            _attempt(signal, drive, _expected(signal, drive, squared, decibels))
            message = "the signal only rises, and the drive has a fringe. Exchange the two."
            return FringeError(message, "shape")
    law = _expected(drive, signal, squared, decibels)
    for cause, other in [
        (f"--{'linear' if law.squared else 'squared'} fits", law._replace(squared=not law.squared)),
        (f"--{'no-' * law.decibels}decibels fits", law._replace(decibels=not law.decibels)),
    ]:
        with suppress(InputError):
            if _attempt(drive, signal, other).unexplained < 0.07:
                message = f"the signal is no cosine as it was read. {cause} this sweep much better."
                return FringeError(message, "shape")
    x, y = drive.values, signal.values
    if np.abs(y).max() > 1e100 or np.abs(x).max() > 1e100:
        return error
    if far := spikes(y):
        kept = np.delete(np.array([x, y]), far, axis=1)
        with suppress(InputError):
            _attempt(Column(drive.name, kept[0]), Column(signal.name, kept[1]), law)
            places = brief(f"{sweep.places[n]} ({y[n]:g})" for n in far)
            return FringeError(
                f"a fringe is hidden by stray points: {places}. Correct or remove them.",
                "shape",
            )
    points = points_a_period(x, y) if noise_share(x, y) < 0.3 else None
    if points is None and error.reason != "shape":
        if error.reason == "flat" and noise_share(x, y) < 0.1:
            return FringeError(
                "there is no fringe to fit: the signal changes smoothly, but not as a cosine does. "
                "Sweep further, past a maximum and a minimum, and check that the light is steady.",
                "short",
            )
        return error
    if (
        error.reason == "ambiguous"
        and "gaps" in str(error)
        and np.diff(np.sort(x)).max() > np.ptp(x) / 10
    ):
        return error
    swings = (
        f"It swings clearly, with about {points:.0f} points a period, but" if points else "Perhaps"
    )
    return FringeError(
        f"the signal is no single cosine of this drive. {swings} its phase turns round or changes "
        "pace, as under a triangular ramp or with dispersion, or it rides on a sloping envelope. "
        "Fit one ramp or a shorter range, or give the column that sets the phase.",
        "shape",
    )
