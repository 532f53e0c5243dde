"""Values with 95% intervals, and the intervals of proportions, their sums and quotients."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from photonet.errors import InputError
from photonet.support.arrays import Floats

TAIL = 0.025
"""The chance that the truth lies beyond one given end of an interval."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval.

    >>> print(Estimate(0.97123, 0.96504, 0.97651))
    0.9712 (0.9650 to 0.9765)
    >>> f"{Estimate(2.214, 1.93, 2.56):.1f}"
    '2.2 (1.9 to 2.6)'
    """

    value: float
    low: float
    high: float

    def to_dict(self) -> dict[str, float]:
        """``value``, ``low`` and ``high``."""
        return {"value": self.value, "low": self.low, "high": self.high}

    def complement(self) -> "Estimate":
        """One minus this: the infidelity of a fidelity."""
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low)

    def __format__(self, spec: str) -> str:
        """A format with a precision applies to each number, any other to the whole text."""
        if "." not in spec:
            return format(str(self), spec)
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"

    def __str__(self) -> str:
        """With two significant digits of half the interval's width."""
        half = (self.high - self.low) / 2
        if 0 < half < math.inf:
            return f"{self:.{min(max(1 - math.floor(math.log10(half)), 0), 12)}f}"
        return f"{self:.4g}"


def probability(value: float, low: float, high: float) -> Estimate:
    """An estimate cut to the range from 0 to 1, whose interval holds its value."""
    value, low, high = (min(max(0.0, float(number)), 1.0) for number in (value, low, high))
    return Estimate(value, min(low, value), max(high, value))


def proportion(hits: float, trials: float) -> Estimate:
    """A binomial proportion with the Clopper-Pearson interval. No trials give 0.5 (0 to 1)."""
    from scipy.special import betaincinv

    if not 0 <= hits <= trials < math.inf:
        raise InputError(f"{hits:g} out of {trials:g} is not a proportion. Check the counts.")
    misses = trials - hits
    low = betaincinv(hits, misses + 1, TAIL) if hits else 0.0
    high = betaincinv(hits + 1, misses, 1 - TAIL) if misses else 1.0
    return probability(hits / trials if trials else 0.5, float(low), float(high))


def quotient(numerator: Estimate, denominator: Estimate) -> Estimate:
    """The quotient of two independent, non-negative estimates (MOVER-R, of Donner and Zou).

    It is infinite where the denominator reaches zero. The value of 0/0 is 1.
    """
    top, bottom = numerator.value, denominator.value
    value = top / bottom if 0 < bottom < math.inf else 1.0
    if top != bottom and not 0 < bottom < math.inf:
        value = 0.0 if bottom else math.inf
    low = _least_quotient(numerator, denominator)
    inverse = _least_quotient(denominator, numerator)
    return Estimate(value, min(low, value), max(1 / inverse if inverse else math.inf, value))


def _least_quotient(top: Estimate, bottom: Estimate) -> float:
    """The root r of (a - r b)² = (a - a_low)² + r² (b_high - b)² that lies below a/b."""
    if top.low <= 0 or bottom.high == math.inf:
        return 0.0
    if top.value == math.inf or bottom.high <= 0:
        return top.low / bottom.high if bottom.high > 0 else math.inf
    product = top.value * bottom.value
    constant = top.low * (2 * top.value - top.low)
    square = bottom.high * (2 * bottom.value - bottom.high)
    return constant / (product + math.sqrt(max(product**2 - constant * square, 0.0)))


def upper_limit(weights: Floats, hits: Floats, misses: Floats, tail: float, extra: Floats) -> float:
    """The upper confidence limit of Σ weight·p over independent binomial proportions p.

    Clopper and Pearson's limit for one proportion is a quantile of Beta(hits + 1, misses). For a
    sum, only one of the terms gets that further hit, the one where it matters most (as in Fay and
    Feuer's limit for Poisson rates): a hit for each would double the limit at zero errors.
    ``extra`` holds the first three cumulants of an independent term to add.
    """
    falling = weights < 0
    hits, misses = np.where(falling, misses, hits), np.where(falling, hits, misses)
    # Row k has the further hit in term k. A term without counts takes its highest value.
    further = np.eye(len(hits))
    rising = hits + further + (hits + misses == 0)
    total = rising + misses
    p, size = rising / total, np.abs(weights)
    # The other terms take their unbiased variance: Beta's is too small with a handful of counts.
    spread = p * (1 - p) / np.maximum(total - 1 + further, 1)
    cumulants = np.array(
        [p @ size, spread @ size**2, 2 * spread * (1 - 2 * p) / (total + 2) @ size**3]
    )
    return float(_quantile(cumulants + extra[:, None], tail).max() + weights[falling].sum())


def _quantile(cumulants: Floats, tail: float) -> Floats:
    """The upper quantile of the shifted gamma distribution with three given cumulants."""
    mean, variance, third = cumulants
    deviation = np.sqrt(variance)
    # Wilson and Hilferty's cube, which holds up to a skewness of about 3.
    skew = np.clip(third / np.maximum(deviation**3, 1e-300), -3, 3)
    step = -NormalDist().inv_cdf(tail) / 6 - skew / 36
    return np.asarray(mean + deviation * 2 * step * (3 + 3 * skew * step + (skew * step) ** 2))
