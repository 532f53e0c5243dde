"""Propagation when links may turn the polarization by any amount, and its adjoint.

A *probe* sends I, X, Y or Z into the source. Between two live modes the state is then a 2×2 block,
whose four Pauli components are the last axis of `rho`. A link multiplies the blocks of its row by
`left[link]`, and its own block by `mueller[link]`. The last row of both is zero.
"""

import math

from photonet.optics.compiled import compiled, inner
from photonet.optics.plan import LINK, NODE, PORT, SLOT
from photonet.search.twin.kernel import clear, mix, through_node
from photonet.support.arrays import Complexes, Floats, Integers

BY_LINK = 24
"""Derivatives: 4 real and 4 imaginary for a factor 1 + δ·Pauli before it, and 16 for `mueller`."""


@inner
def _link(rho: Complexes, s: int, left: Complexes, mueller: Floats, passing: float) -> None:
    """Apply a link to row s, and copy that to column s."""
    for k in range(len(rho)):
        a, b, c, d = rho[s, k, 0], rho[s, k, 1], rho[s, k, 2], rho[s, k, 3]
        for m in range(4):
            if k == s:
                row = mueller[m]
                own = row[0] * a.real + row[1] * b.real + row[2] * c.real + row[3] * d.real
                rho[s, s, m] = passing * own
            else:
                new = passing * (left[m, 0] * a + left[m, 1] * b + left[m, 2] * c + left[m, 3] * d)
                rho[s, k, m], rho[k, s, m] = new, new.conjugate()


@inner
def _forward(
    steps: Integers,
    left: Complexes,
    mueller: Floats,
    jitter: float,
    angles: Floats,
    passing: Floats,
    rho: Complexes,
    tape: Complexes,
    values: Floats,
) -> None:
    for n in range(len(steps)):
        step = steps[n]
        through_node(step, jitter, angles, rho, tape[n], values)
        for side in range(2):
            link = step[LINK + side]
            _link(rho, step[SLOT + side], left[link], mueller[link], passing[link])


@inner
def _backward(
    steps: Integers,
    left: Complexes,
    mueller: Floats,
    products: Complexes,
    jitter: float,
    angles: Floats,
    passing: Floats,
    rho: Complexes,
    tape: Complexes,
    seeds: Floats,
    by_link: Floats,
    by_node: Floats,
) -> None:
    """`left` and `mueller` are the adjoints here."""
    for n in range(len(steps) - 1, -1, -1):
        step = steps[n]
        p, q, node = step[SLOT], step[SLOT + 1], step[NODE]
        for side in range(2):
            s, link = step[SLOT + side], step[LINK + side]
            for i in range(4 if link >= 0 else 0):
                for j in range(4):
                    own = rho[s, s, i].real * tape[n, side, s, j].real
                    by_link[link, 8 + 4 * i + j] = passing[link] * own
            _link(rho, s, left[link], mueller[link], passing[link])
            for m in range(4 if step[PORT + side] >= 0 else 0):
                rho[s, s, m] = seeds[step[PORT + side], m]
        for side in range(2):
            s, link = step[SLOT + side], step[LINK + side]
            for j in range(4 if link >= 0 else 0):
                total = 0j
                for k in range(len(rho)):
                    for m in range(4 if k != s else 0):
                        total += products[j, m] * rho[s, k, m].conjugate() * tape[n, side, k, m ^ j]
                by_link[link, j], by_link[link, 4 + j] = 2 * total.real, -2 * total.imag
        turned = flipped = 0j
        for m in range(4):
            for k in range(len(rho)):
                x, y = rho[p, k, m].conjugate(), rho[q, k, m].conjugate()
                turned += tape[n, 0, k, m] * y - tape[n, 1, k, m] * x
                flipped -= tape[n, 0, k, m] * x + tape[n, 1, k, m] * y
            flipped += rho[p, p, m] * tape[n, 1, q, m] + rho[q, q, m] * tape[n, 0, p, m]
            flipped -= 2 * rho[p, q, m] * tape[n, 0, q, m]
        by_node[0, node], by_node[1, node] = turned.real, 0.25 * flipped.real
        cos, sin = math.cos(0.5 * angles[0, node]), math.sin(0.5 * angles[0, node])
        mix(rho, p, q, (complex(cos), complex(sin), complex(-sin), complex(cos)), jitter)
        turn = complex(math.cos(angles[1, node]), -math.sin(angles[1, node]))
        for k in range(len(rho)):
            for m in range(4):
                if k != p:
                    rho[p, k, m] *= turn
                rho[k, p, m] = rho[p, k, m].conjugate()
                if k != p:
                    rho[k, q, m] = rho[q, k, m].conjugate()


@compiled
def propagate(
    steps: Integers,
    left: Complexes,
    mueller: Floats,
    products: Complexes,
    jitter: float,
    angles: Floats,
    passing: Floats,
    probes: Integers,
    seeds: Floats,
    rho: Complexes,
    tape: Complexes,
    values: Floats,
    by_link: Floats,
    by_node: Floats,
) -> None:
    """For each probe (setting, Pauli), fill `values` [probe, port, 4].

    With `seeds` [probe, port, 4] that weigh them, also fill `by_link` [probe, link, BY_LINK] and
    `by_node` [probe, 2, node], the derivatives in θ and in its variance. `left` and `mueller` hold
    the links and then their adjoints. Pauli j times Pauli m ^ j is `products[j, m]` times Pauli m.
    """
    for n in range(len(probes)):
        s = probes[n, 0]
        clear(rho)
        rho[0, 0, probes[n, 1]] = 1.0
        _forward(steps, left[0], mueller[0], jitter, angles[s], passing[s], rho, tape, values[n])
        if len(seeds):
            clear(rho)
            _backward(
                steps,
                left[1],
                mueller[1],
                products,
                jitter,
                angles[s],
                passing[s],
                rho,
                tape,
                seeds[n],
                by_link[n],
                by_node[n],
            )
