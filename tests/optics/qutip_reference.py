"""The physics again, in plain QuTiP, with nothing of photonet's.

The state lives on Alice's qubit, Bob's qubit and a mode for every side of every node. Each segment
is a complete set of vacuum-extended Kraus operators on that whole space, and path noise is an
integral over the angle.
"""

import tomllib
from graphlib import TopologicalSorter

import numpy as np
import qutip as qt

ONE, X, Y, Z = qt.qeye(2), qt.sigmax(), qt.sigmay(), qt.sigmaz()
BELL = qt.bell_state("00")


def noise_operators(segment):
    """Kraus operators and their vacuum amplitudes."""
    if "kraus" in segment:
        kraus = [[[complex(*entry) for entry in row] for row in k] for k in segment["kraus"]]
        return [qt.Qobj(k) for k in kraus], [complex(*a) for a in segment["vacuum_amplitudes"]]
    if "noise" not in segment:
        return [ONE], [1.0]
    fidelity, delta = segment["fidelity"], segment.get("delta", 0)
    p = 1 - fidelity
    if segment["noise"] == "dephasing":
        kraus = [np.sqrt(1 - p) * ONE, np.sqrt(p) * Z]
        alpha = (1 - 2 * p) ** (1 / 4 + delta) / np.sqrt(1 - p)
    elif segment["noise"] == "depolarizing":
        kraus = [np.sqrt(1 - p) * ONE, *(np.sqrt(p / 3) * pauli for pauli in (X, Y, Z))]
        alpha = (1 - 4 * p / 3) ** (3 / 8 + 3 * delta / 2) / np.sqrt(1 - p)
    else:
        p = 1 - (2 * np.sqrt(fidelity) - 1) ** 2
        kraus = [qt.Qobj([[1, 0], [0, np.sqrt(1 - p)]]), np.sqrt(p) * qt.destroy(2)]
        alpha = (1 - p) ** delta
    return kraus, [segment.get("vacuum_amplitude", alpha)] + [0.0] * (len(kraus) - 1)


def segment_operators(segment):
    """With the rotation, phase and loss. A lost photon leaves the state, whose trace falls."""
    kraus, amplitudes = noise_operators(segment)
    x, y, z = segment.get("rotation", (0, 0, 0))
    after = (-0.5j * (x * X + y * Y + z * Z)).to("dense").expm()
    after *= np.exp(1j * segment.get("phase", 0)) * 10 ** (-segment.get("loss_db", 0) / 20)
    return [after * k for k in kraus], amplitudes


def corrected_fidelity(state):
    """The largest overlap with a maximally entangled state, from the correlation matrix."""
    paulis = (X, Y, Z)
    correlations = [[qt.expect(qt.tensor(a, b), state).real for b in paulis] for a in paulis]
    s = np.linalg.svd(correlations, compute_uv=False)
    return (1 + (s[0] + s[1] - np.sign(np.linalg.det(correlations)) * s[2]) / state.tr().real) / 4


def apply(operators, state):
    return sum(k * state * k.dag() for k in operators)


class Reference:
    def __init__(self, text):
        content = tomllib.loads(text)
        network, simulation = content["network"], content.get("simulation", {})
        self.source, self.ports = network["source"], network["ports"]
        self.leaving = {tail: (name, head) for name, (tail, head) in network["links"].items()}
        self.segments = {
            name: given if isinstance(given, list) else [given]
            for name, given in simulation.get("links", {}).items()
        }
        self.sigma = simulation.get("path_noise", 0)
        fidelity = simulation.get("source_fidelity", 1)
        self.pair = fidelity * BELL.proj() + (1 - fidelity) / 3 * (qt.qeye([2, 2]) - BELL.proj())
        order = TopologicalSorter({self.source[:-2]: []})
        for tail, (_, head) in self.leaving.items():
            order.add(head[:-2], tail[:-2])
        self.nodes = list(order.static_order())
        sides = [f"{node}.{side}" for node in self.nodes for side in (0, 1)]
        self.kets = {side: qt.basis(len(sides), k, dtype="csr") for k, side in enumerate(sides)}
        self.everywhere = qt.qeye(len(sides))

    def states(self, settings):
        """The state at each port, not normalised."""
        state = qt.tensor(self.pair, self.kets[self.source].proj()).to("dense")
        for node in self.nodes:
            state = apply(self._node(node, **settings[node]), state)
            for tail in (f"{node}.0", f"{node}.1"):
                if tail not in self.leaving:
                    continue
                link, head = self.leaving[tail]
                for segment in self.segments.get(link, []):
                    state = apply(self._extended(segment, tail), state)
                moved = self.kets[tail] - self.kets[head]
                state = apply([qt.tensor(ONE, ONE, self.everywhere - moved.proj())], state)
        return {
            port: apply([qt.tensor(ONE, ONE, self.kets[port].proj())], state).ptrace([0, 1])
            for port in self.ports
        }

    def _node(self, node, theta, phi):
        upper, lower = self.kets[f"{node}.0"], self.kets[f"{node}.1"]
        both, turn = upper.proj() + lower.proj(), lower * upper.dag() - upper * lower.dag()
        shift = self.everywhere + (np.exp(1j * phi) - 1) * upper.proj()
        points, weights = np.polynomial.hermite_e.hermegauss(12 if self.sigma else 1)
        for point, weight in zip(points, weights / weights.sum(), strict=True):
            half = (theta + self.sigma * point) / 2
            split = self.everywhere + (np.cos(half) - 1) * both + np.sin(half) * turn
            yield np.sqrt(weight) * qt.tensor(ONE, ONE, split * shift)

    def _extended(self, segment, mode):
        here = self.kets[mode].proj()
        elsewhere = qt.tensor(ONE, ONE, self.everywhere - here)
        kraus, amplitudes = segment_operators(segment)
        for k, amplitude in zip(kraus, amplitudes, strict=True):
            yield qt.tensor(ONE, k, here) + amplitude * elsewhere
        yield np.sqrt(max(1 - np.sum(np.abs(amplitudes) ** 2), 0)) * elsewhere

    def routes(self, node=None, state=None):
        """The state at the end of every single route."""
        node, state = (self.source[:-2], self.pair) if node is None else (node, state)
        for side in (f"{node}.0", f"{node}.1"):
            if side in self.ports:
                yield state
            elif side in self.leaving:
                link, head = self.leaving[side]
                onward = state
                for segment in self.segments.get(link, []):
                    kraus = segment_operators(segment)[0]
                    onward = apply([qt.tensor(ONE, k) for k in kraus], onward)
                yield from self.routes(head[:-2], onward)
