"""The simulated table with a laser in one of its inputs, and a power meter on each port."""

import numpy as np

from photonet.bench.backends import Devices
from photonet.devices.clock import Clock
from photonet.devices.roles import InputSwitch, PowerMeter
from photonet.hardware.laser import read_laser
from photonet.hardware.meters import LaserGroup
from photonet.hardware.person import SECONDS_TO_ACT
from photonet.network.benchfile import BenchFile
from photonet.network.graph import fed_at
from photonet.support.arrays import Floats
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.drift import DriftingLinks

_DRIFT_PERIODS = np.geomspace(5, 3000, 16)
"""Seconds. The laser's power wanders as a sum of waves of equal size."""
_READ_SECONDS = 0.002
"""What a reading takes beyond its averaging."""


class LaserTable(ChipTable):
    """The laser is unpolarized. It enters the source until it is moved."""

    def __init__(self, file: BenchFile, clock: Clock, seed: int):
        network, laser = file.network, read_laser(file)
        assert laser
        self.positions = laser.positions
        self._fed = [fed_at(network, number) for number in range(len(network.inputs))]
        self.entry = network.inputs.index(network.source)
        self.asked = 0
        """How often a person has moved the fibre."""
        self._last: tuple[object, object, Floats] = None, None, np.empty(0)
        super().__init__(file, clock, seed)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        # With one seed, the links drift alike whichever input is lit.
        self._links_from = [DriftingLinks(fed, self.spec, seed) for fed in self._fed]
        self._noise = np.random.default_rng([seed, 7])
        self._wave_phases = self._noise.uniform(0, 2 * np.pi, len(_DRIFT_PERIODS))
        self.set_input(self.entry)

    def set_input(self, number: int) -> None:
        """Send the laser into an input."""
        self.entry, self._links = number, self._links_from[number]

    def watch(self, devices: Devices) -> Devices:
        assert devices.rig
        devices.rig.group(LaserGroup).person = self._move_fibre
        return super().watch(devices)

    def _move_fibre(self, number: int) -> None:
        self.clock.sleep(SECONDS_TO_ACT)
        self.asked += 1
        self.set_input(number)

    def watts(self, port: str, seconds: float) -> float:
        """What a meter reads if it begins now. Averaging does not lessen its noise."""
        given, index = self.imperfections, self.network.ports.index(port)
        time = self.clock.now() + seconds / 2
        rate, efficiencies, _ = self._disturbed(time)
        waves = np.sin(2 * np.pi * time / _DRIFT_PERIODS + self._wave_phases)
        power = given.laser_mw / 1e3 * (rate and rate / self.spec.pair_rate)
        power *= np.exp(given.laser_drift * waves.sum() * np.sqrt(2 / len(waves)))
        power *= self._shares(time)[index] * efficiencies[1 + index, 0]
        relative, floor = self._noise.normal(size=2)
        return float(
            power * (1 + given.meter_noise * relative) + given.meter_floor_nw / 1e9 * floor
        )

    def _shares(self, time: float) -> Floats:
        self._warm(time)
        optics = self._optics_at(time)
        if self._last[0] is not optics or self._last[1] is not self.nodes:
            lit = [optics.network.lit[end.node] for end in self.network.exits]
            shares = np.zeros(len(lit))
            shares[lit] = np.trace(optics.states_of(self.nodes)[lit], axis1=1, axis2=2).real
            shares *= self.specimen.input_couplings[self.entry] * self.specimen.output_couplings
            self._last = optics, self.nodes, shares
        return self._last[2]


def table_of(file: BenchFile, clock: Clock, seed: int) -> ChipTable:
    """The table that a bench file describes, with photon pairs or with a laser."""
    return (LaserTable if "laser" in file.sections else ChipTable)(file, clock, seed)


class TableMeter(PowerMeter):
    """The meter on one port."""

    def __init__(self, table: LaserTable, part: str):
        self._table, self._port = table, part.rpartition(".")[0]

    def read(self, seconds: float) -> float:
        watts = self._table.watts(self._port, seconds)
        self._table.clock.sleep(seconds + _READ_SECONDS)
        return watts


class TableSwitch(InputSwitch):
    """The switch in front of the inputs. It moves at once."""

    def __init__(self, table: LaserTable, part: str):
        self._table = table

    def select(self, position: int | float | str) -> None:
        self._table.set_input(self._table.positions.index(position))
