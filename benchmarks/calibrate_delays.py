"""The step `delays` on a telecom bench, through the Time Tagger's driver, for many chips.

python benchmarks/calibrate_delays.py [CHIPS] [DELAY_SPREAD_NS]
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from shares import FIRST_SEED

import photonet

BENCH = Path(__file__).parents[1] / "tests/samples/faults/telecom.toml"


def main(chips: int = 20, spread_ns: int = 5) -> None:
    text = BENCH.read_text("utf-8")
    text = re.sub(r"delay_spread_ns *=.*", f"delay_spread_ns = {spread_ns}", text)
    print("chip  window (ns)  least share captured  χ²/dof  bench seconds  span of delays (ns)")
    for seed in range(FIRST_SEED, FIRST_SEED + chips):
        path = Path(f"chip-{seed}.toml")
        path.write_text(text.replace("seed = 1", f"seed = {seed}"), "utf-8")
        with photonet.open_bench(path, dry_run=True, seed=seed) as bench:
            try:
                result = photonet.calibrate(bench, steps="delays", record=False)
            except photonet.InstrumentError as error:
                print(f"{seed:4}  {str(error).splitlines()[1]}")
                continue
            bench.counter.count(0.01)
            captured = bench._apparatus.devices.truth.captured.min()
        (step,), found = result.steps, result.calibration
        span = max(delay["value"] for delay in found["delays_ns"].values())
        print(
            f"{seed:4}{found['window_ns']:13.2f}{captured:22.4f}{step.reduced_chi2:8.2f}"
            f"{step.seconds:15.0f}{span:21.1f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1:]))
