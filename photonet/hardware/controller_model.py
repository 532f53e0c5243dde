"""From what is sent to a controller's channels to its rotation, and back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from photonet.hardware.calibration_file import Element
from photonet.network.graph import Rotation
from photonet.optics.polarization import rotation_matrix
from photonet.support.arrays import Complexes, Floats

MARGIN = 0.04
"""The share of its range that a channel keeps clear of either end."""

_TRIED, _POLISHED = 3000, 4
_OUTSKIRTS = 0.15
"""What a start at the ends of the ranges counts for, beside its distance from the target."""


def unitaries(elements: Sequence[Element], sent: Floats) -> Complexes:
    """For values [..., element], with the elements in the order that light meets them."""
    total = np.eye(2, dtype=complex)
    for index, element in enumerate(elements):
        angle = np.interp(sent[..., index], element.sent, element.radians)[..., None]
        # A turned paddle amounts to two opposite rotations, about two fixed axes.
        for axis in np.array(element.axes[1:]):
            total = rotation_matrix(-angle * axis) @ total
        total = rotation_matrix(angle * np.array(element.axes[0])) @ total
    return total


class ControllerModel:
    """A rotation always gets the same values, near the middle of the ranges.

    So a rotation that wanders never winds a channel to its end: another solution takes over first.
    """

    def __init__(self, elements: Sequence[Element], span: tuple[float, float]):
        self.elements = elements
        self._middle, self._reach = sum(span) / 2, (span[1] - span[0]) * (0.5 - MARGIN)

    def _at(self, places: Floats) -> Complexes:
        return unitaries(self.elements, self._middle + self._reach * places)

    @cached_property
    def _table(self) -> tuple[Floats, Complexes]:
        places = np.random.default_rng(0).uniform(-1, 1, (_TRIED, len(self.elements)))
        return places, self._at(places)

    def values(self, rotation: Rotation) -> dict[str, float]:
        """For each channel. They give the nearest rotation, where that one is out of reach."""
        target = rotation_matrix(np.array(rotation))
        misfit, places = self._solve(target)
        if misfit > 1e-6:
            # The other sign is the same rotation, with half a turn of phase.
            misfit, places = min((misfit, places), self._solve(-target), key=lambda one: one[0])
        sent = (self._middle + self._reach * places).tolist()
        return {element.channel: value for element, value in zip(self.elements, sent, strict=True)}

    def _solve(self, target: Complexes) -> tuple[float, Floats]:
        def left(places: Floats) -> Floats:
            return np.asarray((self._at(places) - target)[0].copy().view(float))

        places, tried = self._table
        distances = (abs(tried - target) ** 2).sum(axis=(1, 2))
        best = np.inf, places[0]
        for start in np.argsort(distances + _OUTSKIRTS * (places**2).sum(axis=1))[:_POLISHED]:
            fit = least_squares(left, places[start], bounds=(-1, 1), method="dogbox", max_nfev=40)
            best = min(best, (float(np.sqrt(2 * fit.cost)), fit.x), key=lambda one: one[0])
            if best[0] < 1e-6:
                break
        return best
