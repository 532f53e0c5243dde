"""`photonet mesh compile`: a unitary matrix to the settings of a mesh."""

from os import PathLike

from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.files.matrices import read_matrix
from photonet.meshes import MeshProgram, Scheme, decompose


def compile_mesh(
    unitary: str | PathLike[str] | ArrayLike,
    *,
    scheme: Scheme = "clements",
    tolerance: float | None = None,
) -> MeshProgram:
    """The MZI settings that make a unitary, given as a matrix or as a .npy or text file.

    A matrix that is unitary but for the rounding of its entries is replaced by the nearest
    unitary. ``tolerance`` sets the greatest distance from one that is accepted instead.

    >>> compile_mesh([[0, 1], [1, 0]]).mzis
    (Mzi(modes=(0, 1), theta=3.141592653589793, phi=0.0),)
    """
    if not isinstance(unitary, str | PathLike):
        return decompose(unitary, scheme, tolerance=tolerance)
    matrix = read_matrix(unitary)
    try:
        return decompose(matrix, scheme, tolerance=tolerance)
    except InputError as error:
        raise InputError(f"{unitary}: {error}") from None
