"""What a search minimises."""

import math
from dataclasses import dataclass
from typing import Literal

Variant = Literal["probabilistic", "deterministic"]

# A penalty this stiff is left with a shortfall of about 0.1%, so it aims that much higher.
_FLOOR_STIFFNESS = 3000.0
_FLOOR_MARGIN = 1.002


@dataclass(frozen=True, kw_only=True)
class Objective:
    """(1 - fidelity)/success^0.1, or the paper's cost with weight ν.

    The paper's cost chases the brightest route on a lossy bench and gives the advantage away. The
    default trades rate for fidelity at a fixed exchange, whatever the absolute rate.
    """

    variant: Variant = "probabilistic"
    weight: float | None = None
    min_success: float | None = None
    theta_only: bool = False
    exponent: float = 0.1

    def cost(self, infidelity: float, success: float) -> tuple[float, float, float]:
        """The logarithm of the cost, and its derivatives in the infidelity and the success."""
        infidelity, success = max(infidelity, 0.0) + 1e-13, max(success, 1e-300)
        if self.weight is None:
            value = math.log(infidelity) - self.exponent * math.log(success)
            by_infidelity, by_success = 1 / infidelity, -self.exponent / success
        else:
            missing = max(1 - success, 0.0)
            squares = self.weight * infidelity**2 + (1 - self.weight) * missing**2 + 1e-26
            value = 0.5 * math.log(squares)
            by_infidelity = self.weight * infidelity / squares
            by_success = -(1 - self.weight) * missing / squares
        if self.min_success:
            shortfall = max(math.log(min(self.min_success * _FLOOR_MARGIN, 1) / success), 0.0)
            value += _FLOOR_STIFFNESS * shortfall**2
            by_success -= 2 * _FLOOR_STIFFNESS * shortfall / success
        return value, by_infidelity, by_success
