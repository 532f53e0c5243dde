"""Dividing the pairs that are left so that every route is as likely as can be to be cleared.

The claim is that every route is worse than the choice, so each needs only the counts that clear
it: in XX, YY and ZZ for its errors, and in the mixed bases to rule out that they are a rotation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from photonet.support.arrays import Floats

_FOR_THE_CHOICE = (0.15, 0.22, 0.3, 0.4)
_MIXED = np.array([0.0, 0.1, 0.2, 0.35, 0.5, 0.7])
_SIZES = np.r_[0, np.geomspace(1e-3, 1, 36)]
_PRICES = np.geomspace(1e-7, 1e7, 140)

_FOR_THE_LEADER = {True: 0.12, False: 0.25}
"""Its counts give the baseline's value. It gets less while the verdict needs every pair."""

_AIM = 2.4
"""Standard errors. It exceeds the verdict's, so no route is left the moment it looks clear."""

_BARS = (0.95, 0.88, 0.78, 0.65)
"""With pairs to spare, the plan aims to show every route above such a share of the best one."""


@dataclass(frozen=True, kw_only=True)
class Standing:
    """What is known of one setting."""

    infidelity: float
    noise: float
    """The best guess from prediction and counts, and its standard error."""
    counted: float
    """What its counts so far give alone."""
    rate: float
    diagonal: float
    mixed: float = 0.0
    """These two are its coincidences so far."""
    turned: float = 0.0
    """What the best correction gains on those counts: from a rotation, or by fitting noise."""


class Division(NamedTuple):
    """Shares of the pairs. They add up to 1."""

    choice: float
    diagonal: Floats
    mixed: Floats


class _Outlook(NamedTuple):
    """Of an infidelity, once further counts are in."""

    value: Floats
    variance: Floats
    """That its interval will show."""
    doubt: Floats
    """The variance of where `value` will end."""


def divide(
    pairs: float, choice: Standing, routes: Sequence[Standing], least: Floats, leader: int
) -> Division:
    """Each route gets at least its share in `least`, and those add up to no more than 0.3."""
    best = routes[leader]
    # Where the choice does not seem to win, the counts should still tell which route is best.
    lowest = min(choice.infidelity, best.infidelity - max(best.noise, 0.03 * best.infidelity))
    chance, division = _plan(pairs, choice, routes, least, leader, lowest)
    if chance < np.log(0.98) and lowest == choice.infidelity:
        return division
    for bar in (share * best.infidelity for share in _BARS if share * best.infidelity > lowest):
        chance, division = _plan(pairs, choice, routes, least, leader, bar)
        if chance > np.log(0.1):
            break
    return division


def _plan(
    pairs: float,
    choice: Standing,
    routes: Sequence[Standing],
    least: Floats,
    leader: int,
    bar: float,
) -> tuple[float, Division]:
    """The best way to show every route's infidelity above a bar, and the log of its chance."""
    sizes, options = np.maximum(_SIZES, least[:, None]), []
    sizes[leader] = np.maximum(sizes[leader], _FOR_THE_LEADER[bar == choice.infidelity])
    outlook = _route_outlook(routes, pairs * sizes)
    # With very few counts, luck seems a cheap way to clear a route. It must not be given up.
    distances = [max(abs(route.infidelity - bar), route.noise, 1e-9) for route in routes]
    vague = np.maximum(4 * outlook.variance / np.reshape(distances, (-1, 1, 1)) ** 2 - 1, 0)
    # The bar stands for a multiple of the choice's infidelity, and is as uncertain.
    scale = max(bar / max(choice.infidelity, 1e-12), 1.0)
    for share in _FOR_THE_CHOICE:
        chosen = _choice_outlook(choice, share * pairs)
        gaps = outlook.value - bar - scale * (chosen.value - choice.infidelity)
        margins = gaps - _AIM * np.sqrt(outlook.variance + scale**2 * chosen.variance)
        chances = log_ndtr(margins / np.sqrt(outlook.doubt + scale**2 * chosen.doubt + 1e-24))
        options.append(_best_use(chances - vague, sizes, share))
    return max(options, key=lambda option: option[0])


def _route_outlook(routes: Sequence[Standing], pairs: Floats) -> _Outlook:
    """By route, further pairs and the share of those in the mixed bases."""

    def column(name: str) -> Floats:
        return np.array([getattr(route, name) for route in routes])[:, None, None]

    errors, turned = column("infidelity"), column("turned")
    counts = column("rate") * pairs[:, :, None]
    diagonal = column("diagonal") + counts * (1 - _MIXED) + 1
    mixed = column("mixed") + counts * _MIXED + 1
    old, old_mixed = column("diagonal") / diagonal, column("mixed") / mixed
    # An error shows in two bases of three. From n counts in the mixed bases, each component of a
    # rotation has a variance of 3/n, and the best correction gains a quarter of their squares.
    of_errors = 1.5 * (errors + turned + 1 / diagonal) / diagonal
    real = np.maximum(turned - 6 / (column("mixed") + 1), 0.0)
    gain = old_mixed**2 * turned + (1 - old_mixed**2) * real + (1 - old_mixed) * 2.25 / mixed
    value = old * (column("counted") + turned) + (1 - old) * (errors + real) - gain
    doubt = (1 - old) * of_errors + ((1 - old) * column("noise")) ** 2
    # What the best correction gains also widens the interval, so it counts twice.
    doubt += 4 * (1 - old_mixed) * 3 * gain / mixed
    return _Outlook(value, of_errors + 3 * gain / mixed, doubt)


def _choice_outlook(choice: Standing, pairs: float) -> _Outlook:
    counts = choice.diagonal + pairs * choice.rate + 1
    old, variance = choice.diagonal / counts, 1.5 * (choice.infidelity + 1 / counts) / counts
    value = old * choice.counted + (1 - old) * choice.infidelity
    doubt = (1 - old) * variance + ((1 - old) * choice.noise) ** 2
    return _Outlook(*np.array([[value], [variance], [doubt]]))


def _best_use(chances: Floats, sizes: Floats, for_choice: float) -> tuple[float, Division]:
    """The log of the chance that all routes are cleared, at the lowest price that can be paid."""
    rows, by_size = np.arange(len(sizes)), chances.max(axis=2)
    picks = (by_size - _PRICES[:, None, None] * sizes).argmax(axis=2)
    costs = sizes[rows, picks].sum(axis=1)
    steps = picks[min(int((costs > 1 - for_choice).sum()), len(picks) - 1)]
    amounts, mixes = sizes[rows, steps], _MIXED[chances[rows, steps].argmax(axis=1)]
    amounts = amounts * (1 - for_choice) / amounts.sum()
    division = Division(for_choice, amounts * (1 - mixes), amounts * mixes)
    return float(by_size[rows, steps].sum()), division
