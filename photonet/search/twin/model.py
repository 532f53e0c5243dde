"""The twin's network for one vector of unknowns: what each port sees, and its derivatives."""

from typing import NamedTuple

import numpy as np

from photonet.network.graph import Network
from photonet.optics.plan import LINK, SLOT, plan
from photonet.search.twin import kernel
from photonet.search.twin.parameters import Layout
from photonet.support.arrays import Floats


class Derivatives(NamedTuple):
    """Of the four parts of some weighted sums. See `kernel.propagate`."""

    by_link: Floats
    by_node: Floats


class Model:
    """Links with Pauli errors, phase and loss. Ports, source and rotations come after it."""

    def __init__(self, network: Network, layout: Layout, vector: Floats, lit: np.ndarray):
        self.network, self.layout, self.vector = network, layout, vector
        order = plan(network)
        self._steps = order.steps
        self.errors = np.minimum(layout.total_errors(vector), 0.999)
        self.transmissions = np.exp(-vector[layout.losses]) * lit[: layout.links]
        self.gains = np.exp(-vector[layout.port_losses]) * lit[layout.links :]
        self.purity = 1 - 4 / 3 * float(vector[layout.source][0])
        self.background = float(vector[layout.background][0])
        self.amplitudes = np.sqrt(self.transmissions * (1 - self.errors)) * np.exp(
            1j * vector[layout.phases] - vector[layout.dephasing] / 2
        )
        self._keep = self.transmissions[:, None] * (
            1 - vector[layout.errors].reshape(layout.kinds, -1).T @ layout.damage
        )
        self.factors = (
            np.concatenate([self.amplitudes, [0]]),
            np.concatenate([self._keep, [np.ones(4), np.zeros(4)]]),
            float(np.exp(-vector[layout.jitter][0] / 8)),
        )
        """`pass_on`, `keep` and `jitter`, as the kernel takes them."""
        self._memory = (
            np.empty((order.width, order.width, 4), dtype=complex),
            np.empty((len(order.steps), 2, order.width, 4), dtype=complex),
        )

    def propagate(self, angles: Floats, seeds: Floats | None = None) -> tuple[Floats, Derivatives]:
        """For [setting, θ or φ, node]: values [setting, port, 4], and each seed's derivatives."""
        layout = self.layout
        if seeds is None:
            seeds = np.empty((0, layout.ports, 4))
        values = np.zeros((len(angles), layout.ports, 4))
        shape = (len(angles), len(seeds), 4)
        slopes = Derivatives(
            np.zeros((*shape, 3, layout.links)), np.zeros((*shape, 2, len(self.network.nodes)))
        )
        kernel.propagate(self._steps, *self.factors, angles, *self._memory, seeds, values, *slopes)
        return values, slopes

    def light(self, angles: Floats) -> Floats:
        """The probability that a photon enters each link."""
        self.propagate(angles[None])
        return self._taped_light()

    def _taped_light(self) -> Floats:
        light = np.zeros(self.layout.links + 1)
        for side in (0, 1):
            rows = self._memory[1][np.arange(len(self._steps)), side, self._steps[:, SLOT + side]]
            light[self._steps[:, LINK + side]] = rows[:, 0].real
        return np.maximum(light[:-1], 0.0)

    def in_unknowns(self, by_link: Floats) -> Floats:
        """Turn derivatives [row, 4, 3, link] into those in the unknowns of `Layout.of_links`."""
        by_size, by_phase = by_link[:, :, 0].sum(axis=1), by_link[:, :, 1].sum(axis=1)
        by_keep = by_link[:, :, 2]
        by_error = -(self.layout.damage @ by_keep) * self.transmissions
        by_error -= (by_size / (2 - 2 * self.errors))[:, None]
        by_loss = -by_size / 2 - (by_keep * self._keep.T).sum(axis=1)
        return np.concatenate([by_error, np.stack([-by_size / 2, by_loss, by_phase], 1)], axis=1)

    def fill_jacobian(self, jacobian: Floats, by_link: Floats, by_jitter: Floats) -> None:
        """Turn derivatives [row, 4, 3, link] and [row] into those in the link unknowns."""
        layout, slopes = self.layout, self.in_unknowns(by_link)
        jacobian[:, layout.errors] = slopes[:, :-3].reshape(len(jacobian), -1)
        by_dephasing = slopes[:, -3]
        shared = by_dephasing.sum(axis=1, keepdims=True) if layout.lean else by_dephasing
        jacobian[:, layout.dephasing] = shared
        jacobian[:, layout.losses], jacobian[:, layout.phases] = slopes[:, -2], slopes[:, -1]
        jacobian[:, layout.jitter] = by_jitter[:, None]
