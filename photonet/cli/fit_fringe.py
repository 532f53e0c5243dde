"""`photonet fit-fringe`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.estimate import Sheet
from photonet.cli.options import AsJson, show


def fit_fringe(
    sweep: Annotated[Path, typer.Argument(metavar="SWEEP", help="A table of drive and signal.")],
    drive: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The drive's name or number.")
    ] = None,
    signal: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The signal's name or number.")
    ] = None,
    squared: Annotated[
        bool | None,
        typer.Option(
            "--squared/--linear",
            help="Whether the phase goes with the drive's square. Default: by name and fit.",
        ),
    ] = None,
    poisson: Annotated[
        bool, typer.Option("--poisson", help="The signal is raw counts: weight by shot noise.")
    ] = False,
    decibels: Annotated[
        bool | None,
        typer.Option(
            "--decibels/--no-decibels",
            help="Whether the signal is in dB or dBm. Default: by name and fit.",
        ),
    ] = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Fit the fringe of one recorded sweep."""
    from photonet.jobs.fit_fringe import fit_fringe as job

    result = job(
        sweep,
        drive=drive,
        signal=signal,
        squared=squared,
        poisson=poisson,
        decibels=decibels,
        sheet=sheet,
    )
    show(result, as_json)
