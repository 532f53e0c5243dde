"""From counts to fidelities with 95% intervals. Pure functions: no files, no devices."""

from photonet.estimation.correlators import (
    bell_estimates,
    bell_weights,
    corrected_fidelity,
    linear_state,
    pauli_fidelity,
)
from photonet.estimation.intervals import Estimate, proportion, quotient
from photonet.support.arguments import publish

__all__ = [
    "Estimate",
    "bell_estimates",
    "bell_weights",
    "corrected_fidelity",
    "linear_state",
    "pauli_fidelity",
    "proportion",
    "quotient",
]

publish(globals(), __all__)
