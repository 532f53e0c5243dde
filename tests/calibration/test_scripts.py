import re
import runpy
import shutil
from pathlib import Path

import pytest

import photonet

SCRIPTS = Path(__file__).parents[2] / "calibrations"
EXAMPLE = "lab.calibration.dry-run.json"


@pytest.fixture
def script(monkeypatch, capsys, no_pictures):
    """Dry-runs a script on the unknown lab, with the example calibration and a fixed seed."""
    Path("lab.toml").write_text(photonet.example("lab-uncalibrated"), "utf-8")
    shutil.copy(SCRIPTS / EXAMPLE, EXAMPLE)
    monkeypatch.setattr("secrets.randbelow", lambda limit: 1)

    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, "lab.toml", *arguments, "--dry-run"])
        runpy.run_path(str(SCRIPTS / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_one_heater(script):
    printed = script("one_heater.py", "bob1.theta", "--up-to-ma", "12")
    curve = photonet.calibration_history("lab.toml", dry_run=True).current["heaters"]["bob1.theta"]
    turn = float(re.search(r"takes ([\d.]+) mA", printed)[1])
    assert curve["rad_per_ma2"]["value"] * turn**2 == pytest.approx(6.28, rel=0.15)


def test_one_heater_never_takes_volts_for_amperes(script):
    with pytest.raises(SystemExit):
        script("one_heater.py", "bob1.theta", "--up-to-volts", "0.01")
    Path("lab.toml").write_text(photonet.example("lab-mixed"), "utf-8")
    shutil.copy(SCRIPTS.parent / "tests" / "samples" / "calibration-2.json", EXAMPLE)
    printed = script("one_heater.py", "alice2.theta", "--up-to-volts", "4.7")
    # The curve in the sample reaches 2π at 3.72 V.
    assert float(re.search(r"takes ([\d.]+) V", printed)[1]) == pytest.approx(3.72, rel=0.06)


def test_analyzers(script):
    waves = re.findall(r"qwp: .* ([\d.]+) \+/- [\d.]+ waves", script("analyzers.py"))
    assert list(map(float, waves)) == pytest.approx([0.25, 0.25], rel=0.06)


def test_whole_chip(script):
    # A test of the steps takes the unknown lab the same way, through its drivers.
    chip = photonet.example("lab-uncalibrated").partition("[simulation.chip]")[2]
    Path("lab.toml").write_text(f"{photonet.example('path-noise')}[simulation.chip]{chip}", "utf-8")
    assert "Superposed paths beat the best single one" in script("whole_chip.py")


def test_morning_check_passes_and_changes_nothing(script):
    assert "The calibration holds" in script("morning_check.py")
    assert Path(EXAMPLE).read_bytes() == (SCRIPTS / EXAMPLE).read_bytes()


def test_morning_check_notices_another_chip(script):
    text = Path("lab.toml").read_text("utf-8")
    Path("lab.toml").write_text(text.replace("seed = 1", "seed = 2"), "utf-8")
    with pytest.raises(SystemExit, match="--steps mesh,efficiencies,waveplates"):
        script("morning_check.py")
