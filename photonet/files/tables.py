"""Delimited tables as spreadsheets, editors and scripts save them."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from photonet.errors import InputError
from photonet.files.text import read_text

MAX_BYTES = 20_000_000
MAX_LINES = 200_000
MAX_COLUMNS = 2000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None}
)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]{3,}[!?]|N/A|##)|%|//)+")
_NUMERIC = re.compile(r"\(?[-+]?[.,]?\d[-+\d.,eE]*[ijIJ]?\)?")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")


@dataclass(frozen=True)
class Row:
    """One line, its cells trimmed. A comment may still be the header, as NumPy writes it."""

    line: int
    cells: tuple[str, ...]
    comment: bool = False

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything."""

    source: str
    separator: str
    rows: list[Row]

    def fault(self, row: Row, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.source}, line {row.line}: {message}")

    def below(self, header: Row) -> list[Row]:
        """The rows under a header, without comments and repeats of the header."""
        rows = [
            row
            for row in self.rows
            if row.line > header.line and not row.comment and row.cells != header.cells
        ]
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise self.fault(
                    row,
                    f"it has {len(row.cells)} cells, but the header has {len(header.cells)}. "
                    "Remove the extra ones; look for a comma inside a number.",
                )
        return rows

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
        """Some columns as finite numbers, whichever decimal and thousands marks the file has."""
        mark = self._decimal_mark(rows, columns)
        return [[self._number(row, column, mark) for column in columns] for row in rows]

    def _number(self, row: Row, column: int, mark: str) -> float:
        cell = text = row.cell(column)
        if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != mark:
            text = text.replace(grouped[1], "")
        if not cell:
            raise self.fault(row, f"column {column + 1} is empty. Fill it in or remove the row.")
        if not _REAL.fullmatch(text := text.replace(mark, ".")) or math.isinf(float(text)):
            raise self.fault(
                row,
                f'"{cell:.40}" in column {column + 1} is not a finite number. '
                "Correct it or remove the row.",
            )
        return float(text)

    def _decimal_mark(self, rows: Sequence[Row], columns: Sequence[int]) -> str:
        """The mark that some number proves. 1,234 and 1.234 alone prove nothing."""
        proofs: dict[str, tuple[Row, str]] = {}
        doubts: dict[int, tuple[Row, str]] = {}
        whole = set()
        for row in rows:
            for column in columns:
                cell = row.cell(column)
                marks = [sign for sign in cell if sign in ".,"]
                grouped = _GROUPED.fullmatch(cell)
                if not marks:
                    whole.add(column)
                elif grouped and not grouped[3] and len(marks) == 1:
                    doubts.setdefault(column, (row, cell))
                elif grouped and not grouped[3]:
                    proofs.setdefault("." if marks[0] == "," else ",", (row, cell))
                elif is_numeric(cell):
                    proofs.setdefault(marks[-1], (row, cell))
        if len(proofs) == 2:
            (row, cell), (other, example) = proofs[","], proofs["."]
            raise self.fault(
                row,
                f'"{cell:.40}" has a decimal comma, but "{example:.40}" on line {other.line} '
                "has a decimal point. Use one of the two throughout.",
            )
        if proofs:
            return next(iter(proofs))
        for column, (row, cell) in doubts.items():
            if "," in cell:
                clear = self.separator == "," and bool(whole)
            else:
                clear = self.separator != ";" and not (self.separator == "\t" and column in whole)
            if not clear:
                raise self.fault(
                    row,
                    f'"{cell}" may have a decimal mark or a thousands mark. Save the numbers '
                    "without thousands marks, or with other than three decimals.",
                )
        return "."


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like one real or complex number, in any spelling."""
    return bool(_NUMERIC.fullmatch(cell) or _GROUPED.fullmatch(cell))


def read_sheet(path: str | PathLike[str]) -> Sheet:
    """The table in a file."""
    return parse_sheet(read_text(path, max_bytes=MAX_BYTES), str(path))


def parse_sheet(text: str, source: str) -> Sheet:
    """Split text at tabs, semicolons, bars, commas or spaces: whichever frees the most numbers."""
    lines = text.translate(_PLAIN).split("\n")
    if len(lines) > MAX_LINES + 1:
        raise InputError(f"{source}: the file is above the limit of {MAX_LINES:,} lines.")
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    if not filled:
        raise InputError(f"{source}: the file is empty. It should hold a table.")
    body = [line for _, line in filled if not _COMMENT.match(line)]
    sample = [line[:2000] for line in body[:: len(body) // 50 + 1]]
    separator = max(_SEPARATORS, key=lambda mark: _digits_freed(sample, mark))
    rows = []
    for number, line in filled:
        comment = _COMMENT.match(line)
        line = line[comment.end() :] if comment else re.split(r"\s#\s", line)[0]
        cells = _split(line, separator)
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{source}, line {number}: above the limit of {MAX_COLUMNS} columns.")
        if cells:
            rows.append(Row(number, cells, bool(comment)))
    return Sheet(source, separator, rows)


def _digits_freed(lines: list[str], separator: str) -> tuple[int, bool]:
    rows = [cells for line in lines if len(cells := _split(line, separator)) > 1]
    numbers = "".join(cell for cells in rows for cell in cells if is_numeric(cell))
    return sum(map(str.isdigit, numbers)), bool(rows)


def _split(line: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^\d\s()\[\]][^\s()\[\]]*[)\]])?', line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    # Spreadsheets keep ++ from being a formula as '++ or ="++".
    cells = [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)
