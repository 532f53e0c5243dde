"""Numbers and arrays as NumPy, MATLAB, Mathematica and Julia write them, with arithmetic.

This is a parser with a fixed table of functions. Nothing reaches Python's own evaluator.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from photonet.errors import InputError
from photonet.files.text import MAX_DEPTH

MAX_STEPS = 300_000
MAX_ENTRIES = 600_000

Spacing = Literal["numpy", "matlab", "commas"]
"""What a space means in square brackets: [0.6 -0.8j] has one entry in NumPy and two in MATLAB."""

_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_NUMBER = re.compile(
    r"((?:\d++(?:\.(?![*/^']|\.\.))?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?:`++[\d.]*+)?"
    r"(?:\*\^([-+]?\d++))?((?:im|[ijJ])\b)?",
    re.ASCII,
)
# Most entries are plain, and a large matrix has many.
_PLAIN = re.compile(
    rf"(\()?(?:([-+]?{_REAL})(?: *+([-+]) *+({_REAL})(?:im|[ijJ]|\*I))?|([-+]?{_REAL})j)(?(1)\))"
    rf"(?:(?=[ \t]*+[,;\]}}])|(?=\s++[-+]?{_REAL}(?!\w))(?P<spaced>))",
    re.ASCII,
)
_IMAGINARY = re.compile(rf"[-+]{_REAL}(?:im|[ijIJ])(?=[\s,;\]])", re.ASCII)
_NAME = re.compile(r"(?:(?:np|numpy|math|cmath|sp|sympy|scipy|torch|jnp|qt|qutip)\.)?([^\W\d]\w*)")
_OPERAND = re.compile(r"[\w(\[{√]|\.\d")
_BLANK, _SPACE = re.compile(r"(?:[ \t]|\.\.\.[ \t]*+\n|\\\n)*+"), re.compile(r"\s*+")
_SUM, _PRODUCT = re.compile(r"[-+]"), re.compile(r"\.?\*(?!\*)|\.?/(?!/)|[@×·]")
_POWER = re.compile(r"\*\*|\.?\^")
_SUFFIX = re.compile(
    r"\.?'|†|\.[TH]\b|\.(?:conj|conjugate|transpose|dag|getH|astype)\([\w.]*\)"
    r"|[ \t]*+// *(?:N|MatrixForm|Transpose|ConjugateTranspose|Conjugate|Chop|Simplify)\b"
)
_KEYWORD = re.compile(r"(?:dtype|shape|dims) ?= ?(?:[\w.'\"]++|\([\d, ]*+\)|\[[\d, \[\]]*+)")


def _same(value: Any) -> Any:
    return value


def _adjoint(value: Any) -> Any:
    return np.conj(value).T


_CONSTANTS: dict[str, complex] = {"pi": math.pi, "π": math.pi, "e": math.e, "degree": math.pi / 180}
_CONSTANTS |= {"i": 1j, "j": 1j, "im": 1j}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    # Adding 0 keeps the root of -1 from being -i.
    "sqrt": lambda value: np.sqrt(value + 0j),
    "exp": np.exp,
    "cos": np.cos,
    "sin": np.sin,
    "tan": np.tan,
    "cosd": lambda degrees: np.cos(degrees * np.pi / 180),
    "sind": lambda degrees: np.sin(degrees * np.pi / 180),
    "complex": lambda real, imaginary=0: real + 1j * imaginary,
    **dict.fromkeys(["conj", "conjugate"], np.conj),
    **dict.fromkeys(["transpose", "t", ".'"], np.transpose),
    **dict.fromkeys(["ctranspose", "conjugatetranspose", "adjoint", "dag", "h"], _adjoint),
    **dict.fromkeys(["geth", "'", "†"], _adjoint),
    **dict.fromkeys(["array", "asarray", "matrix", "tensor", "qobj", "astype", "n"], _same),
    **dict.fromkeys(["complex128", "float64", "matrixform", "chop", "simplify"], _same),
}


class Unreadable(InputError):
    """Text that is no arithmetic, and where."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message)
        self.position = position


class Budget:
    """The work that one file may ask for."""

    def __init__(self) -> None:
        self._steps = 0.0

    def spend(self, steps: float) -> None:
        """Raise an error once the limit is passed."""
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise OverflowError(f"working it out is above the limit of {MAX_STEPS:,} steps.")


class Parser:
    """Reads one expression after another from a text."""

    def __init__(
        self, text: str, budget: Budget, spacing: Spacing, variables: Mapping[str, Any]
    ) -> None:
        self.text, self.at = text, 0
        self.used: set[str] = set()
        """The variables that have gone into expressions."""
        self._budget, self._spacing, self._variables = budget, spacing, variables
        self._open: list[str] = []
        self._depth = 0

    def expression(self) -> Any:
        """The number or array that begins at `at`, which then points past it."""
        self._open, self._depth = [], 0
        with np.errstate(all="ignore"):
            return self._sum()

    def _fault(self, message: str = "is not understood") -> Unreadable:
        rest = self.text[self.at : self.at + 30].strip().split("\n")[0]
        if rest.startswith("...") and self._open:
            message = "shows that the array was cut short when it was printed"
        return Unreadable(f'"{rest}" {message}' if rest else "a line ends too soon", self.at)

    def _next(self) -> int:
        """Where the next symbol is. The end of a line is one, but for inside most brackets."""
        rows = self._open[-1:] == ["["] and self._spacing == "matlab"
        blank = _SPACE if self._open and not rows else _BLANK
        found = blank.match(self.text, self.at)
        return found.end() if found else self.at

    def _take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self._next())
        if not found:
            return ""
        self.at = found.end()
        return found[0]

    def _sum(self) -> Any:
        value = self._product()
        while not self._entry_ends() and (sign := self._take(_SUM)):
            value = self._combine(value, sign, self._product())
        return value

    def _entry_ends(self) -> bool:
        """Whether a sign after a space begins the next entry of a row."""
        at = self._next()
        if self._open[-1:] != ["["] or at == self.at or self._spacing == "commas":
            return False
        if self._spacing == "numpy" and _IMAGINARY.match(self.text, at):
            return False
        return not self.text[at + 1 : at + 2].isspace()

    def _product(self) -> Any:
        value = self._signed()
        while True:
            sign = self._take(_PRODUCT)
            if not sign:
                # Mathematica's 0.5 I, and 2pi. Two numbers in a row are never a product.
                at = self._next()
                spaced = at > self.at and self._open[-1:] == ["["]
                if spaced or np.ndim(value) or not _OPERAND.match(self.text, at):
                    return value
                if _NUMBER.match(self.text, at):
                    return value
            value = self._combine(value, sign or "*", self._signed())

    def _signed(self) -> Any:
        self._budget.spend(1)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise OverflowError(f"it is nested above the limit of {MAX_DEPTH} levels.")
        if sign := self._take(_SUM):
            value = self._combine(0j, sign, self._signed())
        else:
            value = self._atom()
            while suffix := _SUFFIX.match(self.text, self.at):
                name = suffix[0] if "'" in suffix[0] else suffix[0].strip("./ \t").split("(")[0]
                value = self._call(name, [value])
                self.at = suffix.end()
            if self._take(_POWER):
                value = self._combine(value, "^", self._signed())
        self._depth -= 1
        return value

    def _combine(self, left: Any, sign: str, right: Any) -> Any:
        arrays = np.ndim(left) > 0, np.ndim(right) > 0
        self._budget.spend((np.size(left) + np.size(right)) / 50)
        if all(arrays) and (np.shape(left) != np.shape(right) or sign not in ("+", "-", ".*", "@")):
            raise Unreadable(f'programs differ on "{sign}" between two arrays', self.at)
        if sign == "@":
            if np.ndim(left) != 2 or not all(arrays) or len(left) != len(left.T):
                raise Unreadable('"@" is not between two square matrices', self.at)
            self._budget.spend(len(left) ** 3 / 2000)
            return left @ right
        if sign == "^" and (arrays[0] or arrays[1]):
            raise Unreadable("programs differ on the power of an array", self.at)
        operations = {"+": np.add, "-": np.subtract, "/": np.divide, "./": np.divide, "^": np.power}
        return operations.get(sign, np.multiply)(left, right)

    def _atom(self) -> Any:
        self.at = self._next()
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            value = float(number[1]) * float(f"1e{number[2] or 0}")
            return complex(0, value) if number[3] else complex(value)
        symbol = self.text[self.at : self.at + 1]
        if symbol == "√":
            self.at += 1
            number = _NUMBER.match(self.text, self.at)
            if not number and not self.text.startswith("(", self.at):
                raise self._fault()
            return np.sqrt(self._atom() + 0j)
        if symbol == "(":
            entries = self._arguments()
            return entries[0] if len(entries) == 1 else self._stack([entries])
        if symbol in ("[", "{"):
            return self._array()
        if not (name := _NAME.match(self.text, self.at)):
            raise self._fault()
        called = self.text[name.end() : name.end() + 1] in ("(", "[")
        if name[0] in self._variables and not called:
            self.used.add(name[0])
            self.at = name.end()
            return self._variables[name[0]]
        if name[1].lower() in _CONSTANTS and not called:
            self.at = name.end()
            return complex(_CONSTANTS[name[1].lower()])
        if called and re.fullmatch(r"ComplexF64|Float64", name[0]):
            self.at = name.end()
            return self._atom()
        if name[0] in self._variables:
            raise Unreadable(f'an index into "{name[0]:.40}" is not understood', self.at)
        if not called or name[1].lower() not in _FUNCTIONS:
            raise Unreadable(f'"{name[0]:.40}" is no number or function that is known', self.at)
        self.at = name.end()
        return self._call(name[1], self._arguments())

    def _call(self, name: str, arguments: list[Any]) -> Any:
        function = _FUNCTIONS.get(name.lower())
        shapes = {np.shape(argument) for argument in arguments}
        if not function or len(shapes) != 1 or len(arguments) > 1 + (name.lower() == "complex"):
            raise Unreadable(f'"{name}" is not understood with these arguments', self.at)
        self._budget.spend(np.size(arguments[0]) / 10)
        return function(*arguments)

    def _arguments(self) -> list[Any]:
        closing = ")" if self.text[self.at] == "(" else "]"
        self.at += 1
        self._open.append("(")
        arguments = []
        while not self._skip(closing):
            if not self._take(_KEYWORD):
                arguments.append(self._sum())
            if not self._skip(",") and not self.text.startswith(closing, self._next()):
                raise self._fault()
        self._open.pop()
        return arguments

    def _skip(self, symbol: str) -> bool:
        at = self._next()
        found = self.text.startswith(symbol, at)
        self.at = at + found if found else self.at
        return found

    def _array(self) -> Any:
        opening, start = self.text[self.at], self.at
        self.at += 1
        self._open.append(opening)
        rows: list[list[Any]] = [[]]
        spaced = opening == "[" and self._spacing != "commas"
        may_begin = True
        while True:
            before, self.at = self.at, self._next()
            symbol = self.text[self.at : self.at + 1]
            self._budget.spend(0.2)
            if not symbol:
                raise Unreadable(f'"{opening}" is never closed', start)
            if symbol in "]};\n,":
                if symbol == "," and may_begin and rows[-1]:
                    raise self._fault("follows an empty entry")
                self.at, may_begin = self.at + 1, True
                if symbol in "]}":
                    break
                rows += [[]] if symbol != "," else []
            elif not (may_begin or (spaced and self.at > before)):
                raise self._fault()
            else:
                rows[-1].append(self._entry(spaced))
                may_begin = False
        self._open.pop()
        return self._stack([row for row in rows if row])

    def _entry(self, spaced: bool) -> Any:
        plain = _PLAIN.match(self.text, self.at)
        if not plain or (plain["spaced"] is not None and not spaced):
            return self._sum()
        _, real, sign, imaginary, alone, _ = plain.groups("")
        if sign and self._spacing == "matlab" and f" {sign}{imaginary}" in plain[0]:
            return self._sum()
        self.at = plain.end()
        return complex(float(real or 0), float(sign + imaginary or alone or 0))

    def _stack(self, rows: list[list[Any]]) -> Any:
        entries = [entry for row in rows for entry in row]
        size = sum(entry.size if isinstance(entry, np.ndarray) else 1 for entry in entries)
        self._budget.spend(size / 50)
        if size > MAX_ENTRIES:
            raise OverflowError(f"an array in it is above the limit of {MAX_ENTRIES:,} entries.")
        try:
            if len(rows) == 1:
                return np.array(rows[0], dtype=complex)
            if size == len(entries):
                return np.array(rows, dtype=complex)
            return np.block(rows)
        except ValueError:
            lengths = (
                [sum(map(np.size, row)) for row in rows] if rows[1:] else map(np.size, entries)
            )
            listed = ", ".join(map(str, dict.fromkeys(lengths)))
            raise Unreadable(
                f"the rows have {listed:.40} entries, and so differ", self.at
            ) from None


def number(cell: str, budget: Budget) -> complex | None:
    """The value of a cell that holds one number or a formula for one."""
    try:
        return complex(re.sub(r"\*?(?:im|i|j)(?=\)?$)", "j", cell.lower().replace("+-", "-")))
    except ValueError:
        # Engineers write 0.6+j0.8.
        cell = re.sub(rf"(?<![\w.])[ij]({_REAL})$", r"\1j", cell)
        parser = Parser(cell.removeprefix("="), budget, "commas", {})
    try:
        value = parser.expression()
    except Unreadable:
        return None
    return complex(value) if parser.at == len(parser.text) and not np.ndim(value) else None
