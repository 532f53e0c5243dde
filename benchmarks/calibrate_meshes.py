"""Calibrate unknown universal meshes, and program 100 Haar-random unitaries onto each.

python benchmarks/calibrate_meshes.py [MODES [CHIPS [SCHEME [DISTANT_CROSSTALK]]]]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import unitary_group

import photonet
from photonet.meshes import layout


def true_matrix(bench, modes, scheme):
    """The simulator's hidden matrix of the mesh behind the splitter tree."""
    nodes = dict(
        zip(bench.network.nodes, bench._apparatus.devices.truth.node_matrices(), strict=True)
    )
    matrix = np.eye(modes, dtype=complex)
    for index, (mode, _) in enumerate(layout(modes, scheme)):
        matrix[mode : mode + 2] = nodes[f"mzi{index}"] @ matrix[mode : mode + 2]
    return matrix


def one_chip(modes, scheme, distant, seed, folder):
    path = folder / f"chip{seed}.toml"
    text = photonet.mesh_layout(modes, scheme=scheme, uncalibrated=True)
    text += f"distant_crosstalk = {distant}\n"
    path.write_text(text.replace("seed = 1", f"seed = {seed}"), encoding="utf-8")
    began = time.process_time()
    result = photonet.calibrate(path, seed=seed, out=folder / f"run{seed}")
    computing = time.process_time() - began
    fidelities = []
    with photonet.open_bench(path) as bench:
        for index, target in enumerate(unitary_group.rvs(modes, size=100, random_state=seed)):
            photonet.program_unitary(bench, target, light=index % modes)
            fidelities.append(np.abs(target * true_matrix(bench, modes, scheme)).sum() / modes)
    print(
        f"{modes} modes, chip {seed}: amplitude fidelity {np.mean(fidelities):.5f} "
        f"(worst {min(fidelities):.5f}); {result.seconds['bench'] / 60:.0f} bench minutes, "
        f"{result.pairs / 1e6:.1f} million pairs; {computing:.0f} s of CPU, peak memory "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )


def main(modes="6", chips="5", scheme="clements", distant="0"):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(101, 101 + int(chips)):
            one_chip(int(modes), scheme, float(distant), seed, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
