"""Universal meshes as benches, and programming a unitary onto one."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from photonet.errors import InputError
from photonet.meshes import Scheme, decompose, layout
from photonet.network.graph import Network, Setting
from photonet.support.arrays import Complexes, Floats

MAX_MODES = 64

_UNKNOWN_CHIP = """
[simulation.chip]
seed = 1
random_offsets = true
heater_spread = 0.1
crosstalk = 0.03
coupler_spread = 0.02
random_waveplate_zeros = true
retardance_spread = 0.02
efficiency_spread = 0.2
"""


def layout_text(modes: int, scheme: Scheme = "clements", *, uncalibrated: bool = False) -> str:
    """The bench file of a mesh, with a tree of splitters that feeds its inputs."""
    if not 2 <= modes <= MAX_MODES:
        raise InputError(f"there is no layout of {modes} modes. Choose from 2 to {MAX_MODES}.")
    links, ports = _wire(modes, scheme)
    lines = [
        f"# A {scheme.title()} mesh of {modes} modes, fed by a tree of splitters.",
        "format = 1",
        "",
        "[network]",
        f'source = "{_splitter(0, modes)}.0"',
        "ports = [" + ", ".join(f'"{port}"' for port in ports) + "]",
        "",
        "[network.links]",
        *(f'{name} = ["{tail}", "{head}"]' for name, (tail, head) in links.items()),
    ]
    return "\n".join(lines) + "\n" + (_UNKNOWN_CHIP if uncalibrated else "")


class MeshLayout:
    """A network that is one of the built-in layouts."""

    def __init__(self, network: Network):
        self.modes, self.scheme = len(network.ports), _recognise(network)
        self.outputs = _wire(self.modes, self.scheme)[1]
        """The port of each mode."""

    def amplitudes(self, light: int | ArrayLike) -> Complexes:
        """The normalised input state, from an input's number or from all inputs' amplitudes."""
        if isinstance(light, int | np.integer) and 0 <= light < self.modes:
            return np.asarray(np.eye(self.modes, dtype=complex)[int(light)])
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
        settings = dict(_tree_settings(np.abs(amplitudes), 0, self.modes))
        for index, mzi in enumerate(program.mzis):
            settings[f"mzi{index}"] = {"theta": mzi.theta, "phi": mzi.phi}
        return settings


def _splitter(first: int, end: int) -> str:
    return f"split{first}-{end - 1}"


def _wire(modes: int, scheme: Scheme) -> tuple[dict[str, tuple[str, str]], list[str]]:
    """The links, and the last output on each mode."""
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

    grow(0, modes)
    for index, pair in enumerate(layout(modes, scheme)):
        for side, mode in enumerate(pair):
            links[f"mode{mode}-to-mzi{index}"] = (outputs[mode], f"mzi{index}.{side}")
            outputs[mode] = f"mzi{index}.{side}"
    return links, outputs


def _recognise(network: Network) -> Scheme:
    modes = len(network.ports)
    present = {
        tuple(f"{network.nodes[end.node]}.{end.side}" for end in ends)
        for ends in zip(network.tails, network.heads, strict=True)
    }
    fed = network.source.side == 0 and network.nodes[network.source.node] == _splitter(0, modes)
    schemes: tuple[Scheme, ...] = get_args(Scheme)
    for scheme in schemes if fed and modes > 1 else ():
        links, ports = _wire(modes, scheme)
        if present == set(links.values()) and set(ports) == set(network.ports):
            return scheme
    raise InputError(
        "this bench is not a universal mesh. Take its [network] from `photonet mesh layout`."
    )


def _tree_settings(sizes: Floats, first: int, end: int) -> Iterator[tuple[str, Setting]]:
    if end - first > 1:
        middle = (first + end) // 2
        upper, lower = np.linalg.norm(sizes[first:middle]), np.linalg.norm(sizes[middle:end])
        yield _splitter(first, end), {"theta": float(2 * np.arctan2(lower, upper)), "phi": 0.0}
        yield from _tree_settings(sizes, first, middle)
        yield from _tree_settings(sizes, middle, end)
