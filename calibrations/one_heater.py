"""Sweep one heater, save the sweep and fit its fringe. No calibration is changed.

python one_heater.py lab.toml bob1.theta --up-to-ma 12 --dry-run
"""

import argparse
import math
from pathlib import Path

import photonet

POINTS, SECONDS = 30, 0.5

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bench")
parser.add_argument("heater")
highest = parser.add_mutually_exclusive_group(required=True)
highest.add_argument("--up-to-ma", type=float, help='for drive = "current"')
highest.add_argument("--up-to-volts", type=float, help='for drive = "voltage"')
parser.add_argument("--dry-run", action="store_true")
given = parser.parse_args()

# The phase goes with the square of either, so these steps are even in phase. The highest
# comes first: one above a limit in [chip] is then refused before the sweep has begun.
top, unit, scale = (given.up_to_ma, "mA", 1e-3) if given.up_to_ma else (given.up_to_volts, "V", 1)
drives = [top * math.sqrt(step / POINTS) for step in range(POINTS, -1, -1)]

with photonet.open_bench(given.bench, dry_run=given.dry_run) as bench:
    # A raw control is amperes or volts, whichever the heater is driven by.
    if bench.controls.get(given.heater) != unit[-1]:
        parser.error(f"{given.heater} is not driven in {unit}.")
    # Half of the light each way at every node, so that some passes the heater.
    bench.mesh.set({node: {"theta": math.pi / 2, "phi": 0.0} for node in bench.network.nodes})
    done = bench.measure(
        photonet.Request(basis=None, controls={given.heater: drive * scale}, seconds=SECONDS)
        for drive in drives
    )
    counts = [sum(each.counts.coincidences[bench.network.ports[0]]) for each in done]

sweep = Path(f"{given.heater}.csv")
rows = [f"{drive:.4f},{count}" for drive, count in zip(drives, counts, strict=True)]
sweep.write_text("\n".join([f"drive ({unit}),coincidences", *rows, ""]), encoding="utf-8")
fringe = photonet.fit_fringe(sweep, squared=True, poisson=True)
print(fringe)
print(f"A full turn takes {math.sqrt(fringe.period):.2f} {unit}. The sweep is in {sweep}.")
print("The heaters are still on.")
