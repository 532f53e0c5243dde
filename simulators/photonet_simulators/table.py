"""The simulated optical table: source, network, analyzers and detectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from photonet.devices.clock import Clock
from photonet.devices.interfaces import ALICE, Correction, Counts
from photonet.hardware.parts import detector_names
from photonet.network.graph import Network, Rotation, pinned
from photonet.optics.polarization import BRAS
from photonet.optics.propagation import Optics, node_matrices
from photonet.support.arrays import Complexes, Floats
from photonet_simulators.drift import DriftingLinks
from photonet_simulators.spec import Simulation


@dataclass(frozen=True)
class Rates:
    """Mean clicks per second. Analyzer 0 is Alice's, and the ports follow."""

    singles: Floats
    """[analyzer, outcome], including the clicks that are part of a coincidence."""
    true: Floats
    """[port, Alice's outcome, Bob's outcome]: both clicks come from one pair."""
    accidental: Floats
    """The same shape: unrelated clicks within the window."""


class OpticalTable:
    """Devices change the public arrays and numbers here, and `count` sees the result."""

    def __init__(self, network: Network, spec: Simulation, clock: Clock, seed: int):
        self.network, self.spec, self.clock = network, spec, clock
        self.analyzers = (ALICE, *network.ports)
        self.nodes: Complexes = node_matrices(pinned(network, np.zeros((2, len(network.nodes)))))
        """The 2×2 matrix of each node."""
        self.bras: Complexes = np.array([BRAS["Z"]] * len(self.analyzers))
        """For each analyzer, the rows <+| and <-|."""
        self.efficiencies: Floats = np.array([spec.efficiencies(a) for a in self.analyzers])
        self.window = spec.coincidence_window
        """The full width of the coincidence window, in seconds."""
        self.captured: Floats = np.ones((len(network.ports), 2, 2))
        """The share of each detector pair's true coincidences that falls inside the window."""
        self._turns: dict[str, Complexes] = {}
        self._closed: dict[str, bool] = {}
        self._operators: Complexes | None = None
        self._with_devices: tuple[Optics, Optics] | None = None
        self.reseed(seed)

    def set_controller(self, link: str, operator: Complexes) -> None:
        """Give a link's controller the 2×2 operator that it really has."""
        self._turns[link] = operator
        self._place_devices()

    def set_closed(self, link: str, closed: bool) -> None:
        """Close or open a link's shutter."""
        self._closed[link] = closed
        self._place_devices()

    def _place_devices(self) -> None:
        fibre, links = self.spec.fibre, self.network.links
        operators = np.tile(np.eye(2, dtype=complex), (len(links), 1, 1))
        for link, operator in self._turns.items():
            index = links.index(fibre.misplaced.get(link, link))
            operators[index] = operator @ operators[index]
        for link in (link for link, closed in self._closed.items() if closed):
            operators[links.index(link)] *= np.sqrt(fibre.leaky_shutters.get(link, 0.0))
        self._operators, self._with_devices = operators, None

    def _optics_at(self, time: float) -> Optics:
        bare = self._links.optics(time)
        if self._operators is None:
            return bare
        if self._with_devices is None or self._with_devices[0] is not bare:
            self._with_devices = bare, bare.with_operators(self._operators)
        return self._with_devices[1]

    def reseed(self, seed: int) -> None:
        """Draw shot noise and drift from another seed."""
        self._seed = seed
        self._links = DriftingLinks(self.network, self.spec, seed)

    def optics(self) -> Optics:
        """The links and the source as they are now."""
        return self._optics_at(self.clock.now())

    def ideal_optics(self, controllers: Mapping[str, Rotation]) -> Optics:
        """The same with every shutter open, and with perfect controllers at these rotations."""
        return self._links.optics(self.clock.now()).with_controllers(controllers)

    def node_matrices(self) -> Complexes:
        """The matrix that each node really has now."""
        return self.nodes

    def applied_correction(self, port: str, correction: Correction) -> Correction:
        """The unitary that the analyzers really apply when they are asked for a correction."""
        return correction

    def _pieces(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """The middle and the length of each stretch over which the rates count as constant."""
        return self._links.pieces(start, end)

    def rates(self, time: float) -> Rates:
        """The mean rates at a bench time, with the devices as they are now."""
        spec = self.spec
        states = self._optics_at(time).states_of(self.nodes)
        bras = (self.bras[0, :, None, :, None] * self.bras[1:, None, :, None, :]).reshape(-1, 4, 4)
        born = ((bras @ states) * bras.conj()).sum(axis=2).real.reshape(-1, 2, 2)
        pair_rate, efficiencies, captured = self._disturbed(time)
        joint = pair_rate * np.maximum(born, 0.0)
        tilt = (2 * spec.source_balance - 1) * (4 * spec.source_fidelity - 1) / 3
        hers = 1 + tilt * (abs(self.bras[0]) ** 2 @ [1, -1]) if tilt else np.ones(2)
        arriving = np.concatenate([[pair_rate / 2 * hers], joint.sum(axis=1)])
        clicks = arriving * efficiencies + spec.dark_counts
        # A detector that is not paralysed by the clicks it misses is awake this share of the time.
        awake = 1 / (1 + clicks * spec.dead_time)
        seen, singles = efficiencies * awake, clicks * awake
        true = joint * seen[0, :, None] * seen[1:, None, :]
        accidental = (singles[0, :, None] - true) * (singles[1:, None, :] - true) * self.window
        return Rates(singles, true * captured, np.maximum(accidental, 0.0))

    def _disturbed(self, time: float) -> tuple[float, Floats, Floats]:
        """The pair rate, the efficiencies and the captured shares, under the events of a time."""
        pair_rate, efficiencies = self.spec.pair_rate, self.efficiencies.copy()
        on_time = np.ones_like(efficiencies)
        for event in self.spec.events:
            if event.source and event.is_on(time):
                pair_rate *= event.transmission
            elif event.detector and event.is_on(time):
                index = detector_names(self.network).index(event.detector)
                efficiencies.flat[index] *= event.transmission
                on_time.flat[index] *= not event.late
        return pair_rate, efficiencies, self.captured * on_time[0, :, None] * on_time[1:, None, :]

    def count(self, start: float, seconds: float) -> Counts:
        """Sample one gate. The same seed and start give the same counts. The clock stays put."""
        singles = np.zeros((len(self.analyzers), 2))
        true, accidental = np.zeros((2, *self.captured.shape))
        for middle, length in self._pieces(start, start + seconds):
            rates = self.rates(middle)
            singles += rates.singles * length
            true += rates.true * length
            accidental += rates.accidental * length
        generator = np.random.default_rng([self._seed, 0, round(start * 1e9)])
        paired = generator.poisson(true)
        clicks = generator.poisson(np.maximum(singles - _per_detector(true), 0.0))
        clicks = clicks + _per_detector(paired)
        coincidences = (paired + generator.poisson(accidental)).reshape(-1, 4)
        return Counts(
            seconds,
            dict(zip(self.analyzers, map(tuple, clicks.tolist()), strict=True)),
            dict(zip(self.network.ports, map(tuple, coincidences.tolist()), strict=True)),
        )


def _per_detector(coincidences: np.ndarray) -> np.ndarray:
    return np.concatenate([coincidences.sum(axis=(0, 2))[None], coincidences.sum(axis=1)])
