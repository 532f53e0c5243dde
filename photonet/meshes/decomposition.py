"""The decompositions of Clements (a rectangle) and Reck (a triangle).

Every MZI is [[cos(θ/2), -sin(θ/2)], [sin(θ/2), cos(θ/2)]] @ diag(exp(iφ), 1) on modes m and m + 1.
Angles come from atan2 and phases alone, so that nothing is ever divided by a small entry.
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from photonet.errors import InputError, suggest
from photonet.meshes.unitary import MAX_MODES, as_square, nearest_unitary
from photonet.support.arrays import Complexes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scheme = Literal["clements", "reck"]


class Mzi(NamedTuple):
    """One Mach-Zehnder: θ from 0 (bar) to π (cross), and φ from 0 to 2π on its upper input."""

    modes: tuple[int, int]
    theta: float
    phi: float


@dataclass(frozen=True)
class MeshProgram:
    """U = diag(exp(i output_phases)) · last MZI ··· first MZI."""

    scheme: str
    mzis: tuple[Mzi, ...]
    """In the order that light meets them, which is that of ``layout``."""
    output_phases: tuple[float, ...]
    distance: float
    """From the given matrix to the nearest unitary, in the spectral norm."""
    target: Complexes = field(compare=False, repr=False)
    """The given matrix."""

    @cached_property
    def error(self) -> float:
        """The largest difference between an entry of the mesh's matrix and of the given one."""
        return float(np.abs(self.matrix() - self.target).max())

    def matrix(self) -> Complexes:
        """The unitary that these settings make."""
        return mesh_matrix(self.mzis, self.output_phases)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "scheme": self.scheme,
            "mzis": [{**mzi._asdict(), "modes": list(mzi.modes)} for mzi in self.mzis],
            "output_phases": list(self.output_phases),
            "error": self.error,
            "distance": self.distance,
        }

    def plot(self) -> "Figure":
        """The mesh, coloured by θ and by φ."""
        from photonet.meshes.drawing import mesh_figure

        title = f"{self.scheme.title()} mesh of {len(self.output_phases)} modes"
        return mesh_figure(self.mzis, self.output_phases, title)

    def __str__(self) -> str:
        lines = [
            f"{self.scheme.title()} mesh of {len(self.output_phases)} modes. "
            "MZIs in the order that light meets them, in radians:",
            f"{'modes':>9}{'theta':>11}{'phi':>11}",
            *(f"{m:>5}{n:>4}{theta:11.6f}{phi:11.6f}" for (m, n), theta, phi in self.mzis),
            "output phases  " + " ".join(f"{phase:.6f}" for phase in self.output_phases),
            f"error          {self.error:.2g} (largest difference from an entry of the matrix)",
        ]
        if self.distance > 1e-12:
            lines.append(
                f"The matrix is at a distance of {self.distance:.2g} from the nearest unitary, "
                "which was compiled in its place."
            )
        return "\n".join(lines)


def layout(modes: int, scheme: Scheme = "clements") -> list[tuple[int, int]]:
    """The mode pairs of a mesh's MZIs, column by column. It is the same for every unitary.

    >>> layout(4)
    [(0, 1), (2, 3), (1, 2), (0, 1), (2, 3), (1, 2)]
    >>> layout(4, "reck")
    [(0, 1), (1, 2), (0, 1), (2, 3), (1, 2), (0, 1)]
    """
    if not 1 <= modes <= MAX_MODES:
        raise InputError(f"a mesh cannot have {modes} modes. Choose from 1 to {MAX_MODES}.")
    return [(mode, mode + 1) for _, mode, _ in _places(modes, _known(scheme))]


def decompose(
    unitary: ArrayLike, scheme: Scheme = "clements", *, tolerance: float | None = None
) -> MeshProgram:
    """The settings that make a unitary, or the nearest one where its entries were rounded."""
    name, given = _known(scheme), as_square(unitary)
    work, distance = nearest_unitary(given, tolerance)
    first, last = [], []
    for at_input, mode, line in _nullings(len(work), name):
        if at_input:
            theta, phi = _angles(work.item(line, mode), work.item(line, mode + 1))
            pair = work[: line + 1, mode : mode + 2]
            pair[:] = pair.dot(_node(theta, -phi).T)
            first.append(Mzi((mode, mode + 1), theta, phi))
        else:
            theta, phi = _angles(-work.item(mode + 1, line), work.item(mode, line))
            pair = work[mode : mode + 2, line:]
            pair[:] = _node(theta, phi).dot(pair)
            last.append((mode, theta, phi))
    # What is left is diagonal. The inverse MZIs after it become MZIs before another diagonal.
    phases = [_wrap(cmath.phase(entry)) for entry in work.diagonal().tolist()]
    for mode, theta, phi in reversed(last):
        upper, lower = phases[mode : mode + 2]
        first.append(Mzi((mode, mode + 1), theta, _wrap(upper - lower + math.pi) if theta else 0.0))
        phases[mode] = _wrap(lower - phi + math.pi if theta else upper - phi)
    mzis = tuple(first[index] for _, _, index in _places(len(work), name))
    return MeshProgram(name, mzis, tuple(phases), distance, given)


def mesh_matrix(mzis: Iterable[Mzi], output_phases: Sequence[float]) -> Complexes:
    """The unitary of ideal MZIs, given in the order that light meets them."""
    matrix = np.eye(len(output_phases), dtype=complex)
    for (mode, other), theta, phi in mzis:
        if not 0 <= mode == other - 1 < len(matrix) - 1:
            raise InputError(
                f"an MZI joins modes {mode} and {other}. Give two neighbours, the upper first, "
                f"among the {len(matrix)} modes that have output phases."
            )
        if not (abs(theta) < 1e100 and abs(phi) < 1e100):
            raise InputError(f"an MZI has θ = {theta!s:.20} and φ = {phi!s:.20}. Give radians.")
        matrix[mode : mode + 2] = _node(theta, phi).dot(matrix[mode : mode + 2])
    matrix *= np.array([[cmath.rect(1, phase)] for phase in output_phases])
    return matrix


def _known(scheme: str) -> str:
    if (name := str(scheme).lower()) not in ("clements", "reck"):
        raise InputError(f'there is no scheme "{scheme}". {suggest(name, get_args(Scheme))}')
    return name


def _node(theta: float, phi: float) -> Complexes:
    cos, sin, phase = math.cos(theta / 2), math.sin(theta / 2), cmath.rect(1, phi)
    node = np.empty((2, 2), dtype=complex)
    node[0, 0], node[0, 1], node[1, 0], node[1, 1] = cos * phase, -sin, sin * phase, cos
    return node


def _angles(nulled: complex, kept: complex) -> tuple[float, float]:
    """θ and φ that move all of one amplitude into the other. With nothing to move: bar."""
    if abs(nulled) < 1e-15:
        return 0.0, 0.0
    phi = cmath.phase(nulled) - cmath.phase(kept) if kept else 0.0
    return 2 * math.atan2(abs(nulled), abs(kept)), _wrap(phi)


def _wrap(angle: float) -> float:
    # The first remainder of a tiny negative angle rounds to 2π itself.
    return angle % math.tau % math.tau


def _nullings(modes: int, scheme: str) -> Iterator[tuple[bool, int, int]]:
    """Each step: whether it acts at the input, its upper mode, and the row or column it nulls."""
    if scheme == "reck":
        yield from ((True, mode, row) for row in range(modes - 1, 0, -1) for mode in range(row))
        return
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if diagonal % 2:
                yield False, modes - 2 - diagonal + step, step
            else:
                yield True, diagonal - step, modes - 1 - step


@lru_cache(maxsize=8)
def _places(modes: int, scheme: str) -> tuple[tuple[int, int, int], ...]:
    """For each MZI in the order of the layout: its column, upper mode and turn in ``decompose``."""
    steps = list(_nullings(modes, scheme))
    turns = [step for step in steps if step[0]] + [step for step in steps[::-1] if not step[0]]
    reached, places = [0] * modes, []
    for turn, (_, mode, _) in enumerate(turns):
        column = max(reached[mode : mode + 2])
        reached[mode] = reached[mode + 1] = column + 1
        places.append((column, mode, turn))
    return tuple(sorted(places))
