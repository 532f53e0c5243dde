"""Rotations of the Poincaré sphere, as 3×3 matrices."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from photonet.devices.interfaces import Correction
from photonet.optics.polarization import (
    PAULIS,
    correction_angles,
    correction_matrix,
    rotation_matrix,
)
from photonet.support.arrays import Complexes, Floats


def bloch_rotation(unitaries: Complexes) -> Floats:
    """The 3×3 rotation of each of a stack of 2×2 unitaries."""
    turned = (
        unitaries[..., None, :, :] @ PAULIS[1:] @ unitaries.conj().swapaxes(-1, -2)[..., None, :, :]
    )
    return np.asarray(np.einsum("bij,...aji->...ba", PAULIS[1:], turned).real / 2)


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation that has the largest overlap with each of a stack of 3×3 matrices."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return np.asarray(left @ right)


def vector_of(turn: Floats) -> Floats:
    """The axis times the angle, which is at most π."""
    return np.asarray(Rotation.from_matrix(turn).as_rotvec(), dtype=float)


def turn_of(vector: Sequence[float] | Floats) -> Floats:
    """The reverse."""
    return bloch_rotation(rotation_matrix(np.asarray(vector, dtype=float)))


def angle_of(turn: Floats) -> float:
    """From 0 to π."""
    return float(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))


def correction_for(turn: Floats) -> Correction:
    """The correction that undoes it."""
    return correction_angles(rotation_matrix(-vector_of(turn)))


def undone_by(correction: Correction) -> Floats:
    """The reverse."""
    return bloch_rotation(correction_matrix(correction)).T
