"""What release 2 stores beyond release 1 keeps opening."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import photonet

SAMPLES = Path(__file__).parents[1] / "samples" / "release-2"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(SAMPLES / "stored", tmp_path / "stored"))


@pytest.mark.parametrize("name", ["optimize-fibre", "program-laser", "program-large"])
def test_a_run_is_listed_and_exported_whole(stored, name):
    (listed,) = photonet.runs(stored / name)
    exported = photonet.export(stored / name, format="csv")
    lines = (stored / name / "journal.jsonl").read_text(encoding="utf-8").splitlines()
    assert (listed.status, exported.missing, exported.acquisitions) == ("finished", [], len(lines))


def test_a_run_on_fibre_gives_its_result_and_its_report(stored, holds_all_of):
    run = stored / "optimize-fibre"
    assert holds_all_of(photonet.resume(run).to_dict(), run / "result.json", "run")
    assert photonet.report(run).missing == []


def test_the_packed_angles_of_a_large_network_are_its_settings(stored):
    run = stored / "program-large"
    settings = json.loads((run / "result.json").read_text(encoding="utf-8"))["settings"]
    with photonet.export(run, format="csv").csv[0].open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    for node, setting in settings.items():
        for angle, value in setting.items():
            (cell,) = (row[name] for name in row if f"{angle} {node} " in f"{name} ")
            assert np.cos(float(cell) - value) == pytest.approx(1)


def test_a_calibration_by_laser_opens_whole_and_is_used(stored, holds_all_of):
    history = photonet.calibration_history(stored / "laser.toml")
    assert holds_all_of(history.current, history.file) and history.current["steps"]["mesh"]["laser"]
    truth = photonet.program_unitary(stored / "laser.toml", np.eye(2), seed=1).truth
    assert truth["fidelity"] > 0.99
