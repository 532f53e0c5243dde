"""`photonet check`."""

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, show
from photonet.errors import InstrumentError


def check(bench: BenchPath, dry_run: DryRun = False, as_json: AsJson = False) -> None:
    """Connect, identify and test every instrument, and list all faults.

    It tries each heater and mount, lights each port to test its detectors, and leaves the heaters
    at zero.
    """
    from photonet.jobs.check import check as job

    result = job(bench, dry_run=dry_run)
    show(result, as_json)
    if not result.ok:
        faulty = dict.fromkeys(f.instrument for f in result.findings if f.instrument and not f.ok)
        typer.echo(f"{bench}: the check failed for {', '.join(faulty) or 'the heaters'}.", err=True)
        raise typer.Exit(InstrumentError.exit_status)
