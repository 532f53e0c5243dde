"""Compilation beside the `interferometer` package: CPU time, and error on hard matrices.

pip install interferometer; python benchmarks/mesh_compile.py
"""

import time
import timeit
from functools import partial

import interferometer
import numpy as np
from scipy.linalg import expm
from scipy.stats import unitary_group
from threadpoolctl import threadpool_limits

from photonet import compile_mesh

THEIRS = {
    "clements": interferometer.square_decomposition,
    "reck": interferometer.triangle_decomposition,
}


def milliseconds(calls, number):
    """The best of seven rounds for each call, taken in turns."""
    timers = [timeit.Timer(call, timer=time.process_time) for call in calls]
    return np.min([[t.timeit(number) for t in timers] for _ in range(7)], axis=0) / number * 1e3


def main():
    rng = np.random.default_rng(1)
    for scheme, theirs in THEIRS.items():
        for modes in (2, 3, 4, 6, 12, 32, 64):
            haar = unitary_group.rvs(modes, random_state=rng)
            calls = [partial(compile_mesh, haar, scheme=scheme), partial(theirs, haar)]
            ours, other = milliseconds(calls, 1 + 1000 // modes**2)
            eye, nudge = np.eye(modes), expm(1e-9 * (haar - haar.conj().T))
            hard = [haar, eye, rng.permutation(eye), nudge]
            error = max(compile_mesh(unitary, scheme=scheme).error for unitary in hard)
            print(
                f"{scheme:9}{modes:3} modes: {ours:7.3f} ms against {other:8.3f} ms, "
                f"{other / ours:5.2f} times as fast; error at most {error:.1e}"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
