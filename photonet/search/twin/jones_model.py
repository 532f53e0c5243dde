"""The twin's network with a whole Jones matrix in every link, and the counts that it expects."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from photonet.network.graph import Network
from photonet.optics.polarization import PAULIS, rotation_matrix
from photonet.optics.sphere import bloch_rotation
from photonet.search.twin import jones_kernel
from photonet.search.twin.model import Model
from photonet.search.twin.parameters import Layout
from photonet.search.twin.prediction import SIGNS, Design
from photonet.support.arrays import Complexes, Floats, Integers

_LEFT = np.einsum("iab,jbc,kca->jik", PAULIS, PAULIS, PAULIS) / 2
"""[j]: what multiplying by Pauli j from the left does to the Pauli components of a block."""
_PRODUCTS = np.ascontiguousarray(_LEFT.sum(axis=2))
_OFF_DIAGONAL = [1, 2, 0], [2, 0, 1]
_STEP = 1e-6


def _links(own: Floats, turns: Complexes) -> tuple[Complexes, Complexes, Floats]:
    """From unknowns [..., 15, link]: each log amplitude, Jones matrix and Mueller matrix."""
    own = own.swapaxes(-1, -2)
    errors, (dephasing, loss, phase) = own[..., :3], np.moveaxis(own[..., 3:6], -1, 0)
    total = np.minimum(errors.sum(axis=-1), 0.999)
    unitary = turns @ rotation_matrix(own[..., 6:9])
    jones = unitary @ (PAULIS[0] + np.tensordot(own[..., 12:], PAULIS[1:], 1))
    shrink = np.zeros((*total.shape, 3, 3))
    shrink[..., *_OFF_DIAGONAL] = 2 * total[..., None] * own[..., 9:12]
    shrink += shrink.swapaxes(-1, -2).copy()
    shrink[..., range(3), range(3)] = 1 - 2 * (total[..., None] - errors)
    mueller = np.zeros((*total.shape, 4, 4))
    mueller[..., 0, 0], mueller[..., 1:, 1:] = 1, bloch_rotation(unitary) @ shrink
    logarithm = (np.log1p(-total) - loss - dephasing) / 2 + 1j * phase
    return logarithm, jones, np.exp(-loss)[..., None, None] * mueller


class JonesModel(Model):
    """A link's errors have any three axes, and are followed by a rotation of any size.

    `turns` are the rotations from which the unknown ones count.
    """

    def __init__(
        self, network: Network, layout: Layout, vector: Floats, lit: np.ndarray, turns: Complexes
    ):
        super().__init__(network, layout, vector, lit)
        places = [layout.errors, layout.dephasing, layout.losses, layout.phases]
        places += [layout.rotations, layout.tilts, layout.dichroism]
        self._columns = np.r_[*places].reshape(-1, layout.links)
        self._turns, self._live = turns, lit[: layout.links, None, None]
        logarithm, self._jones, mueller = _links(vector[self._columns], turns)
        self.operators: Complexes = np.exp(logarithm)[:, None, None] * self._jones * self._live
        """What each link does to the light that meets no error."""
        left = np.tensordot(_components(self.operators), _LEFT, 1)
        self._matrices = [
            np.ascontiguousarray([one, one.conj().swapaxes(1, 2)])
            for one in (np.r_[m, np.zeros((1, 4, 4))] for m in (left, mueller * self._live))
        ]

    def probe(
        self,
        angles: Floats,
        probes: Integers,
        seeds: Floats | None = None,
        blocked: Sequence[Sequence[str]] = (),
    ) -> tuple[Floats, Floats, Floats]:
        """The three arrays that `jones_kernel.propagate` fills."""
        layout, network = self.layout, self.network
        passing = np.ones((len(angles), layout.links + 1))
        for row, links in zip(passing, blocked, strict=False):
            for link in links:
                row[network.links.index(link)] = 0
        seeds = np.empty((0, layout.ports, 4)) if seeds is None else seeds
        found = (
            np.zeros((len(probes), layout.ports, 4)),
            np.zeros((len(seeds), layout.links, jones_kernel.BY_LINK)),
            np.zeros((len(seeds), 2, len(network.nodes))),
        )
        left, mueller = self._matrices
        given = _PRODUCTS, self.factors[2], np.ascontiguousarray(angles), passing, probes, seeds
        jones_kernel.propagate(self._steps, left, mueller, *given, *self._memory, *found)
        return found

    def responses(self, angles: Floats, blocked: Sequence[Sequence[str]] = ()) -> Floats:
        """[setting, port, Pauli out, Pauli in]: the Mueller matrix from the source to each port."""
        values = self.probe(angles, all_probes(len(angles)), blocked=blocked)[0]
        return values.reshape(len(angles), 4, -1, 4).transpose(0, 2, 3, 1)

    def light(self, angles: Floats) -> Floats:
        self.probe(angles[None], all_probes(1)[:1])
        return self._taped_light()

    def by_unknowns(self, by_link: Floats, by_node: Floats) -> Floats:
        """[probe, unknown] from a probe's derivatives. Ports, source and background are left 0."""
        slopes = np.zeros((len(by_link), self.layout.size))
        slopes[:, self._columns] = (by_link.swapaxes(0, 1) @ self._chain).transpose(1, 2, 0)
        slopes[:, self.layout.jitter.start] = by_node[:, 1].sum(axis=1)
        return slopes

    @cached_property
    def _chain(self) -> Floats:
        """[link, what the kernel differentiates by, the link's own unknown]"""
        count = len(self._columns)
        steps = _STEP * np.r_[np.eye(count), -np.eye(count)][:, :, None]
        moved = _links(self.vector[self._columns] + steps, self._turns)
        logarithm, jones, mueller = ((one[:count] - one[count:]) / (2 * _STEP) for one in moved)
        factor = _components(np.linalg.inv(self._jones) @ jones)
        factor[..., 0] += logarithm
        parts = factor.real, factor.imag, (mueller * self._live).reshape(count, -1, 16)
        return np.ascontiguousarray(np.concatenate(parts, axis=2).transpose(1, 2, 0))


def _components(matrices: Complexes) -> Complexes:
    return np.asarray(np.einsum("jab,...ba->...j", PAULIS, matrices) / 2)


def all_probes(settings: int) -> Integers:
    """I, X, Y and Z for each of so many settings."""
    return np.column_stack(np.divmod(np.arange(4 * settings), 4))


class JonesPrediction:
    """Expected counts for one such model and one design."""

    def __init__(self, model: JonesModel, design: Design):
        self._model, self._design = model, design
        responses = model.responses(design.angles, design.blocked)
        turns = bloch_rotation(rotation_matrix(model.vector[model.layout.frames].reshape(-1, 3)))
        self._axes = np.einsum("pba,rpb->rpa", turns, design.bob)
        self._scale = design.pairs[:, None] * model.gains / 2
        self._bloch = responses[design.setting, :, 1:, 1 + design.alice]
        self._correlation = (self._axes * self._bloch).sum(axis=2)
        total = responses[design.setting, :, 0, 0] + model.background
        signed = total[..., None] + SIGNS * model.purity * self._correlation[..., None]
        self.means: Floats = np.maximum(self._scale[..., None] * signed, 1e-9)

    def jacobian(self, port: int, rows: Integers) -> Floats:
        """[acquisition, agreeing or not, unknown] for one port and some acquisitions."""
        model, design, layout = self._model, self._design, self._model.layout
        settings, setting = np.unique(design.setting[rows], return_inverse=True)
        axes, first = self._axes[rows, port], len(settings)
        probes = np.r_[
            np.column_stack([settings, 0 * settings]),
            np.column_stack([design.setting[rows], 1 + design.alice[rows]]),
        ]
        seeds = np.zeros((len(probes), layout.ports, 4))
        seeds[:first, port, 0], seeds[first:, port, 1:] = 1, model.purity * axes
        slopes = model.by_unknowns(*model.probe(design.angles, probes, seeds, design.blocked)[1:])
        slopes[:first, layout.background] = 1
        slopes[first:, layout.source.start] = -4 / 3 * self._correlation[rows, port]
        frame = layout.frames.start + 3 * port
        slopes[first:, frame : frame + 3] = model.purity * np.cross(self._bloch[rows, port], axes)
        jacobian = slopes[setting, None] + SIGNS[:, None] * slopes[first:, None]
        jacobian *= self._scale[rows, port, None, None]
        jacobian[:, :, layout.port_losses.start + port] = -self.means[rows, port]
        return np.asarray(jacobian)
