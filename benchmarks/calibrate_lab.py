"""A bench with an unknown chip: calibrate, then optimize, through the real drivers.

python benchmarks/calibrate_lab.py [CHIPS] [EXAMPLE]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from shares import FIRST_SEED, compared, summary

import photonet

SIGNS = {"XX": 1, "YY": -1, "ZZ": 1}


def reported_fidelity(bench, result):
    """What the bench reports at the result, counted for so long that shot noise is below 1e-4."""
    (port,) = result.ports
    done = bench.measure(
        photonet.Request(basis=basis, corrections=result.corrections, seconds=2000)
        for basis in SIGNS
    )
    counts = np.array([acquisition.coincidences(port) for acquisition in done])
    return (1 + (counts @ [1, -1, -1, 1] / counts.sum(axis=1)) @ list(SIGNS.values())) / 4


def one_chip(seed, folder, example):
    path = folder / f"chip{seed}.toml"
    text = photonet.example(example)
    path.write_text(text.replace("seed = 1", f"seed = {seed}"), encoding="utf-8")
    with photonet.open_bench(path, dry_run=True, seed=seed) as bench:
        calibration = photonet.calibrate(bench, record=False)
    with photonet.open_bench(path, dry_run=True, seed=seed) as bench:
        result = photonet.optimize(bench, record=False)
        bias = reported_fidelity(bench, result) - result.truth["fidelity"]
        best = photonet.optimize(bench, exact=True, record=False).truth
    figures = calibration.seconds["bench"] / 60, calibration.pairs / 1e6, bias
    return compared(result.truth, best), figures


def main(chips=20, example="lab-uncalibrated"):
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(FIRST_SEED, FIRST_SEED + int(chips))
        scores, rows = zip(*(one_chip(seed, Path(folder), example) for seed in seeds), strict=True)
    print(summary(scores))
    names = ("bench minutes", "million pairs", "bias of F")
    for name, column in zip(names, np.transpose(rows), strict=True):
        print(f"{name:14} mean {column.mean():.4f}, from {column.min():.4f} to {column.max():.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
