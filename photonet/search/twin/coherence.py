"""Each link's vacuum amplitude, as far as fringes can tell it from those of other links."""

from typing import NamedTuple

import numpy as np

from photonet.estimation import Estimate
from photonet.network.routes import RouteTree
from photonet.search.twin.fit import Twin
from photonet.support.arrays import Floats

_Z = 1.96
_WIDEST = 0.2
"""A wider interval leaves an amplitude undetermined."""

_NOISIEST = 0.6
"""A link with this share of its group's errors is taken to be the one that loses the coherence."""

_LOW = 0.9
_WORTH = 1.5


class Coherence(NamedTuple):
    """The product of the vacuum amplitudes of some links."""

    links: tuple[int, ...]
    product: Estimate


def groups(tree: RouteTree) -> list[tuple[int, ...]]:
    """Links that lie on just the same loops. Counts show only the product of their amplitudes."""
    network = tree.network
    loops: dict[int, list[int]] = {}
    for loop in tree.loops:
        arms = tree.to_node(network.tails[loop].node), tree.to_node(network.heads[loop].node)
        for link in {loop, *arms[0]} ^ set(arms[1]):
            loops.setdefault(link, []).append(loop)
    found: dict[tuple[int, ...], list[int]] = {}
    for link in sorted(loops):
        found.setdefault(tuple(loops[link]), []).append(link)
    return [tuple(links) for links in found.values()]


def _sums(twin: Twin) -> tuple[list[tuple[int, ...]], Floats]:
    """The groups, and for each a row that adds up its dephasing."""
    each = twin.free[twin.layout.dephasing].any() and not twin.layout.lean
    found = groups(twin.tree) if each else []
    rows = np.zeros((len(found), twin.layout.size))
    for row, links in zip(rows, found, strict=True):
        row[twin.layout.dephasing.start + np.array(links)] = 1
    return found, rows


def coherence_stakes(twin: Twin) -> Floats:
    """Where some coherence is low: rows that make a search aim to measure all of them."""
    _, rows = _sums(twin)
    products = np.exp(-rows @ twin.vector / 2)
    rows = rows[:, twin.free]
    spreads = np.sqrt(abs((rows @ twin.covariance * rows).sum(axis=1)))
    if not (products * np.exp(spreads) < _LOW).any():
        return rows[:0]
    return np.asarray(_WORTH * min(3 / len(rows), 1) * products[:, None] / 2 * rows)


def coherences(twin: Twin) -> list[Coherence]:
    """From the counts alone: the prior expects full coherence, and would vouch for it."""
    found, rows = _sums(twin)
    if not found:
        return []
    free, place = twin.free, twin.layout.dephasing
    _, pull, curvature = twin.prior.terms(twin.vector)
    own = np.zeros(twin.layout.size)
    own[place], curvature[place] = pull[place], 0.2
    information = twin.information[np.ix_(free, free)]
    information[np.diag_indices_from(information)] *= 1 + 1e-11
    solved = np.linalg.solve(information + np.diag(curvature[free] / 2), rows[:, free].T).T
    values, spreads = rows @ twin.vector, np.sqrt(abs((solved * rows[:, free]).sum(axis=1)))
    # Unknowns that no count sees keep the prior's pull, which says nothing about any sum.
    unpulled = values + np.clip(solved @ own[free], -spreads, spreads)
    lowest = np.maximum(np.minimum(values, unpulled) - _Z * spreads, 0)
    highest = np.maximum(values, unpulled) + _Z * spreads
    ends = np.exp(-np.column_stack([values, highest, lowest]) / 2).tolist()
    return [Coherence(links, Estimate(*three)) for links, three in zip(found, ends, strict=True)]


def amplitudes(twin: Twin) -> dict[int, Coherence]:
    """For the links that are determined: the amplitude, and the other links that it includes."""
    errors, found = twin.layout.total_errors(twin.vector), dict[int, Coherence]()
    for links, product in coherences(twin):
        noisiest = max(links, key=errors.__getitem__)
        if 1 - product.low <= _WIDEST and len(links) > 1:
            # No amplitude is above 1, so none is below their product.
            each = Estimate(product.value ** (1 / len(links)), product.low, 1.0)
            found |= dict.fromkeys(links, Coherence((), each))
        is_alone = errors[noisiest] >= _NOISIEST * errors[list(links)].sum()
        if is_alone and product.high - product.low <= _WIDEST:
            found[noisiest] = Coherence(tuple(k for k in links if k != noisiest), product)
    return found
