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
        elsewhere = "" if folder else " For those made with --out, name the folder that holds them."
        print(f"There are no runs in {folder or 'runs/'}.{elsewhere}")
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
    from photonet.records.schema import StoredResult, salvage

    ratio = salvage(StoredResult, {"ratio": stored})[0].ratio
    if ratio is None or ratio.value is None:
        return ""
    return f"{ratio.value:.2f}" if ratio.low == ratio.high else f"{ratio.estimate:.2f}"
