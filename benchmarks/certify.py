"""How often a true advantage is certified within a budget, on fresh rough 12-stage networks.

python benchmarks/certify.py [--runs 20] [--first-seed SEED] [--cases 0 1 2] [--verbose]
"""

import argparse
from collections import Counter

import numpy as np
from shares import FIRST_SEED, score, summary

from photonet.network.families import twelve_stage_like

CASES = [(0.0, 2e5), (0.1, 5e5), (0.1, None)]
"""The rms rotation of every link about each axis, and the pairs in all."""


def draw(seed, rotation):
    generator = np.random.default_rng(seed)
    bench = twelve_stage_like(generator, rough=True)
    for first, *_ in bench["simulation"]["links"].values() if rotation else ():
        first["rotation"] = generator.normal(0, rotation, 3).tolist()
    return bench


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(CASES)))
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    for rotation, total in (CASES[case] for case in given.cases):
        scores = []
        for seed in range(given.first_seed, given.first_seed + given.runs):
            scores.append(one := score(draw(seed, rotation), seed, None, total_pairs=total))
            if given.verbose:
                result = one.result
                print(
                    f"  {seed}: {one}, true {result.truth['ratio']:.2f}, "
                    f"{result.ratio:.2f}, {result.verdict}, {result.pairs}",
                    flush=True,
                )
        results = [one.result for one in scores]
        print(
            f"rotation {rotation}, pairs {total or 'by default'}: "
            f"{dict(Counter(result.verdict for result in results))}, "
            f"{sum(result.baseline_exhaustive for result in results)} measured every route, "
            f"{np.mean([sum(result.pairs.values()) for result in results]):,.0f} pairs on average; "
            f"{summary(scores)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
