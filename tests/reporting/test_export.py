import csv
import json
import re
import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import pytest

import photonet
from photonet.files.toml import to_toml
from photonet.network import families
from photonet.records.run import Run


def rows_of(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **options))


@contextmanager
def loaded(export):
    from qcodes.dataset import connect, load_by_guid

    with closing(connect(export.database)) as connection:
        yield load_by_guid(export.guid, connection)


def test_csv_holds_every_count_and_setting(cli, run, result):
    photonet.export(run, format="csv")
    printed = cli("export", run, "--format", "CSV", "--json").json
    names = ["acquisitions", "settings", "links", "steps"]
    assert printed["csv"] == [str(run / f"{name}.csv") for name in names]
    assert (printed["database"], printed["missing"]) == (None, [])
    rows, held = rows_of(run / "acquisitions.csv"), list(Run.open(run).acquisitions())
    assert printed["acquisitions"] == len(held)
    for row, one in zip(rows, held, strict=True):
        assert (row["purpose"], row["basis"]) == (one.request.label, one.request.basis)
        assert (float(row["time (s)"]), float(row["gate (s)"])) == (one.time, one.counts.seconds)
        counts = [int(row[f"coincidences bob.1 {signs}"]) for signs in ("++", "+-", "-+", "--")]
        assert tuple(counts) == one.counts.coincidences["bob.1"]
        assert float(row["phi bob (rad)"]) == one.request.settings["bob"]["phi"]
        assert row["mode"] == "simulated"
    assert float(rows_of(run / "links.csv")[0]["error high"]) == result.links["upper"].error.high
    assert {row["from"] for row in rows_of(run / "steps.csv")} == {"model"}


def test_qcodes_loads_a_dry_run_with_units_and_its_station(tmp_path):
    (tmp_path / "lab.toml").write_text(photonet.example("lab"), encoding="utf-8")
    # As a notebook cell that is run again: the first bench is never closed by hand.
    photonet.open_bench("lab.toml", dry_run=True)
    with photonet.open_bench("lab.toml", dry_run=True, seed=1) as bench:
        result = photonet.optimize(bench, pairs=4e4, check_pairs=2e4)
    run = Run.open(result.run)
    with loaded(photonet.export(result.run, format="qcodes")) as dataset:
        frame = dataset.to_pandas_dataframe()
        assert dataset.completed
        assert dataset.snapshot["station"] == run.header.devices["station"]
        assert "heaters" in dataset.snapshot["station"]["instruments"]
        assert dataset.exp_name == "photonet dry-run"
        assert json.loads(dataset.metadata["photonet_result"]) == result.to_dict()
        units = {name: dataset.paramspecs[name].unit for name in ("time", "theta_bob1", "pairs")}
        assert units == {"time": "s", "theta_bob1": "rad", "pairs": "counts"}
    held = list(run.acquisitions())
    assert list(frame.index) == pytest.approx([one.time for one in held])
    assert list(frame["basis"]) == [one.request.basis for one in held]
    assert list(frame["coincidences_bob1_0_pm"]) == [
        a.counts.coincidences["bob1.0"][1] for a in held
    ]


def test_a_database_gains_each_run_once(run, oddly_named, odd_names):
    ids = [photonet.export(one, out="lab.db").run_id for one in (run, oddly_named.run, run)]
    assert ids == [1, 2, 1]
    with loaded(photonet.export(oddly_named.run, out="lab.db")) as dataset:
        (name,) = [n for n, p in dataset.paramspecs.items() if p.label == f"phi {odd_names['bob']}"]
        phis = dataset.get_parameter_data(name)[name][name]
    journal = Run.open(oddly_named.run).acquisitions()
    assert phis == pytest.approx([one.request.settings[odd_names["bob"]]["phi"] for one in journal])
    assert pytest.approx(oddly_named.settings[odd_names["bob"]]["phi"]) in list(phis)


def test_names_that_differ_only_in_case_or_signs_get_their_own_columns(optimized):
    links = {"x": ["a b.0", "A-B.0"], "y": ["a b.1", "A-B.1"]}
    result = optimized(to_toml(families.content("a b.0", ["A-B.0"], links)))
    with loaded(photonet.export(result.run)) as dataset:
        labels = {name: spec.label for name, spec in dataset.paramspecs.items()}
    assert (labels["theta_a_b"], labels["theta_A_B_2"]) == ("theta a b", "theta A-B")


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula(oddly_named, odd_names, tmp_path, separator):
    for path in photonet.export(oddly_named.run, format="csv", out=tmp_path).csv:
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)] == []
    nodes = [row["node"] for row in rows_of(tmp_path / "settings.csv")]
    assert nodes == [odd_names["alice"], "'" + odd_names["bob"]]


def test_settings_are_carried_only_while_they_are_known(run):
    (run / "result.json").unlink()
    first = json.loads((run / "journal.jsonl").read_text().splitlines()[0])
    requests = [
        {"settings": {"bob": {"theta": 1.5, "phi": -0.5}}},
        {},
        {"controls": {"bob.theta": 0.004}},
        None,
        {},
    ]
    lines = [json.dumps(first | {"time": k, "request": r}) for k, r in enumerate(requests)]
    (run / "journal.jsonl").write_text("\n".join(lines))
    export = photonet.export(run)
    assert "1 of 5 lines cannot be read, first line 4" in export.missing[1]
    columns = ["theta bob (rad)", "phi bob (rad)", "control bob.theta (A)"]
    assert [[row[c] for c in columns] for row in rows_of(export.csv[0])] == [
        ["1.5", "-0.5", ""],
        ["1.5", "-0.5", ""],
        ["", "-0.5", "0.004"],
        ["", "", ""],
    ]
    with loaded(export) as dataset:
        np.testing.assert_equal(
            dataset.to_pandas_dataframe()["phi_bob"].values, [-0.5] * 3 + [np.nan]
        )


def test_a_run_without_counts_exports_its_settings(bench):
    export = photonet.export(photonet.optimize(bench, exact=True).run)
    assert (export.acquisitions, [path.stem for path in export.csv]) == (
        0,
        ["acquisitions", "settings"],
    )
    with loaded(export) as dataset:
        assert dataset.number_of_results == 0


def test_too_many_settings_for_a_database_stay_in_the_csv(run, monkeypatch):
    monkeypatch.setattr("photonet.reporting.export.dataset.MOST_COLUMNS", 30)
    export = photonet.export(run)
    assert "no room for so many settings" in export.missing[0]
    assert "theta bob (rad)" in rows_of(export.csv[0])[0]
    with loaded(export) as dataset:
        assert "theta_bob" not in dataset.paramspecs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format", "hdf5"], 'there is no format "hdf5"'),
        (["--format", "csv", "--out", "new.db"], "a file that ends in .csv"),
        (["--out", "."], "settings.csv: an export would overwrite this file"),
        (["--out", "notes.db"], "notes.db: cannot add a dataset to it: file is not a database"),
        (["--out", "other.db"], "other.db: this is not a QCoDeS database"),
    ],
)
def test_other_files_are_left_alone(cli, run, tmp_path, arguments, message):
    for name in ("notes.db", "settings.csv"):
        (tmp_path / name).write_text("my notes, and no database")
    with closing(sqlite3.connect(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE samples (name TEXT)")
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    printed = cli("export", run, *arguments)
    assert printed.status == 2
    assert message in printed.err
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before
