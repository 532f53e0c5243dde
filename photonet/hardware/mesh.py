"""A mesh of thermo-optic Mach-Zehnders that acts like the ideal nodes of a bench file.

A physical node is C(ε₂) · diag(exp(ia), 1) · C(ε₁) · diag(exp(ib), 1), with couplers
C(ε) = exp(i(π/4 + ε)X) and heater phases a and b. It equals an ideal node but for a phase on each
output, which depends on θ. That excess travels down the links, and each later φ heater takes out
the difference between its two inputs. What is left at the ports, no detector sees.
"""

import math
from collections.abc import Sequence

import numpy as np

from photonet.devices.interfaces import Mesh, PhaseShifter
from photonet.errors import InputError, InstrumentError, suggest
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.heaters import Heaters, ThermoOpticShifter
from photonet.hardware.parts import driven_heaters, heater_names, lit_inputs
from photonet.network.graph import Network, Setting, Settings
from photonet.support.arrays import Floats

_ROUNDING = 1e-9


class Drive:
    """From the settings of all nodes to the currents of all heaters. It moves nothing."""

    def __init__(self, network: Network, chip: Chip, calibration: Calibration):
        self._network, self._inputs = network, lit_inputs(network)
        places, self._driven = heater_names(network), driven_heaters(network)
        self.names = [places[index] for index in self._driven]
        self.curves = [calibration.curve(name, chip) for name in self.names]
        self.offsets = np.array([calibration.offset(name) for name in self.names])
        self._errors = np.zeros((len(network.nodes), 2))
        for node, name in enumerate(network.nodes):
            for side, share in enumerate(calibration.couplers.get(name, ())):
                self._errors[node, side] = math.asin(math.sqrt(share.value)) - math.pi / 4
        self._unmix = self._invert_crosstalk(places, calibration)

    def currents(self, angles: Floats) -> dict[str, float]:
        """Amperes for θ in row 0 and φ in row 1."""
        wanted = self._phases(angles, np.zeros(len(self._inputs))) - self.offsets
        heat = self._own_phases((wanted + _ROUNDING) % math.tau - _ROUNDING)
        return {
            name: curve.amperes(max(phase, 0.0))
            for name, curve, phase in zip(self.names, self.curves, heat.tolist(), strict=True)
        }

    def _own_phases(self, wanted: Floats) -> Floats:
        """A heater cannot cool: where its neighbours bring too much, it goes one turn further."""
        if self._unmix is None:
            return wanted
        for _ in range(len(wanted) + 10):
            heat = self._unmix @ wanted
            if heat.min() >= -2 * _ROUNDING:
                return heat
            wanted = wanted + math.tau * (heat < -2 * _ROUNDING)
        raise InstrumentError(
            "the calibration's crosstalk is too strong to be corrected. Nothing was sent."
        )

    def _phases(self, angles: Floats, stray: Floats) -> Floats:
        """The phase of each driven heater. `stray` is b at the nodes whose φ is not driven."""
        network = self._network
        cos, sin = np.cos(angles[0] / 2), np.sin(angles[0] / 2)
        apart, together = self._errors[:, 0] - self._errors[:, 1], self._errors.sum(axis=1)
        # Unequal couplers reach neither bar nor cross exactly. The nearest splitting is taken.
        least, most = np.sin(apart) ** 2, np.cos(together) ** 2
        crossing = np.clip((sin**2 - least) / (most - least), 0, 1)
        c, s = np.sqrt(1 - crossing), np.sqrt(crossing)
        half = np.arctan2(np.copysign(s, sin), np.copysign(c, cos))
        sign = np.copysign(1, cos) * np.copysign(1, sin)
        bar = np.arctan2(-sign * s * np.sin(together), c * np.cos(apart))
        cross = np.arctan2(sign * c * np.sin(apart), s * np.cos(together))
        after, before = ((bar - cross) / 2).tolist(), ((bar + cross) / 2).tolist()

        phases = np.c_[np.pi + 2 * half, stray]
        excess = [[0.0, 0.0] for _ in network.nodes]
        for node, (upper, lower) in enumerate(excess):
            upper += before[node] - angles[1, node]
            lower -= before[node]
            if len(self._inputs[node]) == 2:
                phases[node, 1] = lower - upper
            common = half[node] + (lower if 1 in self._inputs[node] else upper + stray[node])
            leaving = (common + after[node] + math.pi, common - after[node])
            for link in network.outgoing[node]:
                head = network.heads[link]
                excess[head.node][head.side] = leaving[network.tails[link].side]
        return np.asarray(phases.ravel()[self._driven])

    def _invert_crosstalk(self, places: Sequence[str], calibration: Calibration) -> Floats | None:
        if not (calibration.crosstalk or calibration.distant_crosstalk):
            return None
        column = {name: index for index, name in enumerate(self.names)}
        mix, nodes = np.eye(len(column)), len(self._inputs)
        bars = np.zeros((2, nodes))
        for place, name in enumerate(places):
            distant = calibration.distant_crosstalk.get(name)
            row = (np.array(self.names) != name) * (distant.value if distant else 0.0)
            for source, share in calibration.crosstalk.get(name, {}).items():
                row[column[source]] += share.value
            if name in column:
                mix[column[name]] += row
            elif place % 2 and row.any():
                # Heat on an input with no driven heater has to be taken out further down.
                stray = np.eye(1, nodes, place // 2)[0]
                mix -= np.outer(self._phases(bars, stray) - self._phases(bars, 0 * stray), row)
        return np.asarray(np.linalg.pinv(mix), dtype=float)


class HeaterMesh(Mesh):
    """The chip is cold until the first ``set``, which puts every node not named at bar."""

    def __init__(self, network: Network, heaters: Heaters, drive: Drive):
        self._network, self._heaters, self.drive = network, heaters, drive
        self._settings = network.to_settings(np.zeros((2, len(network.nodes))))

    def set(self, settings: Settings) -> None:
        wanted = self._settings | self._network.check_settings(settings)
        angles = np.array([(node["theta"], node["phi"]) for node in wanted.values()]).T
        self._heaters.set(dict.fromkeys(self._heaters.names, 0.0) | self.drive.currents(angles))
        self._settings = wanted

    @property
    def settings(self) -> dict[str, Setting]:
        return {node: setting.copy() for node, setting in self._settings.items()}

    def shifter(self, heater: str) -> PhaseShifter:
        """One physical phase, such as the arm of ``bob.theta``, where 0 is cross."""
        drive = self.drive
        if heater not in drive.names:
            raise InputError(f'the mesh drives no "{heater}". {suggest(heater, drive.names)}')
        index = drive.names.index(heater)
        return ThermoOpticShifter(
            self._heaters, heater, drive.curves[index], float(drive.offsets[index])
        )
