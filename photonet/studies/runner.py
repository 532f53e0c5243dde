"""Computing a grid into a folder, and the result of that."""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from photonet.errors import InputError
from photonet.files.text import write_bytes
from photonet.records.run import Out, near
from photonet.studies import folder as files
from photonet.studies.grid import Comparison, Grid, Row, digest
from photonet.studies.workers import PointResult, computing, release, require_workers
from photonet.support.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True, kw_only=True)
class Study:
    """The result of ``study`` or ``sweep``. ``docs/reference/results.md`` describes it."""

    name: str
    run: Path
    table: Path
    figure: Path
    points: dict[str, int]
    """``total``, ``resumed`` (found in the folder) and ``failed``."""
    rows: list[Row] = field(repr=False)
    """As in the table. A failed point has its own values and an ``error``."""
    paper: list[Comparison]
    _summary: list[str] = field(repr=False)
    _draw: Callable[[list[Row]], "Figure"] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet study`` and ``photonet sweep``."""
        return {
            "format": files.FORMAT,
            "name": self.name,
            **{key: str(getattr(self, key)) for key in ("run", "table", "figure")},
            "points": self.points,
            "paper": [comparison._asdict() for comparison in self.paper],
            "rows": self.rows,
        }

    def plot(self) -> "Figure":
        """The study's figure, drawn again."""
        from photonet.support.plotstyle import style

        with style():
            return self._draw([row for row in self.rows if "error" not in row])

    def __str__(self) -> str:
        counted = [f"{self.points['total']:,} simulated points"]
        counted += [f"{self.points[k]:,} {k}" for k in ("resumed", "failed") if self.points[k]]
        lines = [f"{self.name}: {', '.join(counted)}.", ""]
        if self.paper:
            width = max(len(comparison.quantity) for comparison in self.paper)
            lines.append(f"  {'':<{width}}    paper     ours")
            for quantity, paper, ours in self.paper:
                shown = "failed" if ours is None else f"{ours:.5g}"
                lines.append(f"  {quantity:<{width}}{paper:9.4g}{shown:>9}")
            lines.append("")
        lines += [*self._summary, ""] if self._summary else []
        return "\n".join([*lines, f"Table:  {near(self.table)}", f"Figure: {near(self.figure)}"])


def run_grid(
    name: str, grid: Grid, asked: Row, *, workers: int | None, scheduler: str | None, out: Out
) -> Study:
    """Compute the points that the folder does not hold yet. `asked` tells it from other studies."""
    require_workers(workers, scheduler)
    header = {"format": files.FORMAT, "name": name, **asked, files.RELEASE: release()}
    header = json.loads(json.dumps({**header, "points": digest(grid.points)}))
    folder = files.choose_folder(out, header).resolve()
    errors: dict[int, str] = {}
    with computing(workers, scheduler) as compute, files.writing(folder, header) as journal:
        done = files.finished_points(folder, grid.points)
        resumed = len(done)
        if done and (earlier := files.begun_by(folder)) != release():
            logging.getLogger("photonet").warning(
                "%s was begun by photonet %s, and its points are kept. To compute them all with "
                "%s, choose another --out.",
                *(near(folder), earlier, release()),
            )
        missing = {index: point for index, point in enumerate(grid.points) if index not in done}

        def report(index: int, computed: PointResult) -> None:
            if isinstance(computed, str):
                errors[index] = computed
            else:
                journal.append({"index": index, "point": grid.points[index], "rows": computed})
                done[index] = computed
            advance(1)

        try:
            with progress(name, len(missing)) as advance:
                compute(grid.compute, missing, report)
            rows = [
                {**point, **row}
                for index, point in enumerate(grid.points)
                for row in done.get(index) or [{"error": errors[index]}]
            ]
            good = [row for row in rows if "error" not in row]
            if good:
                _save(folder, grid, rows, good)
        except BaseException as error:
            error.add_note(
                f"{len(done):,} of {len(grid.points):,} points are safe in {near(folder)}. "
                "The same command carries on from there."
            )
            raise
    if not good:
        raise InputError(f"every point failed. The first: {errors[0]}")
    _warn(grid.points, errors)
    return Study(
        name=name,
        run=folder,
        table=folder / files.TABLE,
        figure=folder / files.FIGURE,
        points={"total": len(grid.points), "resumed": resumed, "failed": len(errors)},
        rows=rows,
        paper=grid.compare(good),
        _summary=grid.summarize(good),
        _draw=grid.draw,
    )


def _save(folder: Path, grid: Grid, rows: list[Row], good: list[Row]) -> None:
    from photonet.support.plotstyle import render, style

    files.write_table(folder, rows)
    with style():
        figure = grid.draw(good)
    write_bytes(folder / files.FIGURE, render(figure, "png", 130))
    write_bytes(folder / files.PRINTED_FIGURE, render(figure, "pdf"))


def _warn(points: list[Row], errors: dict[int, str]) -> None:
    log = logging.getLogger("photonet")
    for index in sorted(errors)[:_MOST_FAILURES_SHOWN]:
        place = ", ".join(f"{key} = {value}" for key, value in points[index].items())
        log.warning("The point %s failed: %s", place, errors[index])
    if len(errors) > _MOST_FAILURES_SHOWN:
        log.warning("%d more failed. The table says why.", len(errors) - _MOST_FAILURES_SHOWN)
