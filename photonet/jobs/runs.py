"""`runs`: the runs in a folder."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from photonet.errors import InputError
from photonet.jobs.notebook import OfRun
from photonet.records.run import HEADER, RUNS, Run
from photonet.records.schema import StoredResult, salvage
from photonet.reporting.headline import stored_verdict


@dataclass(frozen=True, kw_only=True)
class RunSummary(OfRun):
    """One line of ``photonet runs``."""

    run: Path
    status: str
    """``finished``, ``running``, ``interrupted`` or ``damaged``."""
    kind: str | None = None
    created: str | None = None
    bench: str | None = None
    mode: str | None = None
    ratio: dict[str, float | None] | None = None
    advantage: bool | None = None
    verdict: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The same as JSON values."""
        return {**vars(self), "run": str(self.run)}


def runs(folder: str | PathLike[str] | None = None) -> list[RunSummary]:
    """The runs in a folder, by default ``runs/``, oldest first."""
    if folder is not None and not Path(folder).is_dir():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    top = RUNS if folder is None else Path(folder)
    found = [_summary(path.parent) for path in [*top.glob(HEADER), *top.glob(f"*/{HEADER}")]]
    return sorted(found, key=lambda summary: (summary.created or "", summary.run))


def _summary(folder: Path) -> RunSummary:
    try:
        run = Run.open(folder)
        result = run.result()
    except InputError:
        return RunSummary(run=folder, status="damaged")
    status = "finished" if result else "running" if run.is_running() else "interrupted"
    return RunSummary(
        run=folder,
        status=status,
        **{key: getattr(run.header, key) for key in ("kind", "created", "bench", "mode")},
        **{key: (result or {}).get(key) for key in ("ratio", "advantage")},
        verdict=stored_verdict(salvage(StoredResult, result or {})[0]),
    )
