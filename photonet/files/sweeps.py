"""Reading a recorded sweep, and telling its drive from its signal by the columns' names."""

import re
from dataclasses import dataclass
from os import PathLike

import numpy as np

from photonet.errors import InputError, suggest
from photonet.files.tables import Row, is_numeric, read_sheet
from photonet.support.arrays import Floats

_CURRENT = r"current|curr|i|[mµμu]a|(?:milli|micro)?amp(?:ere)?s?|strom|courant"

# How much a name speaks for the drive; the first pattern that matches a word counts.
_HINTS = (
    (
        -3,
        r"signal|sig|counts?|cts|k?cps|coinc\w*|singles|clicks|intensity|photo\w*|pd\d*|optical|opt"
        r"|det(?:ector)?\d*|trans\w*|out(?:put)?\d*|rate|dbm?|flux|response|adc|y",
    ),
    (3, r"drive|heater\d*|heat\w*|shifter\d*|bias|set\w*|dac|sweep|electrical|applied|x"),
    (2, _CURRENT),
    (1, r"volt\w*|m?v|phase|angle|theta|phi|position|delay"),
    (-1, r"power|[mµμun]?w"),
)


@dataclass(frozen=True)
class Column:
    """A column's name, with its unit, and its numbers."""

    name: str
    values: Floats

    @property
    def is_current(self) -> bool:
        """Whether it is named like a current, and not like one that is squared already."""
        if re.search(r"(?i)squared|(?<![a-z])sq(?![a-z])|²|\^2|\*\*2|(?<![a-z])m?a2", self.name):
            return False
        if re.search(r"[(\[]\s*A\s*[)\]]|[_/] ?A$", self.name):
            return True
        return _has_word(self.name, _CURRENT) and not _has_word(self.name, r"power|m?w|i2")

    @property
    def in_decibels(self) -> bool:
        """Whether its unit is dB or dBm."""
        return bool(re.search(r"(?i)(?<![a-z])dbm?(?![a-z])", self.name))


def read_sweep(
    path: str | PathLike[str], drive: str | None, signal: str | None
) -> tuple[Column, Column, bool]:
    """The drive, the signal, and whether anything but their order says which is which."""
    sheet = read_sheet(path)
    start = next((n for n, row in enumerate(sheet.rows) if _is_point(row)), None)
    if start is None:
        raise InputError(f"{path}: there is no sweep in it. Give two columns: drive and signal.")
    header, names = _header(sheet.rows[:start], sheet.rows[start])
    rows = sheet.below(header)
    usable = [n for n in range(len(names)) if any(is_numeric(row.cell(n)) for row in rows)]
    *chosen, certain = _choose({n: names[n] for n in usable}, drive, signal, str(path))
    values = np.array(sheet.numbers(rows, chosen)).T
    return Column(names[chosen[0]], values[0]), Column(names[chosen[1]], values[1]), certain


def _is_point(row: Row) -> bool:
    return not row.comment and sum(map(is_numeric, row.cells)) >= max(2, len(row.cells) / 2)


def _header(above: list[Row], first: Row) -> tuple[Row, list[str]]:
    """The row after which the points begin, and the name of each column."""
    width = len(first.cells)
    unnamed = [f"column {n + 1}" for n in range(width)]
    # Damaged first points are no header: they must reach the check of the numbers.
    while above and not above[-1].comment and any(map(is_numeric, above[-1].cells)):
        if len(above[-1].cells) != width and not is_numeric(above[-1].cells[0]):
            break
        above = above[:-1]
    fitting = [row for row in above if len(row.cells) == width or not row.comment]
    if not fitting or len(fitting[-1].cells) < width:
        return Row(above[-1].line if above else 0, tuple(unnamed)), unnamed
    header = fitting[-1]
    names = list(header.cells)
    units = any(re.fullmatch(r"[(\[].*[)\]]|[kmµμun]?[AVW]|a\.u\.|-|", name) for name in names)
    if units and len(fitting) > 1 and _is_names(fitting[-2], len(names)):
        pairs = zip(fitting[-2].cells, names, strict=True)
        names = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return header, [name or f"column {n + 1}" for n, name in enumerate(names)]


def _is_names(row: Row, width: int) -> bool:
    return len(row.cells) == width and not any(map(is_numeric, row.cells))


def _choose(
    names: dict[int, str], drive: str | None, signal: str | None, source: str
) -> tuple[int, int, bool]:
    scores = {column: _score(name) for column, name in names.items()}
    for wanted, score in ((drive, 10), (signal, -10)):
        if wanted is not None:
            scores[_find(wanted, names, source)] = score
    if drive is not None and 10 not in scores.values():
        raise InputError(f"{source}: the drive and the signal are the same column. Name two.")
    ranked = sorted(scores, key=lambda column: -scores[column])
    order = [scores[column] for column in ranked]
    if len(order) == 2:
        return ranked[0], ranked[1], order[0] - order[1] > 1
    if len(order) < 2 or order[0] <= max(order[1], 0) or order[-1] >= min(order[-2], 0):
        raise InputError(
            f"{source}: it is unclear which of its columns to fit "
            f"({', '.join(names.values()):.200}). Name two with --drive and --signal."
        )
    return ranked[0], ranked[-1], True


def _find(wanted: str, names: dict[int, str], source: str) -> int:
    """A column by its name, that name without its unit, or its number from 1."""
    key = wanted.strip().lower()
    for column, name in names.items():
        if key in (name.lower(), re.split(r"\s*[(\[]", name.lower())[0], str(column + 1)):
            return column
    raise InputError(f'{source}: there is no column "{wanted}". {suggest(wanted, names.values())}')


def _score(name: str) -> int:
    return next((score for score, pattern in _HINTS if _has_word(name, pattern)), 0)


def _has_word(name: str, pattern: str) -> bool:
    # HeaterCurrent is two words, but mA and dBm are one.
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(rf"(?:{pattern})\d*", word) for word in words)
