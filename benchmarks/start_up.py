"""`photonet --help` beside `python -c "import numpy"`, and a new user's first demo.

python benchmarks/start_up.py            the help page
python benchmarks/start_up.py --install  also the demo, from a wheel and from a git URL (Linux)
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def measured(*command, folder=None):
    """Seconds on the clock, seconds of CPU, the most megabytes held, and the output."""
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, command
    cpu = usage.ru_utime + usage.ru_stime
    return time.perf_counter() - began, cpu, usage.ru_maxrss * 1024 / 1e6, output


def help_page(scripts):
    commands = [(scripts / "photonet", "--help"), (scripts / "python", "-c", "import numpy")]
    rounds = [[measured(*command) for command in commands] for _ in range(15)]
    for kind, index in [("clock", 0), ("CPU", 1)]:
        ours, numpy = (statistics.median(one[k][index] for one in rounds) for k in (0, 1))
        print(f"--help, {kind}: {ours:.3f} s against {numpy:.3f} s, ratio {ours / numpy:.2f}")


def first_demo(name, source, folder):
    """In a new environment, where nothing has been compiled yet."""
    scripts = folder / name / "bin"
    subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
    subprocess.run([scripts / "pip", "install", "-q", source], check=True)
    for run in ("first", "second"):
        clock, cpu, memory, output = measured(scripts / "photonet", "demo", "--json", folder=folder)
        print(
            f"demo from {name}, {run} run: {clock:.1f} s, {cpu:.1f} s of CPU, {memory:.0f} MB, "
            f"advantage: {json.loads(output)['advantage']}",
            flush=True,
        )


def main():
    help_page(Path(sys.executable).parent)
    if "--install" in sys.argv:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder]
            subprocess.run([*build, CHECKOUT], check=True)
            first_demo("wheel", next(folder.glob("*.whl")), folder)
            first_demo("git", f"git+{CHECKOUT.as_uri()}", folder)


if __name__ == "__main__":
    main()
