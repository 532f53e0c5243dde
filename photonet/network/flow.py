"""Where the light of an input goes when every phase is random."""

import numpy as np
from numpy.typing import NDArray

from photonet.network.graph import Network
from photonet.support.arrays import Floats

WELL_LIT = 0.02
"""A port that gets this share of an input's light on average must show it."""


def mean_flow(network: Network, entry: int) -> Floats:
    """The share of an input's light that passes each node, on average over random phases."""
    flow = np.zeros(len(network.nodes))
    flow[network.inputs[entry].node] = 1
    for node, links in enumerate(network.outgoing):
        for link in links:
            flow[network.heads[link].node] += flow[node] / 2
    return flow


def well_lit_ports(network: Network, entry: int) -> NDArray[np.bool_]:
    """For each port, whether it must show the light of an input."""
    return mean_flow(network, entry)[[end.node for end in network.exits]] / 2 > WELL_LIT
