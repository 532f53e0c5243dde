"""Exact propagation of half a Bell pair through the live modes, and its adjoint.

The state is a block `rho[i, j]` for each pair of slots. A block is a 4×4 matrix on Alice's and
Bob's polarization, flattened: 8a + 4b + 2a' + b'. A link applies its channel to the block on the
diagonal, and its vacuum interference operator to the rest of its row and column.

`links[l]` holds the channel (16 entries, acting on 2b + b') and then the operator (4 entries).
Its last row is the identity, so the index -1 of an output with no link needs no special case.
"""

import math

import numpy as np

from photonet.arrays import Complexes, Floats, Integers
from photonet.optics.compiled import compiled, inner
from photonet.optics.plan import FED, LINK, NODE, PORT, SLOT

OPERATOR = 16


@inner
def _rows(
    rho: Complexes, live: Integers, p: int, q: int, g: Complexes, ins: int, outs: int
) -> None:
    """Apply g, on (side, b), to the coherences of slots p and q with every other live slot.

    Bit s of `ins` says that side s holds light, and bit s of `outs` that its result is needed.
    """
    for k in range(len(live)):
        if live[k] == 0 or k == p or k == q:  # noqa: SIM109
            continue
        for a in range(2):
            for c in range(4):
                e, t = 8 * a + c, 4 * c + 2 * a
                w = x = y = z = 0j
                if ins & 1:
                    v0, v1 = rho[p, k, e], rho[p, k, e + 4]
                    if outs & 1:
                        w, x = g[0, 0] * v0 + g[0, 1] * v1, g[1, 0] * v0 + g[1, 1] * v1
                    if outs & 2:
                        y, z = g[2, 0] * v0 + g[2, 1] * v1, g[3, 0] * v0 + g[3, 1] * v1
                if ins & 2:
                    v0, v1 = rho[q, k, e], rho[q, k, e + 4]
                    if outs & 1:
                        w += g[0, 2] * v0 + g[0, 3] * v1
                        x += g[1, 2] * v0 + g[1, 3] * v1
                    if outs & 2:
                        y += g[2, 2] * v0 + g[2, 3] * v1
                        z += g[3, 2] * v0 + g[3, 3] * v1
                if outs & 1:
                    rho[p, k, e], rho[p, k, e + 4] = w, x
                    rho[k, p, t], rho[k, p, t + 1] = w.conjugate(), x.conjugate()
                if outs & 2:
                    rho[q, k, e], rho[q, k, e + 4] = y, z
                    rho[k, q, t], rho[k, q, t + 1] = y.conjugate(), z.conjugate()


@inner
def _mix_corner(
    rho: Complexes, p: int, q: int, z: Complexes, ins: int, outs: int, mixed: Complexes
) -> None:
    """Apply z, on pairs of sides, to the four blocks of p and q. Results: 00, 01 and 11."""
    for m in range(3):
        if outs & (1 + 2 * m if m < 2 else 2) != (1 + 2 * m if m < 2 else 2):
            continue
        row = m + m // 2
        z0, z1, z2, z3 = z[row, 0], z[row, 1], z[row, 2], z[row, 3]
        if ins == 3:
            for e in range(16):
                mixed[m, e] = (
                    z0 * rho[p, p, e] + z1 * rho[p, q, e] + z2 * rho[q, p, e] + z3 * rho[q, q, e]
                )
        else:
            weight, s = (z0, p) if ins == 1 else (z3, q)
            for e in range(16):
                mixed[m, e] = weight * rho[s, s, e]


@inner
def _link_corner(
    rho: Complexes, p: int, q: int, lp: Complexes, lq: Complexes, outs: int, mixed: Complexes
) -> None:
    """Pass the blocks 00, 01 and 11 through the links lp and lq, into the state."""
    for side in range(2):
        if outs >> side & 1:
            s, link, m = (p, lp, 0) if side == 0 else (q, lq, 2)
            for e in (0, 2, 8, 10):
                v0, v1, v2, v3 = mixed[m, e], mixed[m, e + 1], mixed[m, e + 4], mixed[m, e + 5]
                for r in range(4):
                    rho[s, s, e + 4 * (r >> 1) + (r & 1)] = (
                        link[4 * r] * v0
                        + link[4 * r + 1] * v1
                        + link[4 * r + 2] * v2
                        + link[4 * r + 3] * v3
                    )
    if outs == 3:
        for a in range(2):
            for c in range(2):
                e = 8 * a + 2 * c
                for b in range(2):
                    f0, f1 = lp[OPERATOR + 2 * b], lp[OPERATOR + 2 * b + 1]
                    v0 = f0 * mixed[1, e] + f1 * mixed[1, e + 4]
                    v1 = f0 * mixed[1, e + 1] + f1 * mixed[1, e + 5]
                    for d in range(2):
                        f0, f1 = lq[OPERATOR + 2 * d], lq[OPERATOR + 2 * d + 1]
                        value = v0 * f0.conjugate() + v1 * f1.conjugate()
                        rho[p, q, e + 4 * b + d] = value
                        rho[q, p, 8 * c + 4 * d + 2 * a + b] = value.conjugate()


@inner
def _node_maps(
    u: Complexes, lp: Complexes, lq: Complexes, jitter: float, g: Complexes, z: Complexes
) -> None:
    """Fill g for `_rows` and z for `_mix_corner`.

    Gaussian jitter σ on θ shrinks outside coherences by `jitter` = exp(-σ²/8), and within the
    node it is a flip by Y with probability (1 - exp(-σ²/2))/2.
    """
    flip = 0.5 - 0.5 * (jitter * jitter) * (jitter * jitter)
    for o in range(2):
        link = lp if o == 0 else lq
        for i in range(2):
            shrunk = complex(jitter * u[o, i].real, jitter * u[o, i].imag)
            for b in range(2):
                for d in range(2):
                    g[2 * o + b, 2 * i + d] = shrunk * link[OPERATOR + 2 * b + d]
                    z[2 * o + b, 2 * i + d] = u[o, i] * u[b, d].conjugate()
    if flip > 0:
        for c in range(4):
            moved, kept = flip * (z[3, c] - z[0, c]), flip * (z[1, c] + z[2, c])
            z[0, c] += moved
            z[3, c] -= moved
            z[1, c] -= kept
            z[2, c] -= kept


@inner
def fill_node_matrices(angles: Floats, nodes: Complexes) -> None:
    """R(θ/2) · diag(exp(iφ), 1) for every node."""
    for n in range(len(nodes)):
        cos, sin = math.cos(0.5 * angles[0, n]), math.sin(0.5 * angles[0, n])
        real, imag = math.cos(angles[1, n]), math.sin(angles[1, n])
        nodes[n, 0, 0], nodes[n, 0, 1] = complex(cos * real, cos * imag), -sin
        nodes[n, 1, 0], nodes[n, 1, 1] = complex(sin * real, sin * imag), cos


@compiled
def forward(
    steps: Integers,
    links: Complexes,
    jitter: float,
    angles: Floats,
    nodes: Complexes,
    rho: Complexes,
    live: Integers,
    scratch: Complexes,
    tape: Complexes,
    states: Complexes,
) -> None:
    """Fill `states` for each port.

    `nodes` is computed from `angles` unless those are empty. A `tape` that is not empty keeps the
    rows that enter each node, for `backward`.
    """
    if angles.shape[1]:
        fill_node_matrices(angles, nodes)
    g, z, mixed = scratch[:4], scratch[4:8], scratch[8:]
    for k in range(len(live)):
        live[k] = k == 0
    for e in range(16):
        rho[0, 0, e] = 0.5 if e in (0, 3, 12, 15) else 0.0
    for n in range(len(steps)):
        step = steps[n]
        p, q = step[SLOT], step[SLOT + 1]
        lp, lq = links[step[LINK]], links[step[LINK + 1]]
        ins = step[FED] + 2 * step[FED + 1]
        onward = (step[LINK] >= 0) + 2 * (step[LINK + 1] >= 0)
        outs = onward | (step[PORT] >= 0) + 2 * (step[PORT + 1] >= 0)
        if len(tape):
            for side in range(2):
                for k in range(len(live)):
                    if step[FED + side] and live[k]:
                        for e in range(16):
                            tape[n, side, k, e] = rho[step[SLOT + side], k, e]
        _node_maps(nodes[step[NODE]], lp, lq, jitter, g, z)
        _rows(rho, live, p, q, g, ins, onward)
        _mix_corner(rho, p, q, z, ins, outs, mixed)
        _link_corner(rho, p, q, lp, lq, onward, mixed)
        for side in range(2):
            live[step[SLOT + side]] = onward >> side & 1
            if step[PORT + side] >= 0:
                for e in range(16):
                    states[step[PORT + side], e >> 2, e & 3] = mixed[2 * side, e]


@compiled
def backward(
    steps: Integers,
    links: Complexes,
    adjoint_links: Complexes,
    jitter: float,
    nodes: Complexes,
    rho: Complexes,
    live: Integers,
    scratch: Complexes,
    tape: Complexes,
    observables: Complexes,
    gradient: Floats,
) -> None:
    """Fill the gradient in θ and φ of Σ tr(observable · state) over the ports."""
    g, z, mixed = scratch[:4], scratch[4:8], scratch[8:]
    overlaps = np.zeros((2, 2), np.complex128)
    both = len(overlaps) + 1  # A literal 3 would make numba compile each helper a second time.
    for k in range(len(live)):
        live[k] = 0
    for n in range(len(steps) - 1, -1, -1):
        step = steps[n]
        p, q, u = step[SLOT], step[SLOT + 1], nodes[step[NODE]]
        onward = (step[LINK] >= 0) + 2 * (step[LINK + 1] >= 0)
        _node_maps(u, links[step[LINK]], links[step[LINK + 1]], jitter, g, z)
        for r in range(4):
            for c in range(r + 1):
                g[r, c], g[c, r] = g[c, r].conjugate(), g[r, c].conjugate()
                z[r, c], z[c, r] = z[c, r].conjugate(), z[r, c].conjugate()
        _rows(rho, live, p, q, g, onward, both)
        for e in range(16):
            mixed[0, e], mixed[1, e], mixed[2, e] = rho[p, p, e], rho[p, q, e], rho[q, q, e]
        lp, lq = adjoint_links[step[LINK]], adjoint_links[step[LINK + 1]]
        _link_corner(rho, p, q, lp, lq, onward, mixed)
        for side in range(2):
            s, port = step[SLOT + side], step[PORT + side]
            live[s] = step[FED + side]
            if step[LINK + side] < 0:
                for e in range(16):
                    rho[s, s, e] = observables[port, e >> 2, e & 3] if port >= 0 else 0j
                    rho[p, q, e] = rho[q, p, e] = 0j
        _mix_corner(rho, p, q, z, both, both, mixed)
        for e in range(16):
            rho[p, p, e], rho[p, q, e], rho[q, q, e] = mixed[0, e], mixed[1, e], mixed[2, e]
            rho[q, p, 4 * (e & 3) + (e >> 2)] = mixed[1, e].conjugate()
        for i in range(2):
            for j in range(2):
                total = 0j
                for k in range(len(live)):
                    if step[FED + i] and live[k]:
                        for e in range(16):
                            total += tape[n, i, k, e] * rho[step[SLOT + j], k, e].conjugate()
                overlaps[i, j] = total
        # Seen from the inputs, θ is generated by U†(dR/dθ)R†U and φ by i|0><0|.
        turned = 0j
        for i in range(2):
            for j in range(2):
                generator = u[1, j].conjugate() * u[0, i] - u[0, j].conjugate() * u[1, i]
                turned += generator * overlaps[i, j]
        gradient[0, step[NODE]] = turned.real
        gradient[1, step[NODE]] = -2 * overlaps[0, 0].imag
