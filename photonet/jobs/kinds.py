"""The kinds of run, and all that the rest of photonet needs to know of each."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from photonet.records.run import RESULT, START

if TYPE_CHECKING:
    from photonet.reporting.contents import Contents
    from photonet.reporting.display import Display


@dataclass(frozen=True, kw_only=True)
class RunKind:
    """In `instead` and `without_settings`, {run} stands for the run's folder."""

    display: str = "photonet.reporting.display:Display"
    """How its report looks. It is named, not imported, since drawing takes a second to load."""
    resumes: bool = False
    instead: str = "Start it again."
    """What to do with an interrupted run that does not resume."""
    settings_in: tuple[str, ...] = (RESULT,)
    """The files that `--start` may take its settings from, best first."""
    without_settings: str = "this run ended before it had settings. Give another."
    uses_calibration: bool = True
    """Whether a missing or foreign calibration is worth a warning."""


KINDS = {
    "hold": RunKind(
        display="photonet.reporting.displays.hold:HoldDisplay",
        instead="Start another hold with --start {run}.",
        settings_in=(RESULT, START),
    ),
    "calibrate": RunKind(
        display="photonet.reporting.displays.calibrate:CalibrationDisplay",
        instead="Its finished steps are kept, and `calibrate --steps` does the rest.",
        settings_in=(),
        without_settings="a calibration has no settings, and is used without being named. "
        "Give a run of optimize or hold.",
        uses_calibration=False,
    ),
    "optimize": RunKind(
        display="photonet.reporting.displays.optimize:OptimizeDisplay",
        resumes=True,
        without_settings="this run ended before it had settings. Try `photonet resume {run}`.",
    ),
    "program": RunKind(display="photonet.reporting.displays.program:ProgramDisplay"),
}
"""A run that has lost its header is taken for the first kind that recognises it."""


def kind_of(name: str | None) -> RunKind:
    """A kind from a later release gets what all runs have in common."""
    return KINDS.get(name or "", RunKind())


def display_of(contents: "Contents") -> "Display":
    """How to show a run."""
    name = contents.header.kind or next(
        (name for name, kind in KINDS.items() if resolve_name(kind.display).recognises(contents)),
        "unknown",
    )
    display: Display = resolve_name(kind_of(name).display)(name, contents)
    return display
