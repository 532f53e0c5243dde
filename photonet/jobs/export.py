"""`export`: a run as CSV files and as a QCoDeS dataset."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from photonet.errors import InputError, suggest
from photonet.jobs.kinds import display_of
from photonet.jobs.notebook import OfRun
from photonet.records.run import JOURNAL, near
from photonet.reporting.contents import Contents
from photonet.reporting.export.columns import JournalTable
from photonet.reporting.export.spreadsheets import (
    acquisitions_sheet,
    other_sheets,
    require_replaceable,
    write_sheet,
)
from photonet.reporting.target import target

_SUFFIXES = {"csv": ".csv", "qcodes": ".db"}


@dataclass(frozen=True, kw_only=True)
class Export(OfRun):
    """The files of an export."""

    run: Path
    acquisitions: int
    csv: list[Path]
    database: Path | None
    run_id: int | None
    """For QCoDeS's ``load_by_id``."""
    guid: str | None
    missing: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet export``."""
        paths = {"run": str(self.run), "csv": list(map(str, self.csv))}
        return {**vars(self), **paths, "database": self.database and str(self.database)}

    def __str__(self) -> str:
        lines = [f"Exported {self.acquisitions:,} acquisitions.", *self.missing]
        lines += [f"CSV: {near(path)}" for path in self.csv]
        if self.database:
            lines.append(f"QCoDeS: {near(self.database)}, run id {self.run_id}")
        return "\n".join(lines)


def export(
    run: str | PathLike[str], *, format: str | None = None, out: str | PathLike[str] | None = None
) -> Export:
    """Convert a run, finished or not.

    ``format`` is ``"csv"`` or ``"qcodes"``, by default both. ``out`` is a folder, by default the
    run's, or one ``.csv`` or ``.db`` file. A database that exists gains a dataset.
    """
    if format is not None and format.lower() not in _SUFFIXES:
        raise InputError(f'there is no format "{format}". {suggest(format, _SUFFIXES)}')
    wanted = tuple(_SUFFIXES.values()) if format is None else (_SUFFIXES[format.lower()],)
    contents = Contents.read(run)
    assert contents.folder
    path = target(out, contents.folder, wanted)
    files = {suffix: path / f"acquisitions{suffix}" for suffix in wanted}
    if not path.is_dir():
        files = {path.suffix.lower(): path}
    table, missing = (
        JournalTable(
            contents.folder / JOURNAL,
            contents.journal.nodes,
            contents.header.devices.get("controls"),
        ),
        display_of(contents).missing(),
    )
    if contents.running:
        missing.append("The run is still going. This is what it has measured so far.")

    sheets = {}
    if ".csv" in files:
        others = other_sheets(contents) if path.is_dir() else {}
        sheets[files[".csv"]] = acquisitions_sheet(table)
        sheets |= {path / f"{name}.csv": sheet for name, sheet in others.items()}
    for file in sheets if path.is_dir() else ():
        require_replaceable(file)
    for file, sheet in sheets.items():
        write_sheet(file, sheet, contents)
    run_id = guid = None
    if ".db" in files:
        from photonet.reporting.export.dataset import dataset_columns, write_dataset

        run_id, guid = write_dataset(files[".db"], table, contents)
        if dataset_columns(table) != table.columns:
            missing.append("The dataset has no room for so many settings. The CSV file has them.")
    return Export(
        run=contents.folder,
        acquisitions=table.length,
        csv=list(sheets),
        database=files.get(".db"),
        run_id=run_id,
        guid=guid,
        missing=missing,
    )
