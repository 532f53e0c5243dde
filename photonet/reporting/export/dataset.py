"""A run as a dataset in a QCoDeS database."""

import math
import re
import sqlite3
from contextlib import closing
from hashlib import sha256
from itertools import count, islice
from pathlib import Path
from typing import Any

from qcodes.dataset import (
    InterDependencies_,
    connect,
    load_or_create_experiment,
    new_data_set,
)
from qcodes.parameters import ParamSpecBase

from photonet.errors import InputError
from photonet.files.text import to_json
from photonet.reporting.contents import Contents
from photonet.reporting.export.columns import BASIS, PURPOSE, TIME, Column, JournalTable

MOST_COLUMNS = 900
"""Older builds of SQLite take 999 values in one statement."""

_MARK = "photonet_export"
_SIGNS = str.maketrans("+-", "pm")
_NOT_IN_MARK = {"format", "bench_path", "bench_from_run", "bench_seed"}
"""So that a run which release 1 put into a database is still found there."""


def dataset_columns(table: JournalTable) -> list[Column]:
    """All the columns or, where a database cannot hold them, all but the settings."""
    columns = table.columns
    if len(columns) > MOST_COLUMNS:
        columns = [c for c in columns if c.quantity not in ("theta", "phi", "control")]
    if len(columns) > MOST_COLUMNS:
        raise InputError(
            f"the counts take {len(columns):,} columns, and a QCoDeS dataset at most "
            f"{MOST_COLUMNS}. Use --format csv."
        )
    return columns


def write_dataset(path: Path, table: JournalTable, contents: Contents) -> tuple[int, str]:
    """Add the run to a database, unless it is there already. Return its run id and GUID."""
    columns = dataset_columns(table)
    whole = [
        contents.header.model_dump(exclude=_NOT_IN_MARK),
        contents.raw_result,
        table.length,
        contents.journal.pairs,
    ]
    mark = "sha256:" + sha256(to_json(whole).encode()).hexdigest()
    try:
        _require_database(path)
        with closing(connect(path)) as connection:
            fields = [row[1] for row in connection.execute("PRAGMA table_info(runs)")]
            query = f"SELECT run_id, guid FROM runs WHERE {_MARK} = ?"
            if _MARK in fields and (found := connection.execute(query, [mark]).fetchone()):
                return found[0], found[1]
            dataset = _fill(connection, columns, table, contents)
            dataset.add_metadata(_MARK, mark)
            return dataset.run_id, dataset.guid
    except (sqlite3.Error, RuntimeError, OSError) as error:
        raise InputError(
            f"{path}: cannot add a dataset to it: {error.__cause__ or error}. Choose another --out."
        ) from None


def _require_database(path: Path) -> None:
    """QCoDeS would add its tables to anyone's database."""
    if path.exists():
        with closing(sqlite3.connect(path)) as connection:
            names = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        if names and not names >= {"runs", "experiments", "layouts"}:
            raise InputError(f"{path}: this is not a QCoDeS database. Choose another --out.")


def _fill(connection: Any, columns: list[Column], table: JournalTable, contents: Contents) -> Any:
    header, mode = contents.header, contents.mode or "unknown"
    experiment = load_or_create_experiment(
        f"photonet {mode}", header.bench or "unknown bench", connection, load_last_duplicate=True
    )
    specs = _specs(columns)
    dataset = new_data_set(
        f"photonet {contents.header.kind or 'run'}", experiment.exp_id, conn=connection
    )
    devices = dict(header.devices)
    station = devices.pop("station", None) or {
        "instruments": {},
        "parameters": {},
        "components": {},
    }
    dataset.prepare(
        snapshot={"station": station, "photonet": {**header.model_dump(), "devices": devices}},
        interdeps=InterDependencies_({specs[c]: (specs[TIME],) for c in columns if c != TIME}),
    )
    dataset.add_metadata("photonet_mode", mode)
    dataset.add_metadata("photonet_run", str(contents.folder))
    dataset.add_metadata("photonet_result", to_json(contents.raw_result))
    dataset.add_metadata("photonet_missing", to_json(contents.missing))
    rows = iter(table)
    while batch := list(islice(rows, 2000)):
        dataset.add_results(
            [{s.name: row.get(c, math.nan) for c, s in specs.items()} for row in batch]
        )
    dataset.mark_completed()
    return dataset


def _specs(columns: list[Column]) -> dict[Column, ParamSpecBase]:
    """A name must be an identifier, and SQLite ignores its case. The label has the true name."""
    specs, taken = {}, set[str]()
    for column in columns:
        words = [column.quantity, column.part, column.outcome.translate(_SIGNS)]
        stem = re.sub(r"[^A-Za-z0-9]+", "_", " ".join(filter(None, words)))
        names = (stem if k == 1 else f"{stem}_{k}" for k in count(1))
        name = next(name for name in names if name.lower() not in taken)
        taken.add(name.lower())
        kind = "text" if column in (PURPOSE, BASIS) else "numeric"
        specs[column] = ParamSpecBase(name, kind, column.label, column.unit)
    return specs
