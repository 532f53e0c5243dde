"""What makes a result show itself in a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from photonet.jobs.kinds import display_of
from photonet.records.run import HEADER

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OfRun:
    """A base for a result that only points to a run."""

    run: Path

    def plot(self, name: str = "overview") -> "Figure":
        """One figure of the run's report. ``docs/reference/results.md`` lists their names."""
        from photonet.reporting.contents import Contents
        from photonet.reporting.figures import figure

        return figure(display_of(Contents.read(self.run)), name)


class Shown:
    """A base for the result of a run."""

    _kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        raise NotImplementedError

    def plot(self, name: str = "overview") -> "Figure":
        """One figure of the run's report. ``docs/reference/results.md`` lists their names."""
        from photonet.reporting.contents import Contents
        from photonet.reporting.figures import figure

        contents = Contents.of_result(self._kind, self.to_dict())
        if (run := contents.result.run) and (Path(run) / HEADER).is_file():
            recorded = Contents.read(run)
            # A re-run cell may have put another run into the same folder.
            if recorded.result.model_copy(update={"run": run}) == contents.result:
                contents = recorded
        return figure(display_of(contents), name)

    def _repr_html_(self) -> str:
        from photonet.reporting.contents import Contents
        from photonet.reporting.page.notebook import as_table

        return as_table(display_of(Contents.of_result(self._kind, self.to_dict())))
