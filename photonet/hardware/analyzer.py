"""A polarization analyzer made of two waveplates in motorized mounts."""

import math

import numpy as np

from photonet.devices.interfaces import NO_CORRECTION, Correction, PolarizationAnalyzer
from photonet.devices.roles import Rotator
from photonet.hardware.waveplates import Plates, mount_angles

_SAME_ANGLE = 1e-6


class Mount(Rotator):
    """A rotator that knows where it is, and stays put when it is already there."""

    def __init__(self, rotator: Rotator):
        self._rotator = rotator
        self._angle: float | None = None
        self._target: float | None = None

    def nearest(self, angle: float) -> tuple[float, float]:
        """The closer of the two places in [0, 2π) that give a plate this angle, and how far."""
        here = (self._angle if self._target is None else self._target) or 0.0
        first = angle % math.pi
        if math.pi - first < _SAME_ANGLE:
            first = 0.0
        place = min(first, first + math.pi, key=lambda place: abs(place - here))
        return place, abs(place - here)

    def start(self, angle: float) -> None:
        if self._target is not None and abs(angle - self._target) < _SAME_ANGLE:
            return
        self.wait()
        if self._angle is None or abs(angle - self._angle) >= _SAME_ANGLE:
            # Until it has arrived, the mount may be anywhere.
            self._angle = None
            self._rotator.start(angle)
            self._target = angle

    def wait(self) -> None:
        target, self._target = self._target, None
        if target is not None:
            self._rotator.wait()
            self._angle = target

    def forget(self) -> None:
        """After a fault, trust no position."""
        self._angle = self._target = None


class WaveplateAnalyzer(PolarizationAnalyzer):
    """Two plates reach any basis, so Bob's correction needs no further optics."""

    def __init__(self, qwp: Mount, hwp: Mount):
        self._mounts = qwp, hwp
        self.plates = Plates()

    def angles(self, basis: str, correction: Correction = NO_CORRECTION) -> list[float]:
        """Where the two mounts would go: of all equally good places, the soonest reached."""
        choices = [
            [mount.nearest(angle) for mount, angle in zip(self._mounts, row, strict=True)]
            for row in mount_angles(self.plates, basis, tuple(correction)).tolist()
        ]
        turns = np.array(choices)[..., 1]
        best = int(np.argmin(turns.max(axis=1) + 0.5 * turns.sum(axis=1)))
        return [place for place, _ in choices[best]]

    def start(self, basis: str, correction: Correction = NO_CORRECTION) -> None:
        for mount, angle in zip(self._mounts, self.angles(basis, correction), strict=True):
            mount.start(angle)

    def wait(self) -> None:
        for mount in self._mounts:
            mount.wait()
