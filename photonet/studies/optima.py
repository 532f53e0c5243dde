"""The optimum of a generated bench, with no shot noise or by a search on its counts."""

import math
import tomllib
from dataclasses import dataclass
from typing import Any

from photonet.bench.backends import load_plugin
from photonet.bench.bench import Bench
from photonet.files.toml import to_toml
from photonet.jobs.example import example
from photonet.jobs.optimize import optimize
from photonet.jobs.truth import true_figures
from photonet.network.benchfile import BenchFile, parse_bench_file
from photonet.network.families import Content
from photonet.optics.baseline import Baseline, find_baseline
from photonet.optics.polarization import best_correction
from photonet.optics.propagation import Optics
from photonet.search.exact import exact_optimum
from photonet.search.objective import Objective
from photonet.studies.grid import Row
from photonet.support.arrays import Floats

WEAK = 0.9999
"""The fidelity that stands for the limit of weak noise."""
PAPER_WEIGHT = 0.909

_TIE_BREAK = 1e-3


@dataclass(frozen=True, kw_only=True)
class FidelityFirst(Objective):
    """The paper's figures with no shot noise show the highest fidelity, whatever its rate.

    Many settings reach it, with splitters and combiners mismatched in opposite ways. A faint
    preference for success picks the matched one.
    """

    def cost(self, infidelity: float, success: float) -> tuple[float, float, float]:
        infidelity, success = max(infidelity, 0.0) + 1e-13, max(success, 1e-300)
        value = math.log(infidelity) - _TIE_BREAK * math.log(success)
        return value, 1 / infidelity, -_TIE_BREAK / success


def example_content(name: str) -> Content:
    """A built-in bench, to be changed."""
    return tomllib.loads(example(name))


def bench_file(bench: Content) -> BenchFile:
    """Checked as a user's file is."""
    return parse_bench_file(to_toml(bench), "the study's bench")


def optics_of(bench: Content) -> Optics:
    """What the simulator makes of a bench."""
    optics: Optics = load_plugin("photonet.optics", "simulated")(bench_file(bench))
    return optics


def optimum(optics: Optics, objective: Objective, restarts: int | None = None) -> Row:
    """Fidelity, baseline, ratio and success at the optimum."""
    choice = exact_optimum(optics, objective, restarts=restarts)
    states = optics.states(choice.angles)
    return true_figures(optics, states, choice.corrections, find_baseline(optics))


def both_variants(bench: Content) -> Row:
    """The best ratio of each variant with its success, for a small bench."""
    optics = optics_of(bench)
    row: Row = {}
    for variant in ("deterministic", "probabilistic"):
        found = optimum(optics, FidelityFirst(variant=variant), restarts=3)
        row |= {f"{name}_{variant}": found[name] for name in ("ratio", "success")}
    return {"baseline": found["baseline"], **row}


def at_likeliest_port(optics: Optics, angles: Floats, baseline: Baseline) -> Row:
    """The probabilistic variant's true figures at any settings."""
    states = optics.states(angles)
    port = int(states.trace(axis1=1, axis2=2).real.argmax())
    kept = {optics.network.ports[port]: best_correction(states[port])[1]}
    return true_figures(optics, states, kept, baseline)


def searched(bench: Content, seed: int, **options: Any) -> Row:
    """The true ratio and success where `optimize` ends, with the paper's cost and angles."""
    with Bench(bench_file(bench), seed=seed) as ready:
        result = optimize(ready, weight=PAPER_WEIGHT, theta_only=True, record=False, **options)
    assert result.truth
    return {"ratio": result.truth["ratio"], "success": result.truth["success"]}
