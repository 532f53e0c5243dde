"""The light at the ports of a chip, and its slopes, for many settings at once.

The state is a density matrix over paths, summed over polarization. Each node has three arms: its
two inputs, and the heated arm between its couplers. An arm multiplies its path's power by a
number, and that path's coherence with every other path by a complex factor. A factor below 1
stands for a noisy link, or for a phase that is not known yet.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photonet.network.graph import Network, fed_at
from photonet.optics.compiled import compiled, inner
from photonet.support.arrays import Complexes, Floats, Integers


class Slopes(NamedTuple):
    """Of the light, each [setting, port, node, ...]."""

    factors: Complexes
    """The light changes by the real part of this times the change of an arm's factor."""
    powers: Floats
    couplers: Floats


class Circuit:
    """A network as a row of parallel paths. Each input that no link feeds opens one."""

    def __init__(self, network: Network):
        paths = np.full((len(network.nodes), 2), -1)
        opened = 0
        for node, links in enumerate(network.incoming):
            for link in links:
                paths[network.heads[link]] = paths[network.tails[link]]
            for side in np.flatnonzero(paths[node] < 0):
                paths[node, side], opened = opened, opened + 1
        seen = np.zeros((len(network.ports), len(paths)), dtype=np.int64)
        for port, end in enumerate(network.exits):
            seen[port, end.node] = 1
        for node in reversed(range(len(paths))):
            for link in network.outgoing[node]:
                seen[:, node] |= seen[:, network.heads[link].node]
        self._starts = np.array([paths[entry] for entry in network.inputs])
        self._layout = paths, np.array([paths[end] for end in network.exits]), seen
        self._lit = np.array([fed_at(network, k).lit for k in range(len(network.inputs))])
        self._width = opened

    def light(
        self,
        entries: Integers,
        factors: Complexes,
        powers: Floats,
        couplers: Floats,
        *,
        slopes: bool = False,
    ) -> tuple[Floats, Slopes]:
        """For factors [setting, node, arm], powers [node, input] and errors [node, coupler].

        `entries` has the input that is lit at each setting.
        """
        ports, nodes = self._layout[2].shape
        shape = (len(factors) if slopes else 0, ports, nodes)
        found = Slopes(np.zeros((*shape, 3), complex), np.zeros((*shape, 2)), np.zeros((*shape, 2)))
        light = np.empty((len(factors), ports))
        state = np.empty((self._width, self._width), complex)
        tape = np.empty((nodes, 6, self._width), complex)
        turns = np.exp(1j * (np.pi / 4 + couplers))
        layout = (*self._layout, self._starts[entries], self._lit[entries])
        _propagate(*layout, factors, powers, turns, state, tape, light, *found)
        return light, found


@inner
def _arm(state: Complexes, p: int, factor: complex, power: float) -> None:
    kept = state[p, p].real * power
    for k in range(len(state)):
        state[p, k] *= factor
        state[k, p] = state[p, k].conjugate()
    state[p, p] = kept


@inner
def _coupler(state: Complexes, p: int, q: int, turn: complex) -> None:
    cos, sin = turn.real, turn.imag
    upper, lower, shared = state[p, p].real, state[q, q].real, state[p, q]
    for k in range(len(state)):
        one, other = state[p, k], state[q, k]
        state[p, k] = complex(cos * one.real - sin * other.imag, cos * one.imag + sin * other.real)
        state[q, k] = complex(cos * other.real - sin * one.imag, cos * other.imag + sin * one.real)
        state[k, p], state[k, q] = state[p, k].conjugate(), state[q, k].conjugate()
    moved = sin * sin * (upper - lower) - 2 * cos * sin * shared.imag
    state[p, p], state[q, q] = upper - moved, lower + moved
    imag = (cos * cos - sin * sin) * shared.imag - cos * sin * (upper - lower)
    state[p, q], state[q, p] = complex(shared.real, imag), complex(shared.real, -imag)


@inner
def _keep(state: Complexes, p: int, row: Complexes) -> None:
    for k in range(len(row)):
        row[k] = state[p, k]


@inner
def _overlap(adjoint: Complexes, p: int, row: Complexes) -> complex:
    total = 0j
    for k in range(len(row)):
        total += row[k] * adjoint[p, k].conjugate()
    return 2 * total


@inner
def _only(state: Complexes, p: int) -> None:
    for i in range(len(state)):
        for k in range(len(state)):
            state[i, k] = 0
    state[p, p] = 1


@compiled
def _propagate(
    paths: Integers,
    ends: Integers,
    seen: Integers,
    starts: Integers,
    lit: NDArray[np.bool_],
    factors: Complexes,
    powers: Floats,
    turns: Complexes,
    state: Complexes,
    tape: Complexes,
    light: Floats,
    by_factor: Complexes,
    by_power: Floats,
    by_coupler: Floats,
) -> None:
    """Forward for each setting, and then backward from each port if slopes are wanted."""
    for s in range(len(factors)):
        _only(state, starts[s])
        for n in range(len(paths)):
            if not lit[s, n]:
                continue
            p, q = paths[n, 0], paths[n, 1]
            for side in range(2):
                _keep(state, paths[n, side], tape[n, side])
                _arm(state, paths[n, side], factors[s, n, side], powers[n, side])
            for c in range(2):
                if c:
                    _arm(state, p, factors[s, n, 2], 1.0)
                _coupler(state, p, q, turns[n, c])
                _keep(state, p, tape[n, 2 + 2 * c])
                _keep(state, q, tape[n, 3 + 2 * c])
        for port in range(len(seen)):
            light[s, port] = state[ends[port], ends[port]].real
        for port in range(len(seen) if len(by_factor) else 0):
            _only(state, ends[port])
            for n in range(len(paths) - 1, -1, -1):
                if not (seen[port, n] and lit[s, n]):
                    continue
                p, q = paths[n, 0], paths[n, 1]
                for c in range(1, -1, -1):
                    crossed = _overlap(state, p, tape[n, 3 + 2 * c])
                    crossed += _overlap(state, q, tape[n, 2 + 2 * c])
                    by_coupler[s, port, n, c] = -crossed.imag
                    _coupler(state, p, q, turns[n, c].conjugate())
                    if c:
                        own = tape[n, 2, p].real * state[p, p].real
                        by_factor[s, port, n, 2] = _overlap(state, p, tape[n, 2]) - 2 * own
                        _arm(state, p, factors[s, n, 2].conjugate(), 1.0)
                for side in range(1, -1, -1):
                    r = paths[n, side]
                    own = tape[n, side, r].real * state[r, r].real
                    by_factor[s, port, n, side] = _overlap(state, r, tape[n, side]) - 2 * own
                    by_power[s, port, n, side] = own
                    _arm(state, r, factors[s, n, side].conjugate(), powers[n, side])
