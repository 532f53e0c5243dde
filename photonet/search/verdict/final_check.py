"""The final check: fresh counts for the chosen settings and for the best single route.

The best of many noisy estimates is too high. So a race first picks the best and the brightest
route, and only counts taken after that give their values. A rival that the race could not rule out
raises the upper end of the interval, so that a wrong pick cannot fake an advantage.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from photonet.devices.interfaces import NO_CORRECTION, Correction
from photonet.devices.view import BenchView
from photonet.errors import InstrumentError
from photonet.estimation import Estimate, corrected_fidelity, pauli_fidelity, quotient
from photonet.network.graph import Network
from photonet.network.routes import (
    DEAD,
    Route,
    RouteTree,
    cheapest_routes,
    count_routes,
    route_angles,
)
from photonet.search.choice import Choice, RouteHints
from photonet.search.route_scan import along_links
from photonet.search.tally import (
    NINE,
    THREE,
    Measurement,
    Shares,
    Tally,
    measure,
    supported_correction,
)
from photonet.support.arrays import Floats

MOST_ROUTES = 32

_HEATS = (0.23, 0.2, 0.2)
"""The share of the baseline's budget for each heat of the race."""


@dataclass(frozen=True)
class FinalCheck:
    """The measured figures of a choice."""

    fidelity: Estimate
    baseline: Estimate
    success: Estimate
    route: Route
    """The single route that gave the baseline."""
    exhaustive: bool
    """Whether every live route took part in the race."""
    counts: dict[str, Floats]
    """XX, YY and ZZ at the kept ports."""


def fewest_check_pairs(network: Network) -> int:
    """Below this budget some bases of the race would get no photon at all."""
    return max(1000, 100 * min(count_routes(network), MOST_ROUTES))


class _Race:
    def __init__(
        self, view: BenchView, routes: list[Route], frames: Mapping[str, Correction], shares: Shares
    ):
        self._shares = shares
        self._meter, self._ports, self._frames = view, view.network.ports, frames
        self.tallies = {route: Tally() for route in routes}
        self.fidelities: dict[Route, Estimate] = {}
        self.rates: dict[Route, Estimate] = {}

    def heat(self, for_fidelity: list[Route], for_rate: list[Route], pairs: float) -> None:
        """Measure some routes, the dim ones for longer."""
        brightest = max((rate.value for rate in self.rates.values()), default=1.0) or 1.0
        weights = dict.fromkeys(for_rate, 0.25) | {
            route: brightest / max(self.rates[route].value, brightest / 10) if self.rates else 1.0
            for route in for_fidelity
        }
        measurements = [
            Measurement(
                route_angles(self._meter.network, route),
                pairs * weight / sum(weights.values()),
                self._shares if route in for_fidelity else {"ZZ": 1},
                self._frames,
            )
            for route, weight in weights.items()
        ]
        for route, tally in zip(weights, measure(self._meter, measurements, "race"), strict=True):
            self.tallies[route].acquisitions += tally.acquisitions
            self.rates[route] = self.tallies[route].rate(self._ports[route.port])
            if route in for_fidelity:
                self.fidelities[route] = corrected_fidelity(self.counts(route))[0]
        least = DEAD * max(rate.value for rate in self.rates.values())
        self.fidelities = {r: f for r, f in self.fidelities.items() if self.rates[r].high >= least}

    def counts(self, route: Route) -> dict[str, Floats]:
        return self.tallies[route].counts(self._ports[route.port])


def _leader(estimates: Mapping[Route, Estimate]) -> Route:
    return max(estimates, key=lambda route: estimates[route].value + estimates[route].low)


def _contenders(estimates: Mapping[Route, Estimate], most: int) -> list[Route]:
    """The leader, and the rivals that could be furthest above it."""
    leader = _leader(estimates)
    rivals = [r for r in estimates if r != leader and estimates[r].high > estimates[leader].value]
    return [leader, *sorted(rivals, key=lambda route: -estimates[route].high)[:most]]


def _allowing_for(fresh: Estimate, estimates: Mapping[Route, Estimate], winner: Route) -> Estimate:
    rivals = [estimate.high for route, estimate in estimates.items() if route != winner]
    return Estimate(fresh.value, fresh.low, max([fresh.high, *rivals]))


def final_check(
    view: BenchView, choice: Choice, hints: RouteHints, frames: Mapping[str, Correction]
) -> FinalCheck:
    """Spend the view's budget on the choice, before its phases drift, and then on the baseline."""
    network = view.network
    measurement = Measurement(
        choice.angles, 0.3 * view.remaining, THREE, {**frames, **choice.corrections}
    )
    (chosen,) = measure(view, [measurement], "check")
    routes, exhaustive = _candidates(view, hints, frames)
    size = len(network.links)
    bright = cheapest_routes(network, hints.losses[:size], 4, hints.losses[size:])
    shares = THREE if hints.unrotated else NINE
    race = _Race(view, list(dict.fromkeys(routes + bright)), frames, shares)
    budget = view.remaining
    for share in _HEATS if len(routes) > 4 else (0.5,):
        race.heat(routes, bright, share * budget)
        if not any(rate.value for rate in race.rates.values()) or not race.fidelities:
            raise InstrumentError(
                "no single route gave a coincidence in the final check. Check the light, or "
                "raise --check-pairs if the bench is very dim."
            )
        routes = _contenders(race.fidelities, max(len(routes) // 2, 3))
        bright = _contenders(race.rates, 4)
    best, brightest = _leader(race.fidelities), _leader(race.rates)

    port = network.ports[best.port]
    frame = supported_correction(race.counts(best), frames.get(port, NO_CORRECTION))
    left = view.remaining
    measurements = [
        Measurement(route_angles(network, best), 0.8 * left, NINE, {**frames, port: frame}),
        Measurement(route_angles(network, brightest), 0.18 * left, {"ZZ": 1}, frames),
    ]
    single, shining = measure(view, measurements, "baseline")
    reference = _allowing_for(shining.rate(network.ports[brightest.port]), race.rates, brightest)
    return FinalCheck(
        pauli_fidelity(chosen.counts(*choice.corrections)),
        _allowing_for(corrected_fidelity(single.counts(port))[0], race.fidelities, best),
        quotient(chosen.rate(*choice.corrections), reference),
        best,
        exhaustive,
        chosen.coincidences(*choice.corrections),
    )


def _one_port_a_node(network: Network, port_losses: Floats) -> Floats:
    """Routes that differ only in the last node's output have the same fidelity."""
    costs = np.full(len(network.ports), np.inf)
    taken = set()
    for port in np.argsort(port_losses, kind="stable"):
        if np.isfinite(port_losses[port]) and network.exits[port].node not in taken:
            taken.add(network.exits[port].node)
            costs[port] = 0.0
    return costs


def _candidates(
    view: BenchView, hints: RouteHints, frames: Mapping[str, Correction]
) -> tuple[list[Route], bool]:
    """Every live route, or the most promising where there are too many."""
    network = view.network
    size = len(network.links)
    ports = _one_port_a_node(network, hints.losses[size:])
    steps = np.where(np.isfinite(hints.losses[:size]), 1.0, np.inf)
    routes = cheapest_routes(network, steps, MOST_ROUTES + 1, ports)
    if len(routes) <= MOST_ROUTES:
        return routes, True
    errors = hints.errors
    if errors is None:
        basis = RouteTree(network, steps, ports).basis()
        pairs = 0.25 * view.remaining / len(basis)
        measurements = [
            Measurement(route_angles(network, route), pairs, THREE, frames) for route in basis
        ]
        infidelities = [
            corrected_fidelity(tally.counts(network.ports[route.port]))[0].complement()
            for route, tally in zip(basis, measure(view, measurements, "race"), strict=True)
        ]
        sums = np.array([estimate.value for estimate in infidelities])
        variances = np.array([((e.high - e.low) / 4) ** 2 for e in infidelities])
        typical = max(sums.mean(), 1e-4) / np.mean([len(route.links) for route in basis])
        errors = along_links(network, basis, sums, variances, typical)
    return cheapest_routes(network, errors[:size], MOST_ROUTES // 2, ports + errors[size:]), False
