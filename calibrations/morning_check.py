"""Does the calibration still hold? Nothing is changed. The exit status is 1 if it does not.

python morning_check.py lab.toml --dry-run
"""

import argparse
import math
import random
import sys

import photonet

MOST_LEAK = 0.03  # of a port's brightest light
MOST_EFFICIENCY_CHANGE = 0.05
MOST_PLATE_CHANGE = 2.0  # degrees

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bench")
parser.add_argument("--dry-run", action="store_true")
given = parser.parse_args()

stored = photonet.calibration_history(given.bench, dry_run=given.dry_run).current
if not (stored and stored["waveplates"] and stored["offsets"]):
    sys.exit("This bench has no whole calibration. Run whole_chip.py first.")

with photonet.open_bench(given.bench, dry_run=given.dry_run) as bench:
    # With every node at bar or cross the light takes one route, so a port is bright or dark.
    choose = random.Random(0).choice
    corners = [
        {node: {"theta": choose([0.0, math.pi]), "phi": 0.0} for node in bench.network.nodes}
        for _ in range(32)
    ]
    done = bench.measure(photonet.Request(settings=corner, seconds=0.3) for corner in corners)
    leaks = [0.0]
    for port in bench.network.ports:
        light = [each.coincidences(port).sum() for each in done]
        leaks += [seen / max(light) for seen in light if seen < 0.2 * max(light)]
    today = photonet.calibrate(
        bench, steps=["efficiencies", "waveplates"], exposure=0.5, save=False
    ).calibration

efficiency = max(
    abs(today["efficiencies"][name][0]["value"] - plus["value"])
    for name, (plus, _) in stored["efficiencies"].items()
)
plate = max(
    math.degrees(abs(today["waveplates"][name][zero]["value"] - plates[zero]["value"]))
    for name, plates in stored["waveplates"].items()
    for zero in ("qwp_zero", "hwp_zero")
)
checks = [
    ("mesh", "light at a dark port", max(leaks), MOST_LEAK),
    ("efficiencies", "change of an efficiency", efficiency, MOST_EFFICIENCY_CHANGE),
    ("waveplates", "change of a zero (degrees)", plate, MOST_PLATE_CHANGE),
]
for _, what, seen, most in checks:
    print(f"{what:28}{seen:7.3f}  (up to {most:g} is fine)")
if stale := [step for step, _, seen, most in checks if seen > most]:
    sys.exit(f"Run: photonet calibrate {given.bench} --steps {','.join(stale)}")
print("The calibration holds.")
