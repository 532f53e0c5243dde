"""The options of a search, checked before anything moves."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError

from photonet.devices.acquisition import MAX_PAIRS, MAX_SECONDS
from photonet.errors import InputError
from photonet.files.toml import Table
from photonet.network.graph import Network, free_angles
from photonet.optics.plan import plan
from photonet.search.objective import Objective, Variant
from photonet.search.route_scan import fewest_pairs
from photonet.search.twin.size import require_size
from photonet.search.verdict.final_check import fewest_check_pairs

Pairs = Annotated[float, Field(ge=1, le=MAX_PAIRS)]

DEFAULT_PAIRS = 1_000_000
DEFAULT_CHECK_PAIRS = 200_000


class Limits(NamedTuple):
    """In pairs. Infinity stands for none."""

    search: float
    check: float
    both: float


class Options(Table):
    """As a run stores them."""

    variant: Variant
    method: Literal["twin", "cobyla", "custom"]
    pairs: Pairs | None
    check_pairs: Pairs | None
    total_pairs: Pairs | None = None
    seconds: Annotated[float, Field(gt=0, le=MAX_SECONDS)] | None = None
    shots: Annotated[float, Field(ge=30, le=MAX_PAIRS)] | None
    weight: Annotated[float, Field(ge=0, le=1)] | None
    min_success: Annotated[float, Field(ge=0, le=1)] | None
    theta_only: bool
    exact: bool
    as_release_1: bool = Field(default=False, exclude=True)
    """To finish a run of that release, whose journal answers only the requests that it made."""

    @property
    def objective(self) -> Objective:
        """What the search minimises."""
        return Objective(
            variant=self.variant,
            weight=self.weight,
            min_success=self.min_success,
            theta_only=self.theta_only,
        )

    @property
    def limits(self) -> Limits:
        """Those that were given, and defaults where the run would otherwise have no end."""
        if self.total_pairs or self.seconds:
            given = self.pairs, self.check_pairs, self.total_pairs
            return Limits(*(pairs or math.inf for pairs in given))
        if self.pairs or self.check_pairs:
            search, check = self.pairs or DEFAULT_PAIRS, self.check_pairs or DEFAULT_CHECK_PAIRS
            return Limits(search, check, search + check)
        return Limits(math.inf, math.inf, DEFAULT_PAIRS + DEFAULT_CHECK_PAIRS)

    def require_enough_for(self, network: Network) -> None:
        """Refuse a network that is too large, or a budget that is too small for it."""
        plan(network)
        if not free_angles(network, self.theta_only).any():
            raise InputError("every coupler is fixed, so --theta-only leaves nothing to move.")
        if self.exact:
            return
        if self.method == "twin" and not self.as_release_1:
            require_size(network)
        search, check = fewest_pairs(network), fewest_check_pairs(network)
        together = (self.pairs or search) + (self.check_pairs or check)
        if not (self.pairs or self.check_pairs):
            together = fewest_total_pairs(network)
        for flag, given, needed, why in [
            ("--pairs", self.pairs, search, "learn anything about this network"),
            ("--check-pairs", self.check_pairs, check, "learn anything about this network"),
            ("--total-pairs", self.total_pairs, together, "pay for both the search and the check"),
        ]:
            if given and given < needed:
                raise InputError(
                    f"{flag} is {given:,.0f}, too few to {why}. Give at least {needed:,.0f}."
                )
        limits = self.limits
        most = limits.search if limits.search < math.inf else 0.4 * limits.both
        if self.shots and self.shots > most / 4:
            raise InputError(
                f"--shots {self.shots:,.0f} leaves no room for a search of {most:,.0f} pairs. "
                "Lower the one or raise the other."
            )


def fewest_total_pairs(network: Network) -> int:
    """For a search and a check that share them."""
    return math.ceil(2.5 * max(fewest_pairs(network), fewest_check_pairs(network)))


def read_options(given: Mapping[str, Any]) -> Options:
    """Check options, naming a wrong one as the command line does."""
    try:
        return Options.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"]:
            raise InputError(fault["msg"].removeprefix("Value error, ")) from None
        flag = "--" + str(fault["loc"][0]).replace("_", "-")
        demand = fault["msg"].replace("Input", "It")
        raise InputError(f"{flag} is {fault['input']!r:.40}. {demand}.") from None
