"""Each row's counting time, which a column named like a time need not be: it may be a clock."""

import re
from contextlib import suppress
from itertools import pairwise

from photonet.errors import InputError
from photonet.files.count_columns import HOURS, Columns, seconds_in
from photonet.files.layout import Table
from photonet.files.quantities import is_number

Timing = tuple[list[float] | None, str]
"""The seconds of each row if they are known, and what the user must be told about them."""

_IN_TITLE = re.compile(
    r"(?i)(?:integration|counting|acquisition|exposure|gate|duration|dwell)[a-z_ ]{0,20}[:= ]+"
    r"(\d+(?:\.\d+)?) ?(m?s|min)(?:ec(?:ond)?s?|utes?|s)?\b"
)


def timings(table: Table, columns: Columns, needed: bool) -> list[Timing]:
    """The ways to time the rows, the likeliest first. `needed` leaves no room for doubt."""
    if columns.seconds is None:
        return [(_stated(table), ""), *_unnamed(table, columns.unknown[:3])]
    values, name = _seconds(table, columns.seconds), table.listing([columns.seconds])
    if columns.start is not None:
        starts = _seconds(table, columns.start)
        remark = f"the counting time is taken as {name} less {table.listing([columns.start])}."
        return [([end - start for start, end in zip(starts, values, strict=True)], remark)]
    if columns.timing == "chosen" or len(set(values)) <= max(len(values) / 2, 2):
        return [(values, "")]
    advice = "If it is the counting time, name it with --seconds."
    equal = (
        _stated(table),
        f"{name} looks like a clock, so it is not used, and rows count as equally long. {advice}",
    )
    rising = all(later >= earlier for earlier, later in pairwise(values))
    if not rising or columns.timing == "duration":
        return [(values, "")] if needed else [(values, ""), equal]
    if needed and equal[0] is None:
        raise table.sheet.fault(
            table.header,
            f"{name} looks like a clock, and rates and accidentals need a counting time. {advice}",
        )
    if needed or values[0] <= 0:
        return [equal]
    remark = f"{name} is taken as the counting time, and no clock: the counts rise with it."
    return [equal, (values, remark)]


def _seconds(table: Table, column: int) -> list[float]:
    clocks = [found for row in table.rows if (found := HOURS.fullmatch(row.cell(column)))]
    if len(clocks) == len(table.rows):
        return [3600 * int(one[1]) + 60 * int(one[2]) + float(one[3]) for one in clocks]
    unit = seconds_in(table.names[column], table.sheet.unit(table.rows, column))
    return [unit * value for (value,) in table.sheet.numbers(table.rows, [column])]


def _stated(table: Table) -> list[float] | None:
    """From a title such as "Integration time: 10 s"."""
    found = next(filter(None, (_IN_TITLE.search(note[:500]) for note in table.notes)), None)
    seconds = float(found[1]) * seconds_in("", found[2].lower()) if found else 0
    return [seconds] * len(table.rows) if seconds else None


def _unnamed(table: Table, columns: list[int]) -> list[Timing]:
    """A column that takes few values may be a counting time under any name."""
    found: list[Timing] = []
    for column in columns:
        cells = {row.cell(column) for row in table.rows}
        if 1 < len(cells) <= len(table.rows) / 2 and all(map(is_number, cells)):
            with suppress(InputError):
                values, name = _seconds(table, column), table.listing([column])
                if 1e-9 < min(values) <= max(values) < 1e9:
                    remark = f"{name} is taken as the counting time: only so does a state fit."
                    found.append((values, remark))
    return found
