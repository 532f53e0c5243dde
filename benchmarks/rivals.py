"""COBYLA and SPSA with all their settings open, and a way to run them on a bench.

A rival is a function of `cost`, a start and a generator. It calls `cost(thetas)` until that raises
`OutOfPairs`, and returns the angles to end with.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from queue import SimpleQueue

import numpy as np
from scipy.optimize import minimize

from photonet.search.objective import Objective

EXPONENT = Objective().exponent


class OutOfPairs(Exception):
    pass


def no_search(cost, start, generator, **_):
    return start


def spsa(cost, start, generator, *, trials, gain, probe, clip, averaged):
    """Spall's method with his standard exponents. It ends at the mean of its last iterates.

    The gain is divided among the steps, so that the best gain depends little on their number.
    """
    path, steps = [start], trials // 2
    with suppress(OutOfPairs):
        for k, signs in enumerate(generator.choice([-1.0, 1.0], (steps, len(start))), 1):
            reach = probe / k**0.101
            shift = reach * signs
            slope = (cost(path[-1] + shift) - cost(path[-1] - shift)) / (2 * reach)
            step = slope * gain / steps / (k / steps + 0.1) ** 0.602
            path.append(path[-1] - min(max(step, -clip), clip) * signs)
    return np.mean(path[-max(round(averaged * len(path)), 1) :], axis=0)


def cobyla(cost, start, generator, *, trials, radius, shrink):
    """SciPy's. Once its radius has shrunk by the given factor, it restarts from its best point."""
    best, lowest = start, np.inf

    def watched(thetas):
        nonlocal best, lowest
        if (measured := cost(thetas)) < lowest:
            best, lowest = thetas.copy(), measured
        return measured

    with suppress(OutOfPairs):
        for restart in count():
            # A lucky count would hold its place for ever, so the best point is measured anew.
            lowest, first = np.inf, radius / (1 + restart) ** 0.5
            options = {"rhobeg": first, "maxiter": trials + 100}
            minimize(watched, best, method="COBYLA", tol=first / shrink, options=options)
    return best


def search(rival, measure, start, seed, *, trials, exponent=EXPONENT, **settings):
    """Run a rival on `measure(thetas)`, which gives the objective's logarithm and the success.

    A higher exponent of the success than the objective's own keeps a rival brighter.
    """
    used = count(1)

    def cost(thetas):
        if next(used) > trials:
            raise OutOfPairs
        measured, success = measure(thetas)
        return measured - (exponent - EXPONENT) * math.log(success)

    return rival(cost, start, np.random.default_rng([seed, 1]), trials=trials, **settings)


class AskAndTell:
    """A rival as the `method` of `photonet.optimize`. It runs in a thread, and waits for counts."""

    def __init__(self, rival, seed, **settings):
        self.run = lambda start: search(rival, self._measure, start, seed, **settings)
        self.asked, self.told = SimpleQueue(), SimpleQueue()

    def _measure(self, thetas):
        self.asked.put([self._settings(thetas)])
        if (trial := self.told.get()) is None:
            raise OutOfPairs
        return trial.cost, trial.success

    def _settings(self, thetas):
        return {node: {"theta": t, "phi": 0.0} for node, t in zip(self.nodes, thetas, strict=True)}

    def start(self, settings):
        self.nodes, pool = list(settings), ThreadPoolExecutor(1)
        self.end = pool.submit(self.run, np.array([one["theta"] for one in settings.values()]))
        self.end.add_done_callback(lambda _: self.asked.put([]))
        pool.shutdown(wait=False)

    def ask(self):
        return self.asked.get()

    def tell(self, trials):
        self.told.put(trials[0])

    def best(self):
        self.told.put(None)
        return self._settings(self.end.result())
