"""The simulated table as instruments meet it: currents, voltages, angles and delays go in."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from photonet.bench.backends import Devices
from photonet.devices.clock import Clock
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Correction, PolarizationAnalyzer
from photonet.hardware.analyzer import WaveplateAnalyzer
from photonet.hardware.chip import read_chip
from photonet.hardware.controller_data import read_controllers
from photonet.hardware.parts import detector_names, heater_names, mount_names
from photonet.hardware.person import SECONDS_TO_ACT
from photonet.hardware.waveplates import bloch_vector
from photonet.network.benchfile import BenchFile
from photonet.optics.polarization import correction_angles, rotation_matrix
from photonet.support.arrays import Complexes, Floats
from photonet_simulators.controllers import TrueController
from photonet_simulators.imperfections import SOURCE, draw, read_imperfections
from photonet_simulators.spec import Segment, read_simulation
from photonet_simulators.table import OpticalTable

_SETTLED = 12
"""Time constants in the default settling time. A step of 2π is then within 0.00004 rad."""
_TRANSIENT = np.array([0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4.5, 7, 11])
"""Where a gate is cut after a change of current, in time constants."""


class ChipTable(OpticalTable):
    """A change takes effect from the clock's present time. Nothing here sleeps."""

    def __init__(self, file: BenchFile, clock: Clock, seed: int):
        network, spec, chip = file.network, read_simulation(file), read_chip(file)
        given = self.imperfections = read_imperfections(file, spec)
        dark = {link: [Segment(loss_db=1000.0)] for link in network.links if link in given.blocked}
        rate = 0.0 if SOURCE in given.blocked else spec.pair_rate
        spec = spec.model_copy(update={"links": spec.links | dark, "pair_rate": rate})
        super().__init__(network, spec, clock, seed)
        self.specimen = draw(network, chip, given)
        self.efficiencies *= self.specimen.efficiencies
        self.efficiencies[[name in given.blocked for name in self.analyzers]] = 0.0

        self._heaters, self._mounts, self._detectors = (
            {name: index for index, name in enumerate(names(network))}
            for names in (heater_names, mount_names, detector_names)
        )
        for one, other in given.swapped:
            cables = self._mounts if one in self._mounts else self._heaters
            cables[one], cables[other] = cables[other], cables[one]
        self._time_constant = (
            given.time_constant_seconds or (chip.settle_seconds or 0.01) / _SETTLED
        )
        self.milliwatts = np.zeros(len(self._heaters))
        """The electrical power in each heater."""
        self.volts = np.zeros(len(self._heaters))
        """Across each shifter that is held at a voltage."""
        self._lag, self._changed = np.zeros((2, len(self._heaters)))
        """How far each heater's heat was from its power when that last changed, and when."""
        self._steady = False
        self.nodes: Complexes = np.empty((0, 2, 2), dtype=complex)
        """The matrix of each node, as `_warm` left it."""
        self._angles, self._delays = np.zeros((2, len(self.analyzers), 2))
        self.bras = np.array([self._bras(i, angles) for i, angles in enumerate(self._angles)])
        self._watched: Mapping[str, PolarizationAnalyzer] = {}
        self._controllers: dict[str, TrueController] = {}
        """By the name of each of their channels."""
        for number, (link, data) in enumerate(read_controllers(file).items()):
            generator = np.random.default_rng([given.seed, 12, number])
            controller = TrueController(data, spec.fibre, spec.fibre.strength(link), generator)
            self._controllers |= {f"{link}.{key}": controller for key in data.keys}
            self.set_controller(link, controller.operator())
        self._capture()

    def resistance(self, heater: str, amperes: float) -> float:
        """Ohms, once the heater has settled at a current."""
        if heater in self._controllers:
            return np.inf
        index = self._heaters[heater]
        if (ohms := float(self.specimen.ohms[index])) == np.inf:
            return ohms
        return ohms / max(
            1 - float(self.specimen.rise_per_mw[index]) * amperes**2 * ohms * 1e3, 0.1
        )

    def set_current(self, heater: str, amperes: float) -> None:
        """The heat follows the power with one time constant."""
        if heater in self._controllers:
            return
        index, now = self._heaters[heater], self.clock.now()
        ohms = self.resistance(heater, amperes)
        power = amperes**2 * ohms * 1e3 if ohms < np.inf else 0.0
        left = self._lag[index] * np.exp((self._changed[index] - now) / self._time_constant)
        self._lag[index] = self.milliwatts[index] + left - power
        self.milliwatts[index], self._changed[index], self._steady = power, now, False

    def amperes_at(self, heater: str, volts: float) -> float:
        """The current that a voltage drives, once the heater has settled."""
        if heater in self._controllers:
            return 0.0
        index = self._heaters[heater]
        cold_mw = 1e3 * volts**2 / float(self.specimen.ohms[index])
        warming = (1 + np.sqrt(1 + 4 * self.specimen.rise_per_mw[index] * cold_mw)) / 2
        return float(abs(volts) / self.specimen.ohms[index] / warming)

    def set_voltage(self, shifter: str, volts: float) -> None:
        """A linear shifter follows at once. A heater follows `set_current`."""
        if not self._moves_a_controller(shifter, volts):
            self.volts[self._heaters[shifter]], self._steady = volts, False

    def _moves_a_controller(self, part: str, value: float) -> bool:
        if controller := self._controllers.get(part):
            link, _, key = part.rpartition(".")
            controller.send(key, value)
            self.set_controller(link, controller.operator())
        return controller is not None

    def by_hand(self, closed: Mapping[str, bool]) -> None:
        """What a person does when asked to work some shutters. This alone takes time."""
        self.clock.sleep(SECONDS_TO_ACT)
        for link, state in closed.items():
            self.set_closed(link, state)

    def set_angle(self, mount: str, angle: float) -> None:
        """Put a mount at an angle from its home."""
        if self._moves_a_controller(mount, angle):
            return
        analyzer, plate = divmod(self._mounts[mount], 2)
        self._angles[analyzer, plate] = angle
        self.bras[analyzer] = self._bras(analyzer, self._angles[analyzer])

    def set_delay(self, detector: str, seconds: float) -> None:
        """Delay a detector's clicks."""
        self._delays.flat[self._detectors[detector]] = seconds
        self._capture()

    def set_window(self, seconds: float) -> None:
        """Set the full width of the coincidence window. A width of 0 stands for a perfect one."""
        self.window = seconds
        self._capture()

    def watch(self, devices: Devices) -> Devices:
        """The devices that drive this table, with it as their truth."""
        self._watched = devices.analyzers
        return replace(devices, truth=self)

    def node_matrices(self) -> Complexes:
        self._warm(self.clock.now())
        return self.nodes

    def applied_correction(self, port: str, correction: Correction) -> Correction:
        alice, bob = self._axes(ALICE, NO_CORRECTION), self._axes(port, correction)
        mirror = np.diag([1.0, -1.0, 1.0])
        # Σ ±(a·σ)(b·σ) is the same sum for Φ+, with this rotation on Bob's side.
        turn = Rotation.align_vectors(mirror @ alice @ mirror, bob)[0]
        return correction_angles(rotation_matrix(np.asarray(turn.as_rotvec(), dtype=float)))

    def _states(self, time: float) -> Complexes:
        self._warm(time)
        return self._optics_at(time).states_of(self.nodes)

    def _pieces(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        cuts = self._changed.max() + self._time_constant * _TRANSIENT
        for first, last in pairwise([start, *cuts[(cuts > start) & (cuts < end)].tolist(), end]):
            yield from super()._pieces(first, last)

    def _warm(self, time: float) -> None:
        """Bring the nodes to a time."""
        if self._steady:
            return
        specimen = self.specimen
        ages = np.maximum(time - self._changed, 0) / self._time_constant
        self._steady = bool(ages.min() > 30)
        own = specimen.own_phases(self.milliwatts + self._lag * np.exp(-ages))
        distant = self.imperfections.distant_crosstalk * (own.sum() - own)
        phases = specimen.offsets + own + specimen.crosstalk @ own + distant
        phases += specimen.rad_per_volt * self.volts * (1 + specimen.bend_per_volt * self.volts)
        for node, theta in self.network.fixed.items():
            phases[2 * node] = np.pi + theta
        arm, entry = np.exp(1j * phases).reshape(-1, 2).T
        through, across = np.sqrt(1 - specimen.splitting), 1j * np.sqrt(specimen.splitting)
        first, second = np.array([[through, across], [across, through]]).transpose(3, 2, 0, 1)
        first[:, :, 0] *= entry[:, None]
        second[:, :, 0] *= arm[:, None]
        self.nodes = second @ first

    def _bras(self, analyzer: int, angles: Floats) -> Complexes:
        double = 2 * (angles - self.specimen.zeros[analyzer])
        axes = np.stack([np.sin(double), np.zeros(2), np.cos(double)], axis=1)
        quarter, half = rotation_matrix(self.specimen.retardances[analyzer, :, None] * axes)
        return np.asarray(half @ quarter)

    def _axes(self, name: str, correction: Correction) -> Floats:
        """The directions that an analyzer really measures when it is asked for X, Y and Z."""
        analyzer = self._watched[name]
        assert isinstance(analyzer, WaveplateAnalyzer)
        places = [np.array(analyzer.angles(basis, correction)) for basis in "XYZ"]
        index = self.analyzers.index(name)
        return np.array([bloch_vector(self._bras(index, angles)[0]) for angles in places])

    def _capture(self) -> None:
        arrival = self.specimen.delays + self._delays
        apart = arrival[1:, None, :] - arrival[0, :, None]
        jitter = max(self.imperfections.jitter_ns / 1e9, 1e-15)
        half = self.window / 2 or np.inf
        self.captured = ndtr((half - apart) / jitter) - ndtr((-half - apart) / jitter)
