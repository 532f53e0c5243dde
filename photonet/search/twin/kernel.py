"""Propagation when every link applies random Paulis, and its adjoint.

The two-photon state then stays diagonal in the Bell basis, and four numbers describe a port: its
probability, and that times XX, -YY and ZZ. Each has its own matrix over the live modes, the last
axis of `rho`. A link multiplies the diagonal by `keep[link]` and coherences by `pass_on[link]`.
The last row of both is for an output with no link, and is zero.
"""

import math

from photonet.optics.compiled import compiled, inner
from photonet.optics.plan import LINK, NODE, PORT, SLOT
from photonet.support.arrays import Complexes, Floats, Integers


@inner
def mix(
    rho: Complexes, p: int, q: int, u: tuple[complex, complex, complex, complex], jitter: float
) -> None:
    """Apply a 2×2 matrix and the jitter on θ to rows p and q. The columns are left stale."""
    flip = 0.5 - 0.5 * (jitter * jitter) * (jitter * jitter)
    for k in range(len(rho)):
        shrink = 1.0 if k == p or k == q else jitter  # noqa: SIM109
        a, b, c, d = u[0] * shrink, u[1] * shrink, u[2] * shrink, u[3] * shrink
        for m in range(4):
            x, y = rho[p, k, m], rho[q, k, m]
            rho[p, k, m], rho[q, k, m] = a * x + b * y, c * x + d * y
    a, b, c, d = u[0].conjugate(), u[1].conjugate(), u[2].conjugate(), u[3].conjugate()
    for m in range(4):
        first = (a * rho[p, p, m] + b * rho[p, q, m]).real
        cross = c * rho[p, p, m] + d * rho[p, q, m]
        second = (c * rho[q, p, m] + d * rho[q, q, m]).real
        moved = flip * (second - first)
        cross -= 2 * flip * cross.real
        rho[p, p, m], rho[q, q, m] = first + moved, second - moved
        rho[p, q, m], rho[q, p, m] = cross, cross.conjugate()


@inner
def clear(rho: Complexes) -> None:
    """Set every entry to zero."""
    for i in range(len(rho)):
        for k in range(len(rho)):
            for m in range(4):
                rho[i, k, m] = 0.0


@inner
def through_node(
    step: Integers, jitter: float, angles: Floats, rho: Complexes, tape: Complexes, values: Floats
) -> None:
    """Apply the node of a step, keep its two rows on the tape, and read its ports."""
    cos, sin = math.cos(0.5 * angles[0, step[NODE]]), math.sin(0.5 * angles[0, step[NODE]])
    turn = complex(math.cos(angles[1, step[NODE]]), math.sin(angles[1, step[NODE]]))
    u = (cos * turn, complex(-sin), sin * turn, complex(cos))
    mix(rho, step[SLOT], step[SLOT + 1], u, jitter)
    for side in range(2):
        s = step[SLOT + side]
        for k in range(len(rho)):
            for m in range(4):
                tape[side, k, m] = rho[s, k, m]
        if step[PORT + side] >= 0:
            for m in range(4):
                values[step[PORT + side], m] = rho[s, s, m].real


@inner
def _scale(rho: Complexes, s: int, factor: complex, diagonal: Floats) -> None:
    """Scale row s, and copy it to column s."""
    for k in range(len(rho)):
        for m in range(4):
            if k == s:
                rho[s, s, m] = diagonal[m] * rho[s, s, m].real
            else:
                rho[s, k, m] *= factor
                rho[k, s, m] = rho[s, k, m].conjugate()


@inner
def forward(
    steps: Integers,
    pass_on: Complexes,
    keep: Floats,
    jitter: float,
    angles: Floats,
    rho: Complexes,
    tape: Complexes,
    values: Floats,
) -> None:
    """Fill `values` [port, 4] for one setting, and the tape."""
    clear(rho)
    for m in range(4):
        rho[0, 0, m] = 1.0
    for n in range(len(steps)):
        step = steps[n]
        through_node(step, jitter, angles, rho, tape[n], values)
        for side in range(2):
            link = step[LINK + side]
            _scale(rho, step[SLOT + side], pass_on[link], keep[link])


@inner
def backward(
    steps: Integers,
    pass_on: Complexes,
    keep: Floats,
    jitter: float,
    angles: Floats,
    rho: Complexes,
    tape: Complexes,
    seeds: Floats,
    by_link: Floats,
    by_node: Floats,
) -> None:
    """From the tape, fill the derivatives of one seed. See `propagate`."""
    clear(rho)
    for n in range(len(steps) - 1, -1, -1):
        step = steps[n]
        p, q, node = step[SLOT], step[SLOT + 1], step[NODE]
        for side in range(2):
            s, link = step[SLOT + side], step[LINK + side]
            if link >= 0:
                for m in range(4):
                    by_link[m, 2, link] = (rho[s, s, m] * tape[n, side, s, m]).real
            _scale(rho, s, pass_on[link].conjugate(), keep[link])
            if step[PORT + side] >= 0:
                for m in range(4):
                    rho[s, s, m] = seeds[step[PORT + side], m]
        for m in range(4):
            first = second = turned = 0j
            for k in range(len(rho)):
                x, y = rho[p, k, m].conjugate(), rho[q, k, m].conjugate()
                first += tape[n, 0, k, m] * x
                second += tape[n, 1, k, m] * y
                turned += tape[n, 0, k, m] * y - tape[n, 1, k, m] * x
            flipped = (
                rho[p, p, m] * tape[n, 1, q, m]
                + rho[q, q, m] * tape[n, 0, p, m]
                - 2 * rho[p, q, m] * tape[n, 0, q, m]
            )
            by_node[m, 0, node] = turned.real
            by_node[m, 1, node] = 0.25 * (flipped - first - second).real
            for side in range(2):
                s, link = step[SLOT + side], step[LINK + side]
                if link >= 0:
                    coherent = (second if side else first) - rho[s, s, m] * tape[n, side, s, m]
                    by_link[m, 0, link], by_link[m, 1, link] = 2 * coherent.real, -2 * coherent.imag
        cos, sin = math.cos(0.5 * angles[0, node]), math.sin(0.5 * angles[0, node])
        # The jitter commutes with the rotation but not with φ, so φ is undone after both.
        mix(rho, p, q, (complex(cos), complex(sin), complex(-sin), complex(cos)), jitter)
        _scale(rho, p, complex(math.cos(angles[1, node]), -math.sin(angles[1, node])), keep[-2])
        _scale(rho, q, 1 + 0j, keep[-2])


@compiled
def propagate(
    steps: Integers,
    pass_on: Complexes,
    keep: Floats,
    jitter: float,
    angles: Floats,
    rho: Complexes,
    tape: Complexes,
    seeds: Floats,
    values: Floats,
    by_link: Floats,
    by_node: Floats,
) -> None:
    """For each setting, fill `values` [setting, port, 4] and the derivatives of each seed.

    A seed [port, 4] weighs the values. For each of its four parts, `by_link` [setting, seed, 4, 3,
    link] gets the derivatives in log |pass_on|, in its phase and in `keep`, and `by_node`
    [setting, seed, 4, 2, node] those in θ and in the variance of that θ. `keep[-2]` must be ones.
    """
    for s in range(len(angles)):
        forward(steps, pass_on, keep, jitter, angles[s], rho, tape, values[s])
        for j in range(len(seeds)):
            backward(
                steps,
                pass_on,
                keep,
                jitter,
                angles[s],
                rho,
                tape,
                seeds[j],
                by_link[s, j],
                by_node[s, j],
            )
