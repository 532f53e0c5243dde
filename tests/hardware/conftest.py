import pytest

import photonet
from photonet.bench.bench import Bench
from photonet.network.benchfile import parse_bench_file


@pytest.fixture
def chip_bench():
    """Opens an example's network in this process, over simulated heaters and mounts."""

    def open_it(more="[chip]", example="three-paths"):
        return Bench(parse_bench_file(f"{photonet.example(example)}\n{more}\n", "b.toml"), seed=1)

    return open_it
