"""Asking for one setting in several bases, and adding up what comes back."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from photonet.devices.acquisition import (
    CROSS_BASES,
    PAULI_BASES,
    Acquisition,
    Request,
    add_counts,
    expected_accidentals,
    variance_factors,
)
from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.estimation import Estimate, bell_weights, linear_state, proportion
from photonet.network.graph import Network, Rotation, frozen
from photonet.network.routes import Route, route_angles
from photonet.network.shutters import blocking
from photonet.optics.polarization import (
    PAULI_CORRECTIONS,
    best_correction,
    compose,
)
from photonet.search.exchange import EXCHANGES, balanced, exchanges
from photonet.support.arrays import Floats

Shares = Mapping[str, float]
"""How the pairs of one setting are divided among bases."""

THREE: Shares = dict.fromkeys(PAULI_BASES, 1 / 3)
NINE: Shares = dict.fromkeys(PAULI_BASES, 0.7 / 3) | dict.fromkeys(CROSS_BASES, 0.3 / 6)
EVEN: Shares = dict.fromkeys(PAULI_BASES + CROSS_BASES, 1 / 9)
CROSS: Shares = dict.fromkeys(CROSS_BASES, 1 / 6)

# χ² with three degrees of freedom passes this once in 350 tries.
_ROTATION_THRESHOLD = 14.0


@dataclass(frozen=True)
class Measurement:
    """One setting to measure."""

    angles: Floats
    pairs: float
    shares: Shares = field(default_factory=lambda: THREE)
    corrections: Mapping[str, Correction] = field(default_factory=dict)
    exchanged: bool = False
    """Whether to measure with + and - exchanged too, and add the counts up."""
    label: str | None = None
    """In place of that of its batch."""
    blocked: tuple[str, ...] = ()
    controllers: Mapping[str, Rotation] = field(default_factory=dict)
    """Those that are not to be where the view holds them."""
    flipped: tuple[int, ...] = ()
    """Nodes whose φ is also turned by π, in every combination. The counts are added up."""


def along(
    network: Network,
    route: Route,
    pairs: float,
    shares: Shares,
    corrections: Mapping[str, Correction],
) -> Measurement:
    """A measurement of a single route, with the shutters closed that make it single."""
    angles = route_angles(network, route)
    return Measurement(angles, pairs, shares, corrections, blocked=blocking(network, route))


@dataclass
class Tally:
    """The acquisitions of one setting."""

    acquisitions: list[Acquisition] = field(default_factory=list)

    @property
    def pairs(self) -> int:
        """Photons detected at Alice."""
        return sum(acquisition.counts.pairs for acquisition in self.acquisitions)

    def coincidences(self, *ports: str) -> dict[str, Floats]:
        """For each basis, those of some ports together. XX, YY and ZZ are always in."""
        counts = {basis: np.zeros(4) for basis in PAULI_BASES}
        for acquisition in self.acquisitions:
            basis = str(acquisition.request.basis)
            seen = sum(map(acquisition.coincidences, ports), np.zeros(4))
            counts[basis] = counts.get(basis, 0) + seen
        return counts

    def counts(self, *ports: str) -> dict[str, Floats]:
        """The same, scaled so that an interval that takes them for plain counts is honest."""
        excess = self.excess_variance(*ports)
        return {basis: row / excess for basis, row in self.coincidences(*ports).items()}

    def accidentals(self, window: float, *ports: str) -> dict[str, Floats]:
        """How many of those `counts` are expected by chance."""
        excess, chance = self.excess_variance(*ports), {basis: np.zeros(4) for basis in PAULI_BASES}
        for acquisition in self.acquisitions:
            basis = str(acquisition.request.basis)
            expected = sum(
                (expected_accidentals(acquisition, port, window) for port in ports), np.zeros(4)
            )
            chance[basis] = chance.get(basis, 0) + expected / excess
        return chance

    def excess_variance(self, *ports: str) -> float:
        """At worst, from detectors of unequal efficiency."""
        factors = [variance_factors(a, port).max() for a in self.acquisitions[:1] for port in ports]
        return float(max(factors, default=1.0))

    def total(self, *ports: str) -> float:
        """All their coincidences."""
        return float(sum(a.coincidences(port).sum() for a in self.acquisitions for port in ports))

    def rate(self, *ports: str) -> Estimate:
        """Their coincidences per pair."""
        excess = self.excess_variance(*ports)
        return proportion(min(self.total(*ports), self.pairs) / excess, self.pairs / excess)


def measure(view: BenchView, measurements: Sequence[Measurement], label: str) -> list[Tally]:
    """Measure all the measurements as one batch, so that the analyzers visit each basis once."""
    network, requests, groups = view.network, list[Request](), []
    tallies = [Tally() for _ in measurements]
    for tally, measurement in zip(tallies, measurements, strict=True):
        variants = [frozen(network, angles) for angles in _flips(measurement)]
        for basis, share in measurement.shares.items():
            first = len(requests)
            for settings in variants:
                request = Request(
                    settings=settings,
                    basis=basis,
                    corrections=measurement.corrections,
                    controllers=measurement.controllers,
                    blocked=measurement.blocked,
                    pairs=max(measurement.pairs * share / len(variants), 1.0),
                    label=measurement.label or label,
                )
                requests += (
                    exchanges(request, network.ports) if measurement.exchanged else [request]
                )
            groups.append((tally, measurement.exchanged, first, len(requests)))
    done, ways = view.measure(requests), len(EXCHANGES)
    for tally, exchanged, first, end in groups:
        taken = list(filter(None, done[first:end]))
        if len(taken) == end - first:
            if exchanged:
                taken = [balanced(taken[k : k + ways]) for k in range(0, len(taken), ways)]
            tally.acquisitions.append(reduce(_together, taken))
    return tallies


def _flips(measurement: Measurement) -> list[Floats]:
    variants = [measurement.angles]
    for node in measurement.flipped:
        half_turn = np.zeros_like(measurement.angles)
        half_turn[1, node] = np.pi
        variants += [angles + half_turn for angles in variants]
    return variants


def _together(one: Acquisition, other: Acquisition) -> Acquisition:
    return replace(one, counts=add_counts(one.counts, other.counts), time=max(one.time, other.time))


def gathered(tallies: Iterable[Tally]) -> list[Acquisition]:
    """The acquisitions of several tallies."""
    return [acquisition for tally in tallies for acquisition in tally.acquisitions]


def best_pauli(counts: Mapping[str, Floats]) -> tuple[int, float]:
    """The Pauli correction that XX, YY and ZZ favour, and the fidelity that they give it."""
    weights = bell_weights(counts)
    by_pauli = [weights[name] for name in ("phi+", "psi+", "psi-", "phi-")]
    return int(np.argmax(by_pauli)), max(by_pauli)


def without_imbalance(row: Floats) -> Floats:
    """The counts of a mixed basis, without the correlation that unequal detectors fake.

    If both sides favour +, equal outcomes are too frequent, which looks like a rotation. The
    correlation coefficient of the two outcomes does not have that fault.
    """
    total = row.sum()
    alice, bob, both = (
        np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) @ row / (total + 1e-9)
    )
    spread = np.sqrt((1 - alice**2) * (1 - bob**2))
    if spread < 0.3:
        return row
    correlation = np.clip((both - alice * bob) / spread, -1, 1)
    return np.asarray(total / 4 * (1 + correlation * np.array([1, -1, -1, 1])))


def is_rotated(counts: Mapping[str, Floats], pauli: int = 0, tries: int = 1) -> bool:
    """Whether the six mixed bases show a rotation away from a Pauli frame, beyond their noise.

    The more `tries` there are at finding one, the more it takes.
    """
    signs = {"X": 1, "Y": -1, "Z": 1}
    flips = {axis: 1 if pauli in (0, 1 + k) else -1 for k, axis in enumerate("XYZ")}
    statistic = 0.0
    for basis in ("XY", "YZ", "ZX"):
        turn = variance = 0.0
        for sense, (alice, bob) in ((1, (basis[0], basis[1])), (-1, (basis[1], basis[0]))):
            row = without_imbalance(counts.get(alice + bob, np.zeros(4)))
            if row.sum() > 0:
                turn += sense * signs[alice] * flips[bob] * (row @ [1, -1, -1, 1]) / row.sum()
                variance += 1 / row.sum()
        statistic += turn**2 / variance if variance else 0.0
    return statistic > _ROTATION_THRESHOLD + 2 * math.log(tries)


def supported_correction(counts: Mapping[str, Floats], applied: Correction) -> Correction:
    """The correction to use, given counts that were taken with another one applied.

    A general correction fitted to noise costs fidelity, so a rotation must be significant.
    """
    pauli, _ = best_pauli(counts)
    if is_rotated(counts, pauli):
        even = {b: without_imbalance(row) if b in CROSS else row for b, row in counts.items()}
        return compose(best_correction(linear_state(even))[1], applied)
    return compose(PAULI_CORRECTIONS[pauli], applied)
