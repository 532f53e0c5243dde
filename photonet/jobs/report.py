"""`report`: a run as one HTML file, and its figures as files for a paper."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from photonet.errors import InputError, suggest
from photonet.files.text import write_bytes
from photonet.jobs.kinds import display_of
from photonet.records.run import near
from photonet.reporting.contents import Contents
from photonet.reporting.display import Display
from photonet.reporting.figures import OVERVIEW, figure, figure_names
from photonet.reporting.page.document import page
from photonet.reporting.page.markup import tag
from photonet.reporting.target import target
from photonet.support.plotstyle import render

_KINDS = ("png", "svg", "pdf")


@dataclass(frozen=True, kw_only=True)
class Report:
    """The files of a report. A notebook shows the page itself."""

    run: Path
    report: Path
    figures: list[Path]
    status: str
    """``finished``, ``running``, ``interrupted`` or ``damaged``."""
    missing: list[str]
    _display: Display = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet report``."""
        return {
            "run": str(self.run),
            "report": str(self.report),
            "figures": list(map(str, self.figures)),
            "status": self.status,
            "missing": self.missing,
        }

    def plot(self, name: str = OVERVIEW) -> Figure:
        """One of the run's figures. ``docs/reference/results.md`` lists their names."""
        return figure(self._display, name)

    def __str__(self) -> str:
        lines = [self._display.headline().sentence, *self.missing, f"Report: {near(self.report)}"]
        return "\n".join(lines + [f"Figure: {near(path)}" for path in self.figures])

    def _repr_html_(self) -> str:
        frame = {"sandbox": "", "style": "width: 100%; height: 85vh; border: 0"}
        return str(tag("iframe", srcdoc=page(self._display).decode(), **frame))


def report(
    run: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    figures: str | Iterable[str] = (),
) -> Report:
    """Write one HTML file about a run, finished or not.

    ``out`` is an ``.html`` file or a folder, by default the run's. ``figures`` names any of
    ``"png"``, ``"svg"`` and ``"pdf"``: each figure is then also saved beside the page.
    """
    words = ",".join([figures] if isinstance(figures, str) else figures).lower().split(",")
    kinds = list(dict.fromkeys(word.strip(" .") for word in words if word))
    for kind in kinds:
        if kind not in _KINDS:
            raise InputError(f'figures cannot be saved as "{kind}". {suggest(kind, _KINDS)}')
    contents = Contents.read(run)
    assert contents.folder
    display = display_of(contents)
    path = target(out, contents.folder, (".html", ".htm"))
    path = path / "report.html" if path.is_dir() else path
    write_bytes(path, page(display))
    saved = []
    for name in figure_names(display) if kinds else ():
        drawn = figure(display, name)
        for kind in kinds:
            saved.append(path.with_name(f"{path.stem}-{name}.{kind}"))
            write_bytes(saved[-1], render(drawn, kind))
    return Report(
        run=contents.folder,
        report=path,
        figures=saved,
        status=contents.status,
        missing=display.missing(),
        _display=display,
    )
