"""`photonet runs`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson


def runs(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: runs/.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the recorded runs."""
    import photonet

    found = photonet.runs(folder)
    if as_json:
        print(json.dumps({"runs": [summary.to_dict() for summary in found]}, indent=2))
        return
    if not found:
        print(f"There are no runs in {folder or 'runs/'}.")
        return
    rows = [("run", "kind", "bench", "mode", "status", "ratio", "verdict")]
    for one in found:
        rows.append(
            (
                str(one.run),
                one.kind or "",
                one.bench or "",
                one.mode or "",
                one.status,
                _ratio(one.ratio),
                one.verdict or "",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _ratio(stored: object) -> str:
    """With its interval. A stored end that is infinite is null."""
    value, low, high = (
        stored.get(key) if isinstance(stored, dict) else None for key in ("value", "low", "high")
    )
    if not isinstance(value, float):
        return ""
    if not isinstance(low, float) or low == high:
        return f"{value:.2f}"
    return f"{value:.2f} ({low:.2f} to {high if isinstance(high, float) else math.inf:.2f})"
