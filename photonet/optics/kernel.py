"""Exact propagation of half a Bell pair through the live modes, and its adjoint.

The state is a block `rho[i, j]` for each pair of slots. Its entry 8b + 4b' + 2a + a' is the
coherence of Bob's polarizations b and b', and of Alice's a and a'. A link applies its channel to
the block on the diagonal, and its vacuum interference operator to the rest of its row and column.

`links[l]` holds the channel (16 entries, acting on 2b + b') and then the operator (4 entries).
Its last row is the identity, so the index -1 of an output with no link needs no special case.
"""

import math

from photonet.optics.compiled import in_place, inner
from photonet.optics.plan import FED, LINK, NODE, PORT, SLOT
from photonet.support.arrays import Complexes, Floats, Integers

OPERATOR = 16
SCRATCH = (5, 16)


@inner
def _transposed(e: int) -> int:
    """Where entry e of a block lies in its transpose."""
    return (e & 0b0101) << 1 | (e & 0b1010) >> 1


@inner
def _in_state(e: int) -> tuple[int, int]:
    """The row 2a + b and the column 2a' + b' of entry e in the state at a port."""
    return (e & 2) + (e >> 3), 2 * (e & 1) + (e >> 2 & 1)


@inner
def _fill_adjoint(block: Complexes, adjoint: Complexes) -> None:
    for e in range(16):
        adjoint[_transposed(e)] = block[e].conjugate()


@inner
def _copy(block: Complexes, copy: Complexes) -> None:
    for e in range(16):
        copy[e] = block[e]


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
        upper, lower = rho[p, k], rho[q, k]
        if ins == 3:
            for e in range(8):
                v0, v1, v2, v3 = upper[e], upper[8 + e], lower[e], lower[8 + e]
                if outs & 1:
                    upper[e] = g[0] * v0 + g[1] * v1 + (g[2] * v2 + g[3] * v3)
                    upper[8 + e] = g[4] * v0 + g[5] * v1 + (g[6] * v2 + g[7] * v3)
                if outs & 2:
                    lower[e] = g[8] * v0 + g[9] * v1 + (g[10] * v2 + g[11] * v3)
                    lower[8 + e] = g[12] * v0 + g[13] * v1 + (g[14] * v2 + g[15] * v3)
        elif ins:
            lit, f = (upper, g) if ins == 1 else (lower, g[2:])
            for e in range(8):
                v0, v1 = lit[e], lit[8 + e]
                if outs & 1:
                    upper[e], upper[8 + e] = f[0] * v0 + f[1] * v1, f[4] * v0 + f[5] * v1
                if outs & 2:
                    lower[e], lower[8 + e] = f[8] * v0 + f[9] * v1, f[12] * v0 + f[13] * v1
        else:
            for e in range(16):
                upper[e] = lower[e] = 0
        if outs & 1:
            _fill_adjoint(upper, rho[k, p])
        if outs & 2:
            _fill_adjoint(lower, rho[k, q])


@inner
def _mix_corner(rho: Complexes, p: int, q: int, z: Complexes, ins: int, mixed: Complexes) -> None:
    """Apply z, on pairs of sides, to the four blocks of p and q. Results: 00, 01 and 11."""
    for m in range(3):
        r = 4 * (m + m // 2)
        f0, f1, f2, f3 = z[r], z[r + 1], z[r + 2], z[r + 3]
        if ins == 3:
            for e in range(16):
                paths = f0 * rho[p, p, e] + f3 * rho[q, q, e]
                mixed[m, e] = paths + (f1 * rho[p, q, e] + f2 * rho[q, p, e])
        else:
            lit, f = (rho[p, p], f0) if ins == 1 else (rho[q, q], f3)
            for e in range(16):
                mixed[m, e] = f * lit[e] if ins else 0j


@inner
def _channel(link: Complexes, block: Complexes, result: Complexes) -> None:
    """Apply a link's channel to a Hermitian block. The entries with a > a' follow from the rest."""
    for a in range(4):
        if a != 2:
            v0, v1, v2, v3 = block[a], block[4 + a], block[8 + a], block[12 + a]
            for r in range(0, 16, 4):
                value = link[r] * v0 + link[r + 1] * v1 + (link[r + 2] * v2 + link[r + 3] * v3)
                result[r + a] = value
                if a == 1:
                    result[_transposed(r + a)] = value.conjugate()


@inner
def _link_corner(
    rho: Complexes, p: int, q: int, lp: Complexes, lq: Complexes, outs: int, mixed: Complexes
) -> None:
    """Pass the blocks 00, 01 and 11 through the links lp and lq, into the state."""
    if outs & 1:
        _channel(lp, mixed[0], rho[p, p])
    if outs & 2:
        _channel(lq, mixed[2], rho[q, q])
    if outs == 3:
        left, right, block = lp[OPERATOR:], lq[OPERATOR:], rho[p, q]
        for b in range(2):
            for a in range(4):
                v0 = left[2 * b] * mixed[1, a] + left[2 * b + 1] * mixed[1, 8 + a]
                v1 = left[2 * b] * mixed[1, 4 + a] + left[2 * b + 1] * mixed[1, 12 + a]
                block[8 * b + a] = right[0].conjugate() * v0 + right[1].conjugate() * v1
                block[8 * b + 4 + a] = right[2].conjugate() * v0 + right[3].conjugate() * v1
        _fill_adjoint(block, rho[q, p])


@inner
def _node_maps(
    u: Complexes, lp: Complexes, lq: Complexes, jitter: float, g: Complexes, z: Complexes
) -> None:
    """Fill g for `_rows` and z for `_mix_corner`, each 4×4 and flattened by rows.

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
                    g[8 * o + 4 * b + 2 * i + d] = shrunk * link[OPERATOR + 2 * b + d]
                    z[8 * o + 4 * b + 2 * i + d] = u[o, i] * u[b, d].conjugate()
    if flip > 0:
        for c in range(4):
            moved, kept = flip * (z[12 + c] - z[c]), flip * (z[4 + c] + z[8 + c])
            z[c] += moved
            z[12 + c] -= moved
            z[4 + c] -= kept
            z[8 + c] -= kept


@inner
def fill_node_matrices(angles: Floats, nodes: Complexes) -> None:
    """R(θ/2) · diag(exp(iφ), 1) for every node."""
    for n in range(len(nodes)):
        cos, sin = math.cos(0.5 * angles[0, n]), math.sin(0.5 * angles[0, n])
        real, imag = math.cos(angles[1, n]), math.sin(angles[1, n])
        nodes[n, 0, 0], nodes[n, 0, 1] = complex(cos * real, cos * imag), -sin
        nodes[n, 1, 0], nodes[n, 1, 1] = complex(sin * real, sin * imag), cos


@in_place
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
    mixed, g, z = scratch, scratch[3], scratch[4]
    for k in range(len(live)):
        live[k] = k == 0
    for e in range(16):
        rho[0, 0, e] = 0.5 if e >> 2 == e & 3 else 0.0
    for n in range(len(steps)):
        step = steps[n]
        p, q = step[SLOT], step[SLOT + 1]
        lp, lq = links[step[LINK]], links[step[LINK + 1]]
        ins = step[FED] + 2 * step[FED + 1]
        onward = (step[LINK] >= 0) + 2 * (step[LINK + 1] >= 0)
        if len(tape):
            for side in range(2):
                for k in range(len(live)):
                    if step[FED + side] and live[k]:
                        _copy(rho[step[SLOT + side], k], tape[n, side, k])
        _node_maps(nodes[step[NODE]], lp, lq, jitter, g, z)
        _rows(rho, live, p, q, g, ins, onward)
        _mix_corner(rho, p, q, z, ins, mixed)
        _link_corner(rho, p, q, lp, lq, onward, mixed)
        for side in range(2):
            live[step[SLOT + side]] = onward >> side & 1
            port = step[PORT + side]
            if port >= 0:
                for e in range(16):
                    row, column = _in_state(e)
                    states[port, row, column] = mixed[2 * side, e]


@in_place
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
    mixed, g, z = scratch, scratch[3], scratch[4]
    both = len(g) // 4 - 1  # A literal 3 would make numba compile each helper a second time.
    for k in range(len(live)):
        live[k] = 0
    for n in range(len(steps) - 1, -1, -1):
        step = steps[n]
        p, q, u = step[SLOT], step[SLOT + 1], nodes[step[NODE]]
        onward = (step[LINK] >= 0) + 2 * (step[LINK + 1] >= 0)
        _node_maps(u, links[step[LINK]], links[step[LINK + 1]], jitter, g, z)
        for r in range(4):
            for c in range(r + 1):
                i, j = 4 * r + c, 4 * c + r
                g[i], g[j] = g[j].conjugate(), g[i].conjugate()
                z[i], z[j] = z[j].conjugate(), z[i].conjugate()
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
                    row, column = _in_state(e)
                    rho[s, s, e] = observables[port, row, column] if port >= 0 else 0j
                    rho[p, q, e] = rho[q, p, e] = 0
        _mix_corner(rho, p, q, z, both, mixed)
        for e in range(16):
            rho[p, p, e], rho[p, q, e], rho[q, q, e] = mixed[0, e], mixed[1, e], mixed[2, e]
        _fill_adjoint(mixed[1], rho[q, p])
        # Seen from the inputs, θ is generated by U†(dR/dθ)R†U and φ by i|0><0|.
        turned = 0j
        for i in range(2):
            for j in range(2):
                overlap = 0j
                for k in range(len(live)):
                    if step[FED + i] and live[k]:
                        for e in range(16):
                            overlap += tape[n, i, k, e] * rho[step[SLOT + j], k, e].conjugate()
                turned += (u[1, j].conjugate() * u[0, i] - u[0, j].conjugate() * u[1, i]) * overlap
                if i + j == 0:
                    gradient[1, step[NODE]] = -2 * overlap.imag
        gradient[0, step[NODE]] = turned.real
