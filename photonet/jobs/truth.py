"""Exact figures of a known network, for a result's `truth` block."""

import math
from collections.abc import Mapping

import numpy as np

from photonet.bench.backends import Truth
from photonet.devices.interfaces import Correction
from photonet.optics.baseline import Baseline
from photonet.optics.polarization import overlap
from photonet.optics.propagation import Optics
from photonet.search.choice import Choice
from photonet.support.arrays import Complexes


def true_figures(
    optics: Optics, states: Complexes, corrections: Mapping[str, Correction], baseline: Baseline
) -> dict[str, float]:
    """Fidelity, baseline, ratio and success when the ports in `corrections` are kept."""
    kept = {port: states[optics.network.ports.index(port)] for port in corrections}
    total = sum(float(np.trace(state).real) for state in kept.values())
    good = sum(overlap(state, corrections[port]) for port, state in kept.items())
    fidelity = min(good / total, 1.0) if total > 1e-24 * baseline.brightest else 0.25
    # Below this an infidelity is rounding error.
    errors = [error if error > 1e-12 else 0.0 for error in (1 - baseline.fidelity, 1 - fidelity)]
    return {
        "fidelity": fidelity,
        "baseline": baseline.fidelity,
        "ratio": errors[0] / errors[1] if errors[1] else math.inf if errors[0] else 1.0,
        "success": total / baseline.brightest if baseline.brightest else 0.0,
    }


def table_figures(truth: Truth, choice: Choice, baseline: Baseline) -> dict[str, float]:
    """The same for a simulated table, as its mesh and analyzers have really been set."""
    optics = truth.optics()
    corrections = {p: truth.applied_correction(p, v) for p, v in choice.corrections.items()}
    return true_figures(optics, optics.states_of(truth.node_matrices()), corrections, baseline)
