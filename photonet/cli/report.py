"""`photonet report` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, RunPath, show


def report(
    run: RunPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="An .html file or a folder. Default: the run's folder."),
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="Also save each figure as png, svg or pdf."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a run as one HTML file."""
    import photonet

    show(photonet.report(run, out=out, figures=figures or ()), as_json)


def export(
    run: RunPath,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv or qcodes. Default: both.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="A folder, or a .csv or .db file. Default: the run's folder."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Convert a run to CSV and to a QCoDeS dataset."""
    import photonet

    show(photonet.export(run, format=format, out=out), as_json)
