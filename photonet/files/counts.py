"""Reading a table of coincidences: a row for each basis, or for each pair of projectors."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from os import PathLike
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.tables import Row, Sheet, read_sheet
from photonet.support.arrays import Floats

log = logging.getLogger("photonet")

MAX_COUNT = 1e12


@dataclass(frozen=True)
class Form:
    """The columns of one kind of table."""

    labels: tuple[str, ...]
    letters: str
    outcomes: tuple[str, ...]
    singles: tuple[str, ...]
    advice: str


BY_BASIS = Form(
    ("basis",),
    "XYZ",
    ("++", "+-", "-+", "--"),
    ("alice+", "alice-", "bob+", "bob-"),
    "a basis. Write two of the letters X Y Z, such as XX",
)
BY_PROJECTOR = Form(
    ("alice", "bob"),
    "HVDARL",
    ("coincidences",),
    ("alice_singles", "bob_singles"),
    "a pair of projectors. Give Alice and Bob each one of the letters H V D A R L",
)

# Other names of the columns, as they read with only letters, + and - left.
_SPELLINGS = {
    "basis": r"bas[ie]s|setting",
    "alice": r"a(lice)?(projector|setting)?",
    "bob": r"b(ob)?(projector|setting)?",
    "coincidences": r"(coincidences?|coincs?|cc)(counts?)?|counts?",
    "seconds": r"sec(ond)?s?|times|(duration|(integration|counting|exposure)(time)?)s?",
    "++": r"[nc]?(\+\+|pp)",
    "+-": r"[nc]?(\+-|pm)",
    "-+": r"[nc]?(-\+|mp)",
    "--": r"[nc]?(--|mm)",
    "alice_singles": r"a(lice)?singles?|s(ingles?)?a(lice)?",
    "bob_singles": r"b(ob)?singles?|s(ingles?)?b(ob)?",
    "alice+": r"(singles?)?a(lice)?(singles?)?(\+|plus)(singles?)?",
    "alice-": r"(singles?)?a(lice)?(singles?)?(-|minus)(singles?)?",
    "bob+": r"(singles?)?b(ob)?(singles?)?(\+|plus)(singles?)?",
    "bob-": r"(singles?)?b(ob)?(singles?)?(-|minus)(singles?)?",
}


@dataclass
class CountTable:
    """Sums over the rows of each basis or pair of projectors. A row with no time counts as 1 s."""

    form: Form
    counts: dict[str, Floats] = field(default_factory=dict)
    accidentals: dict[str, Floats] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def add(self, label: str, numbers: Mapping[str, float], window: float | None) -> None:
        """Add one row, given by its columns' names."""
        name = re.sub(r"[\s_,/⊗-]", "", label.upper())
        if len(name) != 2 or not set(name) <= set(self.form.letters):
            raise InputError(f'"{label:.40}" is not {self.form.advice}.')
        for column, number in numbers.items():
            if number < 0:
                raise InputError(
                    f'"{column}" of {name} is negative ({number:g}). Give the counts as measured, '
                    "with nothing subtracted; --window subtracts accidentals."
                )
            if not number <= MAX_COUNT:
                raise InputError(f'"{column}" of {name} is {number:g}. The limit is {MAX_COUNT:g}.')
        seconds = numbers.get("seconds", 1.0)
        if seconds < 1e-12:
            raise InputError(f"{name} has no counting time. Give its seconds or remove the row.")
        counts = np.array([numbers[column] for column in self.form.outcomes])
        self.counts[name] = self.counts.get(name, 0) + counts
        self.seconds[name] = self.seconds.get(name, 0) + seconds
        if window is not None:
            alice, bob = np.reshape([numbers[column] for column in self.form.singles], (2, -1))
            expected = np.outer(alice, bob).ravel() * window / seconds
            self.accidentals[name] = self.accidentals.get(name, 0) + expected


def table_of(counts: Mapping[Any, Any]) -> CountTable:
    """From ``{"XX": [++, +-, -+, --], ...}`` or ``{"HH": coincidences, ...}``."""
    labels = ["".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in counts]
    table = CountTable(BY_BASIS if set("".join(labels).upper()) & set("XYZ") else BY_PROJECTOR)
    outcomes = table.form.outcomes
    for label, given in zip(labels, counts.values(), strict=True):
        try:
            numbers = dict(zip(outcomes, np.asarray(given, dtype=float).flat, strict=True))
        except (TypeError, ValueError):
            raise InputError(
                f'"{label:.40}" has {given!r:.60}. Give its {", ".join(outcomes)} as numbers.'
            ) from None
        table.add(label, numbers, None)
    return table


def read_counts(path: str | PathLike[str], window: float | None) -> CountTable:
    """The table in a file, with its accidentals if a window is given."""
    sheet = read_sheet(path)
    header = max(sheet.rows[:200], key=lambda row: len({*map(_column_name, row.cells)} - {None}))
    form, columns = _columns(sheet, header)
    used = [*form.outcomes]
    if window is not None:
        used += ["seconds", *form.singles]
        if missing := [name for name in used if name not in columns]:
            raise sheet.fault(
                header,
                f"accidentals cannot be found without the columns {', '.join(missing)}. "
                "Add them, or leave out --window.",
            )
    elif form is BY_PROJECTOR and "seconds" in columns:
        used.append("seconds")
    rows, table = sheet.below(header), CountTable(form)
    for row, numbers in zip(rows, sheet.numbers(rows, [columns[n] for n in used]), strict=True):
        label = " ".join(row.cell(columns[name]) for name in form.labels)
        try:
            table.add(label, dict(zip(used, numbers, strict=True)), window)
        except InputError as error:
            raise sheet.fault(row, str(error)) from None
    return table


def _column_name(cell: str) -> str | None:
    plain = re.sub(r"[^a-z+-]", "", cell.lower())
    return next((name for name, form in _SPELLINGS.items() if re.fullmatch(form, plain)), None)


def _columns(sheet: Sheet, header: Row) -> tuple[Form, dict[str, int]]:
    """The kind of table, and where each of its columns is."""
    names = [_column_name(cell) for cell in header.cells]
    form = max(BY_BASIS, BY_PROJECTOR, key=lambda f: len({*f.labels, *f.outcomes} & {*names}))
    needed = [*form.labels, *form.outcomes]
    if missing := [name for name in needed if name not in names]:
        raise sheet.fault(
            header,
            f"{'there is no header' if missing == needed else f'no column is named {missing[0]}'}. "
            'The header should read "basis,++,+-,-+,--" or "alice,bob,coincidences".',
        )
    known = [*needed, "seconds", *form.singles]
    columns: dict[str, int] = {}
    for index, (name, cell) in enumerate(zip(names, header.cells, strict=True)):
        if name in columns:
            raise sheet.fault(header, f'two columns both mean "{name}". Keep one.')
        if name is not None and name in known:
            columns[name] = index
        elif "seconds" not in names and get_close_matches(cell.lower()[:40], ["seconds"], 1, 0.75):
            raise sheet.fault(header, f'unknown column "{cell:.40}". Did you mean "seconds"?')
        elif cell:
            log.warning(
                '%s: column "%.40s" is not used. Known: %s.', sheet.source, cell, ", ".join(known)
            )
    return form, columns
