"""Reading coincidences. The labels of a count's row and column say what was measured."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.containers import load
from photonet.files.count_columns import (
    SINGLES,
    Choices,
    Columns,
    find_columns,
    is_rate,
    is_time,
    label_of,
    no_labels,
)
from photonet.files.counting_time import timings
from photonet.files.kwiat import from_kwiat
from photonet.files.layout import Table, find_table
from photonet.files.quantities import has_word, is_number, is_overload
from photonet.files.repeats import require_one_sample
from photonet.files.settings import (
    BASIS_OF,
    LETTERS,
    OUTCOMES,
    heading,
    projector,
    projectors_of,
    symbols,
)
from photonet.files.sheets import NotThere, read_table
from photonet.files.tables import Row, Sheet

MAX_COUNT = 1e12

_NO_BASIS = "is not a basis. Write two of the letters X Y Z, such as XX"
_NO_PAIR = "is not a pair of projectors. Give Alice and Bob each one of the letters H V D A R L"
_ROW_NAMES = r"sec\w*|time|duration|integration|err\w*|std\w*|sigma|unc\w*|singles?|acc\w*|prob\w*"
_ROW_NAMES += r"|dark|background|expected|theory"


@dataclass
class CountTable:
    """Sums for each pair of projectors. A row with no time counts as 1 s."""

    counts: dict[str, float] = field(default_factory=dict)
    accidentals: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    named_bases: bool = True
    """Whether every count was given as an outcome in a basis."""
    remark: str = ""
    """What the user must know if this reading of the file is used."""

    def add(
        self, label: str, count: float, seconds: float = 1, chance: float | None = None
    ) -> None:
        """Add one count under its symbols, such as HD or XX+-."""
        found = projector(label)
        if found is None:
            raise InputError(f'"{label:.40}" {_NO_PAIR}.')
        name, in_basis = found
        what = f'"{label[2:]}" of {label[:2]}' if in_basis else f'"coincidences" of {name}'
        _require_count(what, count)
        if not 1e-12 <= seconds <= MAX_COUNT:
            raise InputError(
                f"{label[:2]} has no counting time. Give its seconds or remove the row."
            )
        self.named_bases &= in_basis
        self.counts[name] = self.counts.get(name, 0) + count
        self.seconds[name] = self.seconds.get(name, 0) + seconds
        if chance is not None:
            self.accidentals[name] = self.accidentals.get(name, 0) + chance

    @property
    def bases(self) -> list[str]:
        """Those of a table whose bases have all four outcomes, counted equally long. Or none."""
        bases = list(
            dict.fromkeys(BASIS_OF[alice] + BASIS_OF[bob] for alice, bob in map(tuple, self.counts))
        )
        times = [{self.seconds.get(name) for name in projectors_of(basis)} for basis in bases]
        return bases if self.named_bases and all(len(one) == 1 for one in times) else []


def _require_count(what: str, number: float) -> None:
    if number < 0:
        raise InputError(
            f"{what} is negative ({number:g}). Give the counts as measured, "
            "with nothing subtracted; --window subtracts accidentals."
        )
    if not number <= MAX_COUNT:
        raise InputError(f"{what} is {number:g}. The limit is {MAX_COUNT:g}.")


def read_counts(
    given: Any, source: str, window: float | None, choices: Choices, sheet: str | None
) -> list[CountTable]:
    """The table in a file, a frame or a dictionary, with its accidentals if a window is given.

    Where a column may or may not be the counting time, each reading is given, the likelier first.
    """
    content = load(given, source)
    if isinstance(content, dict) and (table := _from_mapping(content, source, window)):
        return [table]
    read = partial(_read, window=window, choices=choices)
    return read_table(
        _with_outcomes(from_kwiat(content, source)), source, sheet, "a table of counts", read
    )


def _with_outcomes(node: Any) -> Any:
    """Four numbers under a basis's name are ++, +-, -+ and --, at any depth."""
    if not isinstance(node, dict):
        return node
    return {
        key: dict(zip(OUTCOMES, one, strict=True))
        if isinstance(one, list) and len(one) == 4 and re.fullmatch("[XYZ]{2}", symbols(key))
        else _with_outcomes(one)
        for key, one in node.items()
    }


def _from_mapping(
    counts: Mapping[str, Any], source: str, window: float | None
) -> CountTable | None:
    """From ``{"XX": [++, +-, -+, --], ...}`` or ``{"HH": coincidences, ...}``, if it is one."""
    labels = [symbols(key) for key in counts]
    if not all(len(label) == 2 for label in labels):
        return None
    if any(isinstance(one, dict) for one in counts.values()):
        return None
    if window is not None:
        raise InputError(
            f"{source}: a mapping has no singles. To subtract accidentals, give a table."
        )
    table = CountTable()
    for label, given in zip(labels, counts.values(), strict=True):
        outcomes = OUTCOMES if set(label) & LETTERS.keys() else ("",)
        try:
            numbers = dict(zip(outcomes, np.asarray(given, dtype=float).flat, strict=True))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f'{source}: "{label}" has {given!r:.60}. '
                f"Give its {', '.join(outcomes) or 'coincidences'} as numbers."
            ) from None
        for outcome, count in numbers.items():
            table.add(label + outcome, float(count))
    return table


def _is_labelled(row: Row) -> bool:
    cells = row.cells[:40]
    labelled = any(not is_number(cell) and (symbols(cell) or heading(cell)) for cell in cells)
    return labelled and any(map(is_number, cells))


def _read(sheet: Sheet, window: float | None, choices: Choices) -> tuple[list[CountTable], Table]:
    # Without labels in the rows, they may be in the header.
    table = find_table(sheet, _is_labelled) or find_table(
        sheet, lambda row: any(map(is_number, row.cells))
    )
    if table is None or not table.rows:
        raise NotThere(
            f"{sheet.source}: the table holds no counts. Check that it is the right one."
        )
    columns = find_columns(table, choices)
    if not columns.labels and not any(columns.counts.values()):
        raise no_labels(table)
    if not columns.labels and _has_other_rows(table):
        raise NotThere(f"{sheet.source}: its rows are not all counts. Keep those that are.")
    _drop_total(table, columns)
    labels = _labels(table, columns)
    require_one_sample(table, columns.unknown, labels)
    wide = len(columns.counts) > 1 and set(map(len, labels)) == {1}
    bob_first = wide and _bob_is_in_rows(table, columns)
    # The four outcomes of a basis are counted at once, so their time matters only for these.
    at_once = len(columns.counts) == 4 and len(labels[0]) == 2
    rates = any(is_rate(table.names[n]) for n in columns.counts)
    needed = window is not None or rates
    readings = []
    for seconds, remark in (
        timings(table, columns, needed) if needed or not at_once else [(None, "")]
    ):
        readings.append(CountTable(remark=remark and f"{sheet.source}: {remark}"))
        _add_rows(readings[-1], table, columns, labels, seconds, window, bob_first)
    if columns.unknown:
        table.remark(
            f"not used: {table.listing(columns.unknown)}. --labels, --coincidences and --seconds "
            "choose the columns."
        )
    return readings, table


def _has_other_rows(table: Table) -> bool:
    """Whether rows are named like times or errors, and so are no repeats to be added up."""
    names = [" ".join(c for c in row.cells if not c[:1].isdigit()) for row in table.rows[:50]]
    return any(has_word(name, _ROW_NAMES) for name in names) or len({*map(is_time, names)}) > 1


def _drop_total(table: Table, columns: Columns) -> None:
    """Leave out a last row that has no label and is the sum of the others."""
    last = table.rows[-1]
    if len(table.rows) < 3 or not columns.labels or any(map(last.cell, columns.labels)):
        return
    *others, total = np.clip(table.sheet.numbers(table.rows, [*columns.counts]), -1e99, 1e99)
    if np.allclose(np.sum(others, axis=0), total, rtol=1e-9):
        table.left_out([(last, last.text)], "a summary of the other rows")
        table.rows.pop()


def _labels(table: Table, columns: Columns) -> list[str]:
    """The symbols of each row. An empty cell is merged with the one above it."""
    labels, merged = [], []
    above = [""] * len(table.names)
    for row in table.rows:
        if any(not row.cell(n) and above[n] for n in columns.labels):
            merged.append(row)
        above = [row.cell(n) or above[n] if n in columns.labels else "" for n in range(len(above))]
        parts = label_of(table, tuple(above), columns.labels)
        label = "".join(parts)
        if not all(parts) or not projector(label + next(iter(columns.counts.values()))):
            written = " ".join(above[n] for n in columns.labels)
            bases = any(one[:1] in "+-" and len(one) == 2 for one in columns.counts.values())
            advice = " Or choose the columns with --labels." * (len(label) > 2 and len(parts) > 1)
            cause = _NO_BASIS if bases else _NO_PAIR
            raise table.sheet.fault(row, f'"{written:.40}" {cause}.{advice}')
        labels.append(label)
    if merged:
        table.remark(
            f"empty labels, first on {table.sheet.place(merged[0])}, repeat the label above them."
        )
    return labels


def _bob_is_in_rows(table: Table, columns: Columns) -> bool:
    """For a grid of Alice's projectors against Bob's."""
    corner = re.findall(r"alice|bob|\b[ab]\b", table.names[columns.labels[0]].lower())
    over = re.findall(r"alice|bob", table.names[min(columns.counts)].lower())
    if not corner and not over:
        table.remark("the rows are taken as Alice's projectors, and the columns as Bob's.")
    return corner[0][0] == "b" if corner else over == ["alice"]


def _add_rows(
    counts: CountTable,
    table: Table,
    columns: Columns,
    labels: list[str],
    seconds: Sequence[float] | None,
    window: float | None,
    bob_first: bool,
) -> None:
    sheet, rows, names = table.sheet, table.rows, table.names
    singles = _singles(table, columns, seconds is not None) if window is not None else []
    used = [*columns.counts, *singles]
    units = [f"{names[n]} {sheet.unit(rows, n)}" for n in used]
    rates = [is_rate(unit) for unit in units]
    scales = [1e3 if has_word(unit, "khz|kcps") else 1 for unit in units]
    if any(rates) and seconds is None:
        counts.remark = (
            f"{sheet.source}: {table.listing(used[:1])} holds rates, which are taken as the counts "
            "of one second. The intervals need the counting time: add a column of seconds."
        )
    # In a grid, the pairs that were not measured are empty.
    sparse = len(columns.counts) > 1 and len(labels[0]) < 2
    filled = [_with_zeros(row, used) for row in rows] if sparse else rows
    over = []
    for index, numbers in enumerate(sheet.numbers(filled, used)):
        row, time = rows[index], seconds[index] if seconds else 1.0
        if any(map(is_overload, numbers)):
            over.append((row, row.cell(used[[*map(is_overload, numbers)].index(True)])))
            if not sparse:
                continue
        found = [
            n * k * (time if rate else 1) for n, k, rate in zip(numbers, scales, rates, strict=True)
        ]
        try:
            for place, (column, outcome) in enumerate(columns.counts.items()):
                if sparse and (_is_gap(row.cell(column)) or is_overload(numbers[place])):
                    continue
                chance = None
                if window is not None and time > 0:
                    chance = (
                        _chance(found[len(columns.counts) :], labels[index], outcome)
                        * window
                        / time
                    )
                label = outcome + labels[index] if bob_first else labels[index] + outcome
                counts.add(label, found[place], time, chance)
        except InputError as error:
            raise sheet.fault(row, str(error)) from None
    if not any("overload" in remark for remark in table.remarks):
        table.left_out(over, "that is an instrument's sign for an overload")


def _is_gap(cell: str) -> bool:
    return cell in ("", "-", "—")


def _with_zeros(row: Row, columns: list[int]) -> Row:
    cells = [row.cell(n) for n in range(max(columns) + 1)]
    return Row(row.line, tuple("0" if _is_gap(cell) else cell for cell in cells))


def _singles(table: Table, columns: Columns, timed: bool) -> list[int]:
    needed = SINGLES[4 if any(columns.counts.values()) else 1]
    if missing := ["seconds"] * (not timed) + [n for n in needed if n not in columns.singles]:
        raise table.sheet.fault(
            table.header,
            f"accidentals cannot be found without the columns {', '.join(missing)}. "
            "Add them, or leave out --window.",
        )
    return [columns.singles[name] for name in needed]


def _chance(singles: list[float], label: str, outcome: str) -> float:
    """The product of the singles at the two detectors of an outcome."""
    for number in singles:
        _require_count(f"a number of singles of {label}", number)
    if len(singles) == 2:
        return singles[0] * singles[1]
    return singles[outcome[0] in "-V"] * singles[2 + (outcome[-1] in "-V")]
