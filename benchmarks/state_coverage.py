"""How often the 95% intervals of purity and concurrence hold the truth, and how wide they are.

python benchmarks/state_coverage.py [TRIALS]
"""

import sys
import time

import numpy as np
from interval_coverage import TURNS, WEIGHTS, state_of
from likelihood_coverage import TABLES
from shares import FIRST_SEED

from photonet.estimation.projectors import ProjectorFit, projector


def pure(angle):
    ket = np.array([np.cos(angle), 0, 0, np.sin(angle)])
    return np.outer(ket, ket)


def random_state(rank):
    root = np.random.default_rng(rank).normal(size=(4, rank, 2)) @ [1, 1j]
    return root @ root.conj().T / np.vdot(root, root).real


STATES = {name: state_of(weights, TURNS["turned 1.6"]) for name, weights in WEIGHTS.items()}
STATES |= {
    "phi+": pure(np.pi / 4),
    "HH": pure(0),
    "pure, unbalanced": pure(0.3),
    "damped": 0.8 * pure(0.6) + np.diag([0, 0, 0.2, 0]),
    "barely separable": state_of([0.5, 1 / 6, 1 / 6, 1 / 6], TURNS["unturned"]),
    **{f"random, rank {rank}": random_state(rank) for rank in (1, 2, 3, 4)},
}

# State, projectors, and pairs behind each projector.
CASES = [
    ("phi+", 36, 1000),
    ("perfect", 16, 1000),
    ("perfect", 36, 100),
    ("HH", 16, 1000),
    ("pure, unbalanced", 36, 10_000),
    ("0.999", 16, 100_000),
    ("0.99 dephased", 36, 1000),
    ("0.97", 16, 1000),
    ("0.97", 36, 3000),
    ("0.9 dephased", 16, 30),
    ("0.7", 36, 50),
    ("0.7", 16, 10_000),
    ("damped", 36, 1000),
    ("two equal", 36, 1000),
    ("barely separable", 16, 300),
    ("four close", 36, 1000),
    ("mixed", 16, 1000),
    ("random, rank 1", 16, 1000),
    ("random, rank 2", 16, 10_000),
    ("random, rank 3", 36, 300),
    ("random, rank 4", 36, 100_000),
]


def truths(state):
    flip = np.fliplr(np.diag([-1, 1, 1, -1]))
    roots = np.sort(np.sqrt(np.abs(np.linalg.eigvals(state @ flip @ state.conj() @ flip))))
    return np.array([np.vdot(state, state).real, max(2 * roots[-1] - roots.sum(), 0)])


def campaign(name, table, pairs, trials, rng):
    state = STATES[name]
    means = {name: pairs * abs(np.vdot(projector(name), state)) for name in TABLES[table]}
    found = []
    for _ in range(trials):
        fit = ProjectorFit({name: rng.poisson(mean) for name, mean in means.items()})
        found.append([(e.value, e.low, e.high) for e in (fit.purity(), fit.concurrence())])
    value, low, high = np.moveaxis(found, 2, 0)
    above, below = low > truths(state) + 1e-7, high < truths(state) - 1e-7
    return above.mean(0), below.mean(0), (high - low).mean(0), value.std(0)


def main(trials):
    rng = np.random.default_rng(FIRST_SEED)
    for case in CASES:
        start = time.process_time()
        figures = zip(("purity", "concurrence"), *campaign(*case, trials, rng), strict=True)
        print(
            f"{case!s:34}",
            *(
                f"{name} {1 - above - below:.3f} ({above:.3f} too high), width {width:.4f} "
                f"= {width / max(spread, 1e-4):.1f} σ;"
                for name, above, below, width, spread in figures
            ),
            f"{(time.process_time() - start) / trials * 1e3:.0f} ms",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
