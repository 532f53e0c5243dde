"""Which columns of a table hold the analyzers' settings, the coincidences, the time and singles."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Literal

from photonet.files.layout import UNCERTAINTY, Table
from photonet.files.quantities import has_word, is_number, rescaling, words
from photonet.files.settings import BASIS_OF, LETTERS, OUTCOMES, heading, projector, symbols
from photonet.files.sheets import NotThere

SINGLES = {1: ("alice_singles", "bob_singles"), 4: ("alice+", "alice-", "bob+", "bob-")}
"""By the number of outcomes in a row."""

# Names as they read with only letters, digits, + and - left.
_ALICE, _BOB = r"(?:a|alice|1|signal)", r"(?:b|bob|2|idler)"
_SINGLES = r"(?:s|singles?(?:counts?|rates?)?)"
_SPELLINGS = {
    "basis": r"bas[ie]s|setting",
    "alice": r"a(lice)?(projector|setting)?",
    "bob": r"b(ob)?(projector|setting)?",
    "coincidences": r"(coincidences?|coincs?|cc)(counts?)?|counts?",
    "alice_singles": rf"{_ALICE}singles?|{_SINGLES}{_ALICE}",
    "bob_singles": rf"{_BOB}singles?|{_SINGLES}{_BOB}",
    **{
        f"{side}{sign}": rf"(singles?)?{side[0]}({side[1:]})?(singles?)?(\{sign}|{word})(singles?)?"
        for side in ("alice", "bob")
        for sign, word in (("+", "plus"), ("-", "minus"))
    },
}
_DURATION = (
    r"durations?|int|integ\w*|counting|expos\w*|gate|dwell|acq\w*|live|livetime|interval|dt"
    r"|\w*dauer|messzeit|(?:count|gate|dwell)time"
)
_TIME = r"sec(?:ond)?s?|\w*times?|t|elapsed|zeit|temps"
_NOT_COUNTS = (
    rf"{UNCERTAINTY}|singles?|acc\w*|dark|background|bg|window|delay|angle|deg\w*|[hq]wp\w*|theta"
    r"|power|temp\w*|total|sum|timestamp|clock|date|index|run|detectors?|expected|theory|fit"
    r"|prob\w*|norm\w*"
)
_TIME_UNIT = re.compile(r"(?<![a-zA-Z/])([nuµμm]?s|sec|min)(?:ond|ute)?s?[)\]]?$")
HOURS = re.compile(r"(?:0 days )?(\d{1,2}):(\d\d):(\d\d(?:\.\d{1,9})?)")
"""A duration as spreadsheets and pandas write it."""
_ANGLE = r"angle|deg\w*|[hq]wp\w*|theta|pol(?:ari[sz]er)?|analy[sz]er"
_OUTCOME = r"outcomes?|results?|bits?"
_BITS = {"0": "+", "1": "-", "+1": "+", "-1": "-"}
_ONE_BASIS = {name: basis for basis, pair in LETTERS.items() for name in (basis, pair)} | {
    "+-": "X"
}
_HEADER_ADVICE = 'The header should read "basis,++,+-,-+,--" or "alice,bob,coincidences".'


@dataclass(frozen=True)
class Choices:
    """The columns that the user named."""

    labels: list[str] | None = None
    coincidences: list[str] | None = None
    seconds: str | None = None


@dataclass
class Columns:
    """What each column of a table is."""

    labels: list[int]
    counts: dict[int, str]
    """With the symbols that each one's name adds to those of the row."""
    singles: dict[str, int] = field(default_factory=dict)
    seconds: int | None = None
    start: int | None = None
    """If there is one, `seconds` is when each count ended."""
    timing: Literal["chosen", "duration", "time"] = "chosen"
    """Whether the user chose that column, or else what it is named like."""
    unknown: list[int] = field(default_factory=list)


def _role(name: str) -> str | None:
    name = re.sub(r"(?<=.)[(\[][^()\[\]+-]*[)\]]$", "", name[:100].lower())
    for kept in (r"[^a-z12+-]", r"[^a-z+-]"):
        plain = re.sub(kept, "", name)
        if role := next((r for r, form in _SPELLINGS.items() if re.fullmatch(form, plain)), None):
            return role
    return None


def is_rate(name: str) -> bool:
    """Whether a column's name says that it holds counts per second."""
    return has_word(name, r"rates?|k?hz|k?cps") or bool(
        re.search(r"(/ ?|per )s(ec\w*)?\b|s\^?-1", name)
    )


def seconds_in(name: str, unit: str) -> float:
    """How many seconds the unit of a column is, by its cells or else by its name."""
    found = _TIME_UNIT.search(name[-40:])
    unit = unit or (found[1] if found else "ms" if has_word(name, "milliseconds?|msec") else "s")
    return rescaling(unit, "s") or 1.0


def find_columns(table: Table, choices: Choices) -> Columns:
    """By their names where those tell, and otherwise by what they hold."""
    roles = [_role(name) for name in table.names]
    labels = [*map(table.find, choices.labels)] if choices.labels else _labels(table, roles)
    rest = [n for n in range(len(roles)) if n not in labels and not table.is_index(n)]
    rest = [n for n in rest if table.names[n] or table.share(n, bool)]
    timed = None if choices.seconds in (None, "none") else table.find(choices.seconds or "")
    rest = [n for n in rest if n != timed]
    given = len("".join(label_of(table, table.rows[0].cells, labels))) if table.rows else 2
    if choices.coincidences:
        chosen = [*map(table.find, choices.coincidences)]
        outcomes = OUTCOMES if len(chosen) == 4 and _names_bases(table, labels) else [""] * 99
        counts = dict(zip(chosen, outcomes, strict=False))
    else:
        counts = _by_heading(table, rest, labels, given) or {_one_count(table, rest, roles): ""}
    columns = Columns(labels, counts, seconds=timed)
    for column in (n for n in rest if n not in counts):
        if (role := roles[column]) in (*SINGLES[1], *SINGLES[4]):
            if role in columns.singles:
                raise table.sheet.fault(table.header, f'two columns both mean "{role}". Keep one.')
            columns.singles[role] = column
        else:
            columns.unknown.append(column)
    if choices.seconds is None:
        _find_seconds(table, columns)
    return columns


def label_of(table: Table, cells: tuple[str, ...], labels: list[int]) -> list[str]:
    """The symbols in each of a row's label cells."""
    found = []
    for column in labels:
        cell = cells[column] if column < len(cells) else ""
        if cell in ("0", "1") and {"0", "+"} <= _first_cells(table, column):
            cell = f"|{cell}>"
        elif cell in _BITS and _is_outcome(table, column):
            # 1 is the + of the pair ±1, and the - of the pair 0 and 1.
            signed = cell == "1" and any(row.cell(column) == "-1" for row in table.rows[:16])
            cell = "+" if signed else _BITS[cell]
        found.append(symbols(cell) or (heading(cell) if len(cell) > 1 else ""))
    # Beside four outcomes, one basis is that of both sides.
    if len(found) == 1 and found[0] in _ONE_BASIS and len(table.names) > 4:
        named = {symbols(row.cell(labels[0])) for row in table.rows[:9]}
        if named <= _ONE_BASIS.keys() and len(named) > 1:
            return [2 * _ONE_BASIS[found[0]]]
    # Each side's basis as its two polarizations, such as H/V.
    if len(found) == 2 and set(found) <= (pairs := {*LETTERS.values()}):
        named = {symbols(cell) for column in labels for cell in _first_cells(table, column)}
        if named <= pairs | {""}:
            return [_ONE_BASIS[text] for text in found]
    return found


def _first_cells(table: Table, column: int) -> set[str]:
    return {row.cell(column) for row in table.rows[:36]}


def _is_outcome(table: Table, column: int) -> bool:
    """Whether a column is named so, or is one side's and holds two values such as ±1."""
    name = table.names[column]
    return has_word(name, _OUTCOME) or (
        name.lower() in ("a", "b", "alice", "bob")
        and _first_cells(table, column) in ({"0", "1"}, {"1", "-1"}, {"+1", "-1"})
    )


def _labels(table: Table, roles: list[str | None]) -> list[int]:
    def is_label(column: int) -> bool:
        if (
            _is_outcome(table, column)
            and table.share(column, lambda c: c in _BITS or heading(c)) > 0.9
        ):
            return True
        if table.share(column, is_number) > 0.8:
            return False
        holds = table.share(column, lambda cell: symbols(cell) or heading(cell))
        return holds > 0.6 or (holds > 0 and roles[column] in ("alice", "bob", "basis"))

    labels = [n for n in range(len(roles)) if is_label(n)]
    sides = [n for side in ("alice", "bob") for n in labels if roles[n] == side]
    if len(sides) == 2 and table.share(sides[0], lambda cell: symbols(cell) in BASIS_OF) > 0.5:
        return sides
    first = label_of(table, table.rows[0].cells, labels) if table.rows else []
    if len(labels) > 1 and not any(projector("".join(first) + more) for more in ("", "++")):
        # A column may only group the rows, which another one names in full.
        kinds = {n: len({row.cell(n) for row in table.rows[:500]}) for n in labels}
        full = [n for n, text in zip(labels, first, strict=True) if len(text) == 2]
        if len(full := [n for n in full if kinds[n] == max(kinds.values())]) == 1:
            return full
    # Where Bob's column comes before Alice's of the same kind, the two change places.
    for kind in (LETTERS, BASIS_OF, "+-"):
        pair = [
            n for n, text in zip(labels, first, strict=False) if len(text) == 1 and text in kind
        ]
        if len(pair) == 2 and _side(table.names[pair[0]]) > _side(table.names[pair[1]]):
            labels = [pair[1 - pair.index(n)] if n in pair else n for n in labels]
    return labels


def _side(name: str) -> int:
    """-1 for Alice, 1 for Bob, or 0 if the name does not say."""
    parts = re.findall(r"[a-z]+|\d+", " ".join(words(name)))
    alice, bob = (any(re.fullmatch(side, part) for part in parts) for side in (_ALICE, _BOB))
    return bob - alice


def _names_bases(table: Table, labels: list[int]) -> bool:
    first = "".join(label_of(table, table.rows[0].cells, labels)) if table.rows else ""
    return len(first) == 2 and set(first) <= LETTERS.keys()


def _by_heading(table: Table, rest: list[int], labels: list[int], given: int) -> dict[int, str]:
    """The columns whose names complete the rows' labels: outcomes, pairs or Bob's projectors."""
    names = {n: table.names[n] for n in rest}
    if {"0", "1", "10", "11"} <= set(names.values()):
        names = {n: name.zfill(2) if name.isdigit() else name for n, name in names.items()}
    found = {n: heading(name) for n, name in names.items()}
    if any(name.lower().endswith("tt") for name in names.values()):
        found = {n: "--" if text == "RR" else text for n, text in found.items()}
    wanted = {0: (2, 4), 1: (1,), 2: (2,)}.get(given, ())
    found = {n: text for n, text in found.items() if len(text) in wanted}
    if given == 2:
        found = {n: text for n, text in found.items() if _role(names[n]) not in SINGLES[4]}
    if _names_bases(table, labels) and set(found.values()) != {"HH", "HV", "VH", "VV"}:
        if not set(OUTCOMES) <= set(found.values()):
            found = _by_number(table, rest) or found
        missing = [outcome for outcome in OUTCOMES if outcome not in found.values()]
        if missing:
            cause = f"no column is named {missing[0]}" if any(table.names) else "there is no header"
            raise table.sheet.fault(
                table.header,
                f"{cause}. {_HEADER_ADVICE} Or name the four columns with --coincidences.",
            )
    if len(set(found.values())) < len(found):
        twice = max(found.values(), key=[*found.values()].count)
        raise table.sheet.fault(table.header, f'two columns both mean "{twice}". Keep one.')
    if not labels and (len(found) < 2 or set(found.values()) <= set(OUTCOMES)):
        raise no_labels(table)
    return found if len(found) > 1 else {}


def _by_number(table: Table, rest: list[int]) -> dict[int, str]:
    """The outcomes of four pairs of detectors, such as A1B2 or C14, or of a list of four."""
    digits = {n: re.findall(r"\d", table.names[n]) for n in rest}
    pairs = {n: one for n, one in digits.items() if len(one) == 2}
    alice, bob = (sorted({pair[side] for pair in pairs.values()}) for side in (0, 1))
    order = sorted(pairs, key=pairs.__getitem__)
    if [pairs[n] for n in order] != [[a, b] for a in alice for b in bob] or len(alice) != 2:
        order = [n for n in rest if re.search(r"(?i)(coinc\w*|counts?) \[\d\]$", table.names[n])]
    if len(order) != 4:
        return {}
    table.remark(
        f"{table.listing(order)} are taken as ++, +-, -+ and --. --coincidences overrules this."
    )
    return dict(zip(order, OUTCOMES, strict=True))


def no_labels(table: Table) -> NotThere:
    """The error for a table that does not say what was measured."""
    angles = [
        n
        for n, name in enumerate(table.names)
        if (has_word(name, _ANGLE) or "°" in name) and table.share(n, is_number)
    ]
    cause = "no column or header holds the analyzers' settings"
    if angles:
        cause = (
            f"the settings are angles ({table.listing(angles)}), and which polarization an angle "
            "passes depends on the analyzer"
        )
    return NotThere(
        f"{table.sheet.source}: {cause}. Give Alice and Bob each one of the letters H V D A R L, "
        f"or a basis such as XX. {_HEADER_ADVICE}"
    )


def is_time(name: str) -> bool:
    """Whether a name may be that of the counting time."""
    timed = has_word(name, f"{_TIME}|{_DURATION}") or _TIME_UNIT.search(name[-40:])
    return (
        bool(timed)
        and not is_rate(name)
        and not has_word(name, r"window|delay|dead\w*|stamp|coinc\w*|counts?|singles")
    )


def _one_count(table: Table, rest: list[int], roles: list[str | None]) -> int:
    numeric = [n for n in rest if table.share(n, is_number) or roles[n] == "coincidences"]
    possible = [
        n
        for n in numeric
        if roles[n] in (None, "coincidences", "alice", "bob")
        and not has_word(table.names[n], _NOT_COUNTS)
        and not is_time(table.names[n])
    ]
    for named in (
        [n for n in numeric if roles[n] == "coincidences"],
        [n for n in possible if has_word(table.names[n], r"coinc\w*|cc|ab")],
        [n for n in possible if re.search(r"\w ?[&∧] ?\w", table.names[n])],
        [n for n in possible if has_word(table.names[n], r"counts?|n|cts|events")],
        possible or numeric,
    ):
        both = [n for n in named if has_word(table.names[n], r"coinc\w*|cc")]
        if len(chosen := both or named) == 1:
            if is_time(table.names[chosen[0]]) or has_word(table.names[chosen[0]], "singles?"):
                break
            if not both and table.names[chosen[0]] and roles[chosen[0]] != "coincidences":
                table.remark(f"{table.listing(chosen)} is taken as the coincidences.")
            return chosen[0]
        if chosen:
            raise table.sheet.fault(
                table.header,
                f"each of {table.listing(chosen)} may hold the coincidences. Name one with "
                "--coincidences, or several to add them up.",
            )
    raise table.sheet.fault(table.header, f"no column holds coincidences. {_HEADER_ADVICE}")


def _find_seconds(table: Table, columns: Columns) -> None:
    names = {n: table.names[n] for n in columns.unknown}
    times = [n for n in names if is_time(names[n]) and not has_word(names[n], "timestamp")]
    times = [
        n
        for n in times
        if table.share(n, is_number) > 0.5
        or has_word(names[n], "seconds")
        or (has_word(names[n], _DURATION) and table.share(n, HOURS.fullmatch) == 1)
    ]
    ends = [[n for n in times if has_word(names[n], word)] for word in ("start|begin", "stop|end")]
    if len(times) == 2 and sorted(ends) == [[n] for n in times]:
        (columns.start,), (columns.seconds,), columns.timing = *ends, "duration"
        columns.unknown = [n for n in names if n not in times]
        return
    durations = [n for n in times if has_word(names[n], _DURATION)]
    if len(times) > 1 and not durations:
        times = [n for n in times if has_word(names[n], "seconds")] or times
        times = sorted(times, key=lambda n: len({row.cell(n) for row in table.rows}))[:1]
    if len(durations) > 1:
        raise table.sheet.fault(
            table.header,
            f"each of {table.listing(durations)} may be the counting time. "
            "Name one with --seconds.",
        )
    if times:
        columns.seconds = (durations or times)[0]
        documented = names[columns.seconds].lower() == "seconds"
        columns.timing = "duration" if durations or documented else "time"
        columns.unknown.remove(columns.seconds)
        return
    for name in names.values():
        if get_close_matches(name.lower()[:40], ["seconds"], 1, 0.75):
            raise table.sheet.fault(
                table.header, f'unknown column "{name:.40}". Did you mean "seconds"?'
            )
