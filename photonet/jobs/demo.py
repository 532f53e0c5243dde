"""`demo`: the main job on a built-in bench."""

from photonet.bench import Bench
from photonet.benchfile import parse_bench_file
from photonet.jobs.example import example
from photonet.jobs.optimize import optimize
from photonet.recording import Out
from photonet.result import Result


def demo(*, seed: int | None = None, out: Out = None) -> Result:
    """Optimize the simulated ``three-paths`` example with 100,000 pairs."""
    with Bench(parse_bench_file(example("three-paths"), "three-paths.toml"), seed=seed) as bench:
        return optimize(bench, pairs=100_000, check_pairs=100_000, out=out)
