"""What one asks of a bench, and what comes back."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from photonet.devices.directions import Direction, all_directions
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Correction, Counts
from photonet.errors import InputError, InstrumentError, suggest
from photonet.files.lines import DAMAGE
from photonet.network.graph import (
    FrozenSettings,
    Network,
    Rotation,
    Settings,
    check_controllers,
    check_moves,
)
from photonet.support.arguments import explained
from photonet.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAULI_BASES = ("XX", "YY", "ZZ")
CROSS_BASES = ("XY", "XZ", "YZ", "YX", "ZX", "ZY")
_BASES = (None, *PAULI_BASES, *CROSS_BASES)
MAX_PAIRS = 1e13
MAX_SECONDS = 1e9


class NoLight(InstrumentError):
    """The source, or every route, gives no pairs."""


@explained
@dataclass(frozen=True, kw_only=True)
class Request:
    """One measurement. Give either ``pairs`` or ``seconds``."""

    settings: Settings | None = None
    """The nodes to move, as ``Mesh.set`` takes them. None leaves the mesh as it is."""
    basis: str | None = "ZZ"
    """Alice's basis and then Bob's. None leaves the analyzers as they are."""
    directions: Mapping[str, Direction] = field(default_factory=dict)
    """What ``"alice"`` or a port sends to its + detector, in place of its letter of the basis.

    A direction is H, V, D, A, R or L, the angle of a linear polarization from H towards D, or a
    Bloch vector (X, Y, Z). The acquisition then has no basis, and a vector for each analyzer.
    """
    corrections: Mapping[str, Correction] = field(default_factory=dict)
    """For each port that has one. One for ``"alice"`` acts on her qubit in the same way."""
    controllers: Mapping[str, Rotation] = field(default_factory=dict)
    """The polarization controllers to move, by link."""
    blocked: Sequence[str] = ()
    """The links whose shutters are closed. All others are open."""
    controls: Mapping[str, float] = field(default_factory=dict)
    """Raw currents, mount angles and delays. They are applied last."""
    pairs: float | None = None
    seconds: float | None = None
    label: str = ""
    """What the measurement is for. The journal keeps it."""

    def to_dict(self) -> dict[str, Any]:
        """The fields that are in use, as JSON values."""
        used = {key: one for key, one in vars(self).items() if one or type(one) in (int, float)}
        if type(self.settings) is FrozenSettings:
            used["settings"] = self.settings.to_dict()
        for key in ("corrections", "controllers"):
            if key in used:
                used[key] = {name: list(angles) for name, angles in used[key].items()}
        if self.directions:
            used["directions"] = {k: np.asarray(v).tolist() for k, v in self.directions.items()}
        if "blocked" in used:
            used["blocked"] = list(self.blocked)
        used["basis"] = self.basis
        return used


@explained
def valid_request(request: Request, network: Network) -> Request:
    """A clean copy of a request, or an error before anything moves."""
    basis = request.basis and request.basis.upper()
    if basis not in _BASES:
        raise InputError(f'there is no basis "{basis}". Give two of X, Y and Z, Alice first.')
    if (request.pairs is None) == (request.seconds is None):
        raise InputError("a request needs either pairs or seconds. Give one of them.")
    if request.pairs is not None:
        name, amount, most = "pairs", request.pairs, MAX_PAIRS
    else:
        name, amount, most = "seconds", request.seconds or 0, MAX_SECONDS
    if not 0 < amount <= most:
        raise InputError(f"a request for {amount} {name}: give more than 0, up to {most:g}.")
    corrections = {}
    for port, angles in request.corrections.items():
        if port not in (ALICE, *network.ports):
            raise InputError(
                f'there is no port "{port}" to correct. {suggest(port, network.ports)}'
            )
        if len(angles) != 3 or not all(map(math.isfinite, angles)):
            raise InputError(f"the correction for {port} is {angles}. Give three angles.")
        if tuple(angles) != NO_CORRECTION:
            corrections[port] = (float(angles[0]), float(angles[1]), float(angles[2]))
    blocked = [request.blocked] if isinstance(request.blocked, str) else list(request.blocked)
    for link in blocked:
        if link not in network.shutters:
            hint = suggest(str(link), network.shutters)
            raise InputError(f'there is no shutter on "{link}". {hint}')
    directions = all_directions(request.directions, basis, network) if request.directions else {}
    return Request(
        controllers=check_controllers(network, request.controllers) if request.controllers else {},
        blocked=tuple(filter(blocked.__contains__, network.shutters)),
        settings=None if request.settings is None else check_moves(network, request.settings),
        basis=None if directions else basis,
        directions=directions,
        corrections=corrections,
        controls={name: float(value) for name, value in request.controls.items()},
        pairs=request.pairs and float(request.pairs),
        seconds=request.seconds and float(request.seconds),
        label=request.label,
    )


@explained
@dataclass(frozen=True)
class Acquisition:
    """A request and its counts."""

    request: Request
    counts: Counts
    time: float
    """Bench seconds at the end of the gate."""
    efficiencies: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def coincidences(self, port: str) -> Floats:
        """++, +-, -+ and -- at a port, divided by the calibrated detector efficiencies."""
        return self._calibrated(self._raw(port), port)

    def plot(self) -> "Figure":
        """The raw coincidences at each port, or what the power meters read."""
        from photonet.devices.drawing import counts_figure

        return counts_figure(self.counts, self.request.basis)

    def _raw(self, port: str) -> Floats:
        seen = self.counts.coincidences
        if port not in seen:
            raise InputError(f'no port "{port}" has coincidences. {suggest(str(port), seen)}')
        return np.array(seen[port], dtype=float)

    def _calibrated(self, raw: Floats, port: str) -> Floats:
        if not self.efficiencies:
            return raw
        alice, bob = (self.efficiencies.get(name, (1.0, 1.0)) for name in (ALICE, port))
        return np.asarray(raw / np.outer(alice, bob).ravel())

    def to_dict(self) -> dict[str, Any]:
        """One line of a journal."""
        counts = dict(vars(self.counts))
        if not counts["watts"]:
            del counts["watts"]
        line = {"time": self.time, "request": self.request.to_dict(), "counts": counts}
        return {**line, "efficiencies": self.efficiencies} if self.efficiencies else line

    @classmethod
    def from_dict(cls, line: Mapping[str, Any]) -> "Acquisition":
        """The reverse of ``to_dict``."""

        def tuples(lists: Mapping[str, list[Any]]) -> dict[str, Any]:
            return {name: tuple(values) for name, values in lists.items()}

        try:
            asked, seen = line["request"], line["counts"]
            triples = ("directions", "corrections", "controllers")
            angles = {key: tuples(asked.get(key, {})) for key in triples}
            return cls(
                Request(**{**asked, **angles, "blocked": tuple(asked.get("blocked", ()))}),
                Counts(
                    float(seen["seconds"]),
                    tuples(seen["singles"]),
                    tuples(seen["coincidences"]),
                    dict(seen.get("watts", {})),
                ),
                float(line["time"]),
                tuples(line.get("efficiencies", {})),
            )
        except DAMAGE as error:
            raise InputError(f"this is no line of a journal: {error!r:.100}.") from None


def add_counts(first: Counts, second: Counts) -> Counts:
    """The counts of two gates together."""
    return Counts(
        first.seconds + second.seconds,
        _added(first.singles, second.singles),
        _added(first.coincidences, second.coincidences),
    )


def _added(one: Mapping[str, Sequence[int]], other: Mapping[str, Sequence[int]]) -> dict[str, Any]:
    return {name: tuple(map(add, row, other[name])) for name, row in one.items()}


def unexchanged(counts: Counts, exchanged: Collection[str]) -> Counts:
    """Counts by outcome, from counts by detector with + and - exchanged at some analyzers."""
    singles = {
        name: (minus, plus) if name in exchanged else (plus, minus)
        for name, (plus, minus) in counts.singles.items()
    }
    coincidences = {}
    for port, row in counts.coincidences.items():
        shift = 2 * (ALICE in exchanged) + (port in exchanged)
        coincidences[port] = (row[shift], row[1 ^ shift], row[2 ^ shift], row[3 ^ shift])
    return Counts(counts.seconds, singles, coincidences)


def variance_factors(acquisition: Acquisition, port: str) -> Floats:
    """The variance over the mean of the equal, and of the unequal, outcomes in `coincidences`.

    A count that was divided by an efficiency is no longer Poissonian.
    """
    if not acquisition.efficiencies:
        return np.ones(2)
    alice, bob = (acquisition.efficiencies.get(name, (1.0, 1.0)) for name in (ALICE, port))
    inverse = 1 / np.outer(alice, bob)
    return np.array([np.trace(inverse) / 2, np.trace(inverse[::-1]) / 2])


def expected_accidentals(done: Acquisition, port: str, window: float) -> Floats:
    """How many of a port's coincidences come by chance, in a window of that full width."""
    counts = done.counts
    paired = done._raw(port).reshape(2, 2)
    # The two clicks of one pair cannot also meet by chance.
    alice = np.maximum(np.array(counts.singles[ALICE])[:, None] - paired, 0)
    bob = np.maximum(np.array(counts.singles[port]) - paired, 0)
    return done._calibrated((1.0 * alice * bob).ravel() * window / counts.seconds, port)
