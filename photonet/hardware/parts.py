"""What a network's topology says about its heaters, mounts and detectors."""

from collections.abc import Collection

from photonet.devices.interfaces import ALICE
from photonet.network.graph import Network, Terminal

SIDES = ("plus", "minus")
PLATES = ("qwp", "hwp")


def heater_names(network: Network) -> list[str]:
    """Every place for a heater. Node n has its θ at index 2n and its φ at 2n + 1."""
    return [f"{node}.{angle}" for node in network.nodes for angle in ("theta", "phi")]


def mount_names(network: Network) -> list[str]:
    """Every waveplate."""
    return [f"{analyzer}.{plate}" for analyzer in (ALICE, *network.ports) for plate in PLATES]


def detector_names(network: Network) -> list[str]:
    """Every detector, Alice's first."""
    return [f"{analyzer}.{side}" for analyzer in (ALICE, *network.ports) for side in SIDES]


def lit_inputs(network: Network, blocked: Collection[int] = ()) -> list[set[int]]:
    """For each node, the inputs whose light can go on to a port, with some links blocked."""
    inputs: list[set[int]] = [set() for _ in network.nodes]
    for entry in network.inputs:
        inputs[entry.node].add(entry.side)
    for node, links in enumerate(network.incoming):
        for link in links:
            if link not in blocked and inputs[network.tails[link].node]:
                inputs[node].add(network.heads[link].side)
    at_ports = {end.node for end in network.exits}
    for node in reversed(range(len(inputs))):
        onward = (link for link in network.outgoing[node] if link not in blocked)
        if node not in at_ports and not any(inputs[network.heads[link].node] for link in onward):
            inputs[node] = set()
    return inputs


def joins(network: Network) -> dict[int, list[Terminal]]:
    """The nodes where two parts of a network first meet that have separate input fibres.

    The phase between the two is a phase between fibres, which nothing holds steady. With each node
    come the later node inputs that the part on its input 1 already leads to.
    """
    found: dict[int, list[Terminal]] = {}
    part_at = {entry: number for number, entry in enumerate(network.inputs)}
    for node, sides in enumerate(lit_inputs(network) if len(part_at) > 1 else ()):
        parts = [part_at.pop(Terminal(node, side)) for side in sorted(sides)]
        if len(set(parts)) == 2:
            found[node] = [end for end, part in part_at.items() if part == parts[1]]
            part_at |= dict.fromkeys(found[node], parts[0])
        if parts:
            part_at |= {network.heads[link]: parts[0] for link in network.outgoing[node]}
    return found


def driven_heaters(network: Network) -> list[int]:
    """The heaters that a mesh needs, as indices into ``heater_names``.

    The φ of a node with one lit input is common to both outputs, so later nodes can apply it.
    So they can that of a join, but for a phase on some input fibres.
    A fixed coupler has no θ.
    """
    joined = joins(network)
    return [
        2 * node + angle
        for node, inputs in enumerate(lit_inputs(network))
        for angle in range(node in network.fixed, len(inputs) - (node in joined))
    ]


def driven_names(network: Network) -> list[str]:
    """The same by name."""
    names = heater_names(network)
    return [names[index] for index in driven_heaters(network)]


def twin_nodes(network: Network) -> list[tuple[int, int]]:
    """The pairs of tunable nodes that two parallel links join."""
    heads = ([network.heads[link].node for link in links] for links in network.outgoing)
    pairs = [(node, ends[0]) for node, ends in enumerate(heads) if len(ends) > len(set(ends))]
    return [pair for pair in pairs if network.fixed.keys().isdisjoint(pair)]


def interchangeable_twins(network: Network) -> list[tuple[int, int]]:
    """Those whose light interferes with no other, so that nothing says which link is which."""
    inputs = lit_inputs(network)
    meets = [False] * len(inputs)
    for node in reversed(range(len(inputs))):
        later = (network.heads[link].node for link in network.outgoing[node])
        meets[node] = any(meets[head] or len(inputs[head]) == 2 for head in later)
    return [(a, b) for a, b in twin_nodes(network) if len(inputs[a]) == 1 and not meets[b]]
