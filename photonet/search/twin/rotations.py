"""What polarization rotations in the links add to the twin's counts.

They act exactly on the light that met no error, which is nearly all of it, and are left out for
the rest.
"""

import numpy as np

from photonet.network.graph import Network
from photonet.optics.polarization import PAULIS
from photonet.support.arrays import Complexes, Floats


def _product(left: Complexes, right: Complexes) -> Complexes:
    """Of stacks of 2×2 matrices. For so small a size this beats matmul several times over."""
    return left[..., :, :1] * right[..., :1, :] + left[..., :, 1:] * right[..., 1:, :]


def _nodes(angles: Floats) -> Complexes:
    """[setting, node, output, input]. The twin must not borrow the simulator's own MZI."""
    half, phi = angles[:, 0] / 2, angles[:, 1]
    nodes = np.empty((*half.shape, 2, 2), dtype=complex)
    nodes[..., 0, 0] = nodes[..., 1, 1] = np.cos(half)
    nodes[..., 1, 0], nodes[..., 0, 1] = np.sin(half), -np.sin(half)
    nodes[..., 0] *= np.exp(1j * phi)[..., None]
    return nodes


class Amplitudes:
    """The 2×2 amplitude from the source to each port, for some settings and link operators."""

    def __init__(self, network: Network, angles: Floats, operators: Complexes):
        self._network, self._operators = network, operators
        self._nodes = _nodes(angles)[..., None, None]
        inputs = np.zeros((len(network.nodes), len(angles), 2, 2, 2), dtype=complex)
        inputs[network.source.node, :, network.source.side] = np.eye(2)
        self._after = np.zeros((len(network.links), len(angles), 2, 2), dtype=complex)
        self.at_ports = np.zeros((len(angles), len(network.ports), 2, 2), dtype=complex)
        for node in range(len(network.nodes)):
            outputs = (self._nodes[:, node] * inputs[node][:, None]).sum(axis=2)
            for link in network.outgoing[node]:
                self._after[link] = _product(operators[link], outputs[:, network.tails[link].side])
                inputs[network.heads[link].node, :, network.heads[link].side] = self._after[link]
            for port, terminal in enumerate(network.exits):
                if terminal.node == node:
                    self.at_ports[:, port] = outputs[:, terminal.side]

    def through(self, port: int) -> Complexes:
        """[setting, I X Y or Z, link, 2, 2]: the amplitude with that Pauli put after that link."""
        network = self._network
        outputs = np.zeros((len(network.nodes), len(self._nodes), 2, 2, 2), dtype=complex)
        outputs[network.exits[port].node, :, network.exits[port].side] = np.eye(2)
        onward = np.zeros_like(self._after)
        for node in reversed(range(len(network.nodes))):
            inputs = (self._nodes[:, node] * outputs[node][:, :, None]).sum(axis=1)
            for link in network.incoming[node]:
                onward[link] = inputs[:, network.heads[link].side]
                tail = network.tails[link]
                outputs[tail.node, :, tail.side] = _product(onward[link], self._operators[link])
        marked = _product(onward, _product(PAULIS[:, None, None], self._after))
        return marked.transpose(2, 0, 1, 3, 4)
