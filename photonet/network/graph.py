"""The topology of a network: which node output feeds which node input."""

import copy
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, TypedDict, TypeGuard, cast

import numpy as np

from photonet.errors import InputError, suggest
from photonet.support.arguments import explained
from photonet.support.arrays import Floats

MAX_NODES = 20_000

_TYPED_ANGLE = 5e-3

# The node matrix changes sign when θ grows by 2π, and an interferometer sees that sign.
_PERIODS = np.array([[4 * math.pi], [2 * math.pi]])

_TERMINAL = re.compile(r"\s*(\S(?:.*\S)?)\.([01])\s*")


class Setting(TypedDict):
    """The angles of one Mach-Zehnder node, in radians."""

    theta: float
    phi: float


Settings = Mapping[str, Setting]

Rotation = tuple[float, float, float]
"""(x, y, z) of the unitary exp(-i(xX + yY + zZ)/2)."""


class FrozenSettings(Mapping[str, Setting]):
    """Checked settings of every node, from `frozen`. They read like a dictionary.

    They pass from a search to the mesh with no copy and no further check.
    """

    __slots__ = ("_index", "angles")

    def __init__(self, network: "Network", angles: Floats):
        """The angles are taken as they are, and their array becomes read-only."""
        if angles.shape != (2, len(network.nodes)):
            raise ValueError(f"the network has {len(network.nodes)} nodes, each with two angles")
        self._index, self.angles = network._index, np.ascontiguousarray(angles)
        self.angles.setflags(write=False)

    def __getitem__(self, node: str) -> Setting:
        index = self._index[node]
        return {"theta": self.angles.item(0, index), "phi": self.angles.item(1, index)}

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        return repr(self.to_dict())

    def to_dict(self) -> dict[str, Setting]:
        """A plain copy."""
        return {
            node: {"theta": theta, "phi": phi}
            for node, theta, phi in zip(self._index, *self.angles.tolist(), strict=True)
        }


class Terminal(NamedTuple):
    """An input or output of a node: the node's index, and side 0 or 1."""

    node: int
    side: int


@explained
class Network:
    """A directed acyclic graph of Mach-Zehnder nodes, checked when it is made.

    ``nodes`` are in an order that light can meet them. ``links`` and ``ports`` keep the order in
    which they were given. Arrays throughout photonet are indexed in these orders.
    ``inputs`` are the node inputs that have a fibre, and the light enters ``source``.
    """

    def __init__(
        self,
        source: str,
        ports: Sequence[str],
        links: Mapping[str, Sequence[str]],
        *,
        inputs: Sequence[str] = (),
        controllers: Sequence[str] = (),
        shutters: Sequence[str] = (),
        splits: Mapping[str, float] | None = None,
    ):
        entry = _split(source, "source")
        fibres = [_split(name, "an input") for name in inputs] or [entry]
        if entry not in fibres:
            raise InputError(f"the source, {source}, is none of the inputs. Make it one of them.")
        exits = [_split(port, "a port") for port in ports]
        tails = {name: _split(ends[0], f'link "{name}"') for name, ends in links.items()}
        heads = {name: _split(ends[1], f'link "{name}"') for name, ends in links.items()}
        self.nodes = _in_order_of_light(entry[0], tails, heads)
        self.links = tuple(links)
        self.ports = tuple(f"{node}.{side}" for node, side in exits)
        _require_terminals(self.nodes, fibres, exits, tails, heads)

        self._index = {node: i for i, node in enumerate(self.nodes)}
        self.source = Terminal(self._index[entry[0]], entry[1])
        self.inputs = tuple(Terminal(self._index[node], side) for node, side in fibres)
        self.exits = tuple(Terminal(self._index[node], side) for node, side in exits)
        self.tails = tuple(Terminal(self._index[node], side) for node, side in tails.values())
        self.heads = tuple(Terminal(self._index[node], side) for node, side in heads.values())
        self.incoming: list[list[int]] = [[] for _ in self.nodes]
        self.outgoing: list[list[int]] = [[] for _ in self.nodes]
        for link, (tail, head) in enumerate(zip(self.tails, self.heads, strict=True)):
            self.outgoing[tail.node].append(link)
            self.incoming[head.node].append(link)

        self.controllers = _chosen("controllers", controllers, "link", self.links)
        self.shutters = _chosen("shutters", shutters, "link", self.links)
        """The names of the links that have a polarization controller, and a shutter."""
        _chosen("nodes", list(splits or ()), "node", self.nodes)
        self.fixed = {
            self._index[node]: 2 * math.asin(math.sqrt(split))
            for node, split in (splits or {}).items()
        }
        """The θ of each fixed coupler, by the index of its node."""

        self.lit = self._reached_from([self.source])
        """Whether light from the source can reach each node."""
        reached = self._reached_from(self.inputs)
        for port, terminal in zip(self.ports, self.exits, strict=True):
            if not reached[terminal.node]:
                raise InputError(
                    f"no light can reach port {port}: no chain of links leads there from the "
                    f"source, {source}. Add the missing link or remove the port."
                )

    def _reached_from(self, entries: Sequence[Terminal]) -> list[bool]:
        reached = [False] * len(self.nodes)
        for entry in entries:
            reached[entry.node] = True
        for node, feeds in enumerate(self.incoming):
            reached[node] |= any(reached[self.tails[link].node] for link in feeds)
        return reached

    def __repr__(self) -> str:
        return f"<Network: {len(self.nodes)} nodes, {len(self.links)} links, ports {self.ports}>"

    def check_settings(self, settings: Settings) -> dict[str, Setting]:
        """A clean copy of settings for some of the nodes. A missing ``phi`` is 0."""
        if not isinstance(settings, Mapping):
            raise InputError('settings must look like {"NODE": {"theta": 1.57, "phi": 0}}.')
        return {node: self._check_setting(node, given) for node, given in settings.items()}

    def _check_setting(self, node: str, given: Mapping[str, Any], move: bool = False) -> Setting:
        if (index := self._index.get(node)) is None:
            raise InputError(f'there is no node "{node}". {suggest(str(node), self.nodes)}')
        if type(given) is dict and len(given) == 2 and index not in self.fixed:
            # The common case, met for every node of every request.
            theta, phi = given.get("theta"), given.get("phi")
            if type(theta) is float and type(phi) is float and abs(theta) + abs(phi) < 1e6:
                return {"theta": theta, "phi": phi}
        if not isinstance(given, Mapping):
            raise InputError(f'node "{node}" needs a setting like {{"theta": 1.57, "phi": 0}}.')
        angles = {"theta": math.nan, "phi": 0.0}
        for key, angle in given.items():
            if str(key).lower() not in angles:
                raise InputError(f'node "{node}" has no angle "{key}". {suggest(str(key), angles)}')
            if not is_angle(angle):
                raise InputError(
                    f'{key} of node "{node}" is {angle!r:.40}. Give a number in radians.'
                )
            angles[str(key).lower()] = float(angle)
        if (fixed := self.fixed.get(index)) is not None:
            if abs(angles["theta"] - fixed) > _TYPED_ANGLE:
                raise InputError(
                    f'node "{node}" is a fixed coupler with theta = {fixed:.4f}, and cannot take '
                    f"{angles['theta']:.4f}. Leave its theta out."
                )
            angles["theta"] = fixed
        if math.isnan(angles["theta"]):
            if move and given:
                return cast(Setting, {"phi": angles["phi"]})
            raise InputError(f'node "{node}" has no theta. Give it in radians.')
        return {"theta": angles["theta"], "phi": angles["phi"]}

    def to_angles(self, settings: Settings) -> Floats:
        """Settings for every node as an array: θ in row 0, φ in row 1."""
        if _is_frozen(settings, self):
            return settings.angles.copy()
        checked = self.check_settings(settings)
        missing = [node for node in self.nodes if node not in checked]
        if missing:
            raise InputError(f"there is no setting for {_some(missing)}. Give one for every node.")
        return np.array(
            [[checked[n]["theta"] for n in self.nodes], [checked[n]["phi"] for n in self.nodes]]
        )

    def to_settings(self, angles: Floats) -> dict[str, Setting]:
        """The reverse of ``to_angles``, with angles brought into [0, 4π) and [0, 2π)."""
        if np.shape(angles) != (2, len(self.nodes)):
            raise InputError(f"angles must be two rows, θ and φ, of {len(self.nodes)} nodes each.")
        return FrozenSettings(self, pinned(self, np.asarray(angles)) % _PERIODS).to_dict()


def fed_at(network: Network, number: int) -> Network:
    """The same network with only one of its inputs. Some ports may be dark."""
    fed = copy.copy(network)
    fed.source = network.inputs[number]
    fed.inputs, fed.lit = (fed.source,), network._reached_from([fed.source])
    return fed


def terminal_name(network: Network, end: Terminal) -> str:
    """As a bench file spells it."""
    return f"{network.nodes[end.node]}.{end.side}"


def frozen(network: Network, angles: Floats) -> FrozenSettings:
    """What ``to_settings`` gives, checked and read-only. In a request it costs far less."""
    settings = FrozenSettings(network, pinned(network, angles) % _PERIODS)
    if math.isnan(settings.angles.sum()):
        network.check_settings(settings)  # Refuses them, and names the node.
    return settings


def _is_frozen(settings: object, network: Network) -> TypeGuard[FrozenSettings]:
    return type(settings) is FrozenSettings and settings._index is network._index


def check_moves(network: Network, settings: Settings) -> Settings:
    """As ``check_settings``, but a node may keep ``phi`` alone, for a mesh to keep its θ."""
    if _is_frozen(settings, network):
        return settings
    if not isinstance(settings, Mapping):
        return network.check_settings(settings)
    return {node: network._check_setting(node, given, True) for node, given in settings.items()}


def sets_all(network: Network, moves: Settings | None) -> bool:
    """Whether checked moves give both angles of every node."""
    if _is_frozen(moves, network):
        return True
    return sum(map(len, (moves or {}).values())) == 2 * len(network.nodes)


def moved(network: Network, angles: Floats, moves: Settings) -> Floats:
    """The angles after some moves, which are checked. The array that is given stays as it is."""
    if _is_frozen(moves, network):
        return moves.angles
    (thetas, phis), indices = angles.tolist(), network._index
    for node, move in check_moves(network, moves).items():
        index = indices[node]
        thetas[index], phis[index] = move.get("theta", thetas[index]), move["phi"]
    return np.array([thetas, phis])


def check_controllers(
    network: Network, given: Mapping[str, Sequence[float]]
) -> dict[str, Rotation]:
    """A clean copy of rotations for some of the controllers."""
    if not isinstance(given, Mapping):
        raise InputError('controllers must look like {"LINK": [x, y, z]}.')
    checked = {}
    for link, rotation in given.items():
        if link not in network.controllers:
            raise InputError(
                f'there is no controller on "{link}". {suggest(str(link), network.controllers)}'
            )
        parts = list(rotation) if isinstance(rotation, list | tuple | np.ndarray) else []
        if len(parts) != 3 or not all(map(is_angle, parts)):
            raise InputError(
                f"the rotation for {link} is {rotation!r:.60}. Give three numbers in radians."
            )
        checked[link] = (float(parts[0]), float(parts[1]), float(parts[2]))
    return checked


def pinned(network: Network, angles: Floats) -> Floats:
    """One set of angles or a stack of them, with every fixed coupler at its own θ."""
    if not network.fixed:
        return angles
    angles = angles.copy()
    angles[..., 0, list(network.fixed)] = list(network.fixed.values())
    return angles


def free_angles(network: Network, theta_only: bool) -> np.ndarray:
    """[θ or φ, node]: whether a search may move it."""
    free = np.ones((2, len(network.nodes)), dtype=bool)
    free[0, list(network.fixed)], free[1] = False, not theta_only
    return free


_Named = tuple[str, int]


def is_angle(given: object) -> bool:
    """Whether it is a real number of a size that radians can have."""
    number = given.item() if isinstance(given, np.generic) else given
    return isinstance(number, int | float) and not isinstance(number, bool) and abs(number) < 1e6


def _chosen(key: str, names: Sequence[str], kind: str, known: Sequence[str]) -> tuple[str, ...]:
    for name in sorted(set(names) - set(known)):
        raise InputError(f'network.{key}: there is no {kind} "{name}". {suggest(name, known)}')
    for name in (name for name, times in Counter(names).items() if times > 1):
        raise InputError(f'network.{key} names "{name}" twice. Keep one.')
    return tuple(names)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _split(text: str, owner: str) -> _Named:
    match = _TERMINAL.fullmatch(text)
    if not match:
        raise InputError(f'{owner} names "{text}". Write a node and a side, as "bob.0" or "bob.1".')
    return match[1], int(match[2])


def _in_order_of_light(
    first: str, tails: Mapping[str, _Named], heads: Mapping[str, _Named]
) -> tuple[str, ...]:
    """A topological order that finishes one branch before it opens the next.

    The cost of propagation grows with the number of links that are open at once.
    """
    sorter: TopologicalSorter[str] = TopologicalSorter({first: []})
    for name in tails:
        sorter.add(heads[name][0], tails[name][0])
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = " -> ".join(error.args[1][:20])
        raise InputError(
            f"the links form a cycle, {cycle}. Light must only go forward: remove or reverse one."
        ) from None
    order: list[str] = []
    ready = list(reversed(sorter.get_ready()))
    while ready:
        order.append(ready.pop())
        sorter.done(order[-1])
        ready.extend(reversed(sorter.get_ready()))
    if len(order) > MAX_NODES:
        raise InputError(f"the network has {len(order):,} nodes. The limit is {MAX_NODES:,}.")
    return tuple(order)


def _require_terminals(
    nodes: Sequence[str],
    fibres: Sequence[_Named],
    exits: Sequence[_Named],
    tails: Mapping[str, _Named],
    heads: Mapping[str, _Named],
) -> None:
    if not exits:
        raise InputError('there are no ports. Name at least one, as ports = ["bob.0"].')
    linked = {node for node, _ in (*tails.values(), *heads.values())} or {fibres[0][0]}
    role, user = ("source", "the source") if len(fibres) == 1 else ("input", "an input")
    for noun, (node, side) in [
        *((role, end) for end in fibres),
        *(("port", port) for port in exits),
    ]:
        if node not in linked:
            raise InputError(
                f'{noun} {node}.{side} is at node "{node}", which no link touches. '
                f"{suggest(node, [name for name in nodes if name in linked])}"
            )
    _require_used_once(
        [
            *((user, end) for end in fibres),
            *((f'link "{name}"', end) for name, end in heads.items()),
        ],
        "ends at",
        "feeds",
    )
    _require_used_once(
        [
            *((f'link "{name}"', end) for name, end in tails.items()),
            *(("a port", e) for e in exits),
        ],
        "starts at",
        "takes",
    )


def _require_used_once(uses: Iterable[tuple[str, _Named]], verb: str, claim: str) -> None:
    uses = list(uses)
    owners: dict[_Named, str] = {}
    for user, (node, side) in uses:
        if (node, side) in owners:
            advice = (
                "A node has two sides only: add a node."
                if any(end == (node, 1 - side) for _, end in uses)
                else f"{node}.{1 - side} is free."
            )
            raise InputError(
                f"{user} {verb} {node}.{side}, which {owners[node, side]} already {claim}. {advice}"
            )
        owners[node, side] = user
