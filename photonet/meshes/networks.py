"""Universal meshes as benches, and programming a unitary onto one."""

from collections.abc import Iterator
from functools import partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.meshes import Scheme, decompose, layout
from photonet.network.graph import Network, Setting, Terminal, terminal_name
from photonet.support.arrays import Complexes, Floats

MAX_MODES = 64

_UNKNOWN_CHIP = """
[simulation.chip]
seed = 1
random_offsets = true
heater_spread = 0.1
floor_plan = true
crosstalk = 0.03
coupler_spread = 0.02
"""
_UNKNOWN_ANALYZERS = """random_waveplate_zeros = true
retardance_spread = 0.02
efficiency_spread = 0.2
"""
_UNKNOWN_LASER = """heater_bend = 0.05
coupling_spread_db = 1
laser_drift = 0.01
meter_noise = 0.005
meter_floor_nw = 20
"""


def layout_text(
    modes: int, scheme: Scheme = "clements", *, uncalibrated: bool = False, laser: bool = False
) -> str:
    """The bench file of a mesh, with a tree of splitters or with a fibre on each input."""
    if not 2 <= modes <= MAX_MODES:
        raise InputError(f"there is no layout of {modes} modes. Choose from 2 to {MAX_MODES}.")
    links, inputs, ports = _wire(modes, scheme, tree=not laser)

    def listed(ends: list[str]) -> str:
        return "[" + ", ".join(f'"{end}"' for end in ends) + "]"

    fed = "with a laser and power meters" if laser else "fed by a tree of splitters"
    lines = [
        f"# A {scheme.title()} mesh of {modes} modes, {fed}.",
        "format = 1",
        "",
        "[network]",
        f"inputs = {listed(inputs)}" if laser else f'source = "{_splitter(0, modes)}.0"',
        f"ports = {listed(ports)}",
        "",
        "[network.links]",
        *(f'{name} = ["{tail}", "{head}"]' for name, (tail, head) in links.items()),
        *["", "[laser]"] * laser,
    ]
    unknown = _UNKNOWN_CHIP + (_UNKNOWN_LASER if laser else _UNKNOWN_ANALYZERS)
    return "\n".join(lines) + "\n" + unknown * uncalibrated


class MeshLayout:
    """A network that is one of the built-in layouts."""

    def __init__(self, network: Network):
        self._network, self.has_tree = network, len(network.inputs) == 1
        self.modes, self.scheme = len(network.ports), _recognise(network)
        self.outputs = _wire(self.modes, self.scheme, tree=self.has_tree)[2]
        """The port of each mode."""

    def amplitudes(self, light: int | ArrayLike) -> Complexes:
        """The normalised input state, from an input's number or from all inputs' amplitudes."""
        if isinstance(light, int | np.integer) and 0 <= light < self.modes:
            return np.asarray(np.eye(self.modes, dtype=complex)[int(light)])
        if not self.has_tree:
            raise InputError(
                f"the light is {light!r:.60}. This mesh has a fibre on each input, so give one "
                f"input from 0 to {self.modes - 1}."
            )
        try:
            given = np.asarray(light, dtype=complex)
        except (TypeError, ValueError):
            given = np.empty(0, dtype=complex)
        if given.shape != (self.modes,) or not 1e-100 < np.abs(given).max() < 1e100:
            raise InputError(
                f"the light is {light!r:.60}. Give an input from 0 to {self.modes - 1}, or "
                f"{self.modes} amplitudes that are not all 0."
            )
        return np.asarray(given / np.linalg.norm(given))

    def settings(self, unitary: Complexes, light: int | ArrayLike) -> dict[str, Setting]:
        """Those that send some light through a unitary."""
        if len(unitary) != self.modes:
            raise InputError(f"the matrix has {len(unitary)} modes, and the mesh has {self.modes}.")
        amplitudes = self.amplitudes(light)
        # The tree sets the sizes of the amplitudes. Their phases become part of the mesh's matrix.
        program = decompose(unitary * np.exp(1j * np.angle(amplitudes)), self.scheme)
        settings = dict(_tree_settings(np.abs(amplitudes), 0, self.modes if self.has_tree else 0))
        for index, mzi in enumerate(program.mzis):
            settings[f"mzi{index}"] = {"theta": mzi.theta, "phi": mzi.phi}
        return settings

    def matrix(self, nodes: Complexes, links: Complexes) -> Complexes:
        """The mesh's, from each node's matrix and each link's factor, scaled as a unitary is.

        What leads to a mode's first node is no part of it.
        """
        network, matrix = self._network, np.eye(self.modes, dtype=complex)
        factors, begun = dict(zip(network.heads, links, strict=True)), set[int]()
        for index, modes in enumerate(layout(self.modes, self.scheme)):
            node = network.nodes.index(f"mzi{index}")
            arriving = [
                factors[Terminal(node, side)] if mode in begun else 1
                for side, mode in enumerate(modes)
            ]
            matrix[list(modes)] = nodes[node] * arriving @ matrix[list(modes)]
            begun.update(modes)
        return np.asarray(matrix * np.sqrt(self.modes) / max(np.linalg.norm(matrix), 1e-300))


def _splitter(first: int, end: int) -> str:
    return f"split{first}-{end - 1}"


def _wire(
    modes: int, scheme: Scheme, *, tree: bool
) -> tuple[dict[str, tuple[str, str]], list[str], list[str]]:
    """The links, the inputs that light can enter, and the last output on each mode."""
    links: dict[str, tuple[str, str]] = {}
    outputs: list[str] = []

    def grow(first: int, end: int) -> None:
        middle = (first + end) // 2
        for side, (low, high) in enumerate([(first, middle), (middle, end)]):
            tail = f"{_splitter(first, end)}.{side}"
            if high - low == 1:
                outputs.append(tail)
            else:
                links[f"to-{_splitter(low, high)}"] = (tail, f"{_splitter(low, high)}.0")
                grow(low, high)

    if tree:
        grow(0, modes)
    last, fibres = dict(enumerate(outputs)), {}
    for index, pair in enumerate(layout(modes, scheme)):
        for side, mode in enumerate(pair):
            end = f"mzi{index}.{side}"
            if mode in last:
                links[f"mode{mode}-to-mzi{index}"] = (last[mode], end)
            else:
                fibres[mode] = end
            last[mode] = end
    inputs = [fibres[mode] for mode in sorted(fibres)] or [f"{_splitter(0, modes)}.0"]
    return links, inputs, [last[mode] for mode in range(modes)]


def _recognise(network: Network) -> Scheme:
    modes, named = len(network.ports), partial(terminal_name, network)
    present = set(zip(map(named, network.tails), map(named, network.heads), strict=True))
    fed = [named(end) for end in network.inputs]
    schemes: tuple[Scheme, ...] = get_args(Scheme)
    for scheme in schemes if 1 < modes <= MAX_MODES else ():
        links, inputs, ports = _wire(modes, scheme, tree=len(fed) == 1)
        if (present, fed, set(network.ports)) == (set(links.values()), inputs, set(ports)):
            return scheme
    raise InputError(
        "this bench is not a universal mesh with a port on every output. Take its [network] from "
        "`photonet mesh layout`."
    )


def _tree_settings(sizes: Floats, first: int, end: int) -> Iterator[tuple[str, Setting]]:
    if end - first > 1:
        middle = (first + end) // 2
        upper, lower = np.linalg.norm(sizes[first:middle]), np.linalg.norm(sizes[middle:end])
        yield _splitter(first, end), {"theta": float(2 * np.arctan2(lower, upper)), "phi": 0.0}
        yield from _tree_settings(sizes, first, middle)
        yield from _tree_settings(sizes, middle, end)
