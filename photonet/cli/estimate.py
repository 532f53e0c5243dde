"""`photonet estimate`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, show


def estimate(
    counts: Annotated[
        Path,
        typer.Argument(
            metavar="COUNTS", help='A table: "basis,++,+-,-+,--" or "alice,bob,coincidences".'
        ),
    ],
    window: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Subtract accidentals, from the singles and this full coincidence window.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the fidelity from a table of counts."""
    from photonet.jobs.estimate import estimate as job

    show(job(counts, window=window), as_json)
