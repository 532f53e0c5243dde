"""Propagation through just the nodes that matter to one port at one setting.

A *view* is a setting and a port. Where nodes are at bar or cross, few links both get light and pass
it on to that port. The work for a view, and the part of the information matrix that it touches,
then follow the length of a route and not the size of the network.
"""

import math

import numpy as np

from photonet.optics.compiled import compiled, inner
from photonet.optics.plan import LINK, NODE, PORT, SLOT
from photonet.search.twin.kernel import backward, forward
from photonet.support.arrays import Complexes, Floats, Integers

_DARK = 1e-7
"""A node that passes less than this amplitude from an input to an output passes nothing."""

_STRAIGHT, _ACROSS, _LIT, _USED = 0, 1, 2, 4
"""Columns of the marks on a step. The last two come twice, for outputs 0 and 1."""


@inner
def _mark_light(steps: Integers, thetas: Floats, marks: Integers, slots: Integers) -> None:
    for slot in range(len(slots)):
        slots[slot] = slot == 0
    for n in range(len(steps)):
        p, q = steps[n, SLOT], steps[n, SLOT + 1]
        first, second = slots[p], slots[q]
        straight = across = 0
        if first or second:
            half = 0.5 * thetas[steps[n, NODE]]
            straight, across = int(abs(math.cos(half)) > _DARK), int(abs(math.sin(half)) > _DARK)
        marks[n, _STRAIGHT], marks[n, _ACROSS] = straight, across
        marks[n, _LIT] = first & straight | second & across
        marks[n, _LIT + 1] = second & straight | first & across
        slots[p] = marks[n, _LIT] & (steps[n, LINK] >= 0)
        slots[q] = marks[n, _LIT + 1] & (steps[n, LINK + 1] >= 0)


@inner
def _mark_use(steps: Integers, port: int, marks: Integers, slots: Integers) -> None:
    for n in range(len(steps) - 1, -1, -1):
        for side in range(2):
            onward = steps[n, LINK + side] >= 0 and slots[steps[n, SLOT + side]] > 0
            marks[n, _USED + side] = marks[n, _LIT + side] & (
                onward or steps[n, PORT + side] == port
            )
        for side in range(2):
            slots[steps[n, SLOT + side]] = (
                marks[n, _USED + side] & marks[n, _STRAIGHT]
                | marks[n, _USED + 1 - side] & marks[n, _ACROSS]
            )


@inner
def _narrow(
    steps: Integers, marks: Integers, renamed: Integers, spare: Integers, own: Integers
) -> tuple[int, int]:
    """Fill `own` with the steps that are used, in as few slots as they need. Count both."""
    for slot in range(len(renamed)):
        renamed[slot] = 0 if slot == 0 else -1
    count, width, spares = 0, 1, 0
    for n in range(len(steps)):
        if not (marks[n, _USED] or marks[n, _USED + 1]):
            continue
        own[count, NODE] = steps[n, NODE]
        for side in range(2):
            if renamed[steps[n, SLOT + side]] >= 0:
                own[count, SLOT + side] = renamed[steps[n, SLOT + side]]
            elif spares:
                spares -= 1
                own[count, SLOT + side] = spare[spares]
            else:
                own[count, SLOT + side] = width
                width += 1
        for side in range(2):
            used, slot = marks[n, _USED + side], own[count, SLOT + side]
            own[count, LINK + side] = steps[n, LINK + side] if used else -1
            own[count, PORT + side] = 0 if used and steps[n, PORT + side] >= 0 else -1
            renamed[steps[n, SLOT + side]] = slot if own[count, LINK + side] >= 0 else -1
            if own[count, LINK + side] < 0:
                spare[spares] = slot
                spares += 1
        count += 1
    return count, width


@compiled
def lit_ports(
    steps: Integers, angles: Floats, slots: Integers, marks: Integers, lit: Integers
) -> None:
    """Set `lit` [setting, port] to 1 where any light can arrive."""
    for s in range(len(angles)):
        _mark_light(steps, angles[s, 0], marks, slots)
        for n in range(len(steps)):
            for side in range(2):
                if steps[n, PORT + side] >= 0:
                    lit[s, steps[n, PORT + side]] = marks[n, _LIT + side]


@inner
def _add_squares(rows: Floats, columns: Integers, count: int, line: Floats, total: Floats) -> None:
    """Add rowsᵀ·rows to the upper triangle, whose `columns` ascend."""
    for i in range(count):
        part = line[: count - i]
        for j in range(len(part)):
            part[j] = 0.0
        for r in range(len(rows)):
            factor, rest = rows[r, i], rows[r, i:count]
            for j in range(len(part)):
                part[j] += factor * rest[j]
        target, places = total[columns[i]], columns[i:count]
        for j in range(len(part)):
            target[np.uint64(places[j])] += part[j]


@compiled
def propagate(
    steps: Integers,
    width: int,
    pass_on: Complexes,
    keep: Floats,
    jitter: float,
    angles: Floats,
    views: Integers,
    values: Floats,
    firsts: Integers,
    by_count: Floats,
    pulls: Floats,
    chain: Floats,
    of_links: Integers,
    of_ports: Integers,
    free: Integers,
    slope: Floats,
    information: Floats,
) -> None:
    """Fill `values` [view, 4], for `views` [view, setting or port]. With counts, also linearise.

    View v has the counts from `firsts[v]` to `firsts[v + 1]`. `by_count` has the derivatives of
    each: in the view's four values, and then in the unknowns `of_ports` [port], apart from the
    last, which is the jitter. `chain` [link, 4, 3, k] takes the kernel's derivatives to those in
    the unknowns `of_links` [link, k]. With J the result in the `free` unknowns, pulls·J is added to
    `slope`, and JᵀJ to the upper triangle of `information`, unless that is empty.
    """
    size, most = len(slope), 0
    for v in range(len(firsts) - 1):
        most = max(most, firsts[v + 1] - firsts[v])
    marks, own = np.zeros((len(steps), 6), np.int64), np.zeros(steps.shape, np.int64)
    slots, columns = np.zeros((2, width + 2), np.int64), np.zeros((2, size), np.int64)
    memory = np.zeros((2, (width + 2) * max(width + 2, 2 * len(steps)) * 4), np.complex128)
    by_link, by_node = np.zeros((4, 3, len(chain))), np.zeros((4, 2, angles.shape[2]))
    seeds, slopes, rows = np.ones((1, 4)), np.zeros((5, size)), np.zeros((most, size))
    for v in range(len(views)):
        setting, port = angles[views[v, 0]], views[v, 1]
        _mark_light(steps, setting[0], marks, slots[0])
        _mark_use(steps, port, marks, slots[0])
        length, w = _narrow(steps, marks, slots[0], slots[1], own)
        rho = memory[0, : w * w * 4].reshape((w, w, 4))
        tape = memory[1, : length * 2 * w * 4].reshape((length, 2, w, 4))
        forward(own[:length], pass_on, keep, jitter, setting, rho, tape, values[v : v + 1])
        if not most:
            continue
        backward(own[:length], pass_on, keep, jitter, setting, rho, tape, seeds, by_link, by_node)
        _gather(own[:length], by_link, by_node, chain, of_links, of_ports[port], slopes, columns[1])
        first, last = firsts[v], firsts[v + 1]
        count = _rows(by_count[first:last], of_ports[port], free, slopes, columns, rows)
        for r in range(last - first):
            for i in range(count):
                slope[columns[0, i]] += pulls[first + r] * rows[r, i]
        if len(information):
            _add_squares(rows[: last - first], columns[0], count, slopes[4], information)


@inner
def _gather(
    steps: Integers,
    by_link: Floats,
    by_node: Floats,
    chain: Floats,
    of_links: Integers,
    of_port: Integers,
    slopes: Floats,
    touched: Integers,
) -> None:
    """Add the derivatives of the four values to `slopes` [4, unknown], and mark those `touched`."""
    for column in of_port:
        touched[column] = 1
    for n in range(len(steps)):
        for m in range(4):
            slopes[m, of_port[-1]] += by_node[m, 1, steps[n, NODE]]
        for side in range(2):
            link = steps[n, LINK + side]
            for k in range(of_links.shape[1] if link >= 0 else 0):
                touched[of_links[link, k]] = 1
                for m in range(4):
                    for way in range(3):
                        slopes[m, of_links[link, k]] += (
                            by_link[m, way, link] * chain[link, m, way, k]
                        )


@inner
def _rows(
    by_count: Floats,
    of_port: Integers,
    free: Integers,
    slopes: Floats,
    columns: Integers,
    rows: Floats,
) -> int:
    """Fill `rows` in the touched, free unknowns, list those in `columns[0]`, and clear the rest."""
    count = 0
    for column in range(len(free)):
        if not columns[1, column]:
            continue
        for r in range(len(by_count) if free[column] else 0):
            rows[r, count] = 0.0
            for m in range(4):
                rows[r, count] += by_count[r, m] * slopes[m, column]
            for k in range(len(of_port) - 1):
                if of_port[k] == column:
                    rows[r, count] += by_count[r, 4 + k]
        columns[0, count], columns[1, column] = column, 0
        count += free[column]
        for m in range(4):
            slopes[m, column] = 0.0
    return count
