"""Every table that a container holds, as a sheet, and the choice among them."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, TypeVar

from photonet.errors import InputError
from photonet.files.containers import only_one, pick
from photonet.files.layout import Table
from photonet.files.nested import MAX_SHEETS, cell_text, grids_in
from photonet.files.scripts import real_arrays
from photonet.files.tables import (
    MAX_CELLS,
    MAX_LINES,
    Row,
    Sheet,
    parse_sheet,
    trimmed,
)

T = TypeVar("T")


class NotThere(InputError):
    """A sheet holds nothing like the table that is looked for."""


def read_table(
    content: Any,
    source: str,
    wanted: str | None,
    what: str,
    read: Callable[[Sheet], tuple[T, Table]],
) -> T:
    """What `read` makes of the one sheet that suits it, in rows or in columns.

    `read` also gives its table, whose warnings count only for the sheet that is used.
    """
    sheets = pick(sheets_of(content, source), wanted, source)
    found: dict[str, tuple[T, Table] | InputError] = {}
    absent = NotThere(f"{source}: there is no table in it.")
    for name, sheet in sheets.items():
        try:
            found[name] = _either_way(sheet, read)
        except NotThere as error:
            absent = error
        except InputError as error:
            found[name] = error
    if not found:
        raise absent
    good = {name: one for name, one in found.items() if not isinstance(one, InputError)}
    if not good:
        fault = found[max(found, key=lambda name: len(sheets[name].rows))]
        assert isinstance(fault, InputError)
        raise fault
    result, table = only_one(good, sheets, what, source)
    table.warn()
    return result


def _either_way(sheet: Sheet, read: Callable[[Sheet], T]) -> T:
    try:
        return read(sheet)
    except InputError as upright:
        wide = max((len(row.cells) for row in sheet.rows), default=0) > 2 * len(sheet.rows)
        if len(sheet.rows) > 50 or not (wide or isinstance(upright, NotThere)):
            raise
        try:
            return read(sheet.transposed())
        except InputError as turned:
            telling = wide and isinstance(upright, NotThere) and not isinstance(turned, NotThere)
            raise (turned if telling else upright) from None


def sheets_of(content: Any, source: str) -> dict[str, Sheet]:
    """By name: a worksheet's, a variable's, or the path of keys to it."""
    if isinstance(content, str):
        if not (arrays := real_arrays(content, source)):
            return {"": parse_sheet(content, source)}
        content = arrays
    grids = list(islice(grids_in(content, "", ()), MAX_SHEETS + 1))
    if len(grids) > MAX_SHEETS:
        raise InputError(f"{source}: it is above the limit of {MAX_SHEETS} tables.")
    return {
        name: as_sheet(grid, f'{source}, "{name:.40}"' if name else source, notes)
        for name, grid, notes in grids
    }


def as_sheet(grid: Iterable[Iterable[Any]], source: str, notes: tuple[str, ...] = ()) -> Sheet:
    """Rows of values as rows of cells."""
    rows: list[Row] = []
    total = 0
    for line, values in enumerate(grid, 1):
        whole = [*map(cell_text, values)]
        cells, total = trimmed(whole), total + len(whole)
        if len(rows) > MAX_LINES or total > MAX_CELLS:
            raise InputError(
                f"{source}: it is above the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells."
            )
        if cells:
            rows.append(Row(line, cells, cells[0].startswith("# ")))
    if len(rows) > 1 and all(len(row.cells) == 1 for row in rows) and "," in rows[-1].cells[0]:
        # Lines of a CSV file that a spreadsheet did not split.
        return parse_sheet("\n".join(row.text for row in rows), source)
    return Sheet(source, "", rows, notes)
