"""How often the fringe fit's intervals hold the truth, and how often it sees a fringe in none.

python benchmarks/fringe_fits.py [TRIALS]
"""

import sys
import time
from contextlib import suppress
from itertools import product

import numpy as np
from shares import FIRST_SEED

from photonet.fringe import FringeError, fit_cosine

POINTS = 50
NAMES = ("period", "offset", "visibility")


def drives(even, rng):
    return np.linspace(0, 1, POINTS) if even else rng.random(POINTS)


def covered(periods, even, mean, poisson, rng):
    drive, offset = drives(even, rng), rng.uniform(-2.5, 2.5)
    counts = rng.poisson(mean * (1 + 0.9 * np.cos(2 * np.pi * periods * drive + offset)))
    found = fit_cosine(drive, counts, poisson=poisson).intervals
    truths = zip(NAMES, (1 / periods, offset, 0.9), strict=True)
    return [found[name].low <= truth <= found[name].high for name, truth in truths]


def fitted(trials, trial, *arguments):
    """The results of the trials that were not refused."""
    results = []
    for _ in range(trials):
        with suppress(FringeError):
            results.append(trial(*arguments))
    return results


def unlit(even, drift, rng):
    noise = rng.normal(size=POINTS) + drift * rng.normal(size=POINTS).cumsum()
    return fit_cosine(np.sort(drives(even, rng)), 100 + noise)


def main(trials):
    rng = np.random.default_rng(FIRST_SEED)
    lights = [(10, True), (1000, True), (1000, False)]
    for periods, even, (mean, poisson) in product((0.8, 2.5, 15), (True, False), lights):
        start = time.process_time()
        held = fitted(trials, covered, periods, even, mean, poisson, rng)
        print(
            f"{periods:4} periods, {even=:1}, {mean=:4}, {poisson=:1}: {len(held):4} fitted; "
            f"{', '.join(NAMES)} cover {np.mean(held, axis=0).round(3)}; "
            f"{(time.process_time() - start) / trials * 1e3:.1f} ms of CPU a fit"
        )
    for even, drift in [(True, 0), (False, 0), (True, 0.3), (True, 10)]:
        passed = len(fitted(trials, unlit, even, drift, rng))
        print(f"no fringe, {even=:1}, random walk of {drift} σ a point: {passed} of {trials} pass")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
