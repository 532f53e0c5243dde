"""The sizes of network that the twin takes on. Each limit is a size that finishes in minutes."""

from photonet.errors import InputError
from photonet.network.graph import Network
from photonet.optics.plan import plan

MOST_LINKS = 120
"""For a twin with dense matrices, and so for the one that follows rotations of any size."""

MAX_LINKS = 2000

MAX_LINKS_TIMES_DEPTH = 400_000
"""The depth is the longest route. The fit's work for a count grows with its square."""

MAX_NODES_TIMES_WIDTH = 131_000
"""The work of one evaluation, of which finding the optimum takes thousands."""


def require_size(network: Network) -> None:
    """Refuse a network whose search would take hours."""
    links, order = len(network.links), plan(network)
    depths = [0] * len(network.nodes)
    for node, outgoing in enumerate(network.outgoing):
        for head in (network.heads[link].node for link in outgoing):
            depths[head] = max(depths[head], depths[node] + 1)
    in_fibre = links * bool(network.controllers or network.fixed)
    for size, limit, what in [
        (links, MAX_LINKS, "the number of links"),
        (in_fibre, MOST_LINKS, "the number of links, with controllers or fixed couplers,"),
        (links * max(depths), MAX_LINKS_TIMES_DEPTH, "links times the longest route"),
        (len(order.steps) * order.width, MAX_NODES_TIMES_WIDTH, "nodes times parallel paths"),
    ]:
        if size > limit:
            raise InputError(
                f"the network is too large for the default search: {what} is {size:,}, and the "
                f"limit is {limit:,}. `optimize` takes it with an optimizer of your own, or in a "
                "simulation with --exact."
            )
