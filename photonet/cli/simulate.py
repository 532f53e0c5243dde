"""`photonet simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, BenchPath, show


def simulate(
    bench: BenchPath,
    settings: Annotated[
        Path, typer.Option(metavar="FILE", help="JSON: settings for every node, or a result.")
    ],
    as_json: AsJson = False,
) -> None:
    """Exact probabilities and fidelities at given settings."""
    import photonet

    show(photonet.simulate(bench, settings), as_json)
