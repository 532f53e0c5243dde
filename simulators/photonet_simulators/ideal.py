"""The device interfaces, acting on the simulated table at once and without error."""

import math
from functools import lru_cache
from hashlib import blake2b

import numpy as np

from photonet.devices.clock import Clock
from photonet.devices.interfaces import (
    NO_CORRECTION,
    CoincidenceCounter,
    Correction,
    Counts,
    Mesh,
    PolarizationAnalyzer,
    PolarizationController,
)
from photonet.devices.roles import Shutter
from photonet.errors import InputError
from photonet.network.graph import (
    FrozenSettings,
    Network,
    Rotation,
    Setting,
    Settings,
    check_controllers,
    moved,
    pinned,
)
from photonet.optics.polarization import analyzer_bras, rotation_matrix
from photonet.optics.propagation import Optics, node_matrices
from photonet.support.arrays import Complexes
from photonet_simulators.spec import Simulation
from photonet_simulators.table import OpticalTable

_REMEMBERED_STATES = 20_000

_bras = lru_cache(maxsize=1024)(analyzer_bras)


class IdealTable(OpticalTable):
    """A table whose nodes have exactly its `angles`."""

    def __init__(self, network: Network, spec: Simulation, clock: Clock, seed: int):
        super().__init__(network, spec, clock, seed)
        self.angles = pinned(network, np.zeros((2, len(network.nodes))))
        self._known: dict[bytes, Complexes] = {}
        self._known_for: Optics | None = None

    def node_matrices(self) -> Complexes:
        return node_matrices(self.angles)

    def _states(self, time: float) -> Complexes:
        """A batch goes basis by basis and so comes back to each setting, whose states are kept."""
        optics, known = self._optics_at(time), self._known
        if optics is not self._known_for or len(known) * len(self.analyzers) > _REMEMBERED_STATES:
            known.clear()
            self._known_for = optics
        key = blake2b(self.angles.tobytes()).digest()
        if (states := known.get(key)) is None:
            states = known[key] = optics.states(self.angles)
        return states


class IdealMesh(Mesh):
    """Nodes that have exactly the angles asked for."""

    def __init__(self, table: IdealTable):
        self._table = table

    def set(self, settings: Settings) -> None:
        self._table.angles = moved(self._table.network, self._table.angles, settings)

    @property
    def settings(self) -> dict[str, Setting]:
        return FrozenSettings(self._table.network, self._table.angles).to_dict()


class IdealAnalyzer(PolarizationAnalyzer):
    """An analyzer that takes no time to turn."""

    def __init__(self, table: OpticalTable, name: str):
        self._table, self._index = table, table.analyzers.index(name)

    def start(self, basis: str, correction: Correction = NO_CORRECTION) -> None:
        self._table.bras[self._index] = _bras(basis, tuple(correction))

    def wait(self) -> None:
        """It is already at rest."""


class IdealController(PolarizationController):
    """Exactly the unitary asked for, unless `[simulation.fibre]` gives it a fault."""

    def __init__(self, table: OpticalTable, link: str):
        self._table, self._link = table, link
        self._rotation: Rotation = (0.0, 0.0, 0.0)

    def set(self, rotation: Rotation) -> None:
        table, link = self._table, self._link
        self._rotation = check_controllers(table.network, {link: rotation})[link]
        made = table.spec.fibre.strength(link) * np.array(self._rotation)
        table.set_controller(link, rotation_matrix(made))

    @property
    def rotation(self) -> Rotation:
        return self._rotation


class IdealShutter(Shutter):
    """It moves at once."""

    def __init__(self, table: OpticalTable, link: str):
        self._table, self._link = table, link

    def set_closed(self, closed: bool) -> None:
        self._table.set_closed(self._link, closed)


class IdealCounter(CoincidenceCounter):
    """A counter with no delay between gates."""

    shortest_gate = 1e-7

    def __init__(self, table: OpticalTable):
        self._table = table

    @property
    def window(self) -> float | None:
        return self._table.window

    def count(self, seconds: float) -> Counts:
        if not (math.isfinite(seconds) and seconds > 0):
            raise InputError(f"a gate of {seconds} s is impossible. Give a positive time.")
        seconds = round(max(seconds, self.shortest_gate), 9)
        counts = self._table.count(self._table.clock.now(), seconds)
        self._table.clock.sleep(seconds)
        return counts
