"""How often the 95% intervals from complete bases hold the truth, and how wide they are.

python benchmarks/interval_coverage.py [TRIALS]
"""

import sys
import time

import numpy as np
from shares import FIRST_SEED

from photonet.estimation import corrected_fidelity, pauli_fidelity
from photonet.estimation.correlators import BASES, DIAGONAL, MAGIC
from photonet.optics.polarization import (
    BRAS,
    best_correction,
    outcome_probabilities,
    rotation_matrix,
)

WEIGHTS = {
    "perfect": [1, 0, 0, 0],
    "0.999": [0.999, 0.001 / 3, 0.001 / 3, 0.001 / 3],
    "0.99 dephased": [0.99, 0.01, 0, 0],
    "0.97": [0.97, 0.01, 0.01, 0.01],
    "0.9 dephased": [0.9, 0.1, 0, 0],
    "0.7": [0.7, 0.1, 0.1, 0.1],
    "two equal": [0.5, 0.5, 0, 0],
    "two close": [0.5, 0.44, 0.03, 0.03],
    "three equal": [1 / 3, 1 / 3, 1 / 3, 0],
    "four close": [0.28, 0.24, 0.24, 0.24],
    "mixed": [0.25] * 4,
}
TURNS = {"unturned": [0, 0, 0], "turned 0.15": [0.1, -0.05, 0.1], "turned 1.6": [0.9, 1.2, -0.5]}


def state_of(weights, turn):
    bob = np.kron(np.eye(2), rotation_matrix(np.array(turn, dtype=float)))
    return bob @ (MAGIC * weights) @ MAGIC.conj().T @ bob.conj().T


def campaign(estimator, state, truth, means, trials, rng):
    """Coverage, mean width and mean error, for Poisson counts with a mean total in each basis."""
    rates = {b: n * outcome_probabilities(state, BRAS[b[0]], BRAS[b[1]]) for b, n in means.items()}
    found = [estimator({b: rng.poisson(r) for b, r in rates.items()}) for _ in range(trials)]
    value, low, high = np.array([(e.value, e.low, e.high) for e in found]).T
    held = (low - 1e-12 <= truth) & (truth <= high + 1e-12)
    return held.mean(), (high - low).mean(), (value - truth).mean()


def cases():
    def corrected(counts):
        return corrected_fidelity(counts)[0]

    for name, weights in WEIGHTS.items():
        state = state_of(weights, TURNS["unturned"])
        for totals in [(5, 5, 5), (30, 30, 30), (300, 300, 300), (20, 3000, 3000), (10**5,) * 3]:
            means = dict(zip(DIAGONAL, totals, strict=True))
            yield "fidelity", f"{name}, {totals}", pauli_fidelity, state, weights[0], means
            yield "best Pauli", f"{name}, {totals}", corrected, state, max(weights), means
        for label, turn in TURNS.items():
            state = state_of(weights, turn)
            for total in (60, 300, 10**4, 10**6):
                means = {b: total * (0.7 / 3 if b in DIAGONAL else 0.05) for b in BASES}
                truth = best_correction(state)[0]
                yield "best unitary", f"{name}, {label}, {total}", corrected, state, truth, means


def main(trials):
    rng, results = np.random.default_rng(FIRST_SEED), {}
    for kind, label, *case in cases():
        start = time.process_time()
        coverage, width, bias = campaign(*case, trials, rng)
        results.setdefault(kind, []).append((coverage, (time.process_time() - start) / trials))
        print(f"{kind:13}{label:44} covers {coverage:.3f}  width {width:.5f}  bias {bias:+.5f}")
    for kind, rows in results.items():
        coverage, seconds = np.array(rows).T
        print(
            f"{kind}: {len(rows)} cases, coverage at least {coverage.min():.3f}, "
            f"median {np.median(coverage):.3f}; {seconds.mean() * 1e3:.2f} ms of CPU a trial"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
