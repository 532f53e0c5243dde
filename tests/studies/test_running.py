import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import photonet
from photonet.errors import InputError
from photonet.studies import workers
from photonet.studies.grid import Grid, column
from photonet.studies.runner import run_grid

SAMPLE = Path(__file__).parents[1] / "samples/study-1"


def squares(act=lambda x: None, *, count=6, **how):
    grid = Grid(
        points=[{"x": x} for x in range(count)],
        compute=lambda point: [{"y": point["x"] ** 2, "said": act(point["x"])}],
        draw=lambda rows: Figure(figsize=(1, 1)),
    )
    return run_grid("squares", grid, {}, **{"workers": 1, "scheduler": None, "out": None, **how})


def interrupt_at_four(x):
    if x == 4:
        raise KeyboardInterrupt


def test_the_same_call_carries_on_after_an_interrupt():
    with pytest.raises(KeyboardInterrupt) as stopped:
        squares(interrupt_at_four)
    assert "4 of 6 points are safe" in stopped.value.__notes__[0]
    (journal,) = Path("runs").glob("*/points.jsonl")
    journal.write_bytes(journal.read_bytes()[:-9])
    asked = []
    result = squares(asked.append)
    assert asked == [3, 4, 5]
    assert column(result.rows, "y") == [0, 1, 4, 9, 16, 25]
    assert (result.run, result.points["resumed"]) == (journal.parent.resolve(), 3)
    assert squares().run != result.run


def test_a_folder_of_format_1_is_carried_on_by_a_later_release(monkeypatch, caplog):
    monkeypatch.setattr("photonet.studies.runner.release", lambda: "9.0.0")
    monkeypatch.setattr("photonet.studies.workers.release", lambda: "9.0.0")
    shutil.copytree(SAMPLE, "old")
    result = squares(out="old")
    assert result.points == {"total": 6, "resumed": 4, "failed": 0}
    assert "begun by photonet 0.1.0" in caplog.text
    assert column(result.rows, "y") == [0, 1, 4, 9, 16, 25]


def test_a_failed_point_is_reported_and_tried_again(caplog):
    result = squares(lambda x: 1 / (x - 2), out="here")
    assert result.rows[2] == {"x": 2, "error": "ZeroDivisionError('division by zero')"}
    assert result.rows[5]["y"] == 25
    assert "x = 2 failed" in caplog.text
    assert "1 failed" in str(result)
    assert squares(out="here").points == {"total": 6, "resumed": 5, "failed": 0}


def test_nothing_but_failures_is_an_error():
    with pytest.raises(InputError, match=r"every point failed.*ZeroDivision"):
        squares(lambda x: x / 0)


def test_a_worker_that_dies_loses_only_its_point():
    result = squares(lambda x: os._exit(1) if x == 1 else os.getpid(), workers=2)
    assert "worker process died" in result.rows[1]["error"]
    assert [row.get("y") for row in result.rows] == [0, None, 4, 9, 16, 25]
    assert os.getpid() not in column(result.rows, "said")


def test_text_stays_text_in_the_table():
    with squares(lambda x: "=1+µ", count=1).table.open(encoding="utf-8-sig", newline="") as table:
        assert list(csv.DictReader(table)) == [{"x": "0", "y": "0", "said": "'=1+µ"}]


def test_other_work_is_never_overwritten():
    before = squares(out="here").table.read_bytes()
    with pytest.raises(InputError, match='differs in "points"'):
        squares(out="here", count=3)
    assert Path("here/table.csv").read_bytes() == before
    Path("table.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds table\.csv"):
        squares(out=".")
    inner = squares(lambda x: x or squares(out="busy").name, out="busy")
    assert "still going" in inner.rows[0]["error"]


@pytest.mark.parametrize("how", [{"workers": 0}, {"workers": 1.5}, {"scheduler": "anywhere"}])
def test_bad_workers(how):
    with pytest.raises(InputError, match="--workers"):
        squares(**how)
    assert not Path("runs").exists()


def test_a_worker_with_another_release_computes_nothing():
    assert "Install 0.0.0" in workers.attempt(lambda point: [{}], {}, "0.0.0")


def test_dask_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="needs Dask"):
        squares(workers=None, scheduler="tcp://127.0.0.1:0")


@pytest.fixture
def swept():
    Path("bench.toml").write_text(photonet.example("path-noise"))

    def sweep(**how):
        vary = {"simulation.path_noise": [0.2]}
        return photonet.sweep("bench.toml", vary, repeats=2, pairs=2e4, **how).rows

    return sweep


def test_two_workers_of_an_unguarded_script_give_the_same_numbers(swept):
    Path("script.py").write_text(
        "import json, photonet\n"
        'vary = {"simulation.path_noise": [0.2]}\n'
        'result = photonet.sweep("bench.toml", vary, repeats=2, pairs=2e4, workers=2)\n'
        "print(json.dumps(result.rows))"
    )
    rows = swept(workers=1)
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (json.loads(ran.stdout), ran.stderr) == (rows, "")
    assert len(set(column(rows, "ratio"))) == 2


def test_a_dask_cluster_gives_the_same_numbers(swept):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(Path.cwd()),
    ) as cluster:
        there = swept(method="cobyla", scheduler=cluster.scheduler_address)
        assert there == swept(method="cobyla", workers=1)
        assert sum(w.state.executed_count for w in cluster.workers.values()) == 2
