"""Purity and concurrence. Each is convex in the state, so a tangent bounds it from below."""

import numpy as np

from photonet.optics.polarization import PAULIS
from photonet.support.arrays import Complexes

_FLIP = np.kron(PAULIS[2], PAULIS[2])


def purity_tangent(state: Complexes) -> Complexes:
    """An observable whose mean is √(purity - 1/4) in this state, and no more in any other."""
    traceless = state - np.eye(4) / 4
    return traceless / max(float(np.linalg.norm(traceless)), 1e-12)


def concurrence_tangent(state: Complexes) -> Complexes:
    """The same for Wootters's λ1 - λ2 - λ3 - λ4, which is the concurrence where it is positive."""
    values, vectors = np.linalg.eigh(state)
    # The tangent is infinitely steep at an eigenvalue of zero.
    root = vectors * np.sqrt(np.maximum(values, 1e-11))
    _, lambdas, axes = np.linalg.svd(root.T @ _FLIP @ root)
    flipped = _FLIP @ (root @ axes.conj().T).conj()
    return np.asarray((flipped * [1, -1, -1, -1] / lambdas) @ flipped.conj().T)
