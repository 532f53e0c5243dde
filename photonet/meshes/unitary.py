"""Whether a matrix is unitary, but for rounding."""

import numpy as np
from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.support.arrays import Complexes

MAX_MODES = 512

# Single precision and iterative solvers leave less than this.
_ALWAYS_ACCEPTED = 1e-5


def _require_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is not one square matrix within the limit."""
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(
            f"the matrix has the shape {' × '.join(map(str, shape)) or 'of one number'}. "
            "Give N rows of N complex entries, such as 0.5+0.5j."
        )
    if shape[0] > MAX_MODES:
        raise InputError(f"the matrix has {shape[0]} modes, above the limit of {MAX_MODES}.")


def as_square(matrix: ArrayLike) -> Complexes:
    """A copy, which is a square matrix of finite complex numbers."""
    try:
        square = np.array(matrix, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("this is not a matrix. Give N rows of N numbers.") from None
    _require_shape(square.shape)
    if not np.abs(square).max() < 1e100:
        row, column = np.argwhere(~(np.abs(square) < 1e100))[0]
        raise InputError(
            f"row {row + 1}, column {column + 1} is {square[row, column]}. "
            "The entries of a unitary are finite, and at most 1 in size."
        )
    return square


def nearest_unitary(matrix: Complexes, tolerance: float | None) -> tuple[Complexes, float]:
    """The nearest unitary as a new array, and its distance in the spectral norm.

    With no tolerance, the distance must be one that the rounding of the entries explains.
    """
    if tolerance is not None and not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}. Choose a distance from 0 to below 1.")
    excess = matrix.conj().T.dot(matrix)
    excess.flat[:: len(matrix) + 1] -= 1
    # An exact matrix is kept as it is: an SVD would fill its zeros with rounding noise.
    if np.abs(excess).max() < 1e-14:
        return matrix.copy(), 0.0
    left, singular, right = np.linalg.svd(matrix)
    nearest, distance = left @ right, float(np.abs(singular - 1).max())
    if tolerance is None:
        change = matrix - nearest
        largest = max(np.abs(change.real).max(), np.abs(change.imag).max())
        accepted = distance <= _ALWAYS_ACCEPTED or largest < 0.99 * _last_place(matrix)
        reason = "more than the rounding of its entries explains"
    else:
        accepted, reason = distance <= tolerance, f"above the tolerance of {tolerance:g}"
    if not accepted or distance > 0.5 > (tolerance or 0):
        raise InputError(
            f"the matrix is not unitary: its distance from the nearest unitary is {distance:.3g}, "
            f"{reason}. Check its entries and its normalisation, or raise --tolerance to compile "
            "that nearest unitary."
        )
    return nearest, distance


def _last_place(matrix: Complexes) -> float:
    """The unit of the last decimal, 0.01 at most.

    Only the largest entries count, since small ones have more decimals in a format like %.4g.
    """
    parts = np.abs([matrix.real, matrix.imag])
    large = parts[parts >= (0.1 if parts.max() >= 0.1 else 0.01)]
    for decimals in range(2, 8):
        if np.abs(large - large.round(decimals)).max(initial=0) < 1e-12:
            return 10.0**-decimals
    return 0.0
