"""What a cell may hold beside its number, an uncertainty or a unit, and the units in names."""

import re

GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
UNIT = r"[pnuµμmckMGT]?(?:A|V|W|s|Hz|m|rad|cps)|dBm?|deg|°C?|%|sec|min"

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2}
_PREFIXES |= {"k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_LONGEST = 400
_DIGITS = r"[.,]?\d[\d.,]*+(?:[eE][-+]?\d++)?"
_BARE = re.compile(rf"[-+]?{_DIGITS}")
# 1348+/-10, 1348(10), (1.35+/-0.01)e+03 and 3.2 mA.
_DRESSED = re.compile(
    rf"\(?([-+]?{_DIGITS})(?: ?(?:±|\+/?-) ?{_DIGITS}\)?| ?\([\d.]++\))?([eE][-+]?\d+)?"
    rf" ?({UNIT})?(?:(?<=[AV])DC)?"
)
_NO_READING = re.compile(
    r"(?i)[-+]?(nan|inf(inity)?|∞|ovld|ovf|o\.?l\.?|over ?(load|flow|range)?|#?n/?a|null|none|-*)"
)


def split_unit(cell: str) -> tuple[str, str]:
    """A cell without its uncertainty and its unit, and that unit."""
    if len(cell) > _LONGEST or _BARE.fullmatch(cell) or not (found := _DRESSED.fullmatch(cell)):
        return cell, ""
    return found[1] + (found[2] or ""), found[3] or ""


def is_bare_number(cell: str) -> bool:
    """Whether a cell looks like one real number, in any spelling, and nothing else."""
    if len(cell) > _LONGEST:
        return False
    plain = _BARE.fullmatch(cell) and cell.count(".") + cell.count(",") < 2
    return bool(plain or GROUPED.fullmatch(cell))


def is_number(cell: str) -> bool:
    """The same, but it may have an uncertainty or a unit."""
    return is_bare_number(split_unit(cell)[0])


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds an instrument's or a program's word for no reading."""
    return bool(_NO_READING.fullmatch(cell))


def is_overload(number: float) -> bool:
    """Whether it is SCPI's 9.9e37 or 9.91e37, or the largest single or double float."""
    return 9e37 <= abs(number) < 4e38 or abs(number) > 1e307


def rescaling(unit: str, wanted: str) -> float | None:
    """The factor from one unit to another, or None if they differ by more than a prefix."""
    if unit == wanted or not unit:
        return 1.0
    (base, size), (other, other_size) = _without_prefix(unit), _without_prefix(wanted)
    return size / other_size if base == other else None


def _without_prefix(unit: str) -> tuple[str, float]:
    if unit in ("min", "sec"):
        return "s", 60.0 if unit == "min" else 1.0
    if unit[:1] in _PREFIXES and re.fullmatch("A|V|W|s|Hz|m|rad|cps", unit[1:]):
        return unit[1:], _PREFIXES[unit[0]]
    return unit, 1.0


def words(name: str) -> list[str]:
    """In lower case. HeaterCurrent is two words, but mA and dBm are one."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200]).lower())


def has_word(name: str, pattern: str) -> bool:
    """Whether one of a name's words, less any digits at its end, matches a pattern."""
    return any(re.fullmatch(rf"(?:{pattern})\d*", word) for word in words(name))
