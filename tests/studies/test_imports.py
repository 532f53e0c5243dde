import subprocess
import sys


def modules_after(*commands):
    script = (
        "import sys\nfrom photonet.cli.app import run\n"
        f"assert not any(run(command.split()) for command in {commands!r})\n"
        "print(*sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-Xutf8", "-c", script], capture_output=True, check=True)
    return set(ran.stdout.decode().splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    loaded = modules_after("--help")
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "rich", "scipy", "numba", "matplotlib", "qcodes"}


def test_a_simulated_run_never_imports_qcodes():
    loaded = modules_after("demo --out run", "optimize run/bench.toml --exact", "study")
    assert "photonet_simulators.table" in loaded
    assert not loaded & {"qcodes", "pyvisa", "serial", "photonet_drivers", "matplotlib"}
