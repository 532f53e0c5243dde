"""What the benchmarks of the search share: opening a bench, running it, and scoring the run."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

import photonet
from photonet.files.toml import to_toml
from photonet.network.benchfile import parse_bench_file
from photonet.search.objective import Objective

FIRST_SEED = 70_000
"""Published figures start here. Develop and tune on lower seeds only."""

DIM = 0.9
"""A run is dim if it keeps less than this much of the optimum's success."""


@dataclass
class Score:
    """One run against the optimum of the same network."""

    share: float
    """(R - 1)/(R* - 1)."""
    strict: float
    """The share, or zero for a run that is dim or overspends."""
    cost: float
    """The objective, (1 - F)/success^0.1, over the optimum's."""
    success: float
    """Over the optimum's."""
    cpu_seconds: float = 0.0
    result: photonet.Result | None = None

    def __str__(self):
        return f"share {self.share:.3f}, cost {self.cost:.3f}, success {self.success:.3f}"


def bench_of(bench, seed=0):
    """An open bench from the text or the content of a file."""
    text = bench if isinstance(bench, str) else to_toml(bench)
    return photonet.Bench(parse_bench_file(text, "benchmark.toml"), seed=seed)


@cache
def optimum(text, **goal):
    """The true figures at the objective's optimum."""
    return photonet.optimize(bench_of(text), exact=True, record=False, **goal).truth


def compared(truth, best):
    """A run's true figures against the optimum's."""
    share, success = (truth["ratio"] - 1) / (best["ratio"] - 1), truth["success"] / best["success"]
    if "fidelity" in truth:
        infidelity = (1 - truth["fidelity"]) / (1 - best["fidelity"])
    else:
        infidelity = best["ratio"] / truth["ratio"]  # A hold reports no fidelity.
    cost = infidelity / max(success, 1e-300) ** Objective().exponent
    return Score(share, share if success >= DIM else 0.0, cost, success)


def score(bench, seed, pairs, **options):
    """Optimize a bench, and compare the run with its optimum."""
    goal = {key: options[key] for key in ("variant", "theta_only") if key in options}
    best = optimum(bench if isinstance(bench, str) else to_toml(bench), **goal)
    began = time.process_time()
    result = photonet.optimize(bench_of(bench, seed), pairs=pairs, record=False, **options)
    found = compared(result.truth, best)
    found.cpu_seconds, found.result = time.process_time() - began, result
    total = options.get("total_pairs") or np.inf
    if result.pairs["search"] > (pairs or total) or sum(result.pairs.values()) > total:
        print(f"  seed {seed} overspent: {result.pairs}")
        found.strict = 0.0
    return found


def mean_and_error(values):
    """The error is the standard error of the mean."""
    return np.mean(values), np.std(values) / np.sqrt(max(len(values) - 1, 1))


def summary(scores):
    """The mean of each score, the worst run, and what the runs reported."""
    share, strict, cost = (
        "{:.3f} ± {:.3f}".format(*mean_and_error([getattr(one, name) for one in scores]))
        for name in ("share", "strict", "cost")
    )
    line = (
        f"share {share} (lowest {min(one.share for one in scores):.3f}), strict {strict}, "
        f"cost {cost} (highest {max(one.cost for one in scores):.3f}), "
        f"{sum(one.success < DIM for one in scores)} of {len(scores)} dim"
    )
    if results := [one.result for one in scores if one.result]:
        misfits = sum(result.fit["contradicted"] for result in results if result.fit)
        line += f", {misfits} report a misfit, {sum(r.advantage for r in results)} certified"
        line += f", {max(one.cpu_seconds for one in scores):.1f} s of CPU at most"
    return line
