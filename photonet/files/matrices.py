"""Reading a matrix from a .npy file or from text."""

import cmath
import re
from os import PathLike
from pathlib import Path
from tokenize import TokenError

import numpy as np

from photonet.errors import InputError
from photonet.files.tables import Row, Sheet, parse_sheet
from photonet.files.text import read_text
from photonet.support.arrays import Complexes

MAX_BYTES = 20_000_000

# The spaces in "0.5 + 0.5i" of MATLAB, and in "0.5 +0.5j" and "1.+0.j " as NumPy prints them.
_IMAGINARY = r"(?=[\d.,]{1,40}(?:[eE][-+]?\d+)?[ijIJ])"
_SPACED_SUM = re.compile(rf"(?<=[\d.])(?: *([-+]) +| +(\+)){_IMAGINARY}")
_PADDED_MINUS = re.compile(rf"(?<=[\d.]) (-){_IMAGINARY}")


def read_matrix(path: str | PathLike[str]) -> Complexes:
    """The numbers in a file. Nothing in it is evaluated or unpickled."""
    try:
        with Path(path).open("rb") as file:
            binary = file.read(6) == np.lib.format.MAGIC_PREFIX
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from None
    return _read_npy(path) if binary else _read_table(path)


def _read_npy(path: str | PathLike[str]) -> Complexes:
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: the file is above the limit of {MAX_BYTES / 1e6:g} MB.")
    try:
        # Mapped, so that a damaged header cannot ask for more memory than the file's size.
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if stored.dtype.kind in "biufc":
            return np.array(stored, dtype=complex)
    except (ValueError, OSError, EOFError, OverflowError, SyntaxError, TokenError):
        pass
    raise InputError(
        f"{path}: this .npy file is damaged, or holds something other than numbers. "
        "Save it again with numpy.save(path, numpy.asarray(matrix, dtype=complex))."
    )


def _read_table(path: str | PathLike[str]) -> Complexes:
    text = read_text(path, max_bytes=MAX_BYTES).replace("−", "-")
    sheet = parse_sheet(_SPACED_SUM.sub(r"\1\2", _without_brackets(text)), str(path))
    rows = [row for row in sheet.rows if not row.comment]
    start = next((n for n, row in enumerate(rows) if _mostly_numbers(row)), None)
    if start is None:
        raise InputError(f"{path}: there is no matrix in it. Give N rows of N numbers.")
    rows = _without_labels(rows[start:])
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise sheet.fault(
                row,
                f"it has {len(row.cells)} entries, but line {rows[0].line} has "
                f"{len(rows[0].cells)}. Give every row the same number.",
            )
    return np.array([_entries(sheet, row) for row in rows])


def _without_brackets(text: str) -> str:
    """One row a line, from nested lists, a printed NumPy array or MATLAB's [a b; c d]."""
    code = re.sub(r"(?m)[#%].*", "", text)
    groups = [
        group
        for group in re.findall(r"\[([^\[\]]*)\]", code)
        if re.match(r"[\s(+-]*[.\dij]", group)
    ]
    if len(groups) == 1:
        return groups[0].replace(";", "\n") if re.search(r"[;\n]", groups[0]) else text
    rows = [" ".join(group.split()) for group in groups]
    # NumPy prints every entry of a complex array with both parts, so "0.5 -0.5j" is one.
    return "\n".join(_PADDED_MINUS.sub(r"\1", row) for row in rows) or text


def _mostly_numbers(row: Row) -> bool:
    numbers = sum(_entry(cell) is not None for cell in row.cells)
    return 2 * numbers > len(row.cells) or (numbers > 0 and _entry(row.cells[0]) is not None)


def _without_labels(rows: list[Row]) -> list[Row]:
    """Drop the numbers of rows and columns that pandas writes, and rows' names."""
    counting = tuple(map(str, range(len(rows) - 1)))
    if len(rows) > 1 and rows[0].cells in (counting, ("", *counting)):
        rows = rows[1:]
    labels = tuple(row.cells[0] for row in rows)
    if all(len(row.cells) == len(rows) + 1 for row in rows) and (
        labels == counting or all(_entry(label) is None for label in labels)
    ):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _entries(sheet: Sheet, row: Row) -> list[complex]:
    entries = []
    for column, cell in enumerate(row.cells, 1):
        if (entry := _entry(cell)) is None or not cmath.isfinite(entry):
            raise sheet.fault(
                row,
                f'"{cell:.40}" in column {column} is not a finite number. '
                "Write entries like 0.5, -1e-3 or 0.5+0.5j.",
            )
        entries.append(entry)
    return entries


def _entry(cell: str) -> complex | None:
    # No entry of a unitary reaches 1,000, so a comma in one is always a decimal mark.
    text = cell.lower().replace(" ", "").replace(",", ".").replace("+-", "-")
    try:
        return complex(re.sub(r"\*?(?:im|i|j)(?=\)?$)", "j", text))
    except ValueError:
        return None
