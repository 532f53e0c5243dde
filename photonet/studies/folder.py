"""A study's folder: what was asked, each finished point, the table and the figure."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from photonet.errors import InputError
from photonet.files.lines import read_lines
from photonet.files.text import read_json, to_json, write_bytes, write_text
from photonet.records.journal import Journal
from photonet.records.run import HEADER as RUN_HEADER
from photonet.records.run import RUNS, Out
from photonet.studies.grid import Row

FORMAT = 1
RELEASE = "photonet"
"""The header's key for the version that began the study. Any later one may carry it on."""

HEADER = "study.json"
POINTS = "points.jsonl"
TABLE = "table.csv"
FIGURE = "figure.png"
PRINTED_FIGURE = "figure.pdf"


def choose_folder(out: Out, header: Row) -> Path:
    """`out` if the study may use it. Otherwise its unfinished folder under runs/, or a new one."""
    if out is not None:
        folder = Path(out)
        if (folder / HEADER).exists():
            _require_same(folder, header)
            return folder
        for name in (RUN_HEADER, POINTS, TABLE, FIGURE, PRINTED_FIGURE):
            if (folder / name).exists():
                raise InputError(f"{out}: this folder already holds {name}. Choose another --out.")
        return folder
    for found in sorted(RUNS.glob(f"*/{HEADER}"), reverse=True):
        with suppress(InputError):
            if not (found.parent / TABLE).exists():
                _require_same(found.parent, header)
                return found.parent
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{header['name']}"
    names = (RUNS / (stem if attempt == 1 else f"{stem}-{attempt}") for attempt in count(1))
    return next(folder for folder in names if not folder.exists())


def _require_same(folder: Path, header: Row) -> None:
    stored = read_json(folder / HEADER)
    if differing := [key for key in header if key != RELEASE and stored.get(key) != header[key]]:
        raise InputError(
            f'{folder}: this folder holds a study that differs in "{differing[0]}". Repeat the '
            f"command that began it (see its {HEADER}), or choose another --out."
        )


@contextmanager
def writing(folder: Path, header: Row) -> Iterator[Journal]:
    """Make and lock the folder, and open its journal of points."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: this study is still going. Wait for it.") from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there: {error.strerror}. Choose another --out."
        ) from None
    try:
        if (folder / HEADER).exists():
            _require_same(folder, header)
        else:
            write_text(folder / HEADER, to_json(header, indent=2) + "\n")
        with closing(Journal(folder / POINTS, durable=False)) as journal:
            yield journal
    finally:
        lock.release()


def begun_by(folder: Path) -> object:
    """The version of photonet that began the study."""
    return read_json(folder / HEADER).get(RELEASE)


def finished_points(folder: Path, points: Sequence[Row]) -> dict[int, list[Row]]:
    """The rows of each point that the journal holds. A damaged line is computed again."""
    done = {}
    for line in filter(None, read_lines(folder / POINTS)):
        index, rows = line.get("index"), line.get("rows")
        known = type(index) is int and 0 <= index < len(points)
        whole = isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)
        if known and whole and line.get("point") == points[line["index"]]:
            done[line["index"]] = line["rows"]
    return done


def write_table(folder: Path, rows: Sequence[Row]) -> None:
    """A column for every key of any row."""
    names = sorted(dict.fromkeys(name for row in rows for name in row), key="error".__eq__)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    content = text.getvalue()
    write_bytes(folder / TABLE, content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run this as a formula.
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
