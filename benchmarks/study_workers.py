"""Two workers beside one, by the clock, on a machine that does nothing else.

python benchmarks/study_workers.py [STUDY]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PHOTONET = Path(sys.executable).with_name("photonet")


def timed(name, folder, *options):
    """The whole command, with the start of its workers and the drawing of its figure."""
    began, spent = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    command = [PHOTONET, "study", name, "--out", folder, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    cpu = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - spent
    return time.perf_counter() - began, cpu, (folder / "table.csv").read_bytes()


def main(name="three-paths"):
    with tempfile.TemporaryDirectory() as temporary:
        timed(name, Path(temporary, "compiling"), "--quick", "--workers", "1")
        one, two = (timed(name, Path(temporary, n), "--workers", n) for n in "12")
    assert one[2] == two[2], "the tables differ"
    print(f"{name}, one worker: {one[0]:.1f} s ({one[1]:.1f} s of CPU)")
    print(f"{name}, two workers: {two[0]:.1f} s ({two[1]:.1f} s of CPU)")
    print(f"{one[0] / two[0]:.2f} times as fast, with the same table")


if __name__ == "__main__":
    main(*sys.argv[1:])
