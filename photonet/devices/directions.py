"""Analyzer directions: which polarization goes to the + detector."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from photonet.devices.interfaces import ALICE, Correction
from photonet.errors import InputError, suggest
from photonet.network.graph import Network, is_angle

Direction = str | float | Sequence[float]
"""A letter, the angle of a linear polarization from H towards D, or a Bloch vector (X, Y, Z)."""

Bloch = tuple[float, float, float]

_LETTERS: dict[str, Bloch] = {
    **dict.fromkeys("DX", (1.0, 0.0, 0.0)),
    **dict.fromkeys("RY", (0.0, 1.0, 0.0)),
    **dict.fromkeys("HZ", (0.0, 0.0, 1.0)),
    "A": (-1.0, 0.0, 0.0),
    "L": (0.0, -1.0, 0.0),
    "V": (0.0, 0.0, -1.0),
}


def unit_vector(direction: Direction, analyzer: str) -> Bloch:
    """A direction as a Bloch vector of length 1."""
    given = direction.tolist() if isinstance(direction, np.ndarray | np.generic) else direction
    if isinstance(given, str) and given.upper() in _LETTERS:
        return _LETTERS[given.upper()]
    if isinstance(given, int | float) and is_angle(given):
        return math.sin(2 * given), 0.0, math.cos(2 * given)
    parts = given if isinstance(given, list | tuple) else ()
    if len(parts) == 3 and all(map(is_angle, parts)) and (length := math.hypot(*parts)):
        x, y, z = (float(part / length) for part in parts)
        return x, y, z
    raise InputError(
        f"the direction for {analyzer} is {direction!r:.60}. Give one of H, V, D, A, R and L, the "
        "angle of a linear polarization in radians, or a Bloch vector (X, Y, Z) that is not zero."
    )


def all_directions(
    given: Mapping[str, Direction], basis: str | None, network: Network
) -> dict[str, Bloch]:
    """Those given, and that of the basis for every other analyzer."""
    names = (ALICE, *network.ports)
    for name in (name for name in given if name not in names):
        raise InputError(f'there is no analyzer "{name}". {suggest(str(name), names)}')
    others = {name: _LETTERS[basis[name != ALICE]] for name in names} if basis else {}
    return others | {name: unit_vector(one, name) for name, one in given.items()}


def onto_z(direction: Bloch) -> Correction:
    """The correction after which basis Z measures along a direction."""
    x, y, z = direction
    return math.atan2(math.hypot(x, y), z), 0.0, math.pi - math.atan2(y, x)
