"""The premise that the bench did not change: no stretch of counts is unlike the rest."""

import numpy as np
from scipy.special import xlogy

from photonet.devices.acquisition import PAULI_BASES, Acquisition
from photonet.search.choice import Expectation
from photonet.search.tally import Tally
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.series import RouteSeries, Series
from photonet.support.arrays import Floats

# A change must be significant and large enough to matter: with enough photons, every real bench
# shows some. Each route is one more chance of a false alarm, so more routes get a higher limit.
_SIGMAS = {"choice": 4.0, "route": 4.8}
_FEW_ROUTES = 8
_RATE_CHANGE = {"choice": 0.05, "route": 0.15}
_ERROR_CHANGE = 0.10

_RATE_SHORTFALL = 0.15
_ERROR_EXCESS = 0.4


def change_in(series: Series, routes: int) -> Doubt | None:
    """Whether the rate or the share of errors has changed. Each basis is compared with itself."""
    taken = sorted(series.tally.acquisitions, key=lambda acquisition: acquisition.time)
    if len(taken) < 2:
        return None
    role = "route" if isinstance(series, RouteSeries) else "choice"
    crowd = max(routes / _FEW_ROUTES, 1) if role == "route" else 1
    limit = np.sqrt(_SIGMAS[role] ** 2 + 4 * np.log(crowd))
    rows = np.array([sum(map(a.coincidences, series.ports), np.zeros(4)) for a in taken])
    bases = np.array([a.request.basis for a in taken])
    alike = bases[:, None] == bases
    totals, equal = rows.sum(axis=1), rows[:, 0] + rows[:, 3]
    # Whatever the frame, the errors of a basis are its rarer parity.
    errors = np.where(alike @ equal < alike @ totals / 2, equal, totals - equal)
    errors *= np.isin(bases, PAULI_BASES)
    excess = series.tally.excess_variance(*series.ports)
    pairs = np.array([a.counts.pairs for a in taken], dtype=float)
    # Counts that were divided by an efficiency scatter as fewer plain ones would.
    totals, errors = totals / excess, errors / excess
    for what, hits, trials, least in [
        ("coincidence rate", totals, np.maximum(pairs, totals), _RATE_CHANGE[role]),
        ("share of errors", errors, totals, _ERROR_CHANGE),
    ]:
        expected = trials * (alike @ hits) / np.maximum(alike @ trials, 1e-9)
        sigmas, first, last, factor = _oddest_stretch(hits, expected, trials, least)
        if sigmas > limit:
            return Doubt(
                Kind.CHANGED,
                f"The bench changed during the check: {_when(taken, first, last)}, the {what} of "
                f"{series.name} was {factor:.2f} times what it was otherwise.",
                "Find what moves, or wait until it is steady, and run again with --start.",
            )
    return None


def _oddest_stretch(
    hits: Floats, expected: Floats, trials: Floats, least: float
) -> tuple[float, int, int, float]:
    """Its binomial significance, its first and last index, and its level over that of the rest."""
    first, last = np.triu_indices(len(hits))
    # A stretch from the start is the rest of a stretch to the end.
    first, last = first[first > 0], last[first > 0]
    sums = np.cumsum([[hits, trials - hits], [expected, trials - expected]], axis=2)
    inside = sums[..., last] - sums[..., first - 1]
    seen, due = np.maximum(np.stack([inside, sums[..., -1:] - inside], axis=1), 0)
    levels = (seen + 1e-9) / (due + 1e-9)
    factors = levels[0, 0] / np.maximum(levels[1, 0], 1e-3)
    deviance = 2 * xlogy(seen, levels).sum(axis=(0, 1)) * (abs(factors - 1) > least)
    best = int(deviance.argmax())
    return float(max(deviance[best], 0) ** 0.5), int(first[best]), int(last[best]), factors[best]


def _when(taken: list[Acquisition], first: int, last: int) -> str:
    began = f"from about bench second {taken[first].time - taken[first].counts.seconds:,.1f}"
    return f"{began} on" if last == len(taken) - 1 else f"{began} to {taken[last].time:,.1f}"


def shortfall(tally: Tally, ports: tuple[str, ...], expected: Expectation | None) -> Doubt | None:
    """Whether the chosen settings do clearly worse than the search had reason to expect."""
    if expected is None:
        return None
    rate = tally.rate(*ports)
    if rate.value + 2 * (rate.high - rate.value) < (1 - _RATE_SHORTFALL) * min(expected.rate, 1):
        found = f"give {rate.value / expected.rate:.0%} of the rate"
    elif errors_exceed(tally, ports, expected, _ERROR_EXCESS):
        infidelity = least_infidelity(tally, ports)[0]
        found = (
            f"have an infidelity of {infidelity:.2g}, and not the {expected.infidelity.value:.2g}"
        )
    else:
        return None
    return Doubt(
        Kind.STALE,
        f"The chosen settings {found} that the search expected, so its counts no longer describe "
        "the bench.",
        "Run again with --start.",
    )


def errors_exceed(tally: Tally, ports: tuple[str, ...], expected: Expectation, by: float) -> bool:
    """Whether the errors are clearly more than a search expected, by more than some share."""
    infidelity, noise = least_infidelity(tally, ports)
    return infidelity - 3 * noise > (1 + by) * expected.infidelity.high


def least_infidelity(tally: Tally, ports: tuple[str, ...]) -> tuple[float, float]:
    """The infidelity and its standard error, or the least it can be if a basis is missing."""
    rows = np.array([tally.counts(*ports)[basis] for basis in PAULI_BASES])
    totals = rows.sum(axis=1)
    # Φ+ is anticorrelated in Y, so equal outcomes there are the errors.
    wrong = (rows * [[0, 1, 1, 0], [1, 0, 0, 1], [0, 1, 1, 0]]).sum(axis=1)
    shares = wrong / np.maximum(totals, 1)
    variances = (wrong + 1) / np.maximum(totals, 1) ** 2 * (totals > 0)
    if totals.all():
        return float(shares.sum() / 2), float(np.sqrt(variances.sum()) / 2)
    # Every error shows in two bases, so no one basis has more errors than there are.
    return float(shares.max()), float(np.sqrt(variances[shares.argmax()]))
