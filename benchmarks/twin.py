"""The twin's share of the advantage, on freshly drawn networks.

python benchmarks/twin.py [CASE ...] [--networks 20] [--first-seed SEED] [--verbose]
"""

import argparse

import numpy as np
from networks import rough, spread
from shares import FIRST_SEED, score, summary

import photonet


def altered(each_link=None, **whole):
    """A rough network, with more keys in the first segment of each link or in [simulation]."""

    def draw(generator):
        bench = rough(generator)
        bench["simulation"].update(whole)
        for segments in bench["simulation"]["links"].values() if each_link else ():
            segments[0].update(each_link(generator))
        return bench

    return draw


def fainter(generator):
    return {"vacuum_amplitude": generator.uniform(0.9, 1)}


def turned(size):
    return lambda generator: {"rotation": generator.normal(0, size, 3).tolist()}


def rough_spread(generator):
    bench = spread(generator)
    for (segment,) in bench["simulation"]["links"].values():
        segment.update(phase=generator.uniform(-np.pi, np.pi), loss_db=generator.uniform(0, 0.5))
    return bench


def all_at_once(generator):
    def each(generator):
        return fainter(generator) | turned(0.05)(generator)

    return altered(each, path_noise=0.1, source_fidelity=0.99)(generator)


CASES = {
    "rough-1e5": (rough, 1e5, {}),
    "rough-1e6": (rough, 1e6, {}),
    "rough-spread": (rough_spread, 1e5, {}),
    "nested-deterministic": (
        lambda _: photonet.example("nested"),
        1e6,
        {"variant": "deterministic"},
    ),
    "path-noise": (altered(path_noise=0.2), 1e6, {}),
    "drift": (altered(phase_drift=0.005), 1e6, {}),
    "rotations": (altered(turned(0.05)), 1e6, {}),
    "all-four": (all_at_once, 1e6, {}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    for name in given.cases or CASES:
        draw, pairs, options = CASES[name]
        seeds = range(given.first_seed, given.first_seed + given.networks)
        scores = [score(draw(np.random.default_rng(s)), s, pairs, **options) for s in seeds]
        for seed, one in zip(seeds, scores, strict=True) if given.verbose else ():
            print(f"  {seed}: {one}")
        print(f"{name}, {pairs:g} pairs: {summary(scores)}", flush=True)


if __name__ == "__main__":
    main()
