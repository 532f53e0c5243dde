"""Settings that divide the light as a resistor network divides a current.

In weak noise, with combiners matched to splitters, the infidelity is Σ ε x², where ε is a link's
infidelity and x its share of the light. That is the power lost in resistors ε, so the electrical
flow is the best setting, and it is a good start before any photon is spent.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from photonet.network.graph import Network
from photonet.network.routes import RouteTree
from photonet.support.arrays import Complexes, Floats


def only_port(network: Network, port: int) -> Floats:
    """Port costs that rule out every other port."""
    return np.where(np.arange(len(network.ports)) == port, 0.0, np.inf)


def electrical_flow(network: Network, resistances: Floats, port: int) -> Floats:
    """The share of the light in each link. Infinite resistance marks a dead link."""
    links = RouteTree(network, resistances, only_port(network, port)).links
    flows = np.zeros(len(network.links))
    if not links:
        return flows
    size, count = len(network.nodes), len(links)
    ends = [end[link].node for end in (network.tails, network.heads) for link in links]
    drops = coo_array(
        (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)), shape=(count, size)
    ).tocsr()
    used = resistances[links]
    conductances = 1 / (used / max(used.mean(), 1e-300) + 1e-4)
    # The port's node is earthed, and so is every node that carries no current.
    earthed = np.ones(size)
    earthed[ends], earthed[network.exits[port].node] = 0.0, 1.0
    laplacian = drops.T @ (drops * conductances[:, None]) + diags_array(earthed)
    injected = np.zeros(size)
    injected[network.source.node] = 1.0
    currents = conductances * (drops @ spsolve(laplacian.tocsc(), injected))
    # Light cannot go backward, and a link with no light at all is a saddle point for a search.
    flows[links] = np.maximum(currents, 0.0) + 0.01 * np.abs(currents).mean()
    return flows


def split_angles(network: Network, flows: Floats, port: int) -> Floats:
    """For each node, the angle whose sine squared is the share that leaves by output 1.

    `flows` has a row for each wanted setting, or is one row.
    """
    leaving = np.zeros((*flows.shape[:-1], len(network.nodes), 2))
    if network.links:
        nodes, sides = np.array(network.tails).T
        leaving[..., nodes, sides] = flows
    leaving[..., network.exits[port].node, :] = np.eye(2)[network.exits[port].side]
    return np.arctan2(np.sqrt(leaving[..., 1]), np.sqrt(leaving[..., 0]))


def steer(network: Network, splits: Floats, operators: Complexes, theta_only: bool) -> Floats:
    """Settings in which each node gathers the light that reaches it and divides it by `splits`.

    `splits` is [setting, node], and the result [setting, θ or φ, node]. `operators` says what each
    link does to the amplitude: [link, d, d], or [link, setting, d, d].
    """
    count, size = len(splits), operators.shape[-1]
    angles = np.zeros((count, 2, len(network.nodes)))
    dark = np.zeros((count, size, size), dtype=complex)
    arriving = {tuple(network.source): dark + np.eye(size)}
    for node in range(len(network.nodes)):
        first, second = (arriving.pop((node, side), dark) for side in (0, 1))
        sizes = [np.linalg.norm(amplitude, axis=(1, 2)) for amplitude in (first, second)]
        # Rounding leaves 1e-16 in a dark link, with a phase that means nothing.
        sizes = [np.where(one > 1e-9 * (sizes[0] + sizes[1]), one, 0.0) for one in sizes]
        overlap = (first.conj() * second).sum(axis=(1, 2))
        overlap = np.where(sizes[0] * sizes[1] > 0, overlap, 1.0)
        if theta_only:
            sizes[1] = np.where(overlap.real < 0, -sizes[1], sizes[1])
        else:
            angles[:, 1, node] = np.angle(overlap)
        half = splits[:, node] - np.arctan2(sizes[1], sizes[0])
        if node in network.fixed:
            # In phase, a fixed coupler's inputs add in output 1.
            half = np.full(count, network.fixed[node] / 2)
            angles[:, 1, node] += np.pi * (splits[:, node] < np.pi / 4) * (not theta_only)
        angles[:, 0, node] = 2 * half
        cos, sin = np.cos(half)[:, None, None], np.sin(half)[:, None, None]
        first = first * np.exp(1j * angles[:, 1, node])[:, None, None]
        outputs = cos * first - sin * second, sin * first + cos * second
        for link in network.outgoing[node]:
            leaving = outputs[network.tails[link].side]
            leaving = np.where(np.abs(leaving) > 1e-12 * (abs(first) + abs(second)), leaving, 0)
            arriving[tuple(network.heads[link])] = operators[link] @ leaving
    return angles


def flow_settings(
    network: Network, resistances: Floats, operators: Complexes, port: int, theta_only: bool
) -> Floats:
    """The angles that bring the electrical flow to a port."""
    splits = split_angles(network, electrical_flow(network, resistances, port), port)
    return np.asarray(steer(network, splits[None], operators, theta_only)[0])
