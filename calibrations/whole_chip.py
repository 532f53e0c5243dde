"""Calibrate everything, and go on to the best settings without closing the bench.

python whole_chip.py lab.toml --dry-run
"""

import argparse

import photonet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bench")
parser.add_argument("--dry-run", action="store_true")
given = parser.parse_args()

with photonet.open_bench(given.bench, dry_run=given.dry_run) as bench:
    print(photonet.calibrate(bench))
    print(photonet.optimize(bench, pairs=300_000))
