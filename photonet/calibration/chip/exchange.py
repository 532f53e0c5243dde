"""The other reading of a chip whose counts cannot tell two parallel links apart."""

import math
from typing import Any

from photonet.hardware.calibration_file import Calibration, measured
from photonet.hardware.parts import interchangeable_twins
from photonet.network.graph import Network


def doubtful_links(network: Network, calibration: Calibration) -> dict[int, int]:
    """Each link that the step mesh may have taken for its parallel one, with that one."""
    doubtful: dict[int, int] = {}
    for pair in interchangeable_twins(network):
        if all(f"{network.nodes[node]}.theta" in calibration.offsets for node in pair):
            one, other = network.outgoing[pair[0]]
            doubtful |= {one: other, other: one}
    return doubtful


def exchanged(network: Network, calibration: Calibration, link: int) -> dict[str, Any]:
    """The offsets and couplers that give the same counts, with a link and its parallel exchanged.

    Bar and cross change places in the nodes at both ends, and in the outer coupler of each.
    """
    offsets, couplers = dict(calibration.offsets), dict(calibration.couplers)
    for outer, end in enumerate((network.tails[link], network.heads[link])):
        node = network.nodes[end.node]
        offset = offsets[f"{node}.theta"]
        offsets[f"{node}.theta"] = measured((offset.value + math.pi) % math.tau, offset.error)
        if node in couplers:
            shares = list(couplers[node])
            shares[outer] = measured(1 - shares[outer].value, shares[outer].error)
            couplers[node] = (shares[0], shares[1])
    return {"offsets": offsets, "couplers": couplers}
