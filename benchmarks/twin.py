"""The twin's share of the advantage, on freshly drawn networks.

python benchmarks/twin.py [CASE ...] [--networks 20] [--first-seed SEED] [--verbose]
"""

import argparse

import numpy as np
from networks import rough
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


def common_rotation(generator):
    bench = rough(generator)
    rotation = generator.normal(0, 1, 3).tolist()
    for link in ("alice.0", "alice.1"):
        name = next(n for n, ends in bench["network"]["links"].items() if ends[0] == link)
        bench["simulation"]["links"][name][0]["rotation"] = rotation
    return bench


def one_port(generator):
    bench = rough(generator)
    bench["network"]["ports"] = ["bob.0"]
    return bench


def all_at_once(generator):
    def each(generator):
        return fainter(generator) | turned(0.05)(generator)

    return altered(each, path_noise=0.1, source_fidelity=0.99)(generator)


def example(name):
    return lambda generator: photonet.example(name)


ALL_PORTS = {"variant": "deterministic"}
CASES = {
    "rough-1e5": (rough, 1e5, {}),
    "rough-1e6": (rough, 1e6, {}),
    "rough-1e7": (rough, 1e7, {}),
    "three-paths": (example("three-paths"), 5e4, {}),
    "three-paths-deterministic": (example("three-paths"), 1e6, ALL_PORTS),
    "nested-deterministic": (example("nested"), 1e6, ALL_PORTS),
    "one-port": (one_port, 1e6, {}),
    "common-rotation": (common_rotation, 1e6, {}),
    "vacuum": (altered(fainter), 1e6, {}),
    "path-noise": (altered(path_noise=0.2), 1e6, {}),
    "rotations": (altered(turned(0.05)), 1e6, {}),
    "source": (altered(source_fidelity=0.97), 1e6, {}),
    "all-four": (all_at_once, 1e6, {}),
    "drift": (altered(phase_drift=0.005), 1e6, {}),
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
