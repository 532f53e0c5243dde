"""`photonet mesh compile`: a unitary matrix to the settings of a mesh."""

from os import PathLike

from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.files.containers import name_of
from photonet.files.matrices import read_matrix
from photonet.meshes import MeshProgram, Scheme, decompose


def compile_mesh(
    unitary: str | PathLike[str] | ArrayLike,
    *,
    scheme: Scheme = "clements",
    tolerance: float | None = None,
    sheet: str | None = None,
) -> MeshProgram:
    """The MZI settings that make a unitary, given as a matrix, a pandas frame or a file.

    A matrix that is unitary but for the rounding of its entries is replaced by the nearest
    unitary. ``tolerance`` sets the greatest distance from one that is accepted instead. ``sheet``
    names the worksheet or variable where a file has several matrices.

    >>> compile_mesh([[0, 1], [1, 0]]).mzis
    (Mzi(modes=(0, 1), theta=3.141592653589793, phi=0.0),)
    """
    if not (isinstance(unitary, str | PathLike) or hasattr(unitary, "keys")):
        return decompose(unitary, scheme, tolerance=tolerance)
    source = name_of(unitary, "unitary")
    matrix = read_matrix(unitary, source, sheet)
    try:
        return decompose(matrix, scheme, tolerance=tolerance)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
