"""The simulator's CPU time beside QuTiP's, and how it grows with depth and width.

python benchmarks/propagation.py
"""

import time
import timeit
import tracemalloc
from functools import partial

import numpy as np
from careful_qutip import CarefulQutip, HandTunedQutip
from threadpoolctl import threadpool_limits

from photonet.network import families
from photonet.network.routes import count_routes
from photonet.optics.baseline import find_baseline
from photonet.optics.plan import plan
from photonet.search.exact import exact_optimum
from photonet.search.objective import Objective
from photonet.studies.optima import example_content, optics_of

RNG = np.random.default_rng(0)


def microseconds(*calls, rounds=9):
    """The best of some rounds of 20 ms for each call, taken in turns."""
    timers = [timeit.Timer(call, timer=time.process_time) for call in calls]
    numbers = [1 + int(0.02 * 3 / max(timer.timeit(3), 1e-6)) for timer in timers]
    pairs = list(zip(timers, numbers, strict=True))
    return np.min([[t.timeit(n) / n for t, n in pairs] for _ in range(rounds)], axis=0) * 1e6


def evaluation_and_gradient(optics):
    """The gradient is in every θ and φ, and includes its own forward pass."""
    angles = RNG.uniform(0, 2 * np.pi, (2, len(optics.network.nodes)))
    observables = np.ones_like(optics.states(angles))

    def gradient():
        optics.record(angles)
        return optics.gradient(observables)

    gradient()
    return partial(optics.states, angles), gradient


def beside_qutip():
    optics = optics_of(example_content("twelve-stage"))
    evaluate, gradient = evaluation_and_gradient(optics)
    rivals = [
        partial(kind(optics).states, *evaluate.args) for kind in (CarefulQutip, HandTunedQutip)
    ]
    for rival in rivals:
        np.testing.assert_allclose([state.full() for state in rival()], evaluate(), atol=1e-13)
    ours, slope, *theirs = microseconds(evaluate, gradient, *rivals, rounds=30)
    print(f"twelve-stage: {ours:.1f} µs")
    for name, other in zip(("careful", "hand-tuned"), theirs, strict=True):
        print(f"{name} QuTiP: {other:.0f} µs, {other / ours:.0f} times as long")
    print(f"its gradient: {slope:.1f} µs, {slope / ours:.1f} evaluations\n")


def growth(name, bench, *, optimum=False):
    optics = optics_of(families.with_random_noise(bench, RNG))
    network = optics.network
    # Working memory is taken when the optics are made, and the tape at the first gradient.
    tracemalloc.start()
    calls = evaluation_and_gradient(optics)
    baseline = find_baseline(optics)
    peak = tracemalloc.get_traced_memory()[1] + sum(part.nbytes for part in optics._memory)
    tracemalloc.stop()
    began = time.process_time()
    find_baseline(optics)
    searching = time.process_time() - began
    once, slope = microseconds(*calls)
    line = (
        f"{name:16}{len(network.nodes):6}{plan(network).width:6}{once:10.1f}"
        f"{once / len(network.nodes):9.2f}{slope / once:9.1f}{count_routes(network):10.2g}"
        f"{1e3 * searching:8.0f} {'all' if baseline.exact else 'some':5}{peak / 1e6:6.1f}"
    )
    if optimum:
        began = time.process_time()
        exact_optimum(optics, Objective())
        line += f"{time.process_time() - began:9.1f}"
    print(line, flush=True)


def approximate_baselines(count=10):
    """Beside a search that keeps every partial route, where that is still possible."""
    for name, turn in [("noise alone", 0), ("rotations of 0.5 rad too", 0.5)]:
        excess = []
        for _ in range(count):
            bench = families.with_random_noise(families.lattice(9, 9), RNG)
            for (segment,) in bench["simulation"]["links"].values():
                segment["rotation"] = RNG.normal(0, turn, 3).tolist()
            optics = optics_of(bench)
            usual, full = find_baseline(optics), find_baseline(optics, beam=10**5)
            assert full.exact and not usual.exact
            excess.append(full.fidelity - usual.fidelity)
        print(f"baseline of {count} 9×9 lattices, {name}: at most {max(excess):.1g} too low")


def main():
    beside_qutip()
    print(
        "network          nodes width        µs  µs/node gradient    routes baseline ms    MB"
        "  --exact s"
    )
    for length in (4, 33, 100, 333, 3333):
        growth(f"lattice 3×{length}", families.lattice(3, length), optimum=length == 333)
    for paths in (4, 8, 16, 32, 64):
        growth(f"{paths} paths", families.parallel([[]] * paths), optimum=paths == 32)
    growth("lattice 32×32", families.lattice(32, 32))
    growth("random, usual", families.branching(RNG), optimum=True)
    growth("random, tenfold", families.branching(RNG, 60, 90), optimum=True)
    approximate_baselines()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
