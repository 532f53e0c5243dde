"""`demo`: the main job on a built-in bench."""

from photonet.bench.bench import Bench
from photonet.jobs.example import example
from photonet.jobs.optimize import optimize
from photonet.jobs.result import Result
from photonet.network.benchfile import parse_bench_file
from photonet.records.run import Out


def demo(*, seed: int | None = None, out: Out = None) -> Result:
    """Optimize the simulated ``three-paths`` example with 100,000 pairs."""
    with Bench(parse_bench_file(example("three-paths"), "three-paths.toml"), seed=seed) as bench:
        return optimize(bench, pairs=100_000, check_pairs=100_000, out=out)
