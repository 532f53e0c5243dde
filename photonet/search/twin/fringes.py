"""The phase around each loop, from the fringe of its two routes alone.

A fit to all phases at once has many local minima. A fringe has none, and its cost grows only with
the number of loops.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from photonet.devices.acquisition import PAULI_BASES, Acquisition
from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.network.graph import Network
from photonet.network.routes import RouteTree
from photonet.search.flow import split_angles, steer
from photonet.search.tally import Measurement, Shares, gathered, measure
from photonet.support.arrays import Floats


@dataclass(frozen=True)
class Fringes:
    """One complex visibility for each loop of a tree. Its angle is the loop's phase."""

    visibilities: np.ndarray
    noise: Floats
    """The standard error of the real and of the imaginary part."""
    rates: Floats
    """Coincidences per pair, averaged over the fringe."""
    acquisitions: list[Acquisition]

    @property
    def faint(self) -> np.ndarray:
        """Whether each is clearly shallower than errors alone would make it."""
        return np.asarray(abs(self.visibilities) + 3 * self.noise < 0.8)

    def as_bright_as(self, other: "Fringes") -> bool:
        """Whether every mean rate agrees, as it does when only phases have moved."""
        noise = np.hypot(self.noise * self.rates, other.noise * other.rates)
        return bool((abs(self.rates - other.rates) < 0.15 * other.rates + 3.5 * noise).all())

    def as_deep_as(self, other: "Fringes") -> bool:
        """Whether no visibility has fallen, as it does when a link turns the polarization."""
        fall = abs(other.visibilities) - abs(self.visibilities)
        return bool((fall < 0.2 + 3.5 * np.hypot(self.noise, other.noise)).all())


class Interferometers:
    """Settings that split the light between the two sides of one loop, for each loop."""

    def __init__(self, tree: RouteTree, theta_only: bool):
        network = tree.network
        # With θ alone, a combiner can add its two inputs or subtract them, and no more.
        self._steps = np.arange(2) * np.pi if theta_only else np.arange(3) * 2 * np.pi / 3
        self._ports, splits = [], []
        operators = np.ones((len(network.links), len(tree.loops), len(self._steps)), dtype=complex)
        for index, link in enumerate(tree.loops):
            route = tree.through(link)
            flows = np.zeros(len(network.links))
            flows[list(route.links)] += 0.5
            onward = route.links[route.links.index(link) + 1 :]
            flows[[*tree.to_node(network.heads[link].node), *onward]] += 0.5
            splits += [split_angles(network, flows, route.port)] * len(self._steps)
            operators[link, index] = np.exp(1j * self._steps)
            self._ports.append(network.ports[route.port])
        each = operators.reshape(len(network.links), len(splits), 1, 1)
        shaped = np.array(splits).reshape(len(splits), len(network.nodes))
        self.angles = steer(network, shaped, each, theta_only)

    def measure(
        self,
        view: BenchView,
        pairs: Floats,
        frames: Mapping[str, Correction],
        shares: Shares | None = None,
    ) -> Fringes:
        """Spend some pairs on each loop, in these bases or else a step in each of three."""
        steps = len(self._steps)
        measurements = [
            Measurement(
                angles,
                pairs[k // steps] / steps,
                shares or {PAULI_BASES[(k + k // steps) % 3]: 1},
                frames,
            )
            for k, angles in enumerate(self.angles)
        ]
        tallies = measure(view, measurements, "fringe")
        seen = np.array([t.total(self._ports[k // steps]) for k, t in enumerate(tallies)])
        spent = np.array([max(tally.pairs, 1) for tally in tallies])
        rates = (seen / spent).reshape(-1, steps)
        mean = np.maximum(rates.mean(axis=1), 1e-12)
        visibilities = (steps - 1) * (rates @ np.exp(1j * self._steps)) / steps / mean
        noise = np.sqrt((steps - 1) / (seen.reshape(-1, steps).sum(axis=1) + 1))
        return Fringes(visibilities, noise, mean, gathered(tallies))


def compensate(network: Network, angles: Floats, shifts: Floats) -> Floats:
    """The settings that undo further phases in the links, exactly.

    Each φ brings input 0 to the phase of input 1, which both outputs then carry on.
    """
    angles, carried = angles.copy(), np.zeros(len(network.nodes))
    for node, links in enumerate(network.incoming):
        arriving = {
            network.heads[link].side: carried[network.tails[link].node] + shifts[link]
            for link in links
        }
        if arriving:
            carried[node] = arriving[max(arriving)]
            angles[1, node] += carried[node] - arriving[min(arriving)]
    return angles
