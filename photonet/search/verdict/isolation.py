"""Single routes: how one is set, and the premise that it then is single.

Light can take a second way to the port only if a node of the route is not quite at bar or cross.
A node that is passes half the light a quarter turn to either side.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.network.graph import Network
from photonet.network.routes import Route, route_angles
from photonet.search.tally import Measurement, measure
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.series import RouteSeries, route_name

_OFFSET = 0.15
"""Radians. Two nodes this far off change a route's infidelity by at most about 1%."""

_FLATNESS = 0.3
"""How far the two sides together may be from the route's own rate. A stuck node gives 1."""


def single_route(
    network: Network,
    route: Route,
    corrections: Mapping[str, Correction],
    rate: float,
    infidelity: float | None = None,
) -> RouteSeries:
    """A route as the check sets it, with what is expected of it."""
    return RouteSeries(
        name=route_name(network, route),
        route=route,
        angles=route_angles(network, route),
        ports=(network.ports[route.port],),
        corrections=corrections,
        expected_rate=rate,
        expected_infidelity=infidelity,
    )


def nodes_to_examine(network: Network, routes: Sequence[RouteSeries]) -> dict[int, RouteSeries]:
    """Every node of the routes, with the brightest of them that passes it."""
    return {
        node: one
        for one in sorted(routes, key=lambda one: one.rate)
        for node in (network.source.node, *(network.heads[k].node for k in one.route.links))
    }


def examine_isolation(
    view: BenchView,
    nodes: Mapping[int, RouteSeries],
    corrections: Mapping[str, Correction],
    pairs: float,
) -> Doubt | None:
    """A node that looks off is measured again and for longer, so the first look can be short."""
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
