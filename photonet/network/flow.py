"""Where the light of an input can go, and where it goes when every phase is random."""

import logging
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from photonet.network.graph import Network
from photonet.support.arrays import Floats

WELL_LIT = 0.02
"""A port that gets this share of an input's light on average must show it."""

_MOST_NAMED = 5


def loose_ends(network: Network) -> list[str]:
    """A warning for each node that only one link names, since a misspelt name makes a new node."""
    return list(islice(_loose_ends(network), _MOST_NAMED))


def warn_of_loose_ends(network: Network) -> None:
    """For a job that opens no bench, which would warn of them."""
    for warning in loose_ends(network):
        logging.getLogger("photonet").warning("%s", warning)


def _loose_ends(network: Network) -> Iterator[str]:
    terminals = {end.node for end in (*network.inputs, *network.exits)}
    for node, name in enumerate(network.nodes):
        links = network.incoming[node] + network.outgoing[node]
        if len(links) == 1 and node not in terminals:
            fate = "leads nowhere" if network.incoming[node] else "gets no light"
            near = get_close_matches(name[:100], set(network.nodes) - {name}, n=1)
            yield (
                f'Link "{network.links[links[0]]}" {fate}: nothing else names its node "{name}". '
                + (f'Did you mean "{near[0]}"?' if near else "Check the spelling.")
            )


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
