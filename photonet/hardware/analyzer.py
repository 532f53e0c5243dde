"""A polarization analyzer made of two waveplates in motorized mounts."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

import numpy as np

from photonet.devices.interfaces import ALICE, NO_CORRECTION, Correction, PolarizationAnalyzer
from photonet.devices.roles import ROTATOR, Rotator
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.parts import PLATES
from photonet.hardware.waveplates import Plates, mount_angles
from photonet.network.benchfile import BenchFile
from photonet.optics.polarization import exchanging

_SAME_ANGLE = 1e-6


class Mount(Rotator):
    """A rotator that knows where it is, and stays put when it is already there."""

    def __init__(self, rotator: Callable[[], Rotator]):
        self._rotator = rotator
        self._angle: float | None = None
        self._target: float | None = None

    @property
    def angle(self) -> float:
        """Where it is or is going to, and its home where that is not known."""
        return (self._angle if self._target is None else self._target) or 0.0

    def nearest(self, angle: float) -> tuple[float, float]:
        """The closer of the two places in [0, 2π) that give a plate this angle, and how far."""
        here = self.angle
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
            self._rotator().start(angle)
            self._target = angle

    def wait(self) -> None:
        target, self._target = self._target, None
        if target is not None:
            self._rotator().wait()
            self._angle = target

    def forget(self) -> None:
        """After a fault, trust no position."""
        self._angle = self._target = None


class WaveplateAnalyzer(PolarizationAnalyzer):
    """Two plates reach any basis, so Bob's correction needs no further optics."""

    def __init__(self, qwp: Mount, hwp: Mount):
        self._mounts = qwp, hwp
        self.plates = Plates()
        self._asked: tuple[list[float], str, Correction] | None = None
        self._before_exchange: list[float] | None = None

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
        self._asked, self._before_exchange = (
            (self.angles(basis, correction), basis, correction),
            None,
        )
        self._start_at(self._asked[0])

    def start_exchange(self, exchanged: bool) -> None:
        """Begin to turn to where + and - have changed places, or back from there."""
        back, here = self._before_exchange, [mount.angle for mount in self._mounts]
        if back and not exchanged:
            self._before_exchange = None
            self._start_at(back)
        elif exchanged and not back:
            self._before_exchange = here
            if self._asked and np.allclose(self._asked[0], here, atol=2 * _SAME_ANGLE):
                _, basis, correction = self._asked
                self._start_at(self.angles(basis, exchanging(basis, correction)))
            else:
                # At raw angles the plates' errors are not known, and 45° is the best guess.
                self._start_at([here[0], self._mounts[1].nearest(here[1] + math.pi / 4)[0]])

    def forget(self) -> None:
        """After a fault, trust no position."""
        self._asked = self._before_exchange = None
        for mount in self._mounts:
            mount.forget()

    def _start_at(self, angles: list[float]) -> None:
        for mount, angle in zip(self._mounts, angles, strict=True):
            mount.start(angle)

    def wait(self) -> None:
        for mount in self._mounts:
            mount.wait()


class AnalyzerGroup(Group):
    """Alice's analyzer and each port's. The raw controls, such as ``alice.qwp``, are radians."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        self._mounts = {
            need.part: Mount(partial(connections.channels.__getitem__, need.part))
            for need in self.needs(connections.file, connections.chip)
        }
        self.analyzers = {
            name: WaveplateAnalyzer(self._mounts[f"{name}.qwp"], self._mounts[f"{name}.hwp"])
            for name in (ALICE, *self.network.ports)
            if self._mounts
        }
        self.units = dict.fromkeys(self._mounts, "rad")

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        for analyzer in () if chip.laser else (ALICE, *file.network.ports):
            yield from (Need("analyzers", analyzer, plate, ROTATOR) for plate in PLATES)

    def use(self, calibration: Calibration) -> None:
        for name, analyzer in self.analyzers.items():
            analyzer.plates = calibration.plates(name)

    def start(self, controls: Mapping[str, float]) -> None:
        for name, mount in self._mounts.items():
            if name in controls:
                mount.start(controls[name] % math.tau)

    def wait(self) -> None:
        for mount in self._mounts.values():
            mount.wait()

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        for analyzer in self.analyzers.values():
            analyzer.forget()
