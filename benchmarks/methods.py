"""Share against pairs for the twin, COBYLA and SPSA, on fresh 12-stage networks with θ only.

python benchmarks/methods.py [--networks 20] [--plot docs/images/methods.png]
python benchmarks/methods.py --tune     the settings of COBYLA and SPSA, on other networks
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from shares import bench_of, score

from photonet.network.families import twelve_stage_like
from photonet.support.plotstyle import BLUE, GREEN, GREY, ORANGE, VERMILION, render, style

BUDGETS = (1e4, 1e5, 1e6, 1e7)

# The best that were found on the networks of `--tune`:
# COBYLA's steps, and SPSA's gain, probe and steps.
COBYLA_STEPS = {1e4: 20, 1e5: 40, 1e6: 20, 1e7: 100}
SPSA_SETTINGS = {
    1e4: (0.03, 0.15, 100),
    1e5: (0.12, 0.3, 100),
    1e6: (0.3, 0.3, 100),
    1e7: (0.7, 0.3, 400),
}


class Spsa:
    """Spall's method with his standard exponents. It ends at the mean of its later iterates."""

    def __init__(self, gain, probe, steps, seed):
        self.gain, self.probe, self.steps = gain, probe, steps
        self.generator = np.random.default_rng(seed)

    def start(self, settings):
        self.nodes = list(settings)
        self.path = [np.array([settings[node]["theta"] for node in self.nodes])]

    def settings(self, thetas):
        return {node: {"theta": t, "phi": 0.0} for node, t in zip(self.nodes, thetas, strict=True)}

    def ask(self):
        signs = self.generator.choice([-1, 1], len(self.nodes))
        self.step = signs * self.probe / len(self.path) ** 0.101
        return [self.settings(self.path[-1] + sign * self.step) for sign in (1, -1)]

    def tell(self, trials):
        gradient = (trials[0].cost - trials[1].cost) / (2 * self.step)
        gain = self.gain / (len(self.path) + self.steps / 10) ** 0.602
        self.path.append(self.path[-1] - np.clip(gain * gradient, -0.2, 0.2))

    def best(self):
        return self.settings(np.mean(self.path[len(self.path) // 2 :], axis=0))


def spsa(bench, seed, pairs, settings=None):
    optimizer = Spsa(*(settings or SPSA_SETTINGS[pairs]), seed)
    return {"method": optimizer, "shots": max(0.45 * pairs / optimizer.steps, 100)}


def cobyla(bench, seed, pairs, steps=None):
    return {"method": "cobyla", "shots": pairs / (steps or COBYLA_STEPS[pairs])}


def papers_cobyla(bench, seed, pairs):
    """A random start and the paper's cost, with its 10,000 pairs a step where the budget allows."""
    generator = np.random.default_rng(seed)
    start = {
        node: {"theta": generator.uniform(0, 2 * np.pi)} for node in bench_of(bench).network.nodes
    }
    shots = min(max(1e4, pairs / 200), pairs / 50)
    return {"method": "cobyla", "weight": 0.909, "start": start, "shots": shots}


def no_search(bench, seed, pairs):
    return spsa(bench, seed, pairs, (0.0, 0.1, 1)) | {"shots": pairs / 4}


METHODS = {
    "twin": (lambda *_: {}, BLUE, "o"),
    "SPSA": (spsa, GREEN, "s"),
    "COBYLA": (cobyla, ORANGE, "^"),
    "COBYLA as in the paper": (papers_cobyla, VERMILION, "v"),
    "the even start, no search": (no_search, GREY, ""),
}


def shares(method, seeds, pairs, *more):
    benches = {seed: twelve_stage_like(np.random.default_rng(seed)) for seed in seeds}
    common = {"theta_only": True, "check_pairs": 4000}
    return np.array(
        [
            score(b, s, pairs, **common, **method(b, s, pairs, *more)).share
            for s, b in benches.items()
        ]
    )


def tune():
    grids = {
        cobyla: (20, 40, 100),
        spsa: list(product((0.03, 0.12, 0.3, 0.7), (0.15, 0.3), (100, 400))),
    }
    for pairs, (method, grid) in product(BUDGETS, grids.items()):
        means = {one: round(shares(method, range(6), pairs, one).mean().item(), 2) for one in grid}
        print(f"{method.__name__} at {pairs:g}: {means}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--tune", action="store_true")
    given = parser.parse_args()
    if given.tune:
        tune()
        return
    seeds = range(2000, 2000 + given.networks)
    with style():
        figure = Figure(figsize=(7.5, 3.8))
        axes = figure.subplots()
        for name, (method, colour, marker) in METHODS.items():
            found = np.array([shares(method, seeds, pairs) for pairs in BUDGETS])
            means, errors = found.mean(axis=1), found.std(axis=1, ddof=1) / np.sqrt(len(seeds))
            print(f"{name}: {means.round(3)} ± {errors.round(3)}", flush=True)
            line = "-" if marker else "--"
            axes.errorbar(BUDGETS, means, errors, fmt=marker + line, color=colour, label=name)
        axes.set(xscale="log", xlabel="pairs for the search", ylabel="mean share of the advantage")
        axes.set_title(f"{len(seeds)} simulated 12-stage networks, θ only")
        figure.legend(loc="outside right center")
        if given.plot:
            given.plot.write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()
