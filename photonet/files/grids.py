"""Matrices laid out in rows and columns: with labels, under captions, or in blocks of columns."""

import cmath
import re
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import numpy as np

from photonet.errors import InputError
from photonet.files.arithmetic import MAX_ENTRIES, Budget, number
from photonet.files.layout import brief
from photonet.files.quantities import has_word, words
from photonet.files.scripts import changes_numbers
from photonet.files.tables import Row, Sheet, parse_sheet
from photonet.support.arrays import Complexes

REAL, IMAGINARY = "real", "imaginary"

_PARTS = {REAL: "re|real", IMAGINARY: "im|imag|imaginary"}
_PARTS |= {"magnitude": "abs|mag|magnitudes?|amp|amplitudes?|modulus", "phase": "phases?|arg|angle"}
_SPACED = re.compile(r"(?<=[\w.)\]])(?: *+([-+*/^]) ++| ++([*/^]))(?=[\w.(√])")
# "0.5 -0.5j", which is one entry as NumPy pads it and two in MATLAB.
_PADDED = re.compile(r"(?<=[\d.]) ++([-+])(?=[\d.,]{1,40}(?:[eE][-+]?\d+)?[ijIJ])")
_COLUMNS = re.compile(r"(?i)columns? (\d{1,9})(?:(?: through | to | and |-)(\d{1,9}))?:?")
_FACTOR = re.compile(r"(?:\w+ ?= ?)?(.{1,100}?) ?[*×·]")
_PLAIN_CAPTION = re.compile(r">> ?\w*|\w+ ?=|sep=.?|\d+[×x]\d+ .*")


@dataclass
class Matrices:
    """The arrays found so far by name, the warnings about them, and why others were not read."""

    arrays: dict[str, Complexes] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    fault: InputError | None = None

    def unused(self, source: str, lines: list[tuple[int, str]]) -> None:
        """Name the text that was passed over."""
        if named := [f'line {n} ("{t:.60}")' for n, t in lines if not _PLAIN_CAPTION.fullmatch(t)]:
            self.remarks.append(f"{source}: text is not used: {brief(named)}.")


def part_of(name: str) -> tuple[str, str] | None:
    """Which part of a complex number a name speaks of, and the rest of the name."""
    named = [part for part, pattern in _PARTS.items() if has_word(name, pattern)]
    if len(named) != 1:
        return None
    filler = rf"(?:{_PARTS[named[0]]}|parts?|of|the|rad|radians|deg|degrees)(?=\d*$)"
    rest = " ".join(filter(None, (re.sub(f"^{filler}", "", word) for word in words(name))))
    degrees = named == ["phase"] and (has_word(name, "deg|degrees") or "°" in name)
    return "degrees" if degrees else named[0], rest


def parse_grid(text: str, source: str, budget: Budget, padded: bool) -> Sheet:
    """Text as cells, with no space left inside an entry."""
    text = _SPACED.sub(r"\1\2", text.replace("−", "-"))
    text = _PADDED.sub(r"\1", text) if padded else text
    return parse_sheet(text, source, lambda cell: _entry(cell, budget) is not None)


def _entry(cell: str, budget: Budget) -> complex | None:
    if len(cell) > 500:
        return None
    # No entry of a unitary reaches 1,000, so a comma between digits is a decimal mark.
    if "," in cell and not re.search(r"(?i)complex", cell):
        cell = (
            re.sub(r"^\(([-+.\de]+), ?([-+.\de]+)\)$", r"complex(\1;\2)", cell)
            if "." in cell
            else cell
        )
        cell = re.sub(r"(?<=\d),(?=\d)", ".", cell).replace(";", ",")
    return number(cell, budget)


@dataclass
class _Block:
    above: list[Row]
    rows: list[Row]
    values: list[list[complex | None]]
    labels: list[str] = field(default_factory=list)
    beside: str = ""


def grid_matrices(sheet: Sheet, path: str, budget: Budget, found: Matrices) -> None:
    """Add each block of numbers in a sheet, under its caption's name."""
    rows = [row for row in sheet.rows if not row.comment or part_of(row.text)]
    if sum(len(row.cells) for row in rows) > MAX_ENTRIES:
        raise InputError(f"{sheet.source}: it is above the limit of {MAX_ENTRIES:,} entries.")
    values = {row.line: [_entry(cell, budget) for cell in row.cells] for row in rows}
    # Under "re", "im" labels a row and is not Julia's imaginary unit.
    if any(row.cells[0].lower() == "re" for row in rows):
        for row in (row for row in rows if row.cells[0].lower() == "im"):
            values[row.line][0] = None
    blocks: list[_Block] = []
    above: list[Row] = []
    for numeric, run in groupby(rows, lambda row: _mostly_numbers(row, values[row.line])):
        body = list(run)
        if numeric:
            blocks.append(_Block(above, body, [values[row.line] for row in body]))
        above = [] if numeric else body
    if len(blocks) > 500:
        raise InputError(f"{sheet.source}: it is above the limit of 500 blocks of numbers.")
    name, factor, unused = "", 1 + 0j, []
    for block in blocks:
        columns = next(filter(None, (_COLUMNS.fullmatch(row.text) for row in block.above)), None)
        goes_on = columns and int(columns[1]) > 1
        factor = factor if goes_on else 1
        _without_gaps(block)
        header, captions = _take_labels(block), []
        if block.beside:
            found.remarks.append(
                f'{sheet.source}: "{block.beside:.60}" beside the matrix is not used.'
            )
        if not all(map(_in_order, (header, block.labels))):
            found.remarks.append(
                f"{sheet.source}: the labels do not count upward. The modes keep the file's order."
            )
        for row in block.above:
            scale = _FACTOR.fullmatch(row.text)
            if scale and (value := _entry(scale[1], budget)) is not None:
                factor *= value
            elif not _COLUMNS.fullmatch(row.text):
                captions.append(_harmless(sheet, row))
        # Over a single block, a title may speak of phases or amplitudes and name no part.
        named = len(blocks) > 1 or any(has_word(row.text, "imag|imaginary") for row in captions)
        unused += [row for row in captions if not (named and part_of(row.text))]
        with np.errstate(all="ignore"):
            array = factor * _array(sheet, block)
        if goes_on:
            before = found.arrays.get(name)
            if not columns or before is None or before.shape != (len(array), int(columns[1]) - 1):
                raise sheet.fault(block.rows[0], "these columns do not follow on from those above.")
            found.arrays[name] = np.hstack([before, array])
            continue
        caption = captions[-1].text.strip(":=> ")[:100] if captions and named else ""
        name = f"{path} {caption}".strip()
        name = f"{name} line {block.rows[0].line}".strip() if name in found.arrays else name
        parts = _by_header(sheet, header, array, block.labels)
        if _all_named(block.labels, "in|input") and _all_named(header, "out|output"):
            parts = {suffix: part.T for suffix, part in parts.items()}
            found.remarks.append(
                f"{sheet.source}: its rows are labelled as inputs, so it is transposed: column k "
                "of a unitary is the output for light in mode k."
            )
        for suffix, part in parts.items():
            found.arrays[f"{name} {suffix}".strip()] = part
    unused += [_harmless(sheet, row) for row in above if blocks]
    found.unused(sheet.source, [(row.line, row.text) for row in unused])


def _all_named(labels: list[str], pattern: str) -> bool:
    return bool(labels) and all(has_word(label, pattern) for label in labels)


def _without_gaps(block: _Block) -> None:
    """Drop the empty columns that set the real part off from the imaginary one."""
    rows = [*block.above[-1:], *block.rows]
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    kept = sorted(filled | {*range(min(filled, default=0))})
    if len(kept) >= 2 * len(block.rows) and kept[-1] >= len(kept):
        rows = [Row(r.line, tuple(r.cells[n] for n in kept if n < len(r.cells))) for r in rows]
        block.above[-1:], block.rows = rows[: -len(block.rows)], rows[-len(block.rows) :]
        block.values = [[row[n] for n in kept if n < len(row)] for row in block.values]


def _mostly_numbers(row: Row, values: list[complex | None]) -> bool:
    if row.comment or any(form.fullmatch(row.text) for form in (_COLUMNS, _FACTOR, _PLAIN_CAPTION)):
        return False
    # The i and j of a header "i, j, re, im" are no entries.
    if any(part_of(cell) for cell in row.cells[1:4] if cell[:1].isalpha()):
        return False
    numbers = len(values) - values.count(None)
    filled = len(row.cells) - row.cells.count("")
    return 2 * numbers > filled or (
        values[0] is not None and not (filled > 2 and row.cell(1).isalpha())
    )


def _harmless(sheet: Sheet, row: Row) -> Row:
    """A row of text, unless it may be part of a formula around the numbers."""
    text = row.text[:300]
    unpaired = sum(map(text.count, "([{")) != sum(map(text.count, ")]}"))
    formula = (unpaired and re.search(r"=|[\[\]{}]", text)) or re.search(
        r"\[ ?[-\d.]+[ ,]+[-\d]", text
    )
    if (formula or changes_numbers(text)) and not _PLAIN_CAPTION.fullmatch(text):
        raise sheet.fault(
            row,
            f'"{text:.40}" is not understood, and may change the matrix. Work it into the '
            "entries, or make the line a comment with #.",
        )
    return row


def _take_labels(block: _Block) -> list[str]:
    """Drop the names or numbers of rows and columns from a block, and give those of its columns."""
    rows, values = block.rows, block.values
    first = [
        cell for cell, value in zip(rows[0].cells, values[0], strict=True) if value is not None
    ]
    numbered = len(rows) == len(first) + 1 and _counts_up(first)
    rows, values = rows[numbered:], values[numbered:]
    width, skip = len(rows[0].cells), 0
    # Names or remarks may stand to the right as well as to the left.
    end = max(len(row.cells) for row in rows)
    while end > len(rows) > 1 and all(map(partial(_is_remark, column=end - 1), rows, values)):
        end -= 1
    while skip < min(width, end) - 1 and (
        all(len(row) > skip and row[skip] is None for row in values)
        or (
            end - skip - 1 in (len(rows), 2 * len(rows))
            and _counts_up([row.cell(skip) for row in rows])
        )
    ):
        skip += 1
    block.beside = " ".join(dict.fromkeys(cell for row in rows for cell in row.cells[end:]))
    block.labels = [" ".join(row.cells[:skip] + row.cells[end:]) for row in rows]
    block.rows = [Row(row.line, row.cells[skip:end]) for row in rows]
    block.values = [row[skip:end] for row in values]
    if numbered or not block.above or not _is_header(block.above[-1], width, skip):
        return []
    cells = block.above.pop().cells
    names = [*(cells if len(cells) == width - skip and cells[0] else cells[skip:])]
    # A merged cell is written once, over the first of its columns.
    names += [""] * (width - skip - len(names))
    for column in range(1, len(names)):
        names[column] = names[column] or names[column - 1]
    return names


def _is_remark(row: Row, values: list[complex | None], column: int) -> bool:
    return not row.cell(column) or (values[column] is None and row.cell(column)[0].isalpha())


def _in_order(labels: list[str]) -> bool:
    """Whether the modes that labels number rise, at least within each part."""
    last: dict[object, int] = {}
    for label in labels:
        if found := re.search(r"\d{1,6}", label):
            kind = label[: found.start()], (part_of(label) or [""])[0]
            if int(found[0]) < last.setdefault(kind, int(found[0])):
                return False
            last[kind] = int(found[0])
    return True


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _is_header(row: Row, width: int, skip: int) -> bool:
    """Whether a row names columns, as opposed to a caption that happens to have as many words."""
    if _COLUMNS.fullmatch(row.text) or "=" in row.text or changes_numbers(row.text):
        return False
    parts = {part[0] for part in map(part_of, row.cells) if part}
    return len(parts) == 2 or (not parts and len(row.cells) in (width, width - skip))


def _array(sheet: Sheet, block: _Block) -> Complexes:
    first = block.rows[0]
    for row, values in zip(block.rows, block.values, strict=True):
        if len(row.cells) != len(first.cells):
            raise sheet.fault(
                row,
                f"it has {len(row.cells)} entries, but {sheet.place(first)} has "
                f"{len(first.cells)}. Give every row the same number.",
            )
        for column, (cell, value) in enumerate(zip(row.cells, values, strict=True), 1):
            if value is None or not cmath.isfinite(value):
                raise sheet.fault(
                    row,
                    f'"{cell:.40}" in column {column} is not a finite number. '
                    "Write entries like 0.5, -1e-3, 0.5+0.5j or 1/sqrt(2).",
                )
    return np.array(block.values, dtype=complex)


def _by_header(
    sheet: Sheet, header: list[str], array: Complexes, labels: list[str]
) -> dict[str, Complexes]:
    """The parts that a header or labels name, or the whole. A list of entries becomes a square."""
    kinds = [(part_of(label) or [""])[0] for label in labels]
    if set(kinds) == {REAL, IMAGINARY}:
        return {kind: array[[one == kind for one in kinds]] for kind in (REAL, IMAGINARY)}
    # Entries that are labelled U11, U12 and so on.
    named = [found for label in labels if (found := re.fullmatch(r"\D*(\d)\D?(\d)\D?", label))]
    if len(named) == len(array) > len(header) == 2 and all(map(part_of, header)):
        array = np.hstack([[[int(one[1]), int(one[2])] for one in named], array])
        header = [labels[0], labels[0], *header]
    parts = [(part_of(name) or [""])[0] for name in header[: array.shape[1]]]
    if len(set(parts) - {""}) != 2:
        return {"": array}
    split = {part: array[:, [n for n, p in enumerate(parts) if p == part]] for part in parts}
    if (places := split.pop("", None)) is not None:
        size = int(len(array) ** 0.5)
        indices = places.real - places.real.min()
        wanted = [(row, column) for row in range(size) for column in range(size)]
        if places.shape[1] != 2 or sorted(map(tuple, indices.tolist())) != wanted:
            raise InputError(
                f'{sheet.source}: column "{header[parts.index("")]:.40}" is no part of an entry. '
                "Remove it, or list each entry once as row, column, re, im."
            )
        columns_first = has_word(header[parts.index("")], "col|column|in|input|from")
        order = np.lexsort(indices.T if columns_first else indices.T[::-1])
        split = {part: one[order, 0].reshape(size, size) for part, one in split.items()}
    return {"phase deg" if part == "degrees" else part: one for part, one in split.items()}
