"""The options of a search, checked before anything moves."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from photonet.devices.acquisition import MAX_PAIRS
from photonet.errors import InputError
from photonet.files.toml import Table
from photonet.network.graph import Network
from photonet.optics.plan import plan
from photonet.search.objective import Objective, Variant
from photonet.search.route_scan import fewest_pairs
from photonet.search.twin.fit import require_size
from photonet.search.verdict.final_check import fewest_check_pairs

Pairs = Annotated[float, Field(ge=1, le=MAX_PAIRS)]


class Options(Table):
    """As a run stores them."""

    variant: Variant
    method: Literal["twin", "cobyla", "custom"]
    pairs: Pairs
    check_pairs: Pairs
    shots: Annotated[float, Field(ge=30, le=MAX_PAIRS)] | None
    weight: Annotated[float, Field(ge=0, le=1)] | None
    min_success: Annotated[float, Field(ge=0, le=1)] | None
    theta_only: bool
    exact: bool

    @property
    def objective(self) -> Objective:
        """What the search minimises."""
        return Objective(
            variant=self.variant,
            weight=self.weight,
            min_success=self.min_success,
            theta_only=self.theta_only,
        )

    def require_enough_for(self, network: Network) -> None:
        """Refuse a network that is too large, or a budget that is too small for it."""
        plan(network)
        if self.exact:
            return
        if self.method == "twin":
            require_size(network)
        for flag, given, needed in [
            ("--pairs", self.pairs, fewest_pairs(network)),
            ("--check-pairs", self.check_pairs, fewest_check_pairs(network)),
        ]:
            if given < needed:
                raise InputError(
                    f"{flag} is {given:,.0f}, too few to learn anything about this network. "
                    f"Give at least {needed:,}."
                )
        if self.shots and self.shots > self.pairs / 4:
            raise InputError(
                f"--shots {self.shots:,.0f} leaves no room for a search within --pairs "
                f"{self.pairs:,.0f}. Lower the one or raise the other."
            )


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
