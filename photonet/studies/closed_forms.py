"""What the paper's appendices derive by hand. Nothing here uses the simulator."""

import math
from typing import NamedTuple

import numpy as np

from photonet.network.graph import Network
from photonet.support.arrays import Floats

CORRECTABLE = {"dephasing": 1.0, "depolarizing": 1 / 3, "amplitude_damping": 1 / 2}
"""In weak noise, the share of a channel's errors that one unitary can undo."""


class Figures(NamedTuple):
    """Of an equal superposition."""

    ratio_deterministic: float
    ratio_probabilistic: float
    success_probabilistic: float


def _weights(noise: str, fidelity: float) -> tuple[float, float]:
    """The probability of K₀, and the overlap with Φ+ that a unitary recovers from the others."""
    if noise == "amplitude_damping":
        decay = 1 - (2 * math.sqrt(fidelity) - 1) ** 2
        return 1 - decay / 2, decay / 4
    return fidelity, CORRECTABLE[noise] * (1 - fidelity)


def microscopic_amplitude(noise: str, fidelity: float) -> float:
    """The α₀ of the repeated-interaction model, which is `delta = 0`."""
    error = 1 - fidelity
    if noise == "dephasing":
        return math.pow(1 - 2 * error, 1 / 4) / math.sqrt(fidelity)
    if noise == "depolarizing":
        return math.pow(1 - 4 * error / 3, 3 / 8) / math.sqrt(fidelity)
    return 1.0


def identical_paths(noise: str, paths: int, fidelity: float, amplitude: float) -> Figures:
    """For any strength of noise and any vacuum amplitude α₀.

    Only the part that K₀ carries interferes. It gains at one port what it loses at the others.
    """
    no_jump, recovered = _weights(noise, fidelity)
    coherence, others = amplitude**2, paths - 1
    success = (1 + others * coherence * no_jump) / paths
    bright = fidelity * (1 + others * coherence) / paths
    dim = others * max(recovered, fidelity * (1 - coherence)) / paths
    error = 1 - fidelity
    return Figures(error / (1 - bright - dim), error / (1 - bright / success), success)


def amplitude_threshold(noise: str, fidelity: float) -> float:
    """The α₀ below which the deterministic variant gains nothing, for any number of paths."""
    return math.sqrt(1 - _weights(noise, fidelity)[1] / fidelity)


def weak_noise_limit(noise: str, paths: int) -> float:
    """The deterministic ratio at α₀ = 1 as the fidelity tends to 1."""
    return paths / (paths - (paths - 1) * CORRECTABLE[noise])


def two_jittering_paths(noise: str, fidelity: float, sigma: float) -> Figures:
    """Two identical paths with path noise σ, to all orders.

    Each of the two nodes shrinks the coherence between the paths by exp(-σ²/2), as a smaller α₀
    would. The paper gives the first order.
    """
    amplitude = microscopic_amplitude(noise, fidelity) * math.exp(-(sigma**2) / 2)
    return identical_paths(noise, 2, fidelity, amplitude)


def first_order_ratio(noise: str, fidelity: float, sigma: float) -> float:
    """The paper's deterministic ratio of two identical paths, to first order in σ² and 1 - F."""
    error = 1 - fidelity
    return 2 * error / (2 * error - max(CORRECTABLE[noise] * error - sigma**2, 0))


def first_order_threshold(noise: str, sigma: float) -> float:
    """The fidelity above which that ratio is 1."""
    return 1 - sigma**2 / CORRECTABLE[noise]


def resistor_ratio(network: Network, infidelities: Floats, best_route: float) -> float:
    """The probabilistic ratio in weak noise: the best route's resistance over the network's.

    It is too high where the current would flow backward through a link, which light cannot.
    """
    drops = np.zeros((len(network.links), len(network.nodes)))
    for row, tail, head in zip(drops, network.tails, network.heads, strict=True):
        row[[tail.node, head.node]] = 1, -1
    laplacian = drops.T @ (drops / np.maximum(infidelities, 1e-9)[:, None])
    # With the source grounded, a unit current raises the port's node to the resistance.
    laplacian[network.source.node, network.source.node] += 1e12
    port = network.exits[0].node
    return best_route / float(np.linalg.inv(laplacian)[port, port])
