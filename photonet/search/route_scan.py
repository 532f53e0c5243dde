"""The first look at a bench: which links pass light, how much, and in what polarization frame."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from photonet.devices.acquisition import Acquisition, NoLight, expected_accidentals
from photonet.devices.interfaces import NO_CORRECTION, Correction
from photonet.devices.view import BenchView
from photonet.errors import InputError
from photonet.network.graph import Network
from photonet.network.routes import DEAD, Route, RouteTree, incidence, passing
from photonet.network.shutters import lacking_shutters
from photonet.search.tally import (
    EVEN,
    Measurement,
    Shares,
    Tally,
    along,
    gathered,
    measure,
    supported_correction,
)
from photonet.support.arrays import Floats

ENOUGH = 25
"""The fewest coincidences from which a route's brightness means something."""

_CONCLUSIVE = 400
"""A dark route is given up after pairs that would give the brightest this many coincidences."""

_PATIENT = 10
"""One that may be just bright enough to count gets up to this many times as many."""

_BY_SHUTTERS = 0.15
"""The share of the budget for routes that need shutters. Each is visited once, and fully."""


class TooDim(InputError):
    """The budget gives too few coincidences to learn from."""


@dataclass(frozen=True)
class RouteScan:
    """What single routes have shown."""

    losses: Floats
    """Minus the log of the transmission, for each link and then each port. Infinite if dead.

    Only their sums along whole routes are measured.
    """
    brightest: float
    """Coincidences per pair on the brightest route, as if fixed couplers passed everything."""
    frames: dict[str, Correction]
    """For each port, the correction that undoes the rotation of its brightest route."""
    acquisitions: list[Acquisition]
    whole: Mapping[Route, Tally] = field(default_factory=dict)
    """The routes that need no second visit, with their counts in all nine bases."""
    single: bool = True
    """False where the shutters cannot make the routes single, so that none was measured."""

    def rate(self, network: Network, route: Route) -> float:
        """The coincidences per pair to expect of a route."""
        loss = self.losses[[*route.links, len(network.links) + route.port]].sum()
        return float(np.exp(-loss)) * passing(network, route)

    def tree(self, network: Network) -> RouteTree:
        """The shortest live routes. They depend on which links are dead, and on no other count."""
        steps = np.where(np.isfinite(self.losses), 1.0, np.inf)
        return RouteTree(network, steps[: len(network.links)], steps[len(network.links) :])


def fewest_pairs(network: Network) -> int:
    """Below this budget not even a lossless bench can be scanned and then searched."""
    tree = RouteTree(network, np.ones(len(network.links)))
    return 4 * ENOUGH * (len(tree.basis()) + len(tree.loops)) + 500 * len(_port_nodes(network))


def _port_nodes(network: Network) -> dict[int, list[int]]:
    ports: dict[int, list[int]] = {}
    for port, (node, _) in enumerate(network.exits):
        ports.setdefault(node, []).append(port)
    return ports


def scan_routes(view: BenchView, frames: Mapping[str, Correction] | None = None) -> RouteScan:
    """Look at enough single routes to cover every link. Earlier `frames` stay if they hold."""
    network = view.network
    budget = view.remaining
    frames = frames or dict.fromkeys(network.ports, NO_CORRECTION)
    if lacking_shutters(network, RouteTree(network, np.ones(len(network.links))).basis()):
        return _scan_mixtures(view, frames)
    tallies, lit = _find_light(view, frames)
    rates = {route: _rate(network, route, tallies[route]) for route in lit}
    spreads = np.array([1 / tallies[r].total(network.ports[r.port]) for r in lit])
    sums = -np.log(list(rates.values()))
    # Links are taken to be much alike, unless one route is several times dimmer than another.
    losses = along_links(network, lit, sums, spreads, max(0.1, float(np.ptp(sums)) - 1.5))
    tree = RouteTree(network, losses[: len(network.links)], losses[len(network.links) :])
    brightest = max(rates.values())
    acquisitions = gathered(tallies.values())
    if network.fixed:
        # These had all nine bases, from which the search takes every frame.
        return RouteScan(losses, brightest, dict(frames), acquisitions, tallies)

    # The ports of one node have the same links before them, and so the same frame.
    routes = [
        tree.to_port(min(ports, key=lambda port: losses[len(network.links) + port]))
        for ports in _port_nodes(network).values()
        if np.isfinite(losses[len(network.links) :][ports]).any()
    ]
    pairs = float(np.clip(0.015 * budget / len(routes), 9 * ENOUGH / brightest, 1e5 / brightest))
    pairs = min(pairs, 0.25 * view.remaining / len(routes))
    measurements = [along(network, route, pairs, EVEN, frames) for route in routes]
    found = dict(frames)
    framing = measure(view, measurements, "frame")
    for route, tally in zip(routes, framing, strict=True):
        name = network.ports[route.port]
        frame = supported_correction(tally.counts(name), frames[name])
        for port in _port_nodes(network)[network.exits[route.port].node]:
            found[network.ports[port]] = frame
    # The best of many noisy rates is too high. These were counted after the choice.
    fresh = max(_rate(network, r, tally) for r, tally in zip(routes, framing, strict=True))
    return RouteScan(losses, fresh or brightest, found, acquisitions + gathered(framing))


def _scan_mixtures(view: BenchView, frames: Mapping[str, Correction]) -> RouteScan:
    """Where no route can be seen alone: scattered settings, and links taken to be alike."""
    network, count = view.network, 12
    settings = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, 2, len(network.nodes)))
    pairs = min(_BY_SHUTTERS * view.remaining / count, 1e6)
    tallies = measure(view, [Measurement(one, pairs, EVEN, frames) for one in settings], "survey")
    found, rates = {}, []
    for port in network.ports:
        best = max(tallies, key=lambda tally: tally.total(port))
        found[port] = supported_correction(best.counts(port), frames[port])
        rates.append((best.total(port) + 0.1) / max(best.pairs, 1))
    if max(rates) * pairs < ENOUGH:
        raise NoLight(
            f"no port saw enough coincidences in {view.spent:,} pairs. Check the fibres, Bob's "
            "detectors and the delays, or raise --pairs if the bench is very dim."
        )
    losses = np.r_[np.zeros(len(network.links)), np.full(len(rates), -np.log(max(rates)))]
    return RouteScan(losses, max(rates), found, gathered(tallies), single=False)


def _rate(network: Network, route: Route, tally: Tally) -> float:
    return tally.total(network.ports[route.port]) / max(tally.pairs, 1) / passing(network, route)


def _find_light(
    view: BenchView, frames: Mapping[str, Correction]
) -> tuple[dict[Route, Tally], list[Route]]:
    """Try routes until every link has been seen lit, or is dark by every way that avoids others."""
    network = view.network
    size = len(network.links)
    routes = RouteTree(network, np.ones(size)).basis()
    floor = 0.6 * view.remaining
    pairs = float(np.clip(0.01 * view.remaining / len(routes), 1.5 * ENOUGH, 3000))
    shares: Shares = {"ZZ": 1}
    if network.fixed:
        pairs, shares = min(_BY_SHUTTERS * view.remaining / len(routes), 1e6), EVEN
    tallies: dict[Route, Tally] = {}
    lit: list[Route] = []
    while routes and pairs * len(routes) <= view.remaining - floor:
        measurements = [along(network, route, pairs, shares, frames) for route in routes]
        for route, tally in zip(routes, measure(view, measurements, "survey"), strict=True):
            tallies.setdefault(route, Tally()).acquisitions += tally.acquisitions
        totals = {route: tally.total(network.ports[route.port]) for route, tally in tallies.items()}
        rates = {route: _rate(network, route, tally) for route, tally in tallies.items()}
        best = max((rates[route] for route in rates if totals[route] >= 3), default=0.0)
        lit = [route for route in rates if totals[route] >= 3 and rates[route] >= DEAD / 2 * best]
        routes = [
            route
            for route in _routes_to_try(network, lit, set(tallies) - set(lit))
            if route not in tallies
            or tallies[route].pairs * best * passing(network, route) < _CONCLUSIVE
        ]
        routes += [
            route
            for route, tally in tallies.items()
            if 0 < totals[route] < ENOUGH / 2
            and _CONCLUSIVE / 4 < tally.pairs * best < _PATIENT * _CONCLUSIVE
            and tally.rate(network.ports[route.port]).high > DEAD * best
        ]
        routes = list(dict.fromkeys(routes + lit if max(totals.values()) < ENOUGH else routes))
        pairs = min(2.5 * pairs, _CONCLUSIVE / best) if best else 2.5 * pairs
        if not best and routes and pairs * len(routes) > 1e7:
            break
    spent = sum(tally.pairs for tally in tallies.values())
    seen = sum(tally.total(*network.ports) for tally in tallies.values())
    if not seen:
        raise NoLight(
            f"no port saw a coincidence in {spent:,} pairs along {len(tallies)} routes. Check the "
            "fibres, Bob's detectors and the delays, or raise --pairs if the bench is very dim."
        )
    chance = sum(
        expected_accidentals(acquisition, port, view.window or 0.0).sum()
        for acquisition in gathered(tallies.values())
        for port in network.ports
    )
    if chance and seen < chance + 4 * np.sqrt(chance):
        raise NoLight(
            f"the {seen:,.0f} coincidences of {spent:,} pairs are no more than chance gives. "
            "Check the source, the fibres and the delays."
        )
    if not lit or max(tallies[r].total(network.ports[r.port]) for r in lit) < ENOUGH / 2:
        raise TooDim(
            f"{spent:,} pairs gave only {seen:.0f} coincidences, too few to learn from. "
            f"Raise --pairs to {10 * ENOUGH * spent * len(tallies) / seen:,.0f} or more."
        )
    return tallies, lit


def _routes_to_try(network: Network, lit: Iterable[Route], dark: Iterable[Route]) -> list[Route]:
    """A route through each link or port not yet seen lit, with as few other suspects as can be."""
    size = len(network.links)
    seen = incidence(network, list(lit)).sum(axis=0) > 0
    costs = np.where(seen, 0.0, 1 + incidence(network, list(dark)).sum(axis=0))
    tree = RouteTree(network, costs[:size], costs[size:])
    routes = [tree.through(link) for link in tree.links if not seen[link]]
    routes += [tree.to_port(port) for port in np.flatnonzero(~seen[size:]).tolist()]
    return list(dict.fromkeys(routes))


def lit_again(
    view: BenchView,
    dead: np.ndarray,
    brightest: float,
    basis: str,
    corrections: Mapping[str, Correction],
    label: str,
) -> list[Route]:
    """Send a few photons through each dead link and port, and return the routes that pass them."""
    network, size = view.network, len(view.network.links)
    costs = np.where(dead, 1.0, 1e-6)
    tree = RouteTree(network, costs[:size], costs[size:])
    reached = [p for p, end in enumerate(network.exits) if np.isfinite(tree.cost_to[end.node])]
    routes = sorted(
        {tree.through(link) for link in tree.links if dead[link]}
        | {tree.to_port(port) for port in reached if dead[size + port]}
    )
    tallies = {route: Tally() for route in routes}
    unsure, left = routes, 0.2 * view.remaining
    least = {route: DEAD * brightest * passing(network, route) for route in routes}
    for _ in range(_PATIENT):
        if not unsure or left < len(unsure):
            break
        pairs = min(_CONCLUSIVE / brightest, left / len(unsure))
        left -= pairs * len(unsure)
        measurements = [along(network, route, pairs, {basis: 1}, corrections) for route in unsure]
        for route, tally in zip(unsure, measure(view, measurements, label), strict=True):
            tallies[route].acquisitions += tally.acquisitions
        rates = {route: tallies[route].rate(network.ports[route.port]) for route in unsure}
        unsure = [route for route, rate in rates.items() if rate.low < least[route] < rate.high]
    return [
        route
        for route, tally in tallies.items()
        if tally.total(network.ports[route.port]) > max(least[route] * tally.pairs, 3)
    ]


def along_links(
    network: Network, routes: Sequence[Route], sums: Floats, variances: Floats, spread: float
) -> Floats:
    """Values for each link and port that add up to measured sums along routes.

    Of all that do, these are the most even, for links that differ by about `spread`. What lies on
    none of the routes is infinite.
    """
    matrix = incidence(network, routes)
    size = len(network.links)
    prior = np.diag(np.full(matrix.shape[1], spread**2))
    # The ports share an unknown that can be far larger: the detectors' efficiency, or the source.
    prior[size:, size:] += (100 * spread) ** 2
    weights = np.linalg.solve(matrix @ prior @ matrix.T + np.diag(variances), sums)
    return np.where(matrix.any(axis=0), prior @ (matrix.T @ weights), np.inf)
