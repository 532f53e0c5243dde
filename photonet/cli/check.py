"""`photonet check`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, show
from photonet.errors import InstrumentError

Replay = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Run the drivers against a recording, and open no address."),
]


def check(
    bench: BenchPath, dry_run: DryRun = False, replay: Replay = None, as_json: AsJson = False
) -> None:
    """Connect, identify and test every instrument, and list all faults.

    It tries each heater and mount, lights each port to test its detectors, and leaves the heaters
    at zero.
    """
    from photonet.jobs.check import check as job

    result = job(bench, dry_run=dry_run, replay=replay)
    show(result, as_json)
    if not result.ok:
        names = (f.instrument or f.part for f in result.findings if not f.ok)
        faulty = dict.fromkeys(filter(None, names))
        typer.echo(f"{bench}: the check failed for {', '.join(faulty) or 'the heaters'}.", err=True)
        raise typer.Exit(InstrumentError.exit_status)
