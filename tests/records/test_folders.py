"""Runs whose folders move, or are cut short while they are made."""

import shutil
from pathlib import Path

import pytest

import photonet
from photonet.records import run as run_module

SMALL = {"pairs": 2e4, "check_pairs": 1e4, "seed": 1}
STORED = Path(__file__).parents[1] / "samples" / "release-1" / "stored"


def cut_short(folder):
    (folder / "result.json").unlink()
    lines = (folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "journal.jsonl").write_bytes(b"".join(lines[:20]))


@pytest.mark.parametrize("change", ["move", "copy", "run alone"])
def test_a_run_finds_its_calibration_after_a_move(write_bench, change):
    Path("old").mkdir()
    path = write_bench(name="old/bench.toml", chip={"seed": 1, "efficiency_spread": 0.1})
    photonet.calibrate(path, steps="efficiencies", seed=1, record=False)
    whole = photonet.optimize(path, out="old/runs/one", **SMALL)
    cut_short(whole.run)
    if change == "run alone":
        shutil.move("old/runs", "new/runs")
    else:
        (shutil.move if change == "move" else shutil.copytree)("old", "new")
    if change == "copy":
        photonet.calibrate(path, steps="efficiencies", seed=2, record=False)
    assert photonet.resume("new/runs/one").ports == whole.ports


def test_a_moved_run_of_release_1_finds_its_calibration(caplog):
    run = Path(shutil.copytree(STORED / "calibrate", "elsewhere")) / "optimize-calibrated"
    cut_short(run)
    assert "chip.calibration.dry-run.json is incomplete" in " ".join(photonet.resume(run).notes)
    assert "not used" not in caplog.text


@pytest.mark.parametrize("writes", range(4))
def test_a_folder_that_was_cut_short_is_free_or_resumes(write_bench, monkeypatch, writes):
    path = write_bench()
    start, left = photonet.optimize(path, record=False, **SMALL), iter(range(writes))

    def until_interrupted(write):
        def attempt(*arguments):
            if next(left, None) is None:
                raise KeyboardInterrupt
            write(*arguments)

        return attempt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        for name in ("write_bytes", "write_text"):
            patched.setattr(run_module, name, until_interrupted(getattr(run_module, name)))
        photonet.optimize(path, out="run", start=start, **SMALL)
    assert not Path("run/run.json").exists()
    photonet.optimize(path, out="run", **SMALL)
    assert not Path("run/start.json").exists()


def test_a_run_that_counted_nothing_resumes_or_gives_way(write_bench, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = write_bench()
    start = photonet.optimize(path, record=False, **SMALL)
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(run_module.Run, "writing", interrupt)
        photonet.optimize(path, out="one", start=start, **SMALL)
    shutil.copytree("one", "two")
    assert photonet.resume("one").truth["ratio"] > 2
    assert photonet.hold(path, seconds=1, pairs=2e4, out="two").run.name == "two"
