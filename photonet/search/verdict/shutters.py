"""The premise that shutters make the routes through fixed couplers single."""

from collections.abc import Sequence
from dataclasses import replace

from scipy.special import gammainc

from photonet.devices.view import BenchView
from photonet.network.graph import Network
from photonet.network.shutters import lacking_shutters
from photonet.search.tally import Tally
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.figures import route_fidelity
from photonet.search.verdict.isolation import fringe_depths
from photonet.search.verdict.series import RouteSeries

WIDE_WINDOW = 10e-9
"""In seconds. It stands in for a counter's own window where that is not known."""

_LEAK = 0.03
"""What stray light may add to a route's errors, if all of it were errors."""

_BY_CHANCE = 1e-3


def too_few_shutters(network: Network, routes: Sequence[RouteSeries]) -> Doubt | None:
    """Names the links that need one."""
    lacking = lacking_shutters(network, [one.route for one in routes])
    if not lacking:
        return None
    return Doubt(
        Kind.FAULT,
        "The routes through the fixed couplers cannot be measured singly, so there is no baseline. "
        f"These links need a shutter: {', '.join(lacking)}.",
        "Add them to network.shutters. A person with a card will do.",
    )


def _error_rate(one: RouteSeries) -> float:
    return one.rate * route_fidelity(one.tally, one.ports, None).complement().high


class ShutterTest:
    """With its own shutter closed as well, a single route must be dark."""

    def __init__(self, network: Network, routes: Sequence[RouteSeries]):
        self._network, self._routes = network, routes
        used = {link for one in routes for link in one.blocked}
        self._through = {
            network.links[link]: one
            for one in sorted(routes, key=lambda one: one.rate)
            for link in one.route.links
            if network.links[link] in used
        }
        darkened = {}
        for link, one in self._through.items():
            blocked = tuple(k for k in network.shutters if k in (link, *one.blocked))
            key = blocked, one.ports, one.angles.tobytes()
            darkened[key] = replace(one, blocked=blocked, flipped=(), tally=Tally(), rate_only=True)
        self.darkened = list(darkened.values())
        """To be measured in every block."""
        self._doubt: Doubt | None = None

    def doubt(self, view: BenchView) -> Doubt | None:
        """A leak that has shown is traced to its shutter at once, and only once."""
        for dark in () if self._doubt else self.darkened:
            window = WIDE_WINDOW if view.window is None else view.window
            tally, ports = dark.tally, dark.ports
            errors = min(_error_rate(one) for one in self._routes if one.ports == ports)
            chance = sum(row.sum() for row in tally.accidentals(window, *ports).values())
            allowed = 1.3 * chance * tally.excess_variance(*ports) + _LEAK * errors * tally.pairs
            if gammainc(max(tally.total(*ports), 1e-9), allowed + 0.5) < _BY_CHANCE:
                self._doubt = self._traced(view, dark)
                break
        return self._doubt

    def _traced(self, view: BenchView, dark: RouteSeries) -> Doubt:
        """The route through the open shutter is the only one that is single."""
        links = [link for link in dark.blocked if link in self._through]
        routes, leak = [self._through[link] for link in links], dark.tally.rate(*dark.ports).value
        pairs = min(20_000 * len(routes) / min(one.rate for one in routes), 0.3 * view.remaining)
        depths = fringe_depths(view, routes, dark.corrections, pairs)
        named = [link for link, depth in zip(links, depths, strict=True) if not depth] or links
        as_bright = [k for k in named if 0.7 < leak / self._through[k].rate < 1.4]
        named = as_bright or named
        return Doubt(
            Kind.FAULT,
            f"The shutter on {' or on '.join(named)} does not close, so the baseline may be too "
            f"low: with {' and '.join(dark.blocked)} blocked, "
            f"{leak / self._through[named[0]].rate:.1%} of its route's light still arrives.",
            "Check it, and run again.",
        )
