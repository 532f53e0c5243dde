"""How near a mesh's matrix is to its target."""

import numpy as np

from photonet.support.arrays import Complexes, Floats


def amplitude_fidelity(target: Complexes, sizes: Floats) -> float:
    """Σ|U||V|/N, over as many columns as are given."""
    return float((np.abs(target) * sizes).sum() / sizes.shape[1])


def best_fidelity(target: Complexes, actual: Complexes) -> float:
    """|Tr U†V|/N with the best phases on inputs and outputs.

    The two sets of phases are improved in turn, from several starts.
    """
    overlap = target.conj() * actual
    starts = np.concatenate([np.linalg.svd(overlap)[2][:2], overlap, np.ones((1, len(target)))])
    inputs, best = np.exp(-1j * np.angle(starts)).T, 0.0
    for _ in range(200):
        outputs = np.exp(-1j * np.angle(overlap @ inputs))
        columns = overlap.T @ outputs
        inputs = np.exp(-1j * np.angle(columns))
        before, best = best, float(np.abs(columns).sum(axis=0).max())
        if best - before < 1e-11:
            break
    return best / len(target)


def without_couplings(powers: Floats) -> Floats:
    """[output, input] shares, with each row and column scaled to a sum of 1 as a unitary has."""
    shares = np.maximum(powers, 0.0)
    for _ in range(200):
        shares = shares / shares.sum(axis=1, keepdims=True)
        shares /= shares.sum(axis=0)
    return shares
