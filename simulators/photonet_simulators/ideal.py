"""The four device interfaces, acting on the simulated table at once and without error."""

import math

import numpy as np

from photonet.devices.interfaces import (
    NO_CORRECTION,
    CoincidenceCounter,
    Correction,
    Counts,
    Mesh,
    PhaseShifter,
    PolarizationAnalyzer,
)
from photonet.errors import InputError
from photonet.network.graph import Setting, Settings
from photonet.optics.polarization import analyzer_bras
from photonet.optics.propagation import node_matrices
from photonet_simulators.table import OpticalTable


class IdealMesh(Mesh):
    """Nodes that have exactly the angles asked for."""

    def __init__(self, table: OpticalTable):
        self._table = table
        self._settings = table.network.to_settings(np.zeros((2, len(table.network.nodes))))

    def set(self, settings: Settings) -> None:
        self._settings.update(self._table.network.check_settings(settings))
        angles = [(node["theta"], node["phi"]) for node in self._settings.values()]
        self._table.nodes = node_matrices(np.array(angles).T)

    @property
    def settings(self) -> dict[str, Setting]:
        return {node: setting.copy() for node, setting in self._settings.items()}


class IdealPhaseShifter(PhaseShifter):
    """The φ of one node."""

    def __init__(self, mesh: Mesh, node: str):
        self._mesh, self._node = mesh, node

    def set(self, phase: float) -> None:
        theta = self._mesh.settings[self._node]["theta"]
        self._mesh.set({self._node: {"theta": theta, "phi": phase}})

    @property
    def phase(self) -> float:
        return self._mesh.settings[self._node]["phi"]


class IdealAnalyzer(PolarizationAnalyzer):
    """An analyzer that takes no time to turn."""

    def __init__(self, table: OpticalTable, name: str):
        self._table, self._index = table, table.analyzers.index(name)

    def start(self, basis: str, correction: Correction = NO_CORRECTION) -> None:
        self._table.bras[self._index] = analyzer_bras(basis, correction)

    def wait(self) -> None:
        """It is already at rest."""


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
