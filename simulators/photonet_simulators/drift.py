"""The links of a simulated table as time passes."""

from itertools import pairwise

import numpy as np

from photonet.network.graph import Network
from photonet.optics.polarization import rotation_matrix
from photonet.optics.propagation import Optics
from photonet.support.arrays import Complexes, Floats
from photonet_simulators.spec import Simulation

PHASE_STEP = 0.05
NOISE_STEP = 5.0
_MOST_PIECES = 200


class RandomWalk:
    """A walk for each link that depends on the seed and the time, not on when one looks."""

    def __init__(self, size: int, rate: float, step: float, seed: list[int]):
        self._generator = np.random.default_rng(seed)
        self._position, self._spread = np.zeros(size), rate * np.sqrt(step)
        self._step = step
        self.steps_taken = 0

    def at(self, time: float) -> Floats:
        """The position at a time. It never walks back."""
        while self._spread and self.steps_taken < int(time / self._step):
            self._position += self._generator.normal(0, self._spread, len(self._position))
            self.steps_taken += 1
        return self._position


class PolarizationWalk:
    """A random walk of each link's rotation. It too depends only on the seed and the time."""

    _BLOCK = 256

    def __init__(self, size: int, rate: float, seed: list[int]):
        self._generator, self._spread = np.random.default_rng(seed), rate * np.sqrt(PHASE_STEP)
        self._path: Complexes = np.tile(np.eye(2, dtype=complex), (1, size, 1, 1))
        self._first = 0

    def at(self, time: float) -> Complexes:
        """The unitaries at a time. It never walks back far."""
        while (step := int(time / PHASE_STEP) - self._first) >= len(self._path):
            shape = (self._BLOCK, self._path.shape[1], 3)
            path = rotation_matrix(self._generator.normal(0, self._spread, shape))
            # All the partial products, in as many passes as the block's length has bits.
            for reach in 2 ** np.arange(self._BLOCK.bit_length() - 1):
                path[reach:] = path[reach:] @ path[:-reach]
            self._first += len(self._path)
            self._path = path @ self._path[-1]
        return np.asarray(self._path[max(step, 0)])


class DriftingLinks:
    """Drift of phase and polarization, slowly changing noise and scheduled events."""

    def __init__(self, network: Network, spec: Simulation, seed: int):
        self._network, self._spec = network, spec
        size = len(network.links)
        self._phases = RandomWalk(size, spec.phase_drift, PHASE_STEP, [seed, 1])
        self._noise = RandomWalk(size, spec.noise_drift, NOISE_STEP, [seed, 2])
        self._turns = PolarizationWalk(size, spec.polarization_drift, [seed, 4])
        self._built: tuple[object, Optics] | None = None
        drifts = spec.phase_drift, spec.polarization_drift, spec.noise_drift
        self._steady = not (any(drifts) or spec.events)

    def pieces(self, start: float, end: float) -> list[tuple[float, float]]:
        """The middle and the length of each stretch over which the links count as constant."""
        if self._steady:
            end = start + (end - start)  # It rounds as the last of several edges does.
            return [((start + end) / 2, end - start)]
        fast = self._spec.phase_drift or self._spec.polarization_drift
        step, drifting = PHASE_STEP if fast else NOISE_STEP, fast or self._spec.noise_drift
        count = min(int((end - start) / step) + 1, _MOST_PIECES) if drifting else 1
        edges = [start + (end - start) * i / count for i in range(count + 1)]
        for event in self._spec.events:
            edges += [t for t in (event.at, event.until) if t is not None and start < t < end]
        return [((a + b) / 2, b - a) for a, b in pairwise(sorted(edges)) if b > a]

    def optics(self, time: float) -> Optics:
        """The links at a time."""
        if self._steady and self._built:
            return self._built[1]
        optics = self._without_phase_drift(time)
        if self._spec.polarization_drift:
            optics = optics.with_operators(self._turns.at(time))
        return optics.with_phases(self._phases.at(time)) if self._spec.phase_drift else optics

    def _without_phase_drift(self, time: float) -> Optics:
        spec = self._spec
        log_scales = self._noise.at(time)
        active = [(e.link, e) for e in spec.events if e.link is not None and e.is_on(time)]
        key = (self._noise.steps_taken, active)
        if self._built is None or self._built[0] != key:
            channels = {
                link: spec.channel(link, scale)
                for link, scale in zip(self._network.links, np.exp(log_scales), strict=True)
            }
            for link, event in active:
                channels[link] = channels[link].then(event.channel())
            self._built = key, spec.optics(self._network, list(channels.values()))
        return self._built[1]
