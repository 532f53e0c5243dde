"""Finding the table in a sheet: its titles, header, body and totals."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from photonet.errors import InputError, suggest
from photonet.files.quantities import UNIT, has_word, is_bare_number, is_missing, is_number
from photonet.files.tables import Row, Sheet

log = logging.getLogger("photonet")

UNCERTAINTY = r"err(?:or)?s?|std(?:ev|err)?|stddev|sd|sem|sigma|σ|unc\w*|deviation|[xy]err"

_SUMMARY = r"(?:sub)?totals?|sum|summe|gesamt|σ|mean|average|avg|std|stdev|min|max|all"
_UNITS = re.compile(
    rf"[(\[].*[)\]]|{UNIT}|a\.? ?u\.?|arb\.?( units?)?|(1|counts)?/s|#|-+|(?i:units?:?|degrees?)"
)
_WORD = re.compile(r"[^\W\d_]{3}|[^\W\d_]\w* ?[=:]")


@dataclass
class Table:
    """Named columns over rows of data. A column without a name has an empty one."""

    sheet: Sheet
    header: Row
    names: list[str]
    rows: list[Row]
    notes: list[str]
    """The titles and comments above it."""
    remarks: list[str] = field(default_factory=list)
    """What was left out or assumed, for the user to know."""

    def title(self, column: int) -> str:
        """A column's name, or else its number."""
        return self.names[column] or f"{'row' if self.sheet.turned else 'column'} {column + 1}"

    def listing(self, columns: Iterable[int]) -> str:
        """Some columns, for a message."""
        return brief(f'"{self.title(column):.40}"' for column in columns)

    def share(self, column: int, holds: Callable[[str], object]) -> float:
        """How many of a column's filled cells pass a test, from 0 to 1."""
        sample = self.rows[:: len(self.rows) // 200 + 1]
        cells = [cell for row in sample if (cell := row.cell(column))]
        return sum(bool(holds(cell)) for cell in cells) / max(len(cells), 1)

    def is_index(self, column: int) -> bool:
        """Whether a column only numbers the rows."""
        counts = r"index|idx|no|nr|n|num(ber)?|row|point|sample|step|id|unnamed|measurement|run"
        name = self.names[column]
        return (name in ("", "#") or has_word(name, counts)) and _counts_up(self.rows, column)

    def find(self, wanted: str | int) -> int:
        """A column by its name, that name without its unit, or its number from 1."""
        key = str(wanted).strip().lower()
        names = [self.title(column).lower() for column in range(len(self.names))]
        short = [re.split(r"[(\[]", name)[0].strip() for name in names]
        for spellings in (names, short, [str(n + 1) for n in range(len(names))]):
            if key in spellings:
                return spellings.index(key)
        known = map(self.title, range(len(names)))
        raise InputError(
            f'{self.sheet.source}: there is no column "{wanted}". {suggest(str(wanted), known)}'
        )

    def remark(self, message: str) -> None:
        """Keep a warning until this reading of the file is known to be the one used."""
        self.remarks.append(f"{self.sheet.source}: {message}")

    def warn(self) -> None:
        """Give the warnings."""
        for remark in self.remarks:
            log.warning("%s", remark)

    def left_out(self, cells: list[tuple[Row, str]], why: str) -> None:
        """Name rows that are not used, each with some of its text."""
        if cells:
            places = (f'{self.sheet.place(row)} ("{text:.40}")' for row, text in cells)
            self.remark(f"{brief(places)} {'is' if len(cells) == 1 else 'are'} left out: {why}.")


def brief(parts: Iterable[str]) -> str:
    """A list for a message, cut short if it is long."""
    listed = list(parts)
    return ", ".join(listed[:8]) + (f" and {len(listed) - 8} more" if len(listed) > 8 else "")


def find_table(sheet: Sheet, is_data: Callable[[Row], bool]) -> Table | None:
    """The table whose rows pass a test and have their numbers where most such rows do."""
    filled = [row for row in sheet.rows if not row.comment]
    sample = filled[:: len(filled) // 300 + 1]
    patterns = Counter(_numeric(row) for row in sample if is_data(row))
    if not patterns:
        return None
    usual = max(patterns, key=patterns.__getitem__)

    def fits(row: Row) -> bool:
        return not row.comment and is_data(row) and usual <= _numeric(row)

    start = next(n for n, row in enumerate(sheet.rows) if fits(row))
    last = next(row for row in reversed(sheet.rows) if fits(row))
    width = min(len(sheet.rows[start].cells), len(last.cells))
    # Damaged first rows are no header: they must reach the check of the numbers.
    while start and _is_damaged(sheet.rows[start - 1], width, usual, is_data):
        start -= 1
    heads, notes = _heads(
        sheet.rows[:start], sheet.rows[start:], width, usual, sheet.separator == " "
    )
    header = heads[-1] if heads else Row(sheet.rows[start].line, ())
    table = Table(sheet, header, _names(heads, width), [], [*sheet.notes, *notes])
    between = [row for row in sheet.rows[:start] if row.line > header.line and not row.comment]
    if heads and len(between) == 1 and _names_the_rows(between[0], header, usual):
        table.names[0] = f"{between.pop().text} {table.names[0]}".strip()
    table.left_out([(row, row.text) for row in between], "text between the header and the rows")
    _fill(table, sheet.rows[start:], {head.cells for head in heads}, last)
    return table


def _names_the_rows(row: Row, header: Row, usual: frozenset[int]) -> bool:
    """Under the short labels of a pivot table's columns, pandas names its rows on a new line."""
    alone = len(row.cells) == 1 and row.text.isalpha() and row.line == header.line + 1
    return alone and 0 not in usual and all(len(cell) == 1 for cell in header.cells[1:])


def _numeric(row: Row) -> frozenset[int]:
    return frozenset(column for column, cell in enumerate(row.cells) if is_number(cell))


def _counts_up(rows: list[Row], column: int) -> bool:
    first = 1 if rows and rows[0].cell(column) == "1" else 0
    return all(row.cell(column) == str(n) for n, row in enumerate(rows, first))


def _is_prose(row: Row) -> bool:
    first = next(filter(None, row.cells), "")[:200]
    return bool(_WORD.search(first)) and not (is_missing(first) or is_number(first))


def _names_by_number(row: Row) -> bool:
    """Whether a row's numbers are names: outcomes as bits, or the 0, 1, 2 that pandas writes."""
    digits = [cell for cell in row.cells if is_bare_number(cell)]
    if sorted(cell.zfill(2) for cell in digits) == ["00", "01", "10", "11"]:
        return True
    first = int(digits[0] == "1") if digits else 0
    counting = [str(n + first) for n in range(len(digits))]
    return len(digits) > 1 and digits == counting and not is_number(row.cells[0])


def _is_damaged(
    row: Row, width: int, usual: frozenset[int], is_data: Callable[[Row], bool]
) -> bool:
    if row.comment or _names_by_number(row) or not any(is_bare_number(row.cell(n)) for n in usual):
        return False
    return not _is_prose(row) and (
        len(row.cells) == width or is_number(row.cells[0]) or (len(usual) > 1 and is_data(row))
    )


def _heads(
    above: list[Row], body: list[Row], width: int, usual: frozenset[int], spaced: bool
) -> tuple[list[Row], list[str]]:
    """The rows of the header from top to bottom, and the text of all others above the body."""
    # pandas and R print no name over the numbers of the rows.
    indexed = width > 2 and _counts_up([row for row in body[:4] if not row.comment], 0)
    heads: list[Row] = []
    for row in reversed(above[-50:]):
        if heads:
            if row.line + 1 != heads[0].line or len(heads) == 3 or not _tops(row, heads[0], width):
                break
        else:
            sentence = spaced and len(row.cells) > width and row.line + 1 < body[0].line
            damaged = _numeric(row) >= usual and any(_is_names(one, row) for one in above[-3:])
            least = max(usual) + 1 - indexed
            if sentence or damaged or not _may_head(row, width, width - indexed, least):
                continue
        shifted = indexed and len(row.cells) == width - 1 and row.cells[0]
        heads.insert(0, Row(row.line, ("", *row.cells), row.comment) if shifted else row)
    lines = {head.line for head in heads}
    return heads, [row.text for row in above if row.line not in lines]


def _may_head(row: Row, width: int, unindexed: int, least: int) -> bool:
    """Whether a row can be the lowest of the header, as opposed to a title or a setting."""
    size = len(row.cells)
    if (size < least and (_is_prose(row) or not _is_units(row))) or (
        row.comment and size not in (width, unindexed)
    ):
        return False
    if any(map(is_bare_number, row.cells)) and not _names_by_number(row):
        return size == width > 2 and not row.cells[0].endswith(":")
    return True


def _is_names(row: Row, below: Row) -> bool:
    """Whether a row of words stands right over one that has numbers where the data have."""
    fits = row.line + 1 == below.line and len(row.cells) == len(below.cells)
    return fits and not _numeric(row) and not _names_by_number(below)


def _is_units(row: Row) -> bool:
    # A and V alone may be polarizations.
    cells = set(filter(None, row.cells))
    return any(map(_UNITS.fullmatch, cells - {"--"})) and not (cells & {"H", "D", "B"})


def _tops(upper: Row, lower: Row, width: int) -> bool:
    """Whether a row belongs to the header below it, as names over units or a merged cell."""
    if any(map(is_bare_number, upper.cells)) or len(upper.cells) > max(width, len(lower.cells)):
        return False
    if _is_units(lower):
        return len(upper.cells) >= width or (len(upper.cells) > 1 and "" in upper.cells)
    names = [lower.cell(column) for column in range(width)]
    if len(upper.cells) < 2:
        return False
    fills = any(upper.cell(column) for column, name in enumerate(names) if not name)
    return fills or not upper.cells[0] or len(set(names) - {""}) < len([*filter(None, names)])


def _names(heads: list[Row], width: int) -> list[str]:
    names = [""] * max([width, *(len(head.cells) for head in heads)])
    for level, head in enumerate(heads):
        units, above = level and _is_units(head), ""
        below = heads[level + 1] if level + 1 < len(heads) else None
        for column, name in enumerate(names):
            # A merged cell is written once, over the first of its columns.
            merged = (
                below and below.cell(column) and below.cell(column - 1) and not _is_units(below)
            )
            cell = above = head.cell(column) or (above if merged else "")
            if units and name and cell:
                cell = f"({cell.strip('()[]')})"
            names[column] = f"{name} {cell}".strip()
    return ["" if re.match(r"Unnamed: \d", name) else name for name in names]


def _fill(table: Table, body: list[Row], repeats: set[tuple[str, ...]], last: Row) -> None:
    """Take the rows of data, and name the others."""
    width, summaries, prose, beside = len(table.names), [], [], []
    for row in body:
        if row.comment or row.cells in repeats:
            continue
        first = next(filter(None, row.cells), "")
        if first[:1].isalpha() and len(first) > 2 and has_word(first, _SUMMARY):
            summaries.append((row, row.text))
        elif _is_prose(row) and (
            (row.line > last.line and not _is_prose(last)) or len(row.cells) == 1 < width
        ):
            prose.append((row, row.text))
        elif extra := row.cells[width:]:
            if table.sheet.separator and any(map(is_number, extra[:1])):
                raise table.sheet.fault(
                    row,
                    f"it has {len(row.cells)} cells, but the header has {width}. "
                    "Remove the extra ones; look for a comma inside a number.",
                )
            beside.append((row, " ".join(filter(None, extra))))
            if any(row.cells[:width]):
                table.rows.append(row)
        else:
            table.rows.append(row)
    if within := next((row for row, _ in prose if row.line < last.line), None):
        raise table.sheet.fault(
            within,
            f'"{within.text:.40}" stands among the rows, as if a second table began. Keep one '
            "table, or make the line a comment with #.",
        )
    table.left_out(summaries, "a summary of the other rows")
    table.left_out(prose, "text below the table")
    if beside:
        places = (f'"{text:.40}" on {table.sheet.place(row)}' for row, text in beside)
        table.remark(f"what stands beside the table is not used: {brief(places)}.")
