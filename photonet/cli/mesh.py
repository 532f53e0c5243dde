"""`photonet mesh`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from photonet.cli.estimate import Sheet
from photonet.cli.options import AsJson, show

mesh = typer.Typer(help="Work with universal meshes.", no_args_is_help=True, rich_markup_mode=None)


@mesh.command("compile")
def compile_mesh(
    unitary: Annotated[Path, typer.Argument(metavar="UNITARY", help="A file with a matrix.")],
    scheme: Annotated[
        Literal["clements", "reck"],
        typer.Option(case_sensitive=False, help="A rectangle of MZIs, or a triangle."),
    ] = "clements",
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="DISTANCE",
            help="Accept a matrix this far from unitary. Default: what its rounding explains.",
        ),
    ] = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Turn a unitary matrix into MZI settings."""
    from photonet.jobs.compile_mesh import compile_mesh as job

    show(job(unitary, scheme=scheme, tolerance=tolerance, sheet=sheet), as_json)
