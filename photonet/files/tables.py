"""Delimited tables as spreadsheets, editors and scripts save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from photonet.errors import InputError
from photonet.files.quantities import GROUPED, UNIT, is_number, rescaling, split_unit

MAX_LINES = 200_000
MAX_COLUMNS = 2000
MAX_CELLS = 3_000_000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | {"．": "."}
)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]{3,}[!?]|N/A|##)|%|//)+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_PLUS_MINUS = re.compile(r"(?<=\d) {0,3}(?:\+/-|±|\\pm) {0,3}(?=[\d.])")
# A unit in brackets belongs to the name before it, and one such as mA to the number before it.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\S++(?: [(\[](?![-+.]+\w|\w+\()[^\d\s()\[\]][^\s()\[\]]*[)\]]'
    rf"|(?<=\d) (?!A\b|V\b)(?:{UNIT})(?!\S))?"
)
_RULE = re.compile(r"[-=+|:_*~ \t]*+")


@dataclass(frozen=True)
class Row:
    """One line, its cells trimmed. A comment may still be the header, as NumPy writes it."""

    line: int
    cells: tuple[str, ...]
    comment: bool = False

    @property
    def text(self) -> str:
        """The filled cells, as a message quotes them."""
        return " ".join(filter(None, self.cells))

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything. Those of a container have no separator."""

    source: str
    separator: str
    rows: list[Row]
    notes: tuple[str, ...] = ()
    """What a container holds beside the rows, such as "unit: dBm"."""
    turned: bool = False

    def place(self, row: Row) -> str:
        """Where a row is in the file."""
        return f"{'column' if self.turned else 'line' if self.separator else 'row'} {row.line}"

    def fault(self, row: Row, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.source}, {self.place(row)}: {message}")

    def transposed(self) -> "Sheet":
        """With rows for columns. Rows much shorter than the rest, such as titles, become notes."""
        width = max((len(row.cells) for row in self.rows if not row.comment), default=0)
        long = [not row.comment and 2 * len(row.cells) > width for row in self.rows]
        columns = zip_longest(
            *(row.cells for row, keep in zip(self.rows, long, strict=True) if keep), fillvalue=""
        )
        notes = (row.text for row, keep in zip(self.rows, long, strict=True) if not keep)
        rows = [Row(n, trimmed(cells)) for n, cells in enumerate(columns, 1) if any(cells)]
        return replace(self, rows=rows, notes=(*self.notes, *notes), turned=True)

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
        """Some columns as finite numbers, whichever decimal and thousands marks the file has.

        Uncertainties are dropped, and cells with a unit are brought to their column's usual one.
        """
        bare = [row.cell(column) for row in rows for column in columns]
        # A long file is mostly of plain numbers, one of which proves the decimal point.
        proven = any("." in cell and not GROUPED.fullmatch(cell) for cell in bare[:2000])
        if proven and max(map(len, bare)) <= 400 and all(map(_REAL.fullmatch, bare)):
            values, width = [*map(float, bare)], len(columns)
            if all(map(math.isfinite, values)):
                return [values[start : start + width] for start in range(0, len(values), width)]
        plain = [[split_unit(row.cell(column)) for column in columns] for row in rows]
        mark = self._decimal_mark(rows, plain)
        units = [self.unit(rows, column) for column in columns]
        return [
            [
                self._number(row, column, text, mark, rescaling(unit, usual))
                for column, (text, unit), usual in zip(columns, cells, units, strict=True)
            ]
            for row, cells in zip(rows, plain, strict=True)
        ]

    def unit(self, rows: Sequence[Row], column: int) -> str:
        """The unit that most cells of a column carry, if any."""
        units = Counter(split_unit(row.cell(column))[1] for row in rows[:: len(rows) // 200 + 1])
        return max(units, key=units.__getitem__, default="")

    def _number(self, row: Row, column: int, text: str, mark: str, scale: float | None) -> float:
        cell, where = row.cell(column), f"{'row' if self.turned else 'column'} {column + 1}"
        if (grouped := GROUPED.fullmatch(text)) and grouped[1] != mark:
            text = text.replace(grouped[1], "")
        if not cell:
            raise self.fault(row, f"{where} is empty. Fill it in or remove the row.")
        text = text.replace(mark, ".")
        if len(text) > 400 or not _REAL.fullmatch(text) or math.isinf(float(text)):
            raise self.fault(
                row,
                f'"{cell:.40}" in {where} is not a finite number. Correct it or remove the row.',
            )
        if scale is None:
            raise self.fault(row, f'"{cell:.40}" has another unit than the rest of {where}.')
        return float(text) * scale

    def _decimal_mark(self, rows: Sequence[Row], plain: list[list[tuple[str, str]]]) -> str:
        """The mark that some number proves. 1,234 and 1.234 alone prove nothing."""
        proofs: dict[str, tuple[Row, str]] = {}
        doubts: dict[int, tuple[Row, str]] = {}
        whole = set()
        for row, cells in zip(rows, plain, strict=True):
            for column, (cell, _) in enumerate(cells):
                marks = [sign for sign in cell if sign in ".,"]
                grouped = GROUPED.fullmatch(cell)
                if not marks:
                    whole.add(column)
                elif grouped and not grouped[3] and len(marks) == 1:
                    doubts.setdefault(column, (row, cell))
                elif grouped and not grouped[3]:
                    proofs.setdefault("." if marks[0] == "," else ",", (row, cell))
                elif is_number(cell):
                    proofs.setdefault(marks[-1], (row, cell))
        if len(proofs) == 2:
            (row, cell), (other, example) = proofs[","], proofs["."]
            raise self.fault(
                row,
                f'"{cell:.40}" has a decimal comma, but "{example:.40}" on {self.place(other)} '
                "has a decimal point. Use one of the two throughout.",
            )
        if proofs:
            return next(iter(proofs))
        # A column that is not asked for may settle it.
        others = [split_unit(cell)[0] for row in rows[:200] for cell in row.cells] if doubts else []
        others = [cell for cell in others if is_number(cell) and not GROUPED.fullmatch(cell)]
        if len(shown := set("".join(others)) & set(".,")) == 1 and self.separator != ",":
            return shown.pop()
        for column, (row, cell) in doubts.items():
            if "," in cell:
                clear = self.separator == "," and bool(whole)
            else:
                clear = self.separator != ";" and not (
                    self.separator in ("\t", "") and column in whole
                )
            if not clear:
                raise self.fault(
                    row,
                    f'"{cell}" may have a decimal mark or a thousands mark. Save the numbers '
                    "without thousands marks, or with other than three decimals.",
                )
        return "."


def parse_sheet(text: str, source: str, is_value: Callable[[str], bool] = is_number) -> Sheet:
    """Split text at tabs, semicolons, bars, commas or spaces: whichever frees the most values."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source}: the file is above the limit of {MAX_LINES:,} lines.")
    lines = _PLUS_MINUS.sub("±", text.translate(_PLAIN)).split("\n")
    filled = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not (_RULE.fullmatch(line) and re.search("---|===", line))
    ]
    if not filled:
        raise InputError(f"{source}: the file is empty. It should hold a table.")
    body = [line for _, line in filled if not _COMMENT.match(line)]
    sample = [line[:2000] for line in body[:: len(body) // 50 + 1]]
    # The numbers in a title must not decide.
    wordless = [line for line in sample if not re.search(r"[^\W\d_]{3}", line)]
    sample = wordless if 2 * _digits("".join(wordless)) > _digits("".join(sample)) else sample
    separator = max(_SEPARATORS, key=lambda mark: _digits_freed(sample, mark, is_value))
    rows, total = [], 0
    for number, line in filled:
        comment = _COMMENT.match(line)
        line = line[comment.end() :] if comment else re.split(r"\s#\s", line)[0]
        cells = _split(line, separator)
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{source}, line {number}: above the limit of {MAX_COLUMNS} columns.")
        if (total := total + len(cells)) > MAX_CELLS:
            raise InputError(f"{source}: the file is above the limit of {MAX_CELLS:,} cells.")
        if cells:
            rows.append(Row(number, cells, bool(comment)))
    if separator == " " and rows:
        width = len(rows[len(rows) // 2].cells)
        rows[:50] = [_with_long_names(row, lines[row.line - 1], width) for row in rows[:50]]
    return Sheet(source, separator, rows)


def _with_long_names(row: Row, line: str, width: int) -> Row:
    """A header with more words than there are columns, split at wide gaps or after each unit."""
    if len(row.cells) > width > 1 and not is_number(row.cells[0]):
        for gap in (r"\s{2,}", r"(?<=[)\]])\s+"):
            names = re.split(gap, line.strip().lstrip("#%/ "))
            if len(names) == width and not any(map(is_number, names)):
                return replace(row, cells=tuple(names))
    return row


def _digits_freed(
    lines: list[str], separator: str, is_value: Callable[[str], bool]
) -> tuple[int, bool]:
    rows = [cells for line in lines if len(cells := _split(line, separator)) > 1]
    numbers = "".join(cell for cells in rows for cell in cells if is_value(cell))
    return _digits(numbers), bool(rows)


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))


def _split(line: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        cells = [cell[0] for cell in islice(_SPACED_CELL.finditer(line), MAX_COLUMNS + 1)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.rstrip(separator + " ").split(separator, MAX_COLUMNS)
    # Spreadsheets keep ++ from being a formula as '++ or ="++".
    return trimmed([cell.strip().removeprefix('="').strip("\"' ") for cell in cells])


def trimmed(cells: Sequence[str]) -> tuple[str, ...]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return tuple(cells[:end])
