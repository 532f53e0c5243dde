"""What a quarter-wave plate, a half-wave plate and a polarizing splitter measure, in that order.

A direction is the (X, Y, Z) Bloch vector of the polarization that goes to the + detector.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photonet.devices.interfaces import Correction
from photonet.optics.polarization import PAULIS, analyzer_bras
from photonet.support.arrays import Complexes, Floats


class Plates(NamedTuple):
    """One analyzer. With both mounts at their zeros, ideal plates send H to the + detector."""

    qwp_zero: float = 0.0
    hwp_zero: float = 0.0
    qwp_retardance: float = np.pi / 2
    hwp_retardance: float = np.pi
    pbs_angle: float = 0.0
    """From H to the splitter's axis. Behind an exact half wave it makes no difference."""

    def direction(self, qwp: ArrayLike, hwp: ArrayLike) -> Floats:
        """What is measured at these mount angles. The components are on the last axis."""
        half = np.asarray(hwp) - self.hwp_zero + self.pbs_angle / 2
        axis = (np.sin(2 * self.pbs_angle), np.float64(0), np.cos(2 * self.pbs_angle))
        between = _retard(axis, half, -self.hwp_retardance)
        found = _retard(between, np.asarray(qwp) - self.qwp_zero, -self.qwp_retardance)
        return np.stack(found, axis=-1)


def bloch_vector(bra: Complexes) -> Floats:
    """The direction of the state that a row <+| selects."""
    return np.asarray((bra @ PAULIS[1:] @ bra.conj()).real)


@lru_cache(maxsize=1024)
def mount_angles(plates: Plates, basis: str, correction: Correction) -> Floats:
    """Rows (qwp, hwp), modulo π, that all measure a basis as well as these plates can."""
    target = bloch_vector(analyzer_bras(basis, correction)[0])
    # Along the ellipse's axes a quarter wave makes the light linear. Near R and L the ellipse
    # says little, and plates that are not exact may do best in between.
    quarter = np.arctan2(target[0], target[2]) / 2 + np.arange(8) * np.pi / 8
    x, _, z = _retard(tuple(target), quarter, np.pi / 2)
    half = np.arctan2(x, z) / 4
    starts = np.concatenate([np.c_[quarter, half], np.c_[quarter, half + np.pi / 2]])
    angles, misses = _descend(plates, starts + plates[:2], target)
    return np.asarray(angles[misses <= 1.02 * misses.min() + 1e-7] % np.pi)


def _descend(plates: Plates, angles: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt from many starts at once. Returns where each ended, and how far off."""
    nudges = 1e-6 * np.array([[0, 0], [1, 0], [0, 1]])[:, None]
    damping = np.full(len(angles), 1e-4)

    def misses_at(trial: Floats) -> Floats:
        return plates.direction(trial[..., 0], trial[..., 1]) - target

    for _ in range(25):
        here, *near = misses_at(angles + nudges)
        slopes = np.stack([(moved - here) / 1e-6 for moved in near], axis=1)
        normal = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * np.eye(2)
        step = np.linalg.solve(normal, slopes @ here[..., None])[..., 0]
        before, after = (np.linalg.norm(m, axis=1) for m in (here, misses_at(angles - step)))
        angles = np.where((after < before)[:, None], angles - step, angles)
        damping = np.maximum(damping * np.where(after < before, 0.2, 10), 1e-9)
        if np.count_nonzero(before < 1e-9) >= 4:
            break
    return angles, np.minimum(before, after)


def _retard(vector: Sequence[Any], angle: Floats, retardance: float) -> tuple[Floats, ...]:
    """A plate turns the Bloch sphere about its own fast axis. Vectors are (x, y, z)."""
    (x, y, z), sin, cos = vector, np.sin(2 * angle), np.cos(2 * angle)
    along, across = x * sin + z * cos, x * cos - z * sin
    turned = across * np.cos(retardance) - y * np.sin(retardance)
    circular = across * np.sin(retardance) + y * np.cos(retardance)
    return along * sin + turned * cos, circular, along * cos - turned * sin
