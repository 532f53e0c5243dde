"""How often `--exact` finds what a blind search with many restarts finds.

python benchmarks/exact_optimum.py [NETWORKS OF EACH KIND] [FIRST SEED]
"""

import sys
import time
from itertools import product

import numpy as np
from shares import FIRST_SEED
from threadpoolctl import threadpool_limits

from photonet.files.toml import to_toml
from photonet.jobs.truth import true_figures
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.optics.baseline import find_baseline
from photonet.search.exact import _Known, exact_optimum
from photonet.search.landscape import Point
from photonet.search.objective import Objective
from photonet_simulators.spec import read_optics

RESTARTS = 60
OBJECTIVES = [{}, {"weight": 0.909}, {"weight": 1.0}, {"min_success": 0.9}]


def network(kind, rng):
    """Mild networks have the paper's noise. Harsh ones have all that a bench file can say."""
    shape = rng.integers(3)
    if shape == 0:
        bench = families.parallel([[]] * rng.integers(2, 5))
    elif shape == 1:
        bench = families.lattice(rng.integers(2, 4), 3)
    else:
        bench = families.branching(rng, dividing := rng.integers(2, 6), dividing + 2)
    bench = families.with_random_noise(bench, rng, rough=kind != "mild")
    if kind == "harsh":
        bench["simulation"]["path_noise"] = float(rng.choice([0, 0.1]))
        for (segment,) in bench["simulation"]["links"].values():
            segment["fidelity"] = rng.uniform(0.9, 1)
            segment["delta"] = float(rng.choice([0, 0, 0.5]))
            segment["rotation"] = (rng.normal(size=3) * rng.choice([0, 0.2, 1])).tolist()
    return read_optics(parse_bench_file(to_toml(bench), kind))


def blind_search(optics, objective, rng):
    """The lowest cost from uniformly random angles, ports and held corrections."""
    landscape = _Known(optics, objective)
    ports, lowest = len(optics.network.ports), np.inf
    for _ in range(RESTARTS):
        angles = rng.uniform(0, 4 * np.pi, (2, len(optics.network.nodes)))
        angles[1] *= not objective.theta_only
        point = Point(angles, int(rng.integers(ports)))
        if objective.variant == "deterministic":
            point = landscape.descend(point)
            brightest = int(landscape.propagate(point.angles, {})[0].argmax())
            held = {port: int(rng.integers(4)) for port in range(ports) if port != brightest}
            shaken = point.angles + rng.normal(0, 0.3, angles.shape) * (angles != 0)
            lowest = min(lowest, point.cost)
            point = landscape.descend(Point(shaken, brightest, paulis=held))
        lowest = min(lowest, landscape.descend(point, tolerance=1e-10).cost)
    return lowest


def main(count=12, first=FIRST_SEED):
    print("links  variant        angles  cases  within 0.5%  worst   better  CPU s each")
    for kind, variant, theta_only in product(
        ["mild", "rough", "harsh"], ["probabilistic", "deterministic"], [False, True]
    ):
        excess, seconds = [], 0.0
        for seed in range(first, first + count):
            rng = np.random.default_rng(seed)
            optics = network(kind, rng)
            objective = Objective(variant=variant, theta_only=theta_only, **OBJECTIVES[seed % 4])
            began = time.process_time()
            choice = exact_optimum(optics, objective)
            seconds += time.process_time() - began
            states, baseline = optics.states(choice.angles), find_baseline(optics)
            found = true_figures(optics, states, choice.corrections, baseline)
            cost = objective.cost(1 - found["fidelity"], found["success"])[0]
            excess.append(np.expm1(cost - blind_search(optics, objective, rng)))
        excess = np.array(excess)
        print(
            f"{kind:7}{variant:15}{'θ' if theta_only else 'θ, φ':6}{count:7}"
            f"{(excess < 0.005).sum():13}{max(excess.max(), 0):7.1%}{(excess < -0.005).sum():9}"
            f"{seconds / count:12.2f}",
            *(f" seed {first + k}: {excess[k]:.1%}" for k in np.flatnonzero(excess >= 0.005)),
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
