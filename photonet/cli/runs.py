"""`photonet runs`."""

import json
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
        ratio = one.ratio.get("value") if isinstance(one.ratio, dict) else None
        rows.append(
            (
                str(one.run),
                one.kind or "",
                one.bench or "",
                one.mode or "",
                one.status,
                f"{ratio:.2f}" if isinstance(ratio, float) else "",
                one.verdict or "",
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
