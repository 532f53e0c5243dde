"""A run as CSV files, in which no name of a user's can act as a formula."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from photonet.errors import InputError
from photonet.files.lines import DAMAGE, read_lines
from photonet.records.run import EVENTS
from photonet.records.schema import Bounded, ServiceEvent, StepEvent
from photonet.reporting.contents import Contents
from photonet.reporting.export.columns import JournalTable

Cells = Sequence[float | str | None]
Sheet = tuple[list[str], Iterable[Cells]]

# A spreadsheet that is set to another separator starts a new cell after a semicolon or a tab.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def acquisitions_sheet(table: JournalTable) -> Sheet:
    """One row for each acquisition."""
    head = [
        f"{c.label} ({c.unit})" if c.unit not in ("", "counts") else c.label for c in table.columns
    ]
    return head, (list(map(row.get, table.columns)) for row in table)


def other_sheets(contents: Contents) -> dict[str, Sheet]:
    """The data behind the figures, by the name of the file."""
    result, sheets = contents.result, dict[str, Sheet]()
    if result.settings:
        rows = [(node, s.theta, s.phi) for node, s in result.settings.items()]
        sheets["settings"] = ["node", "theta (rad)", "phi (rad)"], rows
    if result.links:
        head = ["link", "light", "dead", *_three("error"), *_three("phase", " (rad)")]
        sheets["links"] = (
            [*head, *_three("loss", " (dB)"), "undetermined", *_three("vacuum amplitude")],
            (
                [
                    name,
                    link.light,
                    link.dead,
                    *_ends(link.error),
                    *_ends(link.phase),
                    *_ends(link.loss_db),
                    " ".join(link.undetermined),
                    *_ends(link.vacuum_amplitude),
                ]
                for name, link in result.links.items()
            ),
        )
    if contents.events.last_step:
        head = ["time (s)", "pairs", *_three("fidelity"), "from"]
        sheets["steps"] = head, _events(contents, "step")
    if contents.events.last_service:
        head = ["time (s)", "window (s)", "locked", *_three("fidelity"), "success", "probing"]
        sheets["service"] = head, _events(contents, "service")
    return sheets


def require_replaceable(path: Path) -> None:
    """A lab may well have a ``settings.csv`` of its own. Only an earlier export gives way."""
    with suppress(OSError), path.open("rb") as file:
        if not file.readline(10_000_000).rstrip().endswith(b",mode"):
            raise InputError(f"{path}: an export would overwrite this file. Choose another --out.")


def write_sheet(path: Path, sheet: Sheet, contents: Contents) -> None:
    """Write it whole or not at all. Every row says whether it was simulated."""
    head, rows = sheet
    names = [*contents.network.nodes, *contents.network.links] if contents.network else []
    # Excel needs the mark to read UTF-8, and most scripts are better off without it.
    encoding = "utf-8" if "".join(names + head).isascii() else "utf-8-sig"
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding=encoding, errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_cell, [*head, "mode"]))
            writer.writerows([*map(_cell, row), contents.mode or "unknown"] for row in rows)
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Close it, or choose another --out."
        ) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def _cell(value: float | str | None) -> float | str | None:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    return int(value) if value is not None and value % 1 == 0 else value


def _three(name: str, unit: str = "") -> list[str]:
    return [f"{name}{end}{unit}" for end in ("", " low", " high")]


def _ends(stored: Bounded | None) -> list[float | None]:
    return [stored.value, stored.low, stored.high] if stored else [None] * 3


def _events(contents: Contents, kind: str) -> Iterator[Cells]:
    assert contents.folder
    for event in read_lines(contents.folder / EVENTS):
        if event is None or event.get("event") != kind:
            continue
        try:
            one = (
                StepEvent.model_validate(event)
                if kind == "step"
                else ServiceEvent.model_validate(event)
            )
        except DAMAGE:
            continue
        if isinstance(one, StepEvent):
            yield [one.time, one.pairs, *_ends(one.fidelity), one.source]
        else:
            yield [
                one.time,
                one.seconds,
                one.locked,
                *_ends(one.fidelity),
                one.success,
                one.probing,
            ]
