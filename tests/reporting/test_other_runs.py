"""Holds, calibrations and programmed meshes."""

import csv
import json
import shutil

import numpy as np
import pytest

import photonet
from photonet.jobs.kinds import display_of
from photonet.reporting.contents import Contents
from photonet.reporting.figures import figure
from photonet.reporting.totals import MOST_LOCKS, EventTotals


def test_a_hold_shows_when_lock_was_lost(held):
    (lost,) = held.lost
    contents = Contents.read(held.run)
    assert contents.missing == []
    assert contents.events.spans_lost == [(lost["start"], lost["end"])]
    assert contents.events.seconds_lost == pytest.approx(held.seconds["lost"])
    sentence = display_of(contents).headline().sentence
    assert sentence.startswith("Lock was lost once, for ")
    assert sentence.endswith("s of 120 s. It was regained.")
    assert sentence in held._repr_html_()
    assert any(purpose.startswith("probing: ") for purpose in contents.journal.spent)

    with photonet.export(held.run, format="csv").csv[-1].open() as file:
        rows = list(csv.DictReader(file))
    axes = held.plot("hold").axes[1]
    assert axes.get_xlim()[0] <= held.seconds["bench"] - held.seconds["hold"]
    drawn = axes.lines[0].get_xydata()
    np.testing.assert_allclose(drawn, [[float(r["time (s)"]), float(r["success"])] for r in rows])


def test_while_lock_is_lost_the_page_says_so(held, tmp_path):
    run = shutil.copytree(held.run, tmp_path / "run")
    (run / "result.json").unlink()
    lines = (run / "events.jsonl").read_text().splitlines(keepends=True)
    last = next(k for k, line in enumerate(lines) if json.loads(line)["event"] == "lock")
    (run / "events.jsonl").write_text("".join(lines[: last + 1]))
    contents = Contents(run)
    contents.refresh(running=True)
    assert display_of(contents).headline().sentence.startswith("Lock is lost now.")
    contents.refresh(running=False)
    assert display_of(contents).headline().sentence.startswith("Interrupted. Lock was lost once")


def test_countless_losses_of_lock_take_bounded_memory_and_none_is_hidden():
    events = EventTotals()
    starts = np.cumsum(np.random.default_rng(1).uniform(2, 50, 5 * MOST_LOCKS))
    for start in starts:
        events.take({"event": "lock", "time": start, "locked": False})
        events.take({"event": "lock", "time": start + 1, "locked": True})
    assert (events.losses, events.seconds_lost) == (len(starts), pytest.approx(len(starts)))
    assert len(events.spans_lost) == len(events.locks) == MOST_LOCKS
    assert all(any(a <= start < b for a, b in events.spans_lost) for start in starts)


def test_a_calibration_shows_its_steps(calibrated):
    contents = Contents.read(calibrated.run)
    assert contents.missing == []
    assert (
        display_of(contents).headline().sentence
        == "The step passed, and the calibration was saved."
    )
    assert "Dry run against emulators" in calibrated._repr_html_()
    assert calibrated.plot().axes[0].get_title("left") == "efficiencies: alice"


def test_a_failed_step_comes_first_and_a_damaged_one_is_named(calibrated, tmp_path):
    run = shutil.copytree(calibrated.run, tmp_path / "run")
    (run / "result.json").unlink()
    good = json.loads((run / "events.jsonl").read_text())
    failed = good | {"step": "heaters", "ok": False, "faults": ["bob.theta gives no fringe."]}
    failed["panels"][0]["series"][0]["y"][0] = None
    with (run / "events.jsonl").open("a") as events:
        print(json.dumps(failed), json.dumps(good | {"step": "../mesh"}), sep="\n", file=events)
    report = photonet.report(run)
    assert str(report).startswith("The step heaters failed, and changed nothing.")
    assert "events.jsonl: 1 of 3 lines cannot be read" in report.missing[1]
    assert "bob.theta gives no fringe." in report.report.read_text("utf-8")


def test_a_programmed_mesh_is_not_called_damaged(tmp_path):
    (tmp_path / "mesh.toml").write_text(photonet.mesh_layout(2), encoding="utf-8")
    done = photonet.program_unitary("mesh.toml", np.eye(2)[::-1], check_pairs=1000, seed=1)
    contents = Contents.read(done.run)
    assert contents.missing == []
    assert display_of(contents).headline().tiles[0].value == f"{done.amplitude_fidelity:.5f}"
    assert figure(display_of(contents), "overview").axes
