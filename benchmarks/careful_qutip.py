"""One evaluation of a bench in QuTiP, written with care for speed.

It keeps only the live paths, in photonet's own order. All that does not depend on the angles is
built once: each node's links are one sparse superoperator. An evaluation then costs three products
for each node, and a partial trace a port. photonet's kernel is compiled, and touches only the
blocks of the state that a node changes. These versions run in Python, and multiply the whole state.
"""

import numpy as np
import qutip as qt

from photonet.optics.plan import LINK, NODE, PORT, SLOT, plan


class CarefulQutip:
    def __init__(self, optics):
        assert optics.path_noise == 0 and optics.source_fidelity == 1
        order = plan(optics.network)
        self.width = width = order.width
        self.ports = len(optics.network.ports)
        self.start = qt.tensor(qt.basis(width, 0), qt.bell_state("00")).proj().to("dense")
        self.pair = qt.qeye([2, 2])
        self.steps = []
        for step in order.steps.tolist():
            slots, links = step[SLOT : SLOT + 2], step[LINK : LINK + 2]
            detected = [
                (port, qt.tensor(qt.basis(width, slot).proj().to("csr"), self.pair))
                for slot, port in zip(slots, step[PORT : PORT + 2], strict=True)
                if port >= 0
            ]
            onward = self._links(optics, dict(zip(slots, links, strict=True)))
            self.steps.append((step[NODE], slots, detected, onward))

    def _links(self, optics, link_in):
        """Coherences get the vacuum interference operators, and each path its own channel."""
        coherent, own = [], []
        for slot in range(self.width):
            here = qt.basis(self.width, slot).proj().to("csr")

            def on_path(operator, here=here):
                return qt.tensor(here, qt.qeye(2), qt.Qobj(operator)).to("csr")

            if slot not in link_in:
                coherent.append(on_path(np.eye(2)))
            elif (link := link_in[slot]) >= 0:
                coherent.append(on_path(optics.interference[link]))
                own.append(-qt.to_super(coherent[-1]))
                for (row, column), weight in np.ndenumerate(optics.superoperators[link]):
                    if weight:
                        left = on_path(np.outer(np.eye(2)[row // 2], np.eye(2)[column // 2]))
                        right = on_path(np.outer(np.eye(2)[column % 2], np.eye(2)[row % 2]))
                        own.append(weight * qt.sprepost(left, right))
        return sum(own, qt.to_super(sum(coherent))).to("csr").tidyup(1e-16)

    def lifted(self, matrix):
        return qt.tensor(qt.Qobj(matrix, copy=False), self.pair)

    def states(self, angles):
        state, found = self.start, [None] * self.ports
        for node, (p, q), detected, onward in self.steps:
            cos, sin = np.cos(angles[0, node] / 2), np.sin(angles[0, node] / 2)
            turn = np.exp(1j * angles[1, node])
            matrix = np.eye(self.width, dtype=complex)
            matrix[p, p], matrix[p, q] = cos * turn, -sin
            matrix[q, p], matrix[q, q] = sin * turn, cos
            unitary = self.lifted(matrix)
            state = unitary * state * unitary.dag()
            for port, projector in detected:
                found[port] = (projector * state * projector).ptrace([1, 2])
            state = onward(state)
        return found


class HandTunedQutip(CarefulQutip):
    """NumPy fills each unitary, and a private attribute spares QuTiP its checks of dimensions."""

    PAIR = np.eye(4, dtype=complex)[None, :, None, :]

    def lifted(self, matrix):
        whole = (matrix[:, None, :, None] * self.PAIR).reshape(self.start.shape)
        return qt.Qobj(whole, dims=self.start._dims, copy=False)
