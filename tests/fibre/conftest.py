import numpy as np
import pytest

from photonet.network import families

NOISY = [{"noise": noise, "fidelity": 0.9} for noise in families.NOISES]


@pytest.fixture
def turned(write_bench):
    """Three paths whose links turn the polarization anywhere. With none turned, R is 2.795."""

    def make(seed=1, *, controllers=("path1", "path3"), paths=NOISY, **simulation):
        generator = np.random.default_rng(seed)
        bench = families.in_fibre(families.parallel(paths), generator, controllers=False)
        bench["network"]["controllers"] = list(controllers)
        bench["simulation"] |= simulation
        return write_bench(bench)

    return make


@pytest.fixture
def fused(write_bench):
    """Two paths between fixed couplers."""

    def make(shutters=("path1", "path2"), *, controllers=(), rotation=(0, 0, 0), **simulation):
        second = NOISY[1] | {"phase": 2.0, "rotation": list(rotation)}
        bench = families.parallel([NOISY[0], second])
        bench["network"] |= {"shutters": list(shutters), "controllers": list(controllers)}
        bench["network"]["nodes"] = {"alice1": {"split": 0.5}, "bob1": {"split": 0.5}}
        bench["simulation"] |= simulation
        return write_bench(bench)

    return make
