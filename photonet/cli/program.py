"""`photonet mesh layout` and `photonet mesh program`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, Out, Seed, show


def layout(
    modes: Annotated[int, typer.Argument(metavar="MODES", help="From 2 to 64.")],
    scheme: Annotated[
        Literal["clements", "reck"],
        typer.Option(case_sensitive=False, help="A rectangle of MZIs, or a triangle."),
    ] = "clements",
    uncalibrated: Annotated[
        bool, typer.Option("--uncalibrated", help="Simulate an unknown chip.")
    ] = False,
    laser: Annotated[
        bool, typer.Option("--laser", help="A fibre on each input, a laser and power meters.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print the bench file of a universal mesh."""
    import photonet

    text = photonet.mesh_layout(modes, scheme=scheme, uncalibrated=uncalibrated, laser=laser)
    print(json.dumps({"text": text}) if as_json else text.rstrip())


def program(
    bench: BenchPath,
    unitary: Annotated[Path, typer.Argument(metavar="UNITARY", help="A .npy or text matrix.")],
    light: Annotated[
        int, typer.Option(metavar="INPUT", help="The mode that the light enters.")
    ] = 0,
    check: Annotated[bool, typer.Option("--check", help="Measure the matrix.")] = False,
    check_pairs: Annotated[
        float, typer.Option(metavar="N", help="Measure the matrix with so many pairs.")
    ] = 0,
    seed: Seed = None,
    dry_run: DryRun = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Set a calibrated mesh to a unitary matrix."""
    import photonet

    result = photonet.program_unitary(
        bench,
        unitary,
        light=light,
        check=check,
        check_pairs=check_pairs,
        seed=seed,
        dry_run=dry_run,
        out=out,
    )
    show(result, as_json)
