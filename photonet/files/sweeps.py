"""Reading a recorded sweep, and telling its drive from its signal by their names and values."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.containers import load
from photonet.files.layout import UNCERTAINTY, Table, find_table
from photonet.files.quantities import UNIT, has_word, is_missing, is_number, is_overload
from photonet.files.sheets import NotThere, as_sheet, read_table
from photonet.files.tables import Row, Sheet
from photonet.support.arrays import Floats

_CURRENT = r"current|curr|i|[mµμu]a|(?:milli|micro)?amp(?:ere)?s?|strom|courant"
_VOLTAGE = r"volt\w*|m?v|spannung|tension"
_LINEAR = r"phase|angle|theta|phi|position|delay|wavelength|lambda|λ|freq\w*|deg\w*|rad|nm|hwp"
_CLOCK = r"time\w*|t|clock|date|elapsed|sec(?:ond)?s?"

# How much a name speaks for the drive; the first pattern that matches a word counts.
_HINTS = (
    (
        -3,
        r"signal|sig|counts?|cts|k?cps|coinc\w*|cc|ab|clicks|intensity|photo\w*|pd\d*|optical|opt"
        r"|det(?:ector)?\d*|trans\w*|out(?:put)?\d*|rate|dbm?|flux|response|adc|y",
    ),
    (-2, r"singles"),
    (3, r"drive|heater\d*|heat\w*|shifter\d*|bias|set\w*|dac|sweep|electrical|applied|x"),
    (2, _CURRENT),
    (1, f"{_VOLTAGE}|{_LINEAR}"),
    (-1, r"power|[mµμun]?w"),
)
_DECIBELS = r"(?<![a-z])db[mw]?(?![a-z])"
# "gain 20 dB" is a setting, and no unit of the column that it stands over.
_SETTING = re.compile(rf"(?i)(?<![\w.])\d[\d.]*+ ?{_DECIBELS}")
_DERIVED = r"fit|fitted|model|theory|residuals?"


@dataclass(frozen=True)
class Column:
    """A column's name, with its unit, and its numbers."""

    name: str
    values: Floats

    @property
    def is_current(self) -> bool:
        """Whether it is named like a current, and not like one that is squared already."""
        if self._is_squared:
            return False
        if re.search(r"[(\[]\s*A\s*[)\]]|[_/] ?A$", self.name):
            return True
        return has_word(self.name, _CURRENT) and not has_word(self.name, r"power|m?w|i2")

    @property
    def _is_squared(self) -> bool:
        pattern = r"(?i)squared|(?<![a-z])sq(?![a-z])|²|\^2|\*\*2|(?<![a-z])m?a2"
        return bool(re.search(pattern, self.name))

    @property
    def is_voltage(self) -> bool:
        """Whether it is named like a voltage, which a heater squares and a modulator does not."""
        return has_word(self.name, _VOLTAGE) and self.may_heat and not self.is_current

    @property
    def may_heat(self) -> bool:
        """Whether its name leaves room for a phase that goes with its square."""
        linear = has_word(self.name, rf"{_LINEAR}|{_CLOCK}|power|m?w")
        return not self._is_squared and (
            has_word(self.name, f"{_VOLTAGE}|{_CURRENT}") or not linear
        )

    @property
    def in_decibels(self) -> bool:
        """Whether its unit is dB or dBm."""
        return bool(re.search(_DECIBELS, _SETTING.sub("", self.name).lower()))

    @property
    def has_unit(self) -> bool:
        """Whether its name says what it is measured in."""
        named = has_word(self.name, r"counts?|cts|coinc\w*|singles|clicks")
        return named or bool(re.search(rf"[(\[_/ ](?:{UNIT})[)\]]?$", _SETTING.sub("", self.name)))

    @property
    def is_loss(self) -> bool:
        """Whether more of it is less light."""
        return has_word(self.name, r"loss|il|attenuation") and bool(np.median(self.values) > 0)


@dataclass(frozen=True)
class Sweep:
    """The two columns to fit."""

    source: str
    drive: Column
    signal: Column
    certain: bool = True
    """Whether anything but their order says which is which."""
    places: list[str] = field(default_factory=list)
    """Where each point stands in the file."""


def read_sweep(
    given: Any, source: str, drive: str | None, signal: str | None, sheet: str | None
) -> Sweep:
    """The sweep in a file, a frame, an array or a dictionary."""
    read = partial(_read, drive=drive, signal=signal)
    return read_table(load(given, source), source, sheet, "a sweep", read)


def sweep_of(drive: Any, signal: Any) -> Sweep:
    """From two arrays, whose names count if they have any, as pandas series do."""
    columns: list[list[Any]] = []
    for role, given in (("drive", drive), ("signal", signal)):
        try:
            masked = isinstance(given, np.ma.MaskedArray)
            values = given.astype(float).filled(np.nan) if masked else np.asarray(given)
            values = values.astype(float).squeeze() if values.dtype.kind != "c" else np.empty(())
        except (TypeError, ValueError, OverflowError):
            values = np.empty(())
        if values.ndim != 1:
            raise InputError(
                f"the {role} is {given!r:.60}. Give two lists of real numbers, or name a file's "
                "columns with drive= and signal=."
            )
        name = getattr(given, "name", None)
        columns.append([name if isinstance(name, str) and name else role, *map(float, values)])
    if len(columns[0]) != len(columns[1]):
        raise InputError(
            f"there are {len(columns[0]) - 1} drives and {len(columns[1]) - 1} signals. "
            "They must be equally long."
        )
    sheet = as_sheet(zip(*columns, strict=True), "sweep")
    rows = [Row(row.line - 2, row.cells) for row in sheet.rows[1:]]
    table = Table(sheet, sheet.rows[0], [column[0] for column in columns], rows, [])
    sweep = _points(table, 0, 1, True)
    table.warn()
    return sweep


def _read(sheet: Sheet, drive: str | None, signal: str | None) -> tuple[Sweep, Table]:
    table = find_table(sheet, _is_point)
    if table is None:
        raise NotThere(
            f"{sheet.source}: there is no sweep in it. Give two columns: drive and signal."
        )
    if len(table.names) > 5 and len(table.rows) < 6:
        raise NotThere(
            f"{sheet.source}: it has {len(table.rows)} rows, and a fringe needs at least 6."
        )
    usable = [n for n in range(len(table.names)) if table.share(n, is_number)]
    first, second, certain = _choose(table, usable, drive, signal)
    others = [n for n in usable if n not in (first, second) and not table.is_index(n)]
    if others and None in (drive, signal):
        table.remark(f"not used: {table.listing(others)}. --drive and --signal choose the columns.")
    return _points(table, first, second, certain), table


def _is_point(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= 2


def _points(table: Table, first: int, second: int, certain: bool) -> Sweep:
    sheet, chosen = table.sheet, (first, second)
    rows, blank = [], []
    for row in table.rows:
        if is_missing(row.cell(second)):
            blank.append((row, row.cell(second)))
        else:
            rows.append(row)
    points = sheet.numbers(rows, chosen)
    good = [not (is_overload(x) or is_overload(y)) for x, y in points]
    over = [
        (row, row.cell(second if is_overload(point[1]) else first))
        for row, point, kept in zip(rows, points, good, strict=True)
        if not kept
    ]
    table.left_out(blank, "there is no reading")
    table.left_out(over, "that is an instrument's sign for an overload")
    if table.rows and 2 * sum(good) < len(table.rows) and sum(good) < 6:
        raise InputError(
            f'{sheet.source}: most readings in "{table.title(second):.40}" are missing or '
            "overloads. Lower the light or raise the meter's range."
        )
    values = np.array(points).reshape(-1, 2)[np.array(good, dtype=bool)].T
    drive, signal = (Column(_name(table, n), one) for n, one in zip(chosen, values, strict=True))
    if not (signal.has_unit or signal.in_decibels) and (note := _decibel_note(table)):
        table.remark(f'"{signal.name:.40}" is taken to be in decibels, because of "{note:.60}".')
        signal = Column(f"{signal.name} (dB)", signal.values)
    places = [sheet.place(row) for row, kept in zip(rows, good, strict=True) if kept]
    return Sweep(sheet.source, drive, signal, certain, places)


def _name(table: Table, column: int) -> str:
    unit = table.sheet.unit(table.rows, column)
    return table.title(column) + (f" ({unit})" if unit and unit not in table.names[column] else "")


def _decibel_note(table: Table) -> str | None:
    """A title that gives decibels as a unit, and not as that of one number such as "10 dB"."""
    unit = rf"(?<![\d.])(?<![\d.] ){_DECIBELS}(?![\s)\]:=,]*+[-+]?\d)"
    return next((note for note in table.notes if re.search(unit, note[:500].lower())), None)


def _choose(
    table: Table, usable: list[int], drive: str | None, signal: str | None
) -> tuple[int, int, bool]:
    scores = {column: _score(table.names[column]) for column in usable}
    for wanted, score in ((drive, 20), (signal, -20)):
        if wanted is not None:
            scores[table.find(wanted)] = score
    if drive is not None and 20 not in scores.values():
        raise InputError(
            f"{table.sheet.source}: the drive and the signal are the same column. Name two."
        )
    # Columns that can be neither give way while two others are left.
    for is_beside in (_is_constant, _is_sparse, _is_derived, Table.is_index, _is_clock):
        for column in [n for n in reversed(scores) if abs(scores[n]) < 20]:
            if len(scores) > 2 and is_beside(table, column):
                del scores[column]
    for column in scores:
        scores[column] += 4 * _is_swept(table, column)
    ranked = sorted(scores, key=lambda column: -scores[column])
    order = [scores[column] for column in ranked]
    if len(order) == 2:
        return ranked[0], ranked[1], order[0] - order[1] > 1
    alone = len(order) > 2 and order[-2] >= 4
    if len(order) < 2 or order[0] <= max(order[1], 0) or order[-1] >= min(order[-2], 4 * alone):
        raise InputError(
            f"{table.sheet.source}: it is unclear which of its columns to fit "
            f"({table.listing(usable)}). Name two with --drive and --signal."
        )
    return ranked[0], ranked[-1], True


def _score(name: str) -> int:
    return next((score for score, pattern in _HINTS if has_word(name, pattern)), 0)


def _is_constant(table: Table, column: int) -> bool:
    return len({row.cell(column) for row in table.rows}) == 1


def _is_sparse(table: Table, column: int) -> bool:
    """Whether it is nearly empty, as where an oscilloscope lists its settings beside the trace."""
    return 4 * sum(bool(row.cell(column)) for row in table.rows) < len(table.rows)


def _is_derived(table: Table, column: int) -> bool:
    """Whether it is a fit, or an uncertainty by its name or as the root of the column before."""
    name = table.names[column]
    if name or not column:
        return has_word(name, f"{UNCERTAINTY}|{_DERIVED}") or name.startswith(("±", "+/-"))
    try:
        counts, errors = np.abs(table.sheet.numbers(table.rows[:200], [column - 1, column])).T
    except InputError:
        return False
    return bool(counts.max() > 25 and np.allclose(errors, np.sqrt(counts), 0.02, 0.5))


def _is_clock(table: Table, column: int) -> bool:
    return has_word(table.names[column], _CLOCK) and not _score(table.names[column])


def _is_swept(table: Table, column: int) -> bool:
    """Whether a column runs one way, or to and fro in equal steps, as no fringe does."""
    rows = [row for row in table.rows[:2000] if is_number(row.cell(column))]
    try:
        values = np.array(table.sheet.numbers(rows, [column])).ravel()
    except InputError:
        return False
    steps = np.diff(values.clip(-1e100, 1e100))
    steps = steps[steps != 0]
    if len(steps) < 5:
        return False
    usual = np.median(np.abs(steps))
    even = np.mean(np.abs(np.abs(steps) - usual) < 0.05 * usual) > 0.85
    return bool(abs(np.sign(steps).mean()) > 0.95 or even)
