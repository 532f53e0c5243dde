"""A network with known links, and the two-photon state that it gives each port."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from photonet.network.graph import Network, Rotation
from photonet.optics import kernel
from photonet.optics.channels import PERFECT, Channel
from photonet.optics.plan import LINK, NODE, SLOT, plan
from photonet.optics.polarization import rotation_matrix
from photonet.support.arrays import Complexes, Floats

_NO_ANGLES = np.empty((2, 0))
_NO_TAPE = np.empty((0, 2, 0, 16), dtype=complex)


def node_matrices(angles: Floats) -> Complexes:
    """The 2×2 matrix of each node, from θ in row 0 and φ in row 1."""
    cos, sin, turn = np.cos(angles[0] / 2), np.sin(angles[0] / 2), np.exp(1j * angles[1])
    return np.stack([cos * turn, -sin, sin * turn, cos], axis=-1).reshape(-1, 2, 2)


class Optics:
    """Exact propagation. States are not normalised: a trace is the probability of its port.

    An instance owns its working memory, so two threads must not share one.
    """

    def __init__(
        self,
        network: Network,
        channels: Sequence[Channel],
        *,
        path_noise: float = 0.0,
        source_fidelity: float = 1.0,
        source: Complexes | None = None,
    ):
        """`source` acts on Alice's half of Φ+, and so gives any other pure state."""
        self._source: Complexes | None = None
        if source is not None:
            self._source = np.kron(source, np.eye(2)).astype(complex)
        self.network = network
        self.path_noise = path_noise
        self.source_fidelity = source_fidelity
        order = plan(network)
        self._steps = order.steps
        self._links = np.array(
            [
                np.concatenate([channel.superoperator.ravel(), channel.interference.ravel()])
                for channel in (*channels, PERFECT)
            ]
        )
        self._jitter = float(np.exp(-(path_noise**2) / 8))
        self._nodes = np.empty((len(network.nodes), 2, 2), dtype=complex)
        self._memory = (
            np.zeros((order.width, order.width, 16), dtype=complex),
            np.zeros(order.width, dtype=np.int64),
            np.zeros(kernel.SCRATCH, dtype=complex),
        )
        self._shape = (len(network.ports), 4, 4)

    @property
    def superoperators(self) -> Complexes:
        """The channel of each link."""
        return self._links[:-1, : kernel.OPERATOR].reshape(-1, 4, 4)

    @property
    def interference(self) -> Complexes:
        """The vacuum interference operator of each link."""
        return self._links[:-1, kernel.OPERATOR :].reshape(-1, 2, 2)

    def with_phases(self, phases: Floats) -> "Optics":
        """The same optics with a further phase on each link. They share their working memory."""
        shifted = copy.copy(self)
        vars(shifted).pop("_adjoint_links", None)
        shifted._links = self._links.copy()
        shifted._links[:-1, kernel.OPERATOR :] *= np.exp(1j * phases)[:, None]
        return shifted

    def with_operators(self, operators: Complexes) -> "Optics":
        """The same with a further 2×2 operator at the end of each link."""
        if not len(operators):
            return self
        turned = self.with_phases(np.zeros(len(operators)))
        doubled = operators[:, :, None, :, None] * operators.conj()[:, None, :, None, :]
        parts = doubled.reshape(-1, 4, 4) @ self.superoperators, operators @ self.interference
        turned._links[:-1] = np.concatenate([one.reshape(len(one), -1) for one in parts], axis=1)
        return turned

    def with_controllers(self, controllers: Mapping[str, Rotation]) -> "Optics":
        """The same with perfect controllers at some rotations."""
        if not controllers:
            return self
        rotations = [controllers.get(link, (0.0, 0.0, 0.0)) for link in self.network.links]
        return self.with_operators(rotation_matrix(np.array(rotations)))

    def states(self, angles: Floats) -> Complexes:
        """The state at each port, for θ in row 0 and φ in row 1."""
        return self._forward(angles, self._nodes, _NO_TAPE)

    def states_of(self, matrices: Complexes) -> Complexes:
        """The state at each port, for any 2×2 matrix at each node."""
        return self._forward(_NO_ANGLES, np.ascontiguousarray(matrices, dtype=complex), _NO_TAPE)

    def record(self, angles: Floats) -> Complexes:
        """``states``, keeping what ``gradient`` needs."""
        return self._forward(angles, self._nodes, self._tape)

    def gradient(self, observables: Complexes) -> Floats:
        """The gradient in the angles of Σ tr(observable · state), right after ``record``."""
        gradient = np.zeros((2, len(self._nodes)))
        kernel.backward(
            self._steps,
            self._links,
            self._adjoint_links,
            self._jitter,
            self._nodes,
            *self._memory,
            self._tape,
            self._source_adjoint(observables),
            gradient,
        )
        return gradient

    def path_states(self, angles: Floats) -> Iterator[tuple[int, list[int], Complexes]]:
        """Each node, the links that are open behind it, and the density matrix of those paths."""
        link_in: dict[int, int] = {}
        for count, step in enumerate(self._steps.tolist(), 1):
            partial = copy.copy(self)
            partial._steps = self._steps[:count]
            partial.states(angles)
            link_in.update(zip(step[SLOT : SLOT + 2], step[LINK : LINK + 2], strict=True))
            slots = [slot for slot, link in link_in.items() if link >= 0]
            traces = self._memory[0][np.ix_(slots, slots)][..., [0, 3, 12, 15]].sum(axis=2)
            yield step[NODE], [link_in[slot] for slot in slots], traces

    def with_source(self, states: Complexes) -> Complexes:
        """The states that the real source gives instead of Φ+."""
        return self._mixed(states, self._source)

    def _source_adjoint(self, observables: Complexes) -> Complexes:
        return self._mixed(observables, None if self._source is None else self._source.conj().T)

    def _mixed(self, states: Complexes, operator: Complexes | None) -> Complexes:
        """A Werner source: the pure state, and white noise."""
        mixed = states if operator is None else operator @ states @ operator.conj().T
        if self.source_fidelity == 1:
            return mixed
        pure = (4 * self.source_fidelity - 1) / 3
        bob = states[..., :2, :2] + states[..., 2:, 2:]
        mixed = pure * mixed
        mixed[..., :2, :2] += (1 - pure) / 2 * bob
        mixed[..., 2:, 2:] += (1 - pure) / 2 * bob
        return mixed

    def _forward(self, angles: Floats, nodes: Complexes, tape: Complexes) -> Complexes:
        # The kernel checks no bounds.
        if nodes.shape != self._nodes.shape or angles.shape not in ((2, len(nodes)), (2, 0)):
            raise ValueError(f"the network has {len(self._nodes)} nodes")
        states = np.empty(self._shape, complex)
        kernel.forward(
            self._steps, self._links, self._jitter, angles, nodes, *self._memory, tape, states
        )
        return self.with_source(states)

    @cached_property
    def _tape(self) -> Complexes:
        return np.zeros((len(self._steps), 2, len(self._memory[1]), 16), dtype=complex)

    @cached_property
    def _adjoint_links(self) -> Complexes:
        transposed = [*np.arange(16).reshape(4, 4).T.ravel(), 16, 18, 17, 19]
        return np.ascontiguousarray(self._links[:, transposed].conj())
