"""Single routes: how one is set, and the premise that it then is single.

Light can take a second way to the port only if a node of the route is not quite at bar or cross.
A node that is passes half the light a quarter turn to either side.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.network.graph import Network
from photonet.network.routes import Route, passing, route_angles
from photonet.network.shutters import blocking
from photonet.search.tally import Measurement, measure
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.series import RouteSeries, route_name

_OFFSET = 0.15
"""Radians. Two nodes this far off change a route's infidelity by at most about 1%."""

_MOST_JOINS = 3
_PHASES = 6
_FLATNESS = 0.3
"""How far the two sides together may be from the route's own rate. A stuck node gives 1."""


def single_route(
    network: Network,
    route: Route,
    corrections: Mapping[str, Correction],
    rate: float,
    infidelity: float | None = None,
) -> RouteSeries:
    """A route as the check sets it. Its `rate` is as if fixed couplers passed everything."""
    return RouteSeries(
        name=route_name(network, route),
        route=route,
        angles=route_angles(network, route),
        ports=(network.ports[route.port],),
        corrections=corrections,
        blocked=blocking(network, route),
        flipped=_joins(network, route),
        passing=passing(network, route),
        expected_rate=rate * passing(network, route),
        expected_infidelity=infidelity,
    )


def _joins(network: Network, route: Route) -> tuple[int, ...]:
    """The fixed couplers at which stray light could meet a route.

    A leak too faint to see still interferes, and changes the rate by its amplitude. Half a turn
    of the φ there reverses that, and leaves a route that is truly single as it is.
    """
    nodes = (network.heads[link].node for link in route.links)
    joins = [node for node in nodes if node in network.fixed and len(network.incoming[node]) == 2]
    return tuple(joins[-_MOST_JOINS:])


def nodes_to_examine(network: Network, routes: Sequence[RouteSeries]) -> dict[int, RouteSeries]:
    """Every tunable node of the routes, with the brightest of them that passes it."""
    return {
        node: one
        for one in sorted(routes, key=lambda one: one.rate)
        for node in (network.source.node, *(network.heads[k].node for k in one.route.links))
        if node not in network.fixed
    }


def examine_isolation(
    view: BenchView,
    nodes: Mapping[int, RouteSeries],
    corrections: Mapping[str, Correction],
    pairs: float,
) -> Doubt | None:
    """A node that looks off is measured again and for longer, so the first look can be short."""
    if view.network.fixed:
        return _follows_the_phases(view, list(dict.fromkeys(nodes.values())), corrections, pairs)
    suspects = _off(view, nodes, corrections, pairs, 2.5)
    if not suspects:
        return None
    pairs = min(4 * pairs * len(suspects) / len(nodes), view.remaining / 5)
    faults = _off(view, {node: nodes[node] for node in suspects}, corrections, pairs, 3.3)
    if not faults:
        return None
    named = [f"{view.network.nodes[node]} ({fault})" for node, fault in sorted(faults.items())]
    more = f" and {len(named) - 4} more" * (len(named) > 4)
    return Doubt(
        Kind.FAULT,
        "Single routes are not single, so the baseline may be too low. These nodes are not at bar "
        f"or cross when they should be: {', '.join(named[:4])}{more}.",
        "Run `photonet calibrate`.",
    )


def fringe_depths(
    view: BenchView,
    routes: Sequence[RouteSeries],
    corrections: Mapping[str, Correction],
    pairs: float,
) -> list[float]:
    """How much each route's rate changes with the φ, beyond its noise. A single one's does not."""
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (_PHASES, 1, len(view.network.nodes)))
    each = pairs / _PHASES / max(len(routes), 1)
    measurements = [
        Measurement(
            one.angles + [[0], [1]] * row, each, {"ZZ": 1}, corrections, blocked=one.blocked
        )
        for one in routes
        for row in phases
    ]
    tallies, depths = iter(measure(view, measurements, "premises")), []
    for one in routes:
        rates = [next(tallies).rate(*one.ports) for _ in phases]
        values, noise = np.array([(rate.value, (rate.high - rate.low) / 4) for rate in rates]).T
        # Noise alone passes five times its variance once in 7,000 tries.
        excess = max(values.var(ddof=1) - 5 * (noise**2).mean(), 0)
        depths.append(float(np.sqrt(2 * excess) / max(values.mean(), 1e-12)))
    return depths


def _follows_the_phases(
    view: BenchView,
    routes: Sequence[RouteSeries],
    corrections: Mapping[str, Correction],
    pairs: float,
) -> Doubt | None:
    """Beside fixed couplers a turned node meets other light, so only its fringe can be judged."""
    depths = fringe_depths(view, routes, corrections, 3 * pairs) if routes else []
    if max(depths, default=0) < _OFFSET:
        return None
    return Doubt(
        Kind.FAULT,
        f"Single routes are not single, so the baseline may be too low: the rate of "
        f"{routes[int(np.argmax(depths))].name} follows the phases.",
        "Check the shutters, and run `photonet calibrate`.",
    )


def _off(
    view: BenchView,
    nodes: Mapping[int, RouteSeries],
    corrections: Mapping[str, Correction],
    pairs: float,
    sigmas: float,
) -> dict[int, str]:
    """The nodes that are not at bar or cross, and how each is off."""
    routes = list(dict.fromkeys(nodes.values()))
    turns = [(one, 0, 0) for one in routes]
    turns += [(one, node, side) for node, one in nodes.items() for side in (1, -1)]
    brightest = max(one.rate for one in routes)
    weights = np.array([brightest / max(one.rate, brightest / 10) for one, _, _ in turns])
    measurements = []
    for (one, node, side), weight in zip(turns, weights / weights.sum(), strict=True):
        angles = one.angles.copy()
        angles[0, node] += side * np.pi / 2
        measurements.append(Measurement(angles, weight * pairs, {"ZZ": 1}, corrections))
    rates = {}
    for turn, tally in zip(turns, measure(view, measurements, "premises"), strict=True):
        rate = tally.rate(*turn[0].ports)
        rates[turn] = np.array([rate.value, ((rate.high - rate.low) / 4) ** 2])
    faults = {}
    for node, one in nodes.items():
        centre, ahead, behind = rates[one, 0, 0], rates[one, node, 1], rates[one, node, -1]
        (both, variance), lean = ahead + behind, abs(ahead[0] - behind[0])
        if lean > max(_OFFSET * both, sigmas * np.sqrt(variance)):
            offset = np.arctan2(lean, 2 * centre[0] - both)
            faults[node] = f"{offset:.1f} rad off"
        elif abs(both - centre[0]) > max(
            _FLATNESS * centre[0], sigmas * np.sqrt(variance + centre[1])
        ):
            faults[node] = "stuck, or far off"
    return faults
