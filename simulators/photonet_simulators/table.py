"""The simulated optical table: source, network, analyzers and detectors."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from photonet.devices.clock import Clock
from photonet.devices.interfaces import ALICE, Correction, Counts
from photonet.hardware.parts import detector_names
from photonet.network.graph import Network, Rotation
from photonet.optics.polarization import BRAS
from photonet.optics.propagation import Optics
from photonet.support.arrays import Complexes, Floats
from photonet_simulators.detection import add_means, draw, no_counts
from photonet_simulators.drift import DriftingLinks
from photonet_simulators.seeding import Reseeded
from photonet_simulators.spec import Simulation

_BALANCED = np.ones(2)


class OpticalTable(ABC):
    """Devices change the public arrays and numbers here, and `count` sees the result."""

    def __init__(self, network: Network, spec: Simulation, clock: Clock, seed: int):
        self.network, self.spec, self.clock = network, spec, clock
        self.analyzers = (ALICE, *network.ports)
        self.bras: Complexes = np.array([BRAS["Z"]] * len(self.analyzers))
        """For each analyzer, the rows <+| and <-|."""
        self.efficiencies: Floats = np.array([spec.efficiencies(a) for a in self.analyzers])
        self.window = spec.coincidence_window
        """The full width of the coincidence window, in seconds."""
        self.captured: Floats = np.ones((len(network.ports), 2, 2))
        """The share of each detector pair's true coincidences that falls inside the window."""
        self._tilt = (2 * spec.source_balance - 1) * (4 * spec.source_fidelity - 1) / 3
        self._turns: dict[str, Complexes] = {}
        self._closed: dict[str, bool] = {}
        self._operators: Complexes | None = None
        self._with_devices: tuple[Optics, Optics] | None = None
        self._generator = Reseeded()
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

    @abstractmethod
    def node_matrices(self) -> Complexes:
        """The matrix that each node really has now."""

    @abstractmethod
    def _states(self, time: float) -> Complexes:
        """The state at each port at a bench time, with the devices as they are now."""

    def applied_correction(self, port: str, correction: Correction) -> Correction:
        """The unitary that the analyzers really apply when they are asked for a correction."""
        return correction

    def _pieces(self, start: float, end: float) -> Iterable[tuple[float, float]]:
        """The middle and the length of each stretch over which the rates count as constant."""
        return self._links.pieces(start, end)

    def _disturbed(self, time: float) -> tuple[float, Floats, Floats]:
        """The pair rate, the efficiencies and the captured shares, under the events of a time."""
        pair_rate, efficiencies, captured = self.spec.pair_rate, self.efficiencies, self.captured
        for event in self.spec.events:
            if event.source and event.is_on(time):
                pair_rate *= event.transmission
            elif event.detector and event.is_on(time):
                index = detector_names(self.network).index(event.detector)
                efficiencies, on_time = efficiencies.copy(), np.ones_like(efficiencies)
                efficiencies.flat[index] *= event.transmission
                on_time.flat[index] = not event.late
                captured = captured * on_time[0, :, None] * on_time[1:, None, :]
        return pair_rate, efficiencies, captured

    def count(self, start: float, seconds: float) -> Counts:
        """Sample one gate. The same seed and start give the same counts. The clock stays put."""
        ports, tilt = self.network.ports, self._tilt
        bras, conjugates = _joint(self.bras.tobytes())
        hers = 1 + tilt * (abs(self.bras[0]) ** 2 @ [1, -1]) if tilt else _BALANCED
        means = no_counts(len(ports))
        flaws = self.spec.dark_counts, self.spec.dead_time, float(self.window)
        for middle, length in self._pieces(start, start + seconds):
            born = (bras @ self._states(middle)) * conjugates
            pair_rate, efficiencies, captured = self._disturbed(middle)
            add_means(means, length, pair_rate, born, hers, efficiencies, captured, *flaws)
        clicks, coincidences = draw(means, self._generator(self._seed, 0, round(start * 1e9)))
        return Counts(
            seconds,
            dict(zip(self.analyzers, clicks, strict=True)),
            dict(zip(ports, coincidences, strict=True)),
        )


@lru_cache(maxsize=64)
def _joint(analyzers: bytes) -> tuple[Complexes, Complexes]:
    """For each port, the bras of Alice's and Bob's four outcomes, and their conjugates."""
    own = np.frombuffer(analyzers, dtype=complex).reshape(-1, 2, 2)
    bras = (own[0, :, None, :, None] * own[1:, None, :, None, :]).reshape(-1, 4, 4)
    return bras, bras.conj()
