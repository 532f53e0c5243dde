"""A verdict in words."""

import math

from photonet.estimation import Estimate


def verdict(advantage: bool, ratio: Estimate, *, exact: bool = False) -> str:
    """One sentence on whether superposed paths beat the best single one."""
    if advantage and math.isfinite(ratio.value):
        return (
            f"Superposed paths beat the best single one: {ratio.value:.2f} times less infidelity."
        )
    if advantage:
        return "Superposed paths beat the best single one."
    if ratio.high < 1 - 1e-6:
        return "No advantage: the best single route is better than these settings."
    if exact:
        return "No advantage: superposed paths cannot beat the best single one here."
    return "No significant advantage: the counts do not show that these settings beat one route."
