"""What a search ends with."""

from collections.abc import Mapping
from dataclasses import dataclass

from photonet.devices.interfaces import Correction
from photonet.support.arrays import Floats


@dataclass(frozen=True)
class Choice:
    """Settings, and the ports to keep with the correction for each."""

    angles: Floats
    corrections: Mapping[str, Correction]


@dataclass(frozen=True)
class RouteHints:
    """Which single routes the final check should compare, when there are too many to try all.

    Both arrays have an entry for each link and then for each port. Infinity marks a dead one.
    """

    losses: Floats
    errors: Floats | None = None
    unrotated: bool = False
    """The search has looked closely for rotations and found none, so XX, YY and ZZ will do."""
