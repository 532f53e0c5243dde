import re
from pathlib import Path

import pytest

import photonet


@pytest.fixture
def unknown():
    """Writes a bench that is simulated in this process, with a chip drawn from a seed."""

    def write(more="", seed=1, network=None):
        chip = photonet.example("lab-uncalibrated").split("[simulation.chip]")[1]
        chip = chip.replace("seed = 1", f"seed = {seed}")
        path = Path("bench.toml")
        path.write_text(f"{network or write.lab}\n[simulation.chip]{chip}\n{more}\n", "utf-8")
        return path

    write.lab = re.sub(r"ports = .*", 'ports = ["bob1.0"]', photonet.example("three-paths"))
    return write


@pytest.fixture(scope="session")
def _kept():
    return {}


@pytest.fixture
def known(unknown, _kept):
    """The first unknown bench with its whole calibration, which is measured only once."""
    path, file = unknown(), Path("bench.calibration.simulated.json")
    if not _kept:
        photonet.calibrate(path, seed=1, record=False)
        _kept["file"] = file.read_bytes()
    file.write_bytes(_kept["file"])
    return path
