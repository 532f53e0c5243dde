"""`photonet calibrate` and `photonet calibration`."""

from typing import Annotated

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, Out, Seed, Watch, show

calibration = typer.Typer(
    help="Show a bench's calibration, list the earlier ones, or go back to one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
OfDryRun = Annotated[bool, typer.Option("--dry-run", help="Those of the bench's dry run.")]


def calibrate(
    bench: BenchPath,
    steps: Annotated[
        list[str] | None,
        typer.Option(
            "--steps",
            "--step",
            metavar="NAMES",
            help="Some of delays, efficiencies, contrast, heaters, mesh, dark, waveplates and "
            "controllers, with commas between them. Default: all.",
        ),
    ] = None,
    exposure: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiply every counting time.")
    ] = 1.0,
    source_blocked: Annotated[
        bool, typer.Option("--source-blocked", help="You have blocked it: measure all dark counts.")
    ] = False,
    no_save: Annotated[
        bool, typer.Option("--no-save", help="Measure and report, but change nothing.")
    ] = False,
    seed: Seed = None,
    dry_run: DryRun = False,
    out: Out = None,
    watch: Watch = False,
    as_json: AsJson = False,
) -> None:
    """Measure the chip, the waveplates and the detectors."""
    import photonet

    result = photonet.calibrate(
        bench,
        steps=",".join(steps) if steps else None,
        exposure=exposure,
        source_blocked=source_blocked,
        save=not no_save,
        seed=seed,
        dry_run=dry_run,
        out=out,
        watch=watch,
    )
    show(result, as_json)


@calibration.command("show")
def values(bench: BenchPath, dry_run: OfDryRun = False, as_json: AsJson = False) -> None:
    """Print the values of the calibration in use, with their errors."""
    import photonet

    found = photonet.calibration_history(bench, dry_run=dry_run)
    if as_json:
        show(found, as_json)
    else:
        print(found.values())


@calibration.command("history")
def history(bench: BenchPath, dry_run: OfDryRun = False, as_json: AsJson = False) -> None:
    """List every revision, and the one in use."""
    import photonet

    show(photonet.calibration_history(bench, dry_run=dry_run), as_json)


@calibration.command("roll-back")
def roll_back(
    bench: BenchPath,
    to: Annotated[
        int | None, typer.Option(metavar="REVISION", help="Default: the one before the present.")
    ] = None,
    dry_run: OfDryRun = False,
    as_json: AsJson = False,
) -> None:
    """Put an earlier revision in use. Nothing is deleted."""
    import photonet

    show(photonet.roll_back_calibration(bench, to=to, dry_run=dry_run), as_json)
