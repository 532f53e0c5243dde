"""How often the intervals of whole runs cover the truth, and how often an advantage is claimed.

python benchmarks/verdicts.py [--runs 100]
"""

import argparse

import numpy as np
from shares import bench_of

import photonet
from photonet.network.families import NOISES, parallel, twelve_stage_like


def three_paths(generator, lowest=0.88, **more):
    fidelity = generator.uniform(lowest, 1 - (1 - lowest) / 3)
    return parallel([{"noise": noise, "fidelity": fidelity, **more} for noise in NOISES])


def twelve_stages(generator, **more):
    bench = twelve_stage_like(generator, rough=True)
    for segments in bench["simulation"]["links"].values():
        segments[0].update(more)
    return bench


CASES = {
    "three equal paths": (three_paths, {"pairs": 3e4}),
    "the same near F = 1, a short check": (
        lambda generator: three_paths(generator, 0.997),
        {"pairs": 3e4, "check_pairs": 5e3},
    ),
    "12 stages": (twelve_stages, {"pairs": 2e5}),
    "three equal paths, no vacuum coherence": (
        lambda generator: three_paths(generator, vacuum_amplitude=0),
        {"pairs": 3e4},
    ),
    "12 stages, no vacuum coherence": (
        lambda generator: twelve_stages(generator, vacuum_amplitude=0),
        {"pairs": 2e5},
    ),
}


def covered(estimate, truth):
    return estimate.low - 1e-12 <= truth <= estimate.high + 1e-12


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    seeds = range(2000, 2000 + parser.parse_args().runs)
    for name, (draw, options) in CASES.items():
        rows, links = [], []
        for seed in seeds:
            bench = draw(np.random.default_rng(seed))
            result = photonet.optimize(bench_of(bench, seed), record=False, **options)
            hits = {key: covered(getattr(result, key), true) for key, true in result.truth.items()}
            rows.append({**hits, "advantage claimed": result.advantage})
            for link, segments in bench["simulation"]["links"].items():
                listed = segments if isinstance(segments, list) else [segments]
                error = 1 - np.prod([segment["fidelity"] for segment in listed])
                links.append(covered(result.links[link].error, error))
        rates = [f"{key} {np.mean([row[key] for row in rows]):.0%}" for key in rows[0]]
        print(f"{name}: {', '.join(rates)}, link errors {np.mean(links):.0%}", flush=True)


if __name__ == "__main__":
    main()
