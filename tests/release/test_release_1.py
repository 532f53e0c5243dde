"""What was stored with release 1 still works."""

import json
import shutil
from pathlib import Path

import pytest

import photonet

SAMPLES = Path(__file__).parents[1] / "samples" / "release-1"
FINISHED = ["optimize-simulated", "optimize-dry-run", "calibrate/optimize-calibrated"]
RUNS = [*FINISHED, "optimize-interrupted", "hold", "calibrate/run"]


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(SAMPLES / "stored", tmp_path / "stored"))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_listed_reported_and_exported_whole(stored, name):
    run, finished = stored / name, name != "optimize-interrupted"
    (listed,) = photonet.runs(run)
    assert listed.status == ("finished" if finished else "interrupted")
    report = photonet.report(run)
    assert (report.status, len(report.missing)) == (listed.status, not finished)
    lines = (run / "journal.jsonl").read_text(encoding="utf-8").splitlines()
    assert photonet.export(run, format="csv").acquisitions == len(lines)


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_gives_its_result(stored, name, holds_all_of):
    now = photonet.resume(stored / name).to_dict()
    assert Path(now["run"]) == stored / name
    assert holds_all_of(now, stored / name / "result.json", "run", "format")


def test_an_interrupted_run_is_finished_from_its_journal(stored, caplog):
    journal = stored / "optimize-interrupted" / "journal.jsonl"
    before = journal.read_bytes()
    result = photonet.resume(journal.parent)
    assert journal.read_bytes().startswith(before) and "not used" not in caplog.text
    assert result.truth["ratio"] > 2.3


@pytest.mark.parametrize("name", ["optimize-simulated", "hold"])
def test_a_search_starts_from_a_stored_twin(stored, name, caplog):
    result = photonet.optimize(stored / "two.toml", start=stored / name, pairs=2e4, seed=2)
    assert "no twin" not in caplog.text
    assert result.truth["ratio"] > 0.97 * read(stored / name / "result.json")["truth"]["ratio"]


def test_a_calibration_opens_whole_and_is_used(stored):
    bench = stored / "calibration-full" / "chip.toml"
    history = photonet.calibration_history(bench, dry_run=True)
    assert history.current == read(history.file)
    assert [row["damaged"] for row in history.revisions] == [False]
    result = photonet.optimize(bench, dry_run=True, pairs=1e5, check_pairs=2e4, seed=1)
    assert result.truth["ratio"] > 2.6


def test_a_sweep_keeps_its_points(stored):
    vary = {"simulation.path_noise": "0,0.2"}
    lines = (stored / "sweep" / "points.jsonl").read_text(encoding="utf-8").splitlines()
    done = photonet.sweep(stored / "two.toml", vary, exact=True, workers=1, out=stored / "sweep")
    assert done.points == {"total": 2, "resumed": 2, "failed": 0}
    ratios = [json.loads(line)["rows"][0]["ratio"] for line in lines]
    assert [row["ratio"] for row in done.rows] == ratios
