"""`photonet emulate`."""

import math
import sys
import time
from typing import Annotated

import typer

from photonet.cli.options import AsJson, BenchPath, Seed, show


def emulate(
    bench: BenchPath,
    pty: Annotated[
        bool, typer.Option("--pty", help="Serve on pseudo-terminals instead of sockets.")
    ] = False,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after this time. Default: at Ctrl-C.")
    ] = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Serve a bench's emulated instruments to other programs."""
    from photonet.jobs.emulate import emulate as job

    with job(bench, pty=pty, seed=seed) as emulation:
        show(emulation, as_json)
        sys.stdout.flush()
        print("Serving emulators, not instruments. Ctrl-C stops them.", file=sys.stderr)
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, 3600))
