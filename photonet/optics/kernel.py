"""Exact propagation of half a Bell pair through the live modes, and its adjoint.

The state is a block `rho[i, j]` for each pair of slots. Its entry 2b + b', for Bob's polarization,
is a matrix on Alice's qubit (see `lanes`). A link applies its channel to the block on the
diagonal, and its vacuum interference operator to the rest of its row and column.

`links[l]` holds the channel (16 entries, acting on 2b + b') and then the operator (4 entries).
Its last row is the identity, so the index -1 of an output with no link needs no special case.
"""

import math

from photonet.optics.compiled import in_place, inner
from photonet.optics.lanes import add, add_overlaps, dagger, load, store, zero
from photonet.optics.plan import FED, LINK, NODE, PORT, SLOT
from photonet.support.arrays import Complexes, Floats, Integers

OPERATOR = 16
SCRATCH = (5, 4, 4)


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
        for d in range(2):
            v0, v1 = load(rho, (p, k, d)), load(rho, (p, k, 2 + d))
            v2, v3 = load(rho, (q, k, d)), load(rho, (q, k, 2 + d))
            for r in range(4):
                if outs >> (r >> 1) & 1:
                    value = add(zero(), g[r, 0], v0, g[r, 1], v1) if ins & 1 else zero()
                    if ins & 2:
                        value = add(value, g[r, 2], v2, g[r, 3], v3)
                    s, b = p if r < 2 else q, r & 1
                    store(rho, (s, k, 2 * b + d), value)
                    store(rho, (k, s, 2 * d + b), dagger(value))


@inner
def _mix_corner(rho: Complexes, p: int, q: int, z: Complexes, ins: int, mixed: Complexes) -> None:
    """Apply z, on pairs of sides, to the four blocks of p and q. Results: 00, 01 and 11."""
    for e in range(4):
        v0 = load(rho, (p, p, e)) if ins & 1 else zero()
        v3 = load(rho, (q, q, e)) if ins & 2 else zero()
        v1, v2 = load(rho, (p, q, e)), load(rho, (q, p, e))
        for m in range(3):
            r = m + m // 2
            value = add(zero(), z[r, 0], v0, z[r, 3], v3)
            store(mixed, (m, e), add(value, z[r, 1], v1, z[r, 2], v2) if ins == 3 else value)


@inner
def _link_corner(
    rho: Complexes, p: int, q: int, lp: Complexes, lq: Complexes, outs: int, mixed: Complexes
) -> None:
    """Pass the blocks 00, 01 and 11 through the links lp and lq, into the state."""
    for side in range(2):
        if outs >> side & 1:
            s, link, m = (p, lp, 0) if side == 0 else (q, lq, 2)
            v0, v1 = load(mixed, (m, 0)), load(mixed, (m, 1))
            v2, v3 = load(mixed, (m, 2)), load(mixed, (m, 3))
            for r in range(4):
                value = add(zero(), link[4 * r], v0, link[4 * r + 1], v1)
                store(rho, (s, s, r), add(value, link[4 * r + 2], v2, link[4 * r + 3], v3))
    if outs == 3:
        for b in range(2):
            f0, f1 = lp[OPERATOR + 2 * b], lp[OPERATOR + 2 * b + 1]
            v0 = add(zero(), f0, load(mixed, (1, 0)), f1, load(mixed, (1, 2)))
            v1 = add(zero(), f0, load(mixed, (1, 1)), f1, load(mixed, (1, 3)))
            for d in range(2):
                f0, f1 = lq[OPERATOR + 2 * d], lq[OPERATOR + 2 * d + 1]
                value = add(zero(), f0.conjugate(), v0, f1.conjugate(), v1)
                store(rho, (p, q, 2 * b + d), value)
                store(rho, (q, p, 2 * d + b), dagger(value))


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
    for e in range(4):
        for a in range(4):
            rho[0, 0, e, a] = 0.5 if e == a else 0.0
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
                        for e in range(4):
                            store(tape, (n, side, k, e), load(rho, (step[SLOT + side], k, e)))
        _node_maps(nodes[step[NODE]], lp, lq, jitter, g, z)
        _rows(rho, live, p, q, g, ins, onward)
        _mix_corner(rho, p, q, z, ins, mixed)
        _link_corner(rho, p, q, lp, lq, onward, mixed)
        for side in range(2):
            live[step[SLOT + side]] = onward >> side & 1
            port = step[PORT + side]
            if port >= 0:
                for e in range(4):
                    for a in range(4):
                        row, column = (a & 2) + (e >> 1), 2 * (a & 1) + (e & 1)
                        states[port, row, column] = mixed[2 * side, e, a]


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
    both = len(g) - 1  # A literal 3 would make numba compile each helper a second time.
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
        for e in range(4):
            store(mixed, (0, e), load(rho, (p, p, e)))
            store(mixed, (1, e), load(rho, (p, q, e)))
            store(mixed, (2, e), load(rho, (q, q, e)))
        lp, lq = adjoint_links[step[LINK]], adjoint_links[step[LINK + 1]]
        _link_corner(rho, p, q, lp, lq, onward, mixed)
        for side in range(2):
            s, port = step[SLOT + side], step[PORT + side]
            live[s] = step[FED + side]
            if step[LINK + side] < 0:
                for e in range(4):
                    store(rho, (p, q, e), zero())
                    store(rho, (q, p, e), zero())
                    for a in range(4):
                        row, column = (a & 2) + (e >> 1), 2 * (a & 1) + (e & 1)
                        rho[s, s, e, a] = observables[port, row, column] if port >= 0 else 0j
        _mix_corner(rho, p, q, z, both, mixed)
        for e in range(4):
            store(rho, (p, p, e), load(mixed, (0, e)))
            store(rho, (p, q, e), load(mixed, (1, e)))
            store(rho, (q, q, e), load(mixed, (2, e)))
            store(rho, (q, p, 2 * (e & 1) + (e >> 1)), dagger(load(mixed, (1, e))))
        # Seen from the inputs, θ is generated by U†(dR/dθ)R†U and φ by i|0><0|.
        turned = 0j
        for i in range(2):
            for j in range(2):
                total = zero()
                for k in range(len(live)):
                    if step[FED + i] and live[k]:
                        for e in range(4):
                            back = load(rho, (step[SLOT + j], k, e))
                            total = add_overlaps(total, load(tape, (n, i, k, e)), back)
                store(mixed, (0, 0), total)
                overlap = mixed[0, 0, 0] + mixed[0, 0, 1] + mixed[0, 0, 2] + mixed[0, 0, 3]
                turned += (u[1, j].conjugate() * u[0, i] - u[0, j].conjugate() * u[1, i]) * overlap
                if i + j == 0:
                    gradient[1, step[NODE]] = -2 * overlap.imag
        gradient[0, step[NODE]] = turned.real
