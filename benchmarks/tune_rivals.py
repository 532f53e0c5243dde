"""Tune COBYLA and SPSA for each family, budget and score, and keep the best in tuned_rivals.json.

python benchmarks/tune_rivals.py [FAMILY ...]

Each setting has a ladder of values. The search begins at the settings that the file holds, or else
on a coarse grid. It climbs until no step along any ladder, nor any of some random steps along
several, gains more than `TOLERANCE`. It says where it ended on a ladder's last rung, since the best
may then lie beyond it. To afford all that, it draws counts straight from a network's exact state,
having checked that they give the costs that a bench gives. `methods.py` scores the result in whole
runs, on other networks.
"""

import argparse
import json
import math
from functools import cache
from itertools import product
from pathlib import Path

import networks
import numpy as np
from rivals import EXPONENT, AskAndTell, cobyla, no_search, search, spsa
from shares import bench_of, compared, optimum

import photonet
from photonet.files.toml import to_toml
from photonet.optics.baseline import find_baseline
from photonet.studies.optima import at_likeliest_port, optics_of

TUNED = Path(__file__).with_name("tuned_rivals.json")
BUDGETS = {"mild": (1e5, 1e6, 1e7), "spread": (1e5, 1e6), "strong": (1e5, 1e6)}
SEEDS = range(60_000, 60_020)
SIGNS = {"share": 1, "strict": 1, "cost": -1}
"""The scores, and whether more is better."""
OPTIONS = {"theta_only": True, "check_pairs": 4000}
FEWEST_SHOTS = 30
TOLERANCE = 0.003
"""A smaller gain is luck: a mean score is uncertain by several times as much."""

EXPONENTS = [0.003, 0.0125, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7, 1, 1.5]
LADDERS = {
    spsa: {
        "gain": [0.1, 0.2, 0.35, 0.6, 1, 1.6, 2.5, 4, 6, 10, 16, 25, 40, 64, 100, 160],
        "probe": [0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.1, 1.5],
        "clip": [0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2],
        "trials": [25, 50, 100, 200, 400, 800, 1600, 3200, 6400],
        "averaged": [0, 0.03, 0.12, 0.25, 0.5, 0.75, 1],
        "exponent": EXPONENTS,
    },
    cobyla: {
        "radius": [0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.45, 0.7, 1, 1.5, 2.2],
        "trials": [4, 8, 14, 20, 28, 40, 60, 90, 140, 200, 300, 450],
        "shrink": [1, 1.4, 2, 4, 10, 30, 100],
        "exponent": EXPONENTS,
    },
}
COARSE = {
    spsa: {
        "gain": [1.6, 6, 25],
        "probe": [0.28, 0.56],
        "clip": [0.06, 0.25],
        "trials": [400],
        "averaged": [0.12],
    },
    cobyla: {"radius": [0.2, 0.7], "trials": [20, 40, 90], "shrink": [2, 10]},
}

_X, _Y, _Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
_PARITIES = [np.kron(_X, _X), -np.kron(_Y, _Y), np.kron(_Z, _Z)]
OUTCOMES = np.array([(np.eye(4) + s * p).ravel() / 2 for s in (-1, 1) for p in _PARITIES]).T
"""Projectors on the errors in XX, YY and ZZ, and then on the right outcomes."""


def pairs_left(bench, seed, pairs):
    """What a run leaves a rival, after its look at single routes and its choice of corrections."""
    method = AskAndTell(no_search, seed, trials=0)
    result = photonet.optimize(
        bench_of(bench, seed), pairs=pairs, method=method, record=False, **OPTIONS
    )
    return pairs - result.pairs["search"], result


class Network:
    """One of those that the rivals are tuned on."""

    def __init__(self, family, seed):
        self.seed, self.bench = seed, getattr(networks, family)(np.random.default_rng(seed))
        self.optics = optics_of(self.bench)
        self.best = optimum(to_toml(self.bench), theta_only=True)
        self.baseline = find_baseline(self.optics)
        left, even = pairs_left(self.bench, seed, 1e5)
        self.usable = left / 1e5
        self.start = self.optics.network.to_angles(even.settings)[0]

    def measurer(self, shots):
        generator, angles = np.random.default_rng([self.seed, 2]), np.zeros((2, len(self.start)))
        means, draw = OUTCOMES * shots / 3, generator.poisson

        def measure(thetas):
            angles[0] = thetas
            ports = (self.optics.states(angles).reshape(-1, 16) @ means).real.tolist()
            counts = [draw(abs(mean)) for mean in max(ports, key=sum)]
            total = sum(counts)
            wrong = sum(counts[k] / (counts[k] + counts[k + 3] or 1) for k in range(3)) / 2
            success = (total + 0.5) / (shots + 1) / self.baseline.brightest
            infidelity = (wrong * total + 0.5) / (total + 1)
            return math.log(infidelity) - EXPONENT * math.log(success), success

        return measure

    def score(self, rival, pairs, settings):
        measure = self.measurer(self.usable * pairs / settings["trials"])
        thetas = search(rival, measure, self.start, self.seed, **settings)
        angles = np.array([thetas, 0 * thetas])
        return compared(at_likeliest_port(self.optics, angles, self.baseline), self.best)

    def require_costs_like_a_bench(self, shots=300, trials=600):
        def repeat(cost, start, generator, **_):
            costs.extend(cost(start) for _ in range(trials))
            return start

        costs, measure = [], self.measurer(shots)
        options = {"pairs": 2 * shots * trials, "shots": shots, "record": False, **OPTIONS}
        method = AskAndTell(repeat, 0, trials=trials)
        photonet.optimize(bench_of(self.bench), method=method, **options)
        ours = [measure(self.start)[0] for _ in range(10 * trials)]
        assert abs(np.mean(ours) - np.mean(costs)) < 0.2 * np.std(costs), "the means differ"
        assert abs(np.std(ours) / np.std(costs) - 1) < 0.12, "the spreads differ"


def neighbours(ladders, here):
    """A step along each ladder, and then random steps along several, since the best is a ridge."""
    size = len(ladders)
    slanted = np.random.default_rng(0).integers(-1, 2, (3 * size, size))
    for steps in [*np.eye(size, dtype=int), *-np.eye(size, dtype=int), *slanted]:
        yield {
            name: rungs[np.clip(rungs.index(here[name]) + step, 0, len(rungs) - 1)]
            for (name, rungs), step in zip(ladders.items(), steps, strict=True)
        }


def climb(value, ladders, here):
    """Settings that no neighbour beats."""
    better = (
        there for there in neighbours(ladders, here) if value(there) > value(here) + TOLERANCE
    )
    return climb(value, ladders, there) if (there := next(better, None)) else here


def tune(rival, tuning, pairs, earlier):
    """For each score, the best settings."""
    seen, best, tried = [], {}, 0

    @cache
    def means(**settings):
        seen.append(settings)
        scores = [network.score(rival, pairs, settings) for network in tuning]
        return {name: np.mean([getattr(one, name) for one in scores]) for name in SIGNS}

    ladders = dict(LADDERS[rival])
    ladders["trials"] = [n for n in ladders["trials"] if 0.9 * pairs / n >= FEWEST_SHOTS]
    for settings in earlier:
        means(**settings)
    for values in () if earlier else product(*COARSE[rival].values()):
        means(**dict(zip(COARSE[rival], values, strict=True)), exponent=EXPONENT)
    # What was tried for one score may beat the best for another.
    while len(seen) > tried:
        tried = len(seen)
        for name, sign in SIGNS.items():

            def value(settings, name=name, sign=sign):
                return sign * means(**settings)[name]

            # The plain share ignores the rate, so a lower exponent would only throw light away.
            free = ladders | ({"exponent": [EXPONENT]} if name == "share" else {})
            top = max((one for one in seen if one["exponent"] in free["exponent"]), key=value)
            near = [one for one in best.values() if one["exponent"] in free["exponent"]]
            good = (one for one in [*near, top] if value(one) >= value(top) - TOLERANCE)
            best[name] = climb(value, free, next(good))
    for name, found in best.items():
        ends = [key for key, rungs in ladders.items() if found[key] in (rungs[0], rungs[-1])]
        verdict = f"NOT BRACKETED in {', '.join(ends)}" if ends else "bracketed"
        print(f"  {name} {means(**found)[name]:.3f}, {verdict}, {len(seen)} tried: {found}")
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(BUDGETS), metavar="FAMILY")
    given = parser.parse_args()
    tuned = json.loads(TUNED.read_text("utf-8")) if TUNED.exists() else {}
    for family in given.families:
        tuning = [Network(family, seed) for seed in SEEDS]
        tuning[0].require_costs_like_a_bench()
        for pairs, rival in product(BUDGETS[family], LADDERS):
            print(case := f"{family} {pairs:.0e} {rival.__name__}", flush=True)
            earlier = [settings for key, settings in tuned.items() if key.startswith(case)]
            found = tune(rival, tuning, pairs, earlier)
            tuned |= {f"{case} {name}": settings for name, settings in found.items()}
            lines = [f"{json.dumps(key)}: {json.dumps(tuned[key])}" for key in sorted(tuned)]
            TUNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
