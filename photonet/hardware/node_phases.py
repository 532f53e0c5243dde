"""The phases that make physical Mach-Zehnders act like the ideal nodes of a bench file.

A physical node is C(ε₂) · diag(exp(ia), 1) · C(ε₁) · diag(exp(ib), 1), with couplers
C(ε) = exp(i(π/4 + ε)X) and shifter phases a and b. It equals an ideal node but for a phase on each
output, which depends on θ. That excess travels down the links, and each later φ shifter takes out
the difference between its two inputs. What is left at the ports, no detector sees. Nor does
it see a phase on an input fibre, which takes the difference where light of two fibres first meets.
"""

import math
from collections.abc import Sequence

import numpy as np

from photonet.errors import InstrumentError
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.parts import driven_heaters, heater_names, joins, lit_inputs
from photonet.network.graph import Network, pinned
from photonet.support.arrays import Floats

_ROUNDING = 1e-9


class NodePhases:
    """Between the settings of all nodes and the own phases of all driven shifters."""

    def __init__(self, network: Network, calibration: Calibration, offsets: Floats):
        self._network, self._inputs = network, lit_inputs(network)
        self._joins = joins(network)
        places, self._driven = heater_names(network), driven_heaters(network)
        self.names, self._offsets = [places[index] for index in self._driven], offsets
        self._errors = np.zeros((len(network.nodes), 2))
        for node, name in enumerate(network.nodes):
            for side, share in enumerate(calibration.couplers.get(name, ())):
                self._errors[node, side] = math.asin(math.sqrt(share.value)) - math.pi / 4
        self._mix = self._crosstalk(places, calibration)
        self._unmix = None if self._mix is None else np.linalg.pinv(self._mix).astype(float)

    def own_phases(self, angles: Floats) -> Floats:
        """For θ in row 0 and φ in row 1."""
        wanted = self._phases(angles, np.zeros(len(self._inputs))) - self._offsets
        return self._against_crosstalk((wanted + _ROUNDING) % math.tau - _ROUNDING)

    def angles(self, own: Floats) -> Floats:
        """The reverse. φ is 0 wherever no two beams meet."""
        nodes = len(self._inputs)
        phases = np.zeros(2 * nodes)
        phases[self._driven] = self._offsets + (own if self._mix is None else self._mix @ own)
        phases[0::2] = np.pi + pinned(self._network, phases.reshape(-1, 2).T - np.pi)[0]
        half = (phases[0::2] - np.pi) / 2
        least, most = self._reach()
        crossing = least + np.sin(half) ** 2 * (most - least)
        sin, cos = np.sqrt(crossing), np.sqrt(1 - crossing)
        thetas = 2 * np.arctan2(np.copysign(sin, np.sin(half)), np.copysign(cos, np.cos(half)))
        phases[self._driven] -= self._phases(np.array([thetas, np.zeros(nodes)]), np.zeros(nodes))
        return np.array([thetas, phases[1::2]])

    def _reach(self) -> tuple[Floats, Floats]:
        """The least and the most of the light that can cross at each node."""
        first, second = self._errors.T
        return np.sin(first - second) ** 2, np.cos(first + second) ** 2

    def _against_crosstalk(self, wanted: Floats) -> Floats:
        """A heater cannot cool: where its neighbours bring too much, it goes one turn further."""
        if self._unmix is None:
            return wanted
        for _ in range(len(wanted) + 10):
            heat: Floats = self._unmix @ wanted
            if heat.min() >= -2 * _ROUNDING:
                return heat
            wanted = wanted + math.tau * (heat < -2 * _ROUNDING)
        raise InstrumentError(
            "the calibration's crosstalk is too strong to be corrected. Nothing was sent."
        )

    def _phases(self, angles: Floats, stray: Floats) -> Floats:
        """The phase of each driven shifter. `stray` is b at the nodes whose φ is not driven."""
        network = self._network
        cos, sin = np.cos(angles[0] / 2), np.sin(angles[0] / 2)
        apart, together = self._errors[:, 0] - self._errors[:, 1], self._errors.sum(axis=1)
        # Unequal couplers reach neither bar nor cross exactly. The nearest splitting is taken.
        least, most = self._reach()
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
            if node in self._joins:
                for end in self._joins[node]:
                    excess[end.node][end.side] += upper + stray[node] - lower
                lower = upper + stray[node]
            elif len(self._inputs[node]) == 2:
                phases[node, 1] = lower - upper
            common = half[node] + (lower if 1 in self._inputs[node] else upper + stray[node])
            leaving = (common + after[node] + math.pi, common - after[node])
            for link in network.outgoing[node]:
                head = network.heads[link]
                excess[head.node][head.side] = leaving[network.tails[link].side]
        return np.asarray(phases.ravel()[self._driven])

    def _crosstalk(self, places: Sequence[str], calibration: Calibration) -> Floats | None:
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
        return mix
