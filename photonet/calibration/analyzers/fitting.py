"""Waveplates from correlations. At any angles, E = a · T b, whatever the link has done.

Here a and b are the directions that Alice's and Bob's analyzers measure, and T is the 3×3
correlation matrix of a route. Turning a whole analyzer about the beam changes only T, and so does
exchanging R and L. Those two are chosen by convention: see ``orient_alice`` and ``orient_bob``.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from photonet.hardware.waveplates import Plates
from photonet.support.arrays import Floats

_GRID = np.arange(12) * np.pi / 24
_PRIOR = np.array([10.0, 0.25, 0.5, 1.0])
"""Standard deviations of hwp_zero, both retardances and pbs_angle."""
_DISTINCT = 0.03
"""Correlations that differ by less single out no axis."""
_LINEAR = [0, 2]


@dataclass(frozen=True)
class Correlations:
    """Measured values of E."""

    angles: Floats
    """[row, 4]: Alice's QWP and HWP mounts, and then Bob's."""
    values: Floats
    """[route, row]"""
    noise: Floats
    lone: tuple[bool, bool] = (False, False)
    """For Alice and Bob: whether the - outcome was counted with the HWP turned on by 45°."""

    def _direction(self, plates: Plates, side: int) -> Floats:
        qwp, hwp = self.angles.T[2 * side : 2 * side + 2]
        plus = plates.direction(qwp, hwp)
        # Only an exact half wave turns to the very opposite.
        return (plus - plates.direction(qwp, hwp + np.pi / 4)) / 2 if self.lone[side] else plus

    def solve(self, alice: Plates, bob: Plates) -> tuple[Floats, Floats]:
        """The best T of each route, and the residuals in units of the noise."""
        a, b = self._direction(alice, 0), self._direction(bob, 1)
        columns = (a[:, :, None] * b[:, None, :]).reshape(-1, 9) / self.noise[..., None]
        scaled, across = (self.values / self.noise)[..., None], columns.transpose(0, 2, 1)
        matrices = np.linalg.solve(across @ columns + 1e-9 * np.eye(9), across @ scaled)
        return np.asarray(matrices).reshape(-1, 3, 3), (scaled - columns @ matrices)[..., 0]


@dataclass(frozen=True)
class PlatesFit:
    """Both analyzers, each in an arbitrary frame unless it was given."""

    alice: Plates
    bob: Plates
    errors: Floats
    """[fitted analyzer, field of ``Plates``]. Bob's is last."""
    reduced_chi2: float
    misfit: float
    """The rms error of E beyond shot noise."""


def fit_plates(seen: Correlations, alice: Plates | None) -> PlatesFit:
    """Bob's plates, and Alice's unless they are known."""
    ideal = [Plates(hwp_zero=zero) for zero in _GRID / 2]
    rough = min(
        product([alice] if alice else ideal, ideal),
        key=lambda pair: float((seen.solve(*pair)[1] ** 2).sum()),
    )
    free = rough[1:] if alice else rough

    def both(flat: Floats) -> list[Plates]:
        fitted = [Plates(0.0, *row) for row in flat.reshape(-1, 4).tolist()]
        return [alice, *fitted] if alice else fitted

    def residuals(flat: Floats, start: Floats) -> Floats:
        pulls = (flat - start).reshape(-1, 4) / _PRIOR
        return np.concatenate([seen.solve(*both(flat))[1].ravel(), pulls.ravel()])

    # An exact half wave shows no axis, so the fit could not move towards the true one.
    starts = [
        np.ravel([p._replace(pbs_angle=a)[1:] for p, a in zip(free, angles, strict=True)])
        for angles in product([-np.pi / 3, 0.0, np.pi / 3], repeat=len(free))
    ]
    best = min(
        (least_squares(residuals, s, args=(s,), method="lm", ftol=1e-5) for s in starts),
        key=lambda r: r.cost,
    )
    left = seen.solve(*both(best.x))[1]
    chi2 = float((left**2).sum() / (left.size - len(best.x) - 9 * len(left)))
    slopes = np.asarray(best.jac)
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)) * max(chi2, 1)).reshape(-1, 4)
    misfit = float(np.sqrt(max(chi2 - 1, 0) / np.mean(seen.noise**-2.0)))
    first, second = both(best.x)
    return PlatesFit(first, second, np.c_[2 * errors[:, 0], errors], chi2, misfit)


def orient_alice(seen: Correlations, alice: Plates, bob: Plates, before: Plates) -> Plates:
    """The frame nearest to `before` whose H and D are the axes of the noise, if that has any."""
    angles = seen.angles.T[:2]
    wanted = before.direction(*angles)

    def nearest(turns: Iterable[float]) -> Plates:
        choices = [_turned(plates, turn) for turn in turns for plates in (alice, _mirrored(alice))]
        return max(choices, key=lambda plates: float((plates.direction(*angles) * wanted).sum()))

    kept = nearest([_best_turn(wanted.T @ alice.direction(*angles))])
    axes, strengths, _ = np.linalg.svd(seen.solve(alice, bob)[0][:, _LINEAR])
    route = int(np.argmax(strengths[:, 0] - strengths[:, 1]))
    gap = strengths[route, 0] - strengths[route, 1]
    aligned = nearest(-np.arctan2(*axes[route, :, 0]) / 2 + np.arange(4) * np.pi / 4)
    apart = abs(math.remainder(aligned.pbs_angle - kept.pbs_angle, np.pi / 4))
    noise = 2 / np.sqrt((seen.noise[route] ** -2.0).sum())
    return _tidy(aligned if gap > _DISTINCT and gap * apart > 3 * noise else kept, before)


def orient_bob(seen: Correlations, alice: Plates, bob: Plates, before: Plates) -> Plates:
    """The frame in which the routes, on average, come closest to Φ+."""
    if np.linalg.det(seen.solve(alice, bob)[0]).sum() > 0:
        bob = _mirrored(bob)
    return _tidy(_turned(bob, _best_turn(seen.solve(alice, bob)[0].mean(axis=0))), before)


def _best_turn(products: Floats) -> float:
    """For the sums of aᵢbⱼ: the turn of b's frame that brings it closest to a."""
    (xx, xz), (zx, zz) = products[np.ix_(_LINEAR, _LINEAR)]
    return math.atan2(xz - zx, xx + zz) / 2


def _turned(plates: Plates, angle: float) -> Plates:
    """The same analyzer, in a frame where every linear polarization lies `angle` further on."""
    return plates._replace(
        qwp_zero=plates.qwp_zero - angle,
        hwp_zero=plates.hwp_zero - angle / 2,
        pbs_angle=plates.pbs_angle + angle,
    )


def _mirrored(plates: Plates) -> Plates:
    """The same analyzer with R and L exchanged: each plate's slow axis is taken for its fast."""
    return plates._replace(
        qwp_zero=plates.qwp_zero + np.pi / 2, hwp_zero=plates.hwp_zero + np.pi / 2
    )


def _tidy(plates: Plates, before: Plates) -> Plates:
    """Of all the numbers that describe the same analyzer, those nearest to `before`.

    A half-wave plate of retardance π + e is one of π - e whose axes are exchanged.
    """
    quarters = round((plates.hwp_zero - before.hwp_zero) / (np.pi / 2))
    halves = round(plates.pbs_angle / np.pi)
    return Plates(
        plates.qwp_zero - np.pi * round((plates.qwp_zero - before.qwp_zero) / np.pi),
        plates.hwp_zero - quarters * np.pi / 2,
        plates.qwp_retardance,
        np.pi + (plates.hwp_retardance - np.pi) * (-1) ** ((quarters + halves) % 2),
        plates.pbs_angle - halves * np.pi,
    )
