"""Run photonet from a fresh checkout, setting up .venv first if need be.

python run.py demo         any photonet command
python run.py test         the tests, with any further arguments for pytest
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install the project, unless .venv has it for this pyproject.toml already."""
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True)
    stamp, wanted = HOME / f"installed{extras}", (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print("Installing photonet into .venv ...", file=sys.stderr, flush=True)
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--no-compile", "--editable"]
    if subprocess.call([*command, f"{ROOT}{extras}"], stdout=sys.stderr):
        sys.exit("The installation failed.")
    stamp.write_bytes(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("photonet needs Python 3.11 or later.")
    if sys.argv[1:2] == ["test"]:
        install("[test]")
        pytest = [PYTHON, "-m", "pytest", "-n", "auto", "--dist", "worksteal", *sys.argv[2:]]
        # Without bytecode, every process that a test starts compiles SciPy and QCoDeS again.
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(HOME / "bytecode")}
        environment = {**os.environ, **cached, "OPENBLAS_NUM_THREADS": "1"}
        return subprocess.call(pytest, cwd=ROOT, env=environment)
    install("")
    return subprocess.call([PYTHON, "-P", "-m", "photonet", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
