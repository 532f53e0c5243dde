"""`calibration show`, `history` and `roll-back`. None touches an instrument."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from photonet.errors import InputError
from photonet.hardware.calibration_file import Mode
from photonet.hardware.calibration_store import Store
from photonet.hardware.chip import read_chip
from photonet.network.benchfile import read_bench_file
from photonet.reporting.calibration_values import one_line, readable, value_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CalibrationHistory:
    """The calibrations of one bench."""

    file: Path
    current: dict[str, Any] | None
    """The content of the file in use, or None if there is none that can be read."""
    problem: str | None
    """Why the file cannot be read, if it is there."""
    revisions: list[dict[str, Any]]
    """Oldest first: ``revision``, ``date``, the ``steps`` that it holds, and ``damaged``."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {**vars(self), "file": str(self.file)}

    def plot(self) -> "Figure":
        """The steps that each revision holds."""
        from photonet.reporting.charts.results import revisions_figure

        return revisions_figure(self.revisions, self.current["revision"] if self.current else None)

    def values(self) -> str:
        """The calibration in use, as tables of values with their standard errors."""
        if (found := readable(self.current)) is None:
            return self._why_none()
        head = one_line({**(self.current or {}), "file": str(self.file)})
        return "\n\n".join([f"{head} ({found.mode})", *map(str, value_tables(found))])

    def _why_none(self) -> str:
        missing = f"There is no calibration: {self.file} is missing."
        if self.file.with_suffix(".dry-run.json").exists():
            missing += " For that of the dry runs, add --dry-run."
        return self.problem or missing

    def __str__(self) -> str:
        used = self.current["revision"] if self.current else None
        lines = [
            f"{'*' if row['revision'] == used else ' '}{row['revision']:5}  "
            + ("damaged" if row["damaged"] else f"{row['date']}  {', '.join(row['steps'])}")
            for row in self.revisions
        ]
        if self.current:
            return "\n".join([*lines, f"Revision {used} is in use, in {self.file}"])
        return "\n".join([*lines, self._why_none()])


def calibration_history(bench: str | PathLike[str], *, dry_run: bool = False) -> CalibrationHistory:
    """The calibration that a bench file uses, and every earlier one."""
    return _history(_store(bench, dry_run))


def roll_back_calibration(
    bench: str | PathLike[str], *, to: int | None = None, dry_run: bool = False
) -> CalibrationHistory:
    """Put revision ``to`` in use, or else the one before the present. Nothing is deleted.

    A bench that is open keeps its calibration until it is opened again.
    """
    store = _store(bench, dry_run)
    store.roll_back(to)
    return _history(store)


def _store(bench: str | PathLike[str], dry_run: bool) -> Store:
    file = read_bench_file(bench)
    mode: Mode = "dry-run" if dry_run else "real"
    store = Store.of(file, read_chip(file), mode if "instruments" in file.sections else "simulated")
    assert store is not None
    return store


def _history(store: Store) -> CalibrationHistory:
    rows = []
    for number in store.revisions():
        row: dict[str, Any] = {"revision": number, "date": None, "steps": [], "damaged": True}
        try:
            held = store.revision(number)
        except InputError:
            rows.append(row)
        else:
            rows.append(row | {"date": held.date, "steps": list(held.steps), "damaged": False})
    try:
        current = store.load()
    except InputError as error:
        return CalibrationHistory(store.path, None, str(error), rows)
    return CalibrationHistory(store.path, current.to_dict() if current else None, None, rows)
