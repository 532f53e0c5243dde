"""Calibrate the detectors' efficiencies and the waveplates, as after a plate was remounted.

python analyzers.py lab.toml --dry-run
"""

import argparse
import math

import photonet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bench")
parser.add_argument("--dry-run", action="store_true")
given = parser.parse_args()

result = photonet.calibrate(
    given.bench, steps=["efficiencies", "waveplates"], dry_run=given.dry_run
)
print(result)
for analyzer, plates in result.calibration["waveplates"].items():
    for plate in ("qwp", "hwp"):
        zero, retardance = plates[f"{plate}_zero"], plates[f"{plate}_retardance"]
        print(
            f"{analyzer}.{plate}: zero at {math.degrees(zero['value']):.2f} "
            f"+/- {math.degrees(zero['error']):.2f} degrees, "
            f"{retardance['value'] / math.tau:.4f} +/- {retardance['error'] / math.tau:.4f} waves"
        )
