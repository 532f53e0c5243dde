"""Where a simulated chip's heaters lie, and so how much each warms the others."""

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array

from photonet.network.graph import Network
from photonet.support.arrays import Floats

MOST_NODES = 2500
"""Of a chip with a floor plan, on which every heater warms every other."""
_JITTER = 0.15


def hidden_plan(nodes: int, generator: np.random.Generator) -> Floats:
    """[heater, heater]: shares that fall with the square of the distance, from 1 at one pitch.

    The heaters lie near the points of a square grid, with the two of a node side by side. The
    nodes take their places in a random order, so the network says nothing of who is near whom.
    """
    across = int(np.ceil(np.sqrt(nodes / 2)))
    row, column = np.divmod(generator.permutation(nodes), across)
    spots = (2 * column[:, None] + [0, 1] + 1j * row[:, None]).ravel()
    spots += generator.uniform(-_JITTER, _JITTER, (len(spots), 2)) @ [1, 1j]
    distances = np.abs(spots[:, None] - spots)
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances**-2.0)


def along_the_network(network: Network) -> coo_array:
    """[heater, heater]: 1 for those that lie next to each other if the chip follows the links.

    They are the θ and φ of a node, a θ and the φ of each node that it feeds, and like heaters of
    two nodes side by side, which are those with a parent or a child in common.
    """
    linked = {(t.node, h.node) for t, h in zip(network.tails, network.heads, strict=True)}
    pairs = {(2 * node, 2 * node + 1) for node in range(len(network.nodes))}
    pairs |= {(2 * tail, 2 * head + 1) for tail, head in linked}
    for ends, groups in ((network.heads, network.outgoing), (network.tails, network.incoming)):
        for links in groups:
            for one, other in combinations(sorted({ends[link].node for link in links}), 2):
                if (one, other) not in linked:
                    pairs |= {(2 * one, 2 * other), (2 * one + 1, 2 * other + 1)}
    upper, lower = np.array(sorted(pairs)).T
    both_ways = np.r_[upper, lower], np.r_[lower, upper]
    return coo_array((np.ones(2 * len(upper)), both_ways), (2 * len(network.nodes),) * 2)
