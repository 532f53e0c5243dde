"""Calibrate unknown universal meshes, and program 100 Haar-random unitaries onto each.

python benchmarks/calibrate_meshes.py [MODES [CHIPS [LIGHT [SCHEME [FIRST_SEED]]]]]

LIGHT is `photons`, `laser` (with a switch), `person` (who moves the laser's fibre), or `dry-run`
(the bench of the example laser-chip, through its drivers). The last two need instruments, and so
are dry runs.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import unitary_group
from shares import FIRST_SEED

import photonet
from photonet.hardware.parts import driven_names
from photonet.network.benchfile import parse_bench_file


def instruments(text, by_hand):
    """The example's kinds of instrument, for a mesh of any size."""
    network = parse_bench_file(text, "mesh").network
    example = photonet.example("laser-chip")
    lines = [example[example.index("[chip]") : example.index("[laser]")]]
    lines += ['[instruments.heaters]\ndriver = "qontrol"\naddress = "COM4"']
    for number in range(len(network.ports)):
        lines += [f'[instruments.pm{number}]\ndriver = "pm100"\nwavelength_nm = 1550']
        lines += [f'address = "USB0::0x1313::0x8078::P{number}::INSTR"']
    if not by_hand:
        lines += ['[instruments.switch]\ndriver = "qcodes"\ninstrument = "switch"']
        lines += ['[wiring.laser]\ninput = "switch:channel"']
    lines += ["[wiring.heaters]"]
    lines += [f'{name} = "heaters:{k}"' for k, name in enumerate(driven_names(network))]
    lines += ["[wiring.meters]"]
    lines += [f'"{port}" = "pm{k}"' for k, port in enumerate(network.ports)]
    return "\n".join(lines) + "\n"


def one_chip(modes, light, scheme, seed, folder):
    path, dry_run = folder / f"chip{seed}.toml", light in ("person", "dry-run")
    text = photonet.mesh_layout(modes, scheme=scheme, uncalibrated=True, laser=light != "photons")
    text += instruments(text, light == "person") if dry_run else ""
    path.write_text(text.replace("seed = 1", f"seed = {seed}"), encoding="utf-8")
    began = time.process_time()
    with photonet.open_bench(path, seed=seed, dry_run=dry_run) as bench:
        result = photonet.calibrate(bench, out=folder / f"run{seed}")
        computing = time.process_time() - began
        asked = getattr(bench._apparatus.devices.truth, "asked", 0)
        truths = [
            photonet.program_unitary(bench, target, light=index % modes).truth
            for index, target in enumerate(unitary_group.rvs(modes, size=100, random_state=seed))
        ]
    amplitude, whole = ([t[key] for t in truths] for key in ("amplitude_fidelity", "fidelity"))
    cost = f"{result.pairs / 1e6:.1f} million pairs" if result.pairs else f"{asked} requests"
    print(
        f"{modes} modes, chip {seed}: amplitude fidelity {np.mean(amplitude):.5f}, fidelity "
        f"{np.mean(whole):.5f} (worst {min(whole):.5f}); {result.seconds['bench'] / 60:.0f} bench "
        f"minutes, {cost}; {computing:.0f} s of CPU, peak memory "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )


def main(modes="6", chips="5", light="laser", scheme="clements", first_seed=FIRST_SEED):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(first_seed), int(first_seed) + int(chips)):
            one_chip(int(modes), light, scheme, seed, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
