"""`photonet estimate`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, show

Sheet = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The worksheet, variable or JSON key, if several would do."),
]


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
    labels: Annotated[
        str | None, typer.Option(metavar="COLUMNS", help="The settings' columns, Alice's first.")
    ] = None,
    coincidences: Annotated[
        str | None,
        typer.Option(metavar="COLUMNS", help="One column, several to add, or a basis's four."),
    ] = None,
    seconds: Annotated[
        str | None, typer.Option(metavar="COLUMN", help='The counting time, or "none".')
    ] = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the fidelity and the state from a table of counts."""
    from photonet.jobs.estimate import estimate as job

    result = job(
        counts,
        window=window,
        labels=labels,
        coincidences=coincidences,
        seconds=seconds,
        sheet=sheet,
    )
    show(result, as_json)
