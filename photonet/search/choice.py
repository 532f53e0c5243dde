"""What a search ends with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.estimation import Estimate
from photonet.network.graph import Rotation
from photonet.network.routes import Route
from photonet.optics.polarization import correction_matrix
from photonet.support.arrays import Floats

WORTH_A_FRAME = 0.25
"""A setting gets a correction of its own if the common one would add this share to its errors."""


@dataclass(frozen=True)
class Expectation:
    """What a search predicts of its choice, or has last measured there."""

    rate: float
    """Kept coincidences per pair: the lower limit."""
    infidelity: Estimate


@dataclass(frozen=True)
class Choice:
    """Settings, and the ports to keep with the correction for each."""

    angles: Floats
    corrections: Mapping[str, Correction]
    expected: Expectation | None = None
    controllers: Mapping[str, Rotation] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """What a model expects of some settings, at their brightest port."""

    port: str
    infidelity: float
    correction: Correction

    def corrections(self, common: Mapping[str, Correction]) -> Mapping[str, Correction]:
        """Errors are counted best where they are few, but each new frame turns the waveplates."""
        own, shared = correction_matrix(self.correction), correction_matrix(common[self.port])
        overlap = abs(np.vdot(own, shared)) ** 2 / 4
        # A Pauli between the two only renames outcomes.
        if overlap < 1e-9 or 1 - overlap < WORTH_A_FRAME * self.infidelity + 1e-9:
            return common
        return {**common, self.port: self.correction}


@dataclass(frozen=True)
class RouteHints:
    """What a search knows of single routes. The final check plans with it, and trusts none of it.

    Both arrays have an entry for each link and then for each port. Infinity marks a dead one.
    """

    losses: Floats
    errors: Floats | None = None
    forecast: Callable[[Route], Forecast] | None = None
