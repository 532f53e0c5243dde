"""The arrays that a few lines of a program define, or that a program printed."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from photonet.errors import InputError
from photonet.files.arithmetic import Budget, Parser, Spacing, Unreadable

BRACKETS = re.compile(
    r"[\[{]\s*+[\[{]|\(\(|(?<![^\W\d])[\[{]\s*+[-+(]*+(?:[\d.]|[\w.]++[(\[]|[ijI]\b)"
)
"""How an array begins, and a unit such as [mW] does not."""

_COMMENT = re.compile(r"(?m)[#%].*|^[ \t]*+//.*|\(\*[^\n]{0,500}?\*\)")
_PROMPT = re.compile(r"(?m)^(?:>>>?|\.\.\.(?= )|julia>|(?:In|Out) ?\[\d*\](?://\w+)?(?::=|=|:))")
_TARGET = re.compile(r"""([^\W\d][\w.]*+(?:\[ ?['"]\w+['"] ?\])?)[ \t]*+(?::=|=|<-)(?!=)\s*+""")
_CAPTION = re.compile(r"[^\W\d][\w \t-]{0,100}+[:=]\s*+(?=[\[{]|array)")
_UPDATE = re.compile(r"(?m)(?:^|(?<=;))[ \t]*+(\w++) ?([-+*/])=([^;\n]*+)")
_BRANCH = re.compile(r"(?:if|elif|elseif|while)\b|for \w+ ?(?:in\b|=)")
# Mathematica's names for characters, as a copy from a notebook has them.
_SPELLED = {"Pi": " Pi", "ImaginaryI": " I", "ExponentialE": " E", "Degree": " Degree"}
_SPELLED |= {"Transpose": ".'", "ConjugateTranspose": "'", "IndentingNewLine": "\n"}
_GAP, _END = re.compile(r"[\s;,]*+"), re.compile(r"[ \t]*+(?:[;,\n]|\Z)")
_LINE = re.compile(r"[^\n]*+")
_HARMLESS = re.compile(
    r"(?:import|from|using|clear|clc|close|format)\b|(?:print|disp)\(\w+\)|"
    r"Quantum object|\d+[×x]\d+ "
)
_OPERATION = re.compile(
    r"(?i)^[^\w\"]*+(?:[-+]?[\d.]*+|T|H|sqrt.*|√.*)[^\w]*$|[*/^×·(\[{]\s*$|^\s*[*/^×·'†]"
    r"|^\W*+(?:transpose|conjugate|adjoint|inverse|times|divided|multiplied)"
)


def changes_numbers(text: str) -> bool:
    """Whether text beside a matrix looks like part of a formula, and so cannot be passed over."""
    return bool(_OPERATION.search(text[:300]))


@dataclass
class Script:
    """The variables of a text. An array without a name has an empty one, or else its caption."""

    variables: dict[str, Any] = field(default_factory=dict)
    inputs: set[str] = field(default_factory=set)
    """The variables that only went into others."""
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """The lines of prose, with their numbers."""


def read_script(text: str, source: str, budget: Budget, spacing: Spacing) -> Script:
    """Each statement is understood, or is prose that cannot change an array, or is refused."""
    code = _PROMPT.sub("", _COMMENT.sub("", text.translate(str.maketrans("−’′ⅈⅇ", "-''IE"))))
    code = re.sub(r"\\\[(\w++)\]", lambda name: _SPELLED.get(name[1], name[0]), code)
    code = _UPDATE.sub(r"\1 = \1 \2 (\3)", code)
    script, rows = Script(), []
    parser = Parser(code, budget, spacing, script.variables)
    line, counted, caption = 1, 0, ""
    while (gap := _GAP.match(code, parser.at)) and (start := gap.end()) < len(code):
        budget.spend(5)
        line, counted = line + code.count("\n", counted, start), start
        target = _TARGET.match(code, start) or _CAPTION.match(code, start)
        name = re.split(r"[:=<]", target[0])[0].strip() if target else ""
        parser.at, parser.used = target.end() if target else start, set()
        try:
            value = parser.expression()
            if not _END.match(code, parser.at):
                rest = code[parser.at : parser.at + 30].strip().split("\n")[0]
                raise Unreadable(f'"{rest}" is not understood', parser.at)
            if not name and not np.ndim(value):
                raise Unreadable("a number stands apart from the matrix", start)
        except Unreadable as error:
            parser.at = whole.end() if (whole := _LINE.match(code, start)) else len(code)
            statement = code[start : parser.at].strip()
            if _HARMLESS.match(statement):
                continue
            if _matters(statement, script) or "\n" in code[start : error.position].strip():
                line += code.count("\n", start, error.position)
                raise InputError(
                    f"{source}, line {line}: {error}. Keep only numbers, brackets and arithmetic "
                    "such as 1/sqrt(2)."
                ) from None
            script.variables.pop(name, None)
            script.skipped.append((line, caption := statement))
            continue
        if not name and np.ndim(value) == 1:
            rows.append(value)
        elif name or code[start : parser.at].strip() not in script.variables:
            name = name or caption.strip(":= ")[:100]
            # A session shows a variable again, perhaps under the same name.
            if not target and name in script.variables:
                name = f"line {line}"
            script.inputs = (script.inputs | parser.used) - {name}
            script.variables[name], caption = value, ""
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"{source}: its rows differ in length. Give N rows of N numbers.")
    if rows:
        script.variables["rows" if "" in script.variables else ""] = np.array(rows)
    return script


def real_arrays(text: str, source: str) -> dict[str, Any]:
    """The variables as lists, if a text is nothing but a program that defines real arrays."""
    if not re.search(r"(?m)\A\s*+[\[{]|^\w++ ?= ?(?:[\w.]++\()?[\[{]", text):
        return {}
    try:
        spacing: Spacing = "numpy" if re.search(r"\[\s*+\[|,|array", text) else "matlab"
        script = read_script(text, source, Budget(), spacing)
    except InputError:
        return {}
    except OverflowError as error:
        raise InputError(f"{source}: {error}") from None
    if script.skipped or any(
        np.imag(one).any() for one in map(np.array, script.variables.values())
    ):
        return {}
    return {name: np.real(np.squeeze(one)).tolist() for name, one in script.variables.items()}


def _matters(statement: str, script: Script) -> bool:
    """Whether a line that is not understood holds numbers, or may change an array."""
    if BRACKETS.search(statement) or changes_numbers(statement) or statement[:1] in "-+.0123456789":
        return True
    if _BRANCH.match(statement) and script.variables:
        return True
    names = set(re.findall(r"\w+", statement[:1000]))
    arrays = {name for name in names & script.variables.keys() if np.ndim(script.variables[name])}
    shows = re.match(r"(?:assert|print|disp|fprintf|(?:np\.)?save\w*)\b", statement)
    return bool(arrays and not shows and re.search(r"[=(.\[']", statement))
