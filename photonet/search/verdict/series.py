"""One setting as the final check follows it from block to block."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from photonet.devices.acquisition import PAULI_BASES
from photonet.devices.interfaces import Correction
from photonet.estimation import Estimate
from photonet.network.graph import Network
from photonet.network.routes import Route
from photonet.search.tally import Tally
from photonet.support.arrays import Floats


@dataclass(eq=False, kw_only=True)
class Series:
    """What was expected of a setting, and all its counts since its corrections were last set."""

    name: str
    angles: Floats
    ports: tuple[str, ...]
    corrections: Mapping[str, Correction]
    expected_rate: float
    expected_infidelity: float | None
    blocked: tuple[str, ...] = ()
    flipped: tuple[int, ...] = ()
    tally: Tally = field(default_factory=Tally)

    @property
    def rate(self) -> float:
        """Coincidences per pair, for planning: the expectation counts as three of them."""
        return (self.tally.total(*self.ports) + 3) / (self.tally.pairs + 3 / self.expected_rate)

    def totals(self) -> tuple[float, float]:
        """The coincidences in XX, YY and ZZ, and those in the mixed bases."""
        rows = self.tally.counts(*self.ports)
        diagonal = float(sum(rows[basis].sum() for basis in PAULI_BASES))
        return diagonal, float(sum(row.sum() for row in rows.values())) - diagonal


@dataclass(eq=False, kw_only=True)
class RouteSeries(Series):
    """The same for a single route."""

    route: Route
    passing: float = 1.0
    """The share of the light that fixed couplers leave on it."""
    rate_only: bool = False
    """It may be the brightest, but another route has the same links and so its fidelity."""

    @property
    def brightness(self) -> float:
        """Its `rate` if fixed couplers passed everything."""
        return self.rate / self.passing

    def measured_brightness(self, tally: Tally | None = None) -> Estimate:
        """The same from its counts, or from some of them."""
        rate = (tally or self.tally).rate(*self.ports)
        return Estimate(*(end / self.passing for end in (rate.value, rate.low, rate.high)))


def route_name(network: Network, route: Route) -> str:
    """As a sentence names it."""
    links = [network.links[link] for link in route.links]
    return f"the route {' → '.join([*links, network.ports[route.port]])}"
