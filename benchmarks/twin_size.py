"""The whole `optimize` command on large networks: its share, its CPU time and its memory (Linux).

python benchmarks/twin_size.py [CASE ...] [--networks 1] [--first-seed 70000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from shares import FIRST_SEED, compared, optimum

from photonet.files.toml import to_toml
from photonet.network.families import chain, in_fibre, lattice, parallel, with_random_noise


def rough(bench):
    return lambda generator: with_random_noise(bench, generator, rough=True)


def lossless(bench):
    """Links of fidelity 0.998 to 1 with unknown phases, since so long a route would be dark."""

    def draw(generator):
        drawn = with_random_noise(bench, generator, rough=True)
        for (segment,) in drawn["simulation"]["links"].values():
            segment.update(loss_db=0, fidelity=1 - (1 - segment["fidelity"]) / 5)
        return drawn

    return draw


def good_chain(generator):
    bench = chain(149)
    alike = {"noise": "dephasing", "fidelity": 0.999}
    bench["simulation"]["links"] = dict.fromkeys(bench["network"]["links"], alike)
    return bench


SMALL = "3x5"
CASES = {
    SMALL: (rough(lattice(3, 5)), 1e6),
    "6x25": (rough(lattice(6, 25)), 1e8),
    "10x100": (rough(lattice(10, 100)), 1e10),
    "chain": (good_chain, 1e7),
    # Each of these is at a limit.
    "32x32": (rough(lattice(32, 32)), 1e10),
    "5x209": (lossless(lattice(5, 209)), 1e9),
    "256-paths": (lossless(parallel([{}] * 256)), 1e9),
    "6x11-fibre": (lambda g: in_fibre(rough(lattice(6, 11))(g), g, controllers=True), 1e8),
}


def command(text, pairs, seed):
    """The result, the CPU seconds and the peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bench.toml").write_text(text, encoding="utf-8")
        words = ["optimize", "bench.toml", "--pairs", f"{pairs:g}", "--seed", str(seed), "--json"]
        child = subprocess.Popen(
            [sys.executable, "-m", "photonet", *words], cwd=folder, stdout=subprocess.PIPE
        )
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return json.loads(printed), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--networks", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    given = parser.parse_args()
    # The kernels are compiled before anything is timed.
    command(to_toml(rough(lattice(6, 12))(np.random.default_rng(0))), 1e6, 0)
    for seed in range(given.first_seed, given.first_seed + given.networks):
        for name in dict.fromkeys([SMALL, *(given.cases or CASES)]):
            draw, pairs = CASES[name]
            text = to_toml(draw(np.random.default_rng(seed)))
            result, seconds, megabytes = command(text, pairs, seed)
            if name == SMALL:
                unit = seconds
            errors = [link["error"]["value"] for link in result["links"].values() if link["error"]]
            print(
                f"{name}, {pairs:g} pairs: {compared(result['truth'], optimum(text))}, "
                f"{seconds:.1f} s ({seconds / unit:.1f} times {SMALL}), {megabytes:.0f} MB, "
                f"{result['verdict']}, highest link error {max(errors, default=np.nan):.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
