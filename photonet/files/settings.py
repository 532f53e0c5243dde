"""The ways in which people write an analyzer's setting and its outcome."""

import re
from functools import lru_cache

LETTERS = {"X": "DA", "Y": "RL", "Z": "HV"}
"""The + and - outcome of each basis."""
BASIS_OF = {letter: basis for basis, letters in LETTERS.items() for letter in letters}
OUTCOMES = ("++", "+-", "-+", "--")

_WORDS = {
    r"anti-? ?diag(?:onal)?|-45°?|135°?": "A",
    r"diag(?:onal)?|\+?45°?": "D",
    r"hor(?:iz(?:ontal)?)?": "H",
    r"vert?(?:ical)?": "V",
    r"right|rcp|rhc|\+i": "R",
    r"left|lcp|lhc|-i": "L",
    r"plus": "+",
    r"minus": "-",
    r"circular|sigma|basis": "",
}
_SPELLED = [(re.compile(rf"(?i)(?<![a-z\d])(?:{w})(?![a-z\d])"), s) for w, s in _WORDS.items()]
_DECORATION = re.compile(r"[\s_,;:/⊗|<>⟨⟩〉()\[\]{}'\"&.$]")
_COUNT = r"(?i)^(?:coinc(?:idence)?s?|counts?|cc|[nc])(?=.)|(?:coinc(?:idence)?s?|counts?)\W*$"
_UNIT = r"(?i)[(\[](?:k?hz|k?cps|1/s|#|-|counts?(?:/s)?)[)\]]$"


@lru_cache(maxsize=4096)
def symbols(cell: str) -> str:
    """A label as the letters H V D A R L and X Y Z and the signs, or empty if it is none.

    >>> [symbols(cell) for cell in ("|HV>", "right, minus", "P-M", "X+ Z-", "run")]
    ['HV', 'R-', 'DA', 'X+Z-', '']
    """
    if len(cell) > 40:
        return ""
    cell = cell.replace("σ", " ")
    if re.fullmatch(r"(\|[-+01i, ]+[>⟩〉] ?){1,2}", cell):
        cell = cell.replace("+i", "R").replace("-i", "L").translate(str.maketrans("01", "HV"))
    cell = re.sub(r"^([HVDARL])_?[1as] ?([HVDARL])_?[2bi]$", r"\1\2", cell)
    for pattern, symbol in _SPELLED:
        cell = pattern.sub(f" {symbol} ", cell)
    text = _DECORATION.sub("", cell.upper()).replace("P", "D").replace("M", "A")
    if re.fullmatch(r"[HVDARL]-[HVDARL]|[XYZ]-[XYZ]", text):
        text = text[::2]
    # HV/DA is Alice's basis and then Bob's.
    if re.fullmatch(r"(HV|DA|RL|\+-){2}", text) and _DECORATION.search(cell.strip()):
        text = "".join(BASIS_OF.get(letter, "X") for letter in text[::2])
    return text if re.fullmatch(r"[HVDARLXYZ+-]{1,2}", text) or projector(text) else ""


def heading(name: str) -> str:
    """The same for a column's name, such as N_HV, C++, A+B- or 01."""
    name = re.sub(_COUNT, "", re.sub(_UNIT, "", name[:100]).strip()).strip(" _")
    plain = _DECORATION.sub("", name.lower())
    if found := re.fullmatch(r"a(?:lice)?([-+01hvdarl])b(?:ob)?([-+01hvdarl])", plain):
        plain = name = found[1] + found[2]
    # T and R are a beam splitter's outputs, but RR alone is two circular polarizations.
    for signs in ("+-", "01", "pm", "tr") if plain != "rr" else ():
        if len(plain) == 2 and set(plain) <= set(signs):
            return plain.translate(str.maketrans(signs, "+-"))
    return symbols(re.sub(r"(?i)^(?:bob|alice)[\s_:=]+(?=[hvdarl]$)", "", name))


def projector(label: str) -> tuple[str, bool] | None:
    """The pair of projectors that a count's symbols name, and whether they do so by bases.

    Outcomes may be signs, or H and V for the two detectors behind any setting.

    >>> projector("XZ+-"), projector("XXHV"), projector("+H"), projector("VD-+")
    (('DV', True), ('DA', True), ('DH', False), ('HD', True))
    """
    if len(label) == 2:
        name = label.replace("+", "D").replace("-", "A")
        return (name, False) if set(name) <= BASIS_OF.keys() else None
    if len(label) != 4:
        return None
    bases = [symbol for symbol in label if symbol in LETTERS]
    rest = [symbol for symbol in label if symbol not in LETTERS]
    settings, outcomes = (bases, rest) if bases else (rest[:2], rest[2:])
    if len(settings) != 2:
        return None
    name = ""
    for setting, outcome in zip(settings, outcomes, strict=True):
        letters = LETTERS.get(setting) or LETTERS.get(BASIS_OF.get(setting, ""), "")
        if setting not in LETTERS and letters.find(setting) == 1:
            letters = letters[::-1]
        if not letters or outcome not in ("+-HV" + letters if bases else "+-"):
            return None
        name += outcome if outcome in letters else letters[outcome in "-V"]
    return name, True


def projectors_of(basis: str) -> list[str]:
    """Those of ++, +-, -+ and -- in a basis such as XZ."""
    return [alice + bob for alice in LETTERS[basis[0]] for bob in LETTERS[basis[1]]]
