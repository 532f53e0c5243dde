"""How often the 95% intervals from projector tables hold the truth, and how wide they are.

python benchmarks/likelihood_coverage.py [TRIALS]
"""

import sys
import time

import numpy as np
from interval_coverage import TURNS, WEIGHTS, state_of
from shares import FIRST_SEED

from photonet.devices.interfaces import NO_CORRECTION
from photonet.estimation.projectors import ProjectorFit, projector
from photonet.optics.polarization import best_correction, overlap

TABLES = {
    16: [alice + bob for alice in "HVDR" for bob in "HVDR"],
    36: [alice + bob for alice in "HVDARL" for bob in "HVDARL"],
    8: ["HH", "HV", "VH", "VV", "DD", "DA", "RR", "RL"],
}

# Bell weights, Bob's rotation, projectors, and pairs behind each projector.
CASES = [
    ("perfect", "unturned", 16, 1000),
    ("perfect", "turned 0.15", 16, 10_000),
    ("perfect", "turned 1.6", 16, 1000),
    ("perfect", "turned 1.6", 36, 100),
    ("0.999", "unturned", 16, 100_000),
    ("0.99 dephased", "unturned", 36, 100),
    ("0.97", "turned 0.15", 16, 1000),
    ("0.97", "unturned", 8, 1000),
    ("0.9 dephased", "turned 1.6", 16, 20),
    ("0.7", "turned 1.6", 16, 10_000),
    ("two equal", "unturned", 36, 1000),
    ("mixed", "unturned", 16, 1000),
]


def campaign(weights, turn, table, pairs, trials, rng):
    state = state_of(WEIGHTS[weights], TURNS[turn])
    means = {name: pairs * abs(np.vdot(projector(name), state)) for name in TABLES[table]}
    truths = np.array([overlap(state, NO_CORRECTION), best_correction(state)[0]])
    ends = []
    for _ in range(trials):
        fit = ProjectorFit({name: rng.poisson(mean) for name, mean in means.items()})
        ends.append(
            [(e.low, e.high) for e in (fit.bell_weight("phi+"), fit.corrected_fidelity()[0])]
        )
    low, high = np.moveaxis(ends, 2, 0)
    held = (low - 1e-12 <= truths) & (truths <= high + 1e-12)
    return held.mean(axis=0), (high - low).mean(axis=0)


def main(trials):
    rng = np.random.default_rng(FIRST_SEED)
    for case in CASES:
        start = time.process_time()
        coverage, width = campaign(*case, trials, rng)
        print(
            f"{case!s:46} fidelity covers {coverage[0]:.3f}, width {width[0]:.4f}; "
            f"corrected {coverage[1]:.3f}, {width[1]:.4f}; "
            f"{(time.process_time() - start) / trials * 1e3:.0f} ms of CPU a trial",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
