"""The counts that the twin expects, and their derivatives in its unknowns.

An acquisition gives two counts at each port: outcomes that agree as they would for Φ+, and
outcomes that do not. Bob's correction and the rotations only turn the axis along which he measures.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from photonet.devices.acquisition import Acquisition, variance_factors
from photonet.devices.interfaces import NO_CORRECTION, Correction
from photonet.network.graph import Network
from photonet.optics.polarization import PAULIS, correction_matrix, rotation_matrix
from photonet.optics.sphere import bloch_rotation
from photonet.search.tally import without_imbalance
from photonet.search.twin.model import Model
from photonet.search.twin.rotations import Amplitudes
from photonet.support.arrays import Complexes, Floats, Integers

SIGNS = np.array([1.0, -1.0])


@dataclass
class Design:
    """Some measurements, whether taken or only considered."""

    angles: Floats
    """[setting, θ or φ, node]"""
    setting: Integers
    """The setting of each acquisition."""
    alice: Integers
    """Her axis in each."""
    bob: Floats
    """[acquisition, port, 3]: his axis, in the frame that the route scan found."""
    pairs: Floats
    blocked: Sequence[Sequence[str]] = ()
    """For each setting, where any has closed shutters."""


class Counted(NamedTuple):
    """What a fit is to explain."""

    counts: Floats
    """[row, port, agreeing or not]"""
    inflation: Floats
    """The variance of each count over its mean."""
    pairs: Floats
    """Of each row."""


class Means(Protocol):
    """What a model expects of the counts."""

    means: Floats


class Expected(Means, Protocol):
    """Counts [acquisition, port, agreeing or not], and their derivatives."""

    def jacobian(self, port: int, rows: Integers) -> Floats:
        """[acquisition, agreeing or not, unknown] for one port and some acquisitions."""


@dataclass
class Evidence:
    """Everything that the twin is fitted to."""

    network: Network
    frames: Mapping[str, Correction]
    unpolarized: bool = True
    """Whether each photon alone is. Turned arms polarize it where they meet."""
    design: Design = field(init=False)
    counts: Floats = field(init=False)
    """[acquisition, port, agreeing or not]"""
    inflation: Floats = field(init=False)
    """The variance of each count over its mean."""

    def __post_init__(self) -> None:
        nodes, ports = len(self.network.nodes), len(self.network.ports)
        none = np.zeros(0, dtype=np.int64)
        self.design = Design(
            np.zeros((0, 2, nodes)), none, none, np.zeros((0, ports, 3)), np.zeros(0)
        )
        self.counts = self.inflation = np.zeros((0, ports, 2))
        self._known: dict[tuple[bytes, tuple[str, ...]], int] = {}
        self.acquisitions: list[Acquisition] = []

    @property
    def aligned_counts(self) -> Floats:
        """`counts`, with zeros wherever Bob's axis was not near Alice's."""
        along = np.take_along_axis(self.design.bob, self.design.alice[:, None, None], 2)
        return np.asarray(self.counts * (along > 0.9))

    def add(self, acquisitions: Iterable[Acquisition]) -> None:
        """Take more counts in."""
        taken = [acquisition for acquisition in acquisitions if acquisition.counts.pairs]
        if not taken:
            return
        ports, old = self.network.ports, self.design
        angles, setting, alice, bob, counts = list(old.angles), [], [], [], []
        turns: dict[tuple[Correction, Correction], Floats] = {}
        for acquisition in taken:
            request = acquisition.request
            here = self.network.to_angles(request.settings or {})
            key = here.tobytes(), tuple(request.blocked)
            setting.append(self._known.setdefault(key, len(angles)))
            if setting[-1] == len(angles):
                angles.append(here)
            hers, his = ("XYZ".index(letter) for letter in str(request.basis))
            keys = [(request.corrections.get(p, NO_CORRECTION), self.frames[p]) for p in ports]
            for applied, frame in set(keys) - turns.keys():
                relative = correction_matrix(applied) @ correction_matrix(frame).conj().T
                turns[applied, frame] = bloch_rotation(relative)
            alice.append(hers)
            bob.append([turns[key][his] for key in keys])
            seen = np.array([acquisition.coincidences(port) for port in ports])
            if hers != his and self.unpolarized:
                seen = np.array([without_imbalance(row) for row in seen])
            parities = seen @ np.array([[1, 0], [0, 1], [0, 1], [1, 0]])
            both = np.array([parities, [variance_factors(acquisition, port) for port in ports]])
            # Φ+ is anticorrelated in Y.
            counts.append(both[..., ::-1] if hers == 1 else both)
        self.design = Design(
            np.array(angles),
            np.concatenate([old.setting, setting]),
            np.concatenate([old.alice, alice]),
            np.concatenate([old.bob, bob]),
            np.concatenate([old.pairs, [acquisition.counts.pairs for acquisition in taken]]),
            [blocked for _, blocked in self._known],
        )
        self.acquisitions += taken
        self.counts = np.concatenate([self.counts, np.array(counts)[:, 0]])
        self.inflation = np.concatenate([self.inflation, np.array(counts)[:, 1]])


def pauli_design(angles: Floats, ports: int, pairs: float) -> Design:
    """Each setting in XX, YY and ZZ, in the route scan's frames."""
    alice = np.tile(np.arange(3), len(angles))
    bob = np.repeat(np.eye(3)[alice][:, None], ports, axis=1)
    setting = np.repeat(np.arange(len(angles)), 3)
    return Design(angles, setting, alice, bob, np.full(len(alice), pairs / 3))


class Prediction:
    """Expected counts for one model and one design, from its `values` if those are at hand."""

    def __init__(
        self, model: Model, design: Design, *, rotated: bool, values: Floats | None = None
    ):
        self._model, self._design = model, design
        layout, vector = model.layout, model.vector
        values = model.propagate(design.angles)[0] if values is None else values
        self._values = values[design.setting]
        turns = bloch_rotation(rotation_matrix(vector[layout.frames].reshape(-1, 3)))
        self._axes = np.einsum("pba,rpb->rpa", turns, design.bob)
        self.scale: Floats = design.pairs[:, None] * model.gains / 2
        rows = np.arange(len(design.alice))
        total = self._values[:, :, 0] + model.background
        # Where Bob's qubit points, given Alice's outcome, times the probability.
        self._bloch: Floats = np.zeros_like(self._axes)
        self._bloch[rows, :, design.alice] = self._values[rows, :, 1 + design.alice]
        self._coherent: list[tuple[Floats, Amplitudes]] = []
        if rotated:
            undephased = model.amplitudes * np.exp(vector[layout.dephasing] / 2)
            plain = undephased[:, None, None] * PAULIS[0]
            turned = plain @ rotation_matrix(vector[layout.rotations].reshape(3, -1).T)
            pair = [Amplitudes(model.network, design.angles, one) for one in (turned, plain)]
            sizes = [(abs(one.at_ports) ** 2).sum(axis=(2, 3))[design.setting] / 2 for one in pair]
            # Lost path coherence takes error-free light from a bright port, rotated or not.
            error_free = self._values.sum(axis=2) / 4
            share = np.minimum(error_free / np.maximum(sizes[1], 1e-300), 1.0)
            for sign, amplitudes, size in zip((share, -share), pair, sizes, strict=True):
                self._coherent.append((sign, amplitudes))
                total += sign * size
                images = bloch_rotation(amplitudes.at_ports)
                self._bloch += sign[..., None] * images[design.setting, :, :, design.alice]
        self._correlation = (self._axes * self._bloch).sum(axis=2)
        signed = total[..., None] + SIGNS * model.purity * self._correlation[..., None]
        self.means: Floats = np.maximum(self.scale[..., None] * signed, 1e-9)
        """[acquisition, port, agreeing or not]"""

    @property
    def bloch(self) -> Floats:
        """[acquisition, port, 3]: Bob's Bloch vector for Alice's + outcome, before the frame."""
        return self._bloch

    def jacobian(self, port: int, rows: Integers) -> Floats:
        """[acquisition, agreeing or not, unknown] for one port and some acquisitions."""
        model, design, layout = self._model, self._design, self._model.layout
        settings, setting = np.unique(design.setting[rows], return_inverse=True)
        count = len(rows)
        seed = np.zeros((1, layout.ports, 4))
        seed[0, port] = 1
        slopes = model.propagate(design.angles[settings], seed)[1]
        weights = self.weights(port, rows)
        by_link = slopes.by_link[setting] * weights[..., None, None]
        if self._coherent:
            by_rotation = self._add_coherent(by_link, port, rows)
        by_jitter = (slopes.by_node[:, :, :, 1].sum(axis=3)[setting] * weights).sum(axis=2)
        jacobian = np.zeros((count, 2, layout.size))
        flat = jacobian.reshape(2 * count, -1)
        model.fill_jacobian(flat, by_link.reshape(2 * count, 4, 3, -1), by_jitter.ravel())
        if self._coherent:
            jacobian[:, :, layout.rotations] = by_rotation.reshape(count, 2, -1)
        jacobian *= self.scale[rows, port, None, None]
        jacobian[:, :, layout.of_port(port)] = self.direct_slopes(port, rows)
        return jacobian

    def weights(self, port: int | Integers, rows: Integers) -> Floats:
        """[acquisition, agreeing or not, 4]: a count's slope in the port's values, over `scale`."""
        alice, each = self._design.alice[rows], np.arange(len(rows))
        weights = np.zeros((len(rows), 2, 4))
        weights[:, :, 0] = 1
        along = self._model.purity * self._axes[rows, port, alice]
        weights[each, :, 1 + alice] = along[:, None] * SIGNS
        return weights

    def direct_slopes(self, port: int | Integers, rows: Integers) -> Floats:
        """[acquisition, agreeing or not, 6]: in the unknowns of `Layout.of_port`."""
        slopes = np.ones((len(rows), 2, 6))
        slopes[:, :, 0] = -4 / 3 * SIGNS * self._correlation[rows, port, None]
        torque = self._model.purity * np.cross(self._bloch[rows, port], self._axes[rows, port])
        slopes[:, :, 3:] = SIGNS[:, None] * torque[:, None]
        slopes *= self.scale[rows, port, None, None]
        slopes[:, :, 2] = -self.means[rows, port]
        return slopes

    def _add_coherent(self, by_link: Floats, port: int, rows: Integers) -> Floats:
        """Add what the rotations change in `by_link`, and return the derivatives in them."""
        design = self._design
        setting = design.setting[rows]
        bob = self._model.purity * np.tensordot(self._axes[rows, port], PAULIS[1:], 1)
        overlaps: list[Complexes] = []
        for sign, amplitudes in self._coherent:
            whole = amplitudes.at_ports[setting, port]
            correlated = bob @ whole @ PAULIS[1 + design.alice[rows]]
            pulls = whole[:, None] + SIGNS[:, None, None] * correlated[:, None]
            pulls *= sign[rows, port, None, None, None]
            marked = amplitudes.through(port).reshape(len(design.angles), -1, 4)[setting]
            overlap = pulls.conj().reshape(-1, 2, 4) @ marked.swapaxes(1, 2)
            overlaps.append(overlap.reshape(len(setting), 2, 4, -1))
            by_link[:, :, 0, 0] += overlaps[-1][:, :, 0].real
            by_link[:, :, 0, 1] -= overlaps[-1][:, :, 0].imag
        return np.asarray(overlaps[0][:, :, 1:].imag / 2)


def chunks(rows: Integers, layout_size: int) -> list[Integers]:
    """Groups of acquisitions whose Jacobian takes some tens of megabytes."""
    length = max(600_000 // layout_size, 30)
    return [rows[start : start + length] for start in range(0, len(rows), length)]
