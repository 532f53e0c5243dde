"""What the benchmarks of the search share: drawing benches, running one, and scoring it."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

import photonet
from photonet.files.toml import to_toml
from photonet.network.benchfile import parse_bench_file


@dataclass
class Score:
    """One run against the optimum of the same network."""

    share: float
    cpu_seconds: float
    result: photonet.Result


def bench_of(bench, seed=0):
    """An open bench from the text or the content of a file."""
    text = bench if isinstance(bench, str) else to_toml(bench)
    return photonet.Bench(parse_bench_file(text, "benchmark.toml"), seed=seed)


@cache
def optimum(text, **goal):
    """The true figures at the objective's optimum."""
    return photonet.optimize(bench_of(text), exact=True, record=False, **goal).truth


def score(bench, seed, pairs, **options):
    """(R - 1)/(R* - 1), or zero for a run that overspends or keeps under 90% of the success."""
    goal = {key: options[key] for key in ("variant", "theta_only") if key in options}
    best = optimum(bench if isinstance(bench, str) else to_toml(bench), **goal)
    began = time.process_time()
    result = photonet.optimize(bench_of(bench, seed), pairs=pairs, record=False, **options)
    seconds = time.process_time() - began
    total = options.get("total_pairs") or np.inf
    within = result.pairs["search"] <= (pairs or total) and sum(result.pairs.values()) <= total
    fair = within and result.truth["success"] >= 0.9 * best["success"]
    share = (result.truth["ratio"] - 1) / (best["ratio"] - 1) if fair else 0.0
    return Score(share, seconds, result)


def summary(scores):
    """Mean share with its standard error, the lowest, and the cost of computing."""
    shares = np.array([one.share for one in scores])
    fits = [one.result.fit for one in scores if one.result.fit]
    return (
        f"mean {shares.mean():.3f} ± {shares.std() / np.sqrt(max(len(shares) - 1, 1)):.3f}, "
        f"lowest {shares.min():.3f}, {max(one.cpu_seconds for one in scores):.1f} s at most, "
        f"{sum(fit['contradicted'] for fit in fits)} of {len(scores)} report a misfit"
    )
