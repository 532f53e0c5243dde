"""Which single routes the final check measures, and the premise that it misses none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.estimation import corrected_fidelity
from photonet.network.graph import Network
from photonet.network.routes import DEAD, Route, RouteTree, cheapest_routes, incidence
from photonet.search.choice import Choice, RouteHints
from photonet.search.route_scan import along_links
from photonet.search.tally import THREE, along, measure
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.isolation import single_route
from photonet.search.verdict.series import RouteSeries
from photonet.support.arrays import Floats

ALWAYS_ALL = 32
"""Up to this many routes are all measured, whatever the budget."""

_MOST_ROUTES = 128
_PROMISING = 16
_COUNTS_A_ROUTE = 5000
"""More routes are all measured if the budget has this many coincidences for each."""


def brightest_rate(network: Network, losses: Floats) -> float:
    """Coincidences per pair on the brightest route, as the search saw it."""
    tree = RouteTree(network, *np.split(losses, [len(network.links)]))
    return float(np.exp(-tree.cost_from[network.source.node]))


def candidates(
    view: BenchView, choice: Choice, hints: RouteHints, corrections: Mapping[str, Correction]
) -> tuple[list[RouteSeries], bool]:
    """The routes that may be the best or the brightest, and whether they are all that there are."""
    network = view.network
    size = len(network.links)
    ports = _one_port_a_node(network, hints.losses[size:], choice)
    steps = np.where(np.isfinite(hints.losses[:size]), 1.0, np.inf)
    affordable = view.remaining * brightest_rate(network, hints.losses) / _COUNTS_A_ROUTE
    most = int(np.clip(affordable, ALWAYS_ALL, _MOST_ROUTES))
    routes = cheapest_routes(network, steps, most + 1, ports)
    if not (exhaustive := len(routes) <= most):
        errors = hints.errors
        if errors is None:
            errors = _link_errors(view, RouteTree(network, steps, ports).basis(), corrections)
        count = int(np.clip(affordable / 2, _PROMISING, ALWAYS_ALL))
        routes = cheapest_routes(network, errors[:size], count, ports + errors[size:])
    found = [_planned(network, route, hints, corrections) for route in routes]
    for route in cheapest_routes(network, hints.losses[:size], 4, hints.losses[size:]):
        # Behind fixed couplers a rate is costly, so a mere equal of a measured route is left out.
        rate = _rate(network, route, hints.losses)
        needless = network.fixed and rate < 1.03 * max(one.brightness for one in found)
        if route not in routes and not needless:
            found.append(replace(_planned(network, route, hints, corrections), rate_only=True))
    return found, exhaustive


def _planned(
    network: Network, route: Route, hints: RouteHints, common: Mapping[str, Correction]
) -> RouteSeries:
    rate = _rate(network, route, hints.losses)
    if hints.forecast is None:
        return single_route(network, route, common, rate)
    forecast = hints.forecast(route)
    return single_route(network, route, forecast.corrections(common), rate, forecast.infidelity)


def _rate(network: Network, route: Route, losses: Floats) -> float:
    return float(np.exp(-losses[[*route.links, len(network.links) + route.port]].sum())) + 1e-12


def _one_port_a_node(network: Network, port_losses: Floats, choice: Choice) -> Floats:
    """Routes that differ only in the last node's output have the same fidelity.

    A port that the choice keeps comes first, so that both meet the same detectors.
    """
    costs = np.full(len(network.ports), np.inf)
    kept = np.isin(network.ports, list(choice.corrections))
    taken = set()
    for port in np.argsort(port_losses - 0.5 * kept, kind="stable"):
        if np.isfinite(port_losses[port]) and network.exits[port].node not in taken:
            taken.add(network.exits[port].node)
            costs[port] = 0.0
    return costs


def _link_errors(
    view: BenchView, basis: list[Route], corrections: Mapping[str, Correction]
) -> Floats:
    """For a search without a model: errors nearly add along a route, so a few routes give all."""
    network = view.network
    pairs = min(0.25 * view.remaining / len(basis), 1e5)
    measurements = [along(network, route, pairs, THREE, corrections) for route in basis]
    infidelities = [
        corrected_fidelity(tally.counts(network.ports[route.port]))[0].complement()
        for route, tally in zip(basis, measure(view, measurements, "race"), strict=True)
    ]
    sums = np.array([estimate.value for estimate in infidelities])
    variances = np.array([((e.high - e.low) / 4) ** 2 for e in infidelities])
    typical = max(sums.mean(), 1e-4) / np.mean([len(route.links) for route in basis])
    return along_links(network, basis, sums, variances, typical)


def route_to_each(network: Network, ports: Sequence[str], losses: Floats) -> list[Route]:
    """The brightest route to each of some ports."""
    tree = RouteTree(network, losses[: len(network.links)])
    return [tree.to_port(network.ports.index(port)) for port in ports]


def revived(network: Network, losses: Floats, lit: Sequence[Route]) -> tuple[Floats, str]:
    """The losses with the dead links of some lit routes taken as sound, and those links' names."""
    back = incidence(network, lit).any(axis=0) & ~np.isfinite(losses)
    size = len(network.links)
    sound = np.where(np.arange(len(losses)) < size, 0.0, losses[size:].min())
    names = np.array([*network.links, *network.ports])[back]
    return np.where(back, sound, losses), ", ".join(names)


def is_dead(one: RouteSeries, brightest: float) -> bool:
    """Whether a route has been shown too dim to be a baseline."""
    rate = one.measured_brightness()
    return _darkened(one, brightest) or (rate.value < DEAD * brightest > rate.high / 2)


def missed_route(routes: Sequence[RouteSeries]) -> Doubt | None:
    """Whether a route that the search saw lit is dark now, and so escapes the comparison."""
    brightest = max(one.brightness for one in routes)
    for one in routes:
        if _darkened(one, brightest):
            return Doubt(
                Kind.MISSED,
                f"The search saw light by {one.name}, which is dark now and may be the best.",
                "Check its links, and run again with --start.",
            )
    return None


def _darkened(one: RouteSeries, brightest: float) -> bool:
    expected = one.expected_rate / one.passing
    return one.measured_brightness().high < min(5 * DEAD * brightest, expected / 5)
