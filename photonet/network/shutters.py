"""Which links must be blocked so that a route through fixed couplers is single."""

from collections.abc import Collection

from photonet.network.graph import Network
from photonet.network.routes import Route, passages


def blocking(network: Network, route: Route) -> tuple[str, ...]:
    """The shutters to close. None of them could stay open. They may not be enough."""
    if not network.fixed:
        return ()
    closed = _enough(network, route, _shutters_off(network, route))
    return tuple(network.links[link] for link in sorted(closed))


def lacking_shutters(network: Network, routes: Collection[Route]) -> list[str]:
    """Further links that need a shutter before each of the routes can be single."""
    lacking: set[int] = set()
    for route in routes if network.fixed else ():
        closed = _shutters_off(network, route) | lacking - set(route.links)
        lacking |= _stray_entries(network, route, closed)
    for link in sorted(lacking, reverse=True):
        fewer = lacking - {link}
        if not any(
            _stray_entries(network, r, _shutters_off(network, r) | fewer - set(r.links))
            for r in routes
        ):
            lacking = fewer
    return [network.links[link] for link in sorted(lacking)]


def _shutters_off(network: Network, route: Route) -> set[int]:
    return {network.links.index(name) for name in network.shutters} - set(route.links)


def _enough(network: Network, route: Route, links: set[int]) -> set[int]:
    """The links, less each one without which no more stray light gets in."""
    best = _stray_entries(network, route, links)
    for link in sorted(links):
        if _stray_entries(network, route, links - {link}) == best:
            links = links - {link}
    return links


def _stray_entries(network: Network, route: Route, closed: Collection[int]) -> set[int]:
    """The links by which other light joins the route, with the nodes beside it at bar."""
    on_route, own = passages(network, route), set(route.links)
    lit, entries = {tuple(network.source)}, set()
    for node in range(len(network.nodes)):
        if node in network.fixed and node in on_route:
            entries |= {k for k in network.incoming[node] if tuple(network.heads[k]) in lit} - own
        for link in network.outgoing[node]:
            side = network.tails[link].side ^ on_route.get(node, False)
            feeds = (0, 1) if node in network.fixed else (side,)
            if link not in closed and any((node, feed) in lit for feed in feeds):
                lit.add(tuple(network.heads[link]))
    return entries
