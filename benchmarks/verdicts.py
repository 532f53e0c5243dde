"""On sound benches: how often intervals cover the truth, and how often each verdict is given.

python benchmarks/verdicts.py [--runs 100] [--first-seed SEED] [--cases 0 1 ...]
"""

import argparse
from collections import Counter

import numpy as np
from scipy.optimize import brentq
from shares import FIRST_SEED, bench_of

import photonet
from photonet.bench.bench import apparatus_of
from photonet.jobs.truth import true_figures
from photonet.network.families import NOISES, parallel, twelve_stage_like
from photonet.optics.baseline import find_baseline


def three_paths(generator, lowest=0.88, **more):
    fidelity = generator.uniform(lowest, 1 - (1 - lowest) / 3)
    return parallel([{"noise": noise, "fidelity": fidelity, **more} for noise in NOISES])


def with_real_detectors(generator):
    bench = three_paths(generator)
    names = ["alice", *bench["network"]["ports"]]
    efficiencies = {name: generator.uniform(0.3, 0.6, 2).tolist() for name in names}
    bench["simulation"] |= {"detector_efficiency": efficiencies, "phase_drift": 0.003}
    bench["simulation"] |= {"dark_counts": 1000, "coincidence_window": 1e-6}
    return bench


class Split:
    """An optimizer that tries nothing, and ends at a given splitting of two paths."""

    def __init__(self, theta):
        self.settings = {"alice1": {"theta": theta}, "bob1": {"theta": -theta}}

    def start(self, settings):
        pass

    def ask(self):
        return []

    def tell(self, trials):
        pass

    def best(self):
        return self.settings


def tie(bench):
    """Where two unequal paths together are exactly as good as the better one.

    One route alone then stands between the choice and a false claim, which is the hardest case.
    """
    optics = apparatus_of(bench_of(bench)).devices.truth.optics()
    baseline, kept = find_baseline(optics), {"bob1.0": (0.0, 0.0, 0.0)}

    def gain(theta):
        states = optics.states(np.array([[theta, -theta], [0, 0]]))
        return true_figures(optics, states, kept, baseline)["ratio"] - 1

    return Split(brentq(gain, 0.5, 3))


def unequal_paths(generator):
    error = generator.uniform(0.02, 0.06)
    return parallel([{"noise": "depolarizing", "fidelity": 1 - k * error} for k in (1, 3)])


CASES = [
    ("three equal paths", three_paths, {"total_pairs": 3e4}),
    (
        "the same near F = 1, a short check",
        lambda generator: three_paths(generator, 0.997),
        {"pairs": 3e4, "check_pairs": 5e3},
    ),
    (
        "the same by COBYLA, deterministic",
        three_paths,
        {"total_pairs": 3e5, "method": "cobyla", "variant": "deterministic"},
    ),
    ("unequal detectors, accidentals and slow drift", with_real_detectors, {"total_pairs": 2e5}),
    ("12 stages", lambda generator: twelve_stage_like(generator, rough=True), {"total_pairs": 2e5}),
    (
        "three equal paths, no vacuum coherence",
        lambda generator: three_paths(generator, vacuum_amplitude=0),
        {"total_pairs": 6e4},
    ),
    ("settings that tie with the best route", unequal_paths, {"total_pairs": 2e5, "method": tie}),
]


def covered(estimate, truth):
    return estimate.low - 1e-12 <= truth <= estimate.high + 1e-12


def link_errors_covered(bench, result):
    for link, segments in bench["simulation"]["links"].items() if result.links else ():
        listed = segments if isinstance(segments, list) else [segments]
        if stated := result.links[link].error:
            yield covered(stated, 1 - np.prod([segment["fidelity"] for segment in listed]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(CASES)))
    given = parser.parse_args()
    for name, draw, options in (CASES[case] for case in given.cases):
        rows, links, errors, verdicts = [], [], [], Counter()
        for seed in range(given.first_seed, given.first_seed + given.runs):
            bench = draw(np.random.default_rng(seed))
            own = {"method": tie(bench)} if options.get("method") is tie else {}
            result = photonet.optimize(bench_of(bench, seed), record=False, **options | own)
            # The truth has no accidentals, and its success knows nothing of the detectors.
            found = result.net or {key: getattr(result, key) for key in result.truth}
            rows.append({key: covered(one, result.truth[key]) for key, one in found.items()})
            errors.append([found[k].value - result.truth[k] for k in ("fidelity", "baseline")])
            links += link_errors_covered(bench, result)
            verdicts[result.verdict] += 1
            if result.verdict == "withheld":
                print(f"  {seed}: {result.reasons[0]}")
        rates = [f"{key} {np.mean([row[key] for row in rows]):.1%}" for key in rows[0]]
        rates += [f"link errors {np.mean(links):.0%}"] if links else []
        bias = "bias of fidelity {:+.4f} and of baseline {:+.4f}".format(*np.mean(errors, axis=0))
        print(f"{name}: {', '.join(rates)}; {bias}; {dict(verdicts)}", flush=True)


if __name__ == "__main__":
    main()
