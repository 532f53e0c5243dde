"""Reading the one matrix that a file holds, whole or as its real and imaginary parts."""

import logging
import re
from collections.abc import Container
from typing import Any, get_args

import numpy as np

from photonet.errors import InputError
from photonet.files.arithmetic import Budget, Spacing
from photonet.files.containers import load, only_one, pick
from photonet.files.grids import IMAGINARY, REAL, Matrices, grid_matrices, parse_grid, part_of
from photonet.files.nested import MAX_SHEETS, is_flat
from photonet.files.quantities import has_word
from photonet.files.scripts import BRACKETS, read_script
from photonet.files.sheets import as_sheet
from photonet.support.arrays import Complexes

log = logging.getLogger("photonet")

# What a comment or a key beside the numbers may say that would make them another matrix.
_TURNS = r"transpos\w*|conjugated?|adjoint|dagger|inverse|major|fortran"
_SCALES = r"order|layout|scale|(?:pre)?factor|units?"


def read_matrix(given: Any, source: str, sheet: str | None = None) -> Complexes:
    """The matrix in a file, a frame or a dictionary. Nothing in it is run or unpickled."""
    content, budget = load(given, source), Budget()
    try:
        if isinstance(content, str):
            found = _from_text(content, source, budget)
            comments = (re.search("[#%].*", line) for line in content.split("\n", 2000)[:2000])
            said = [(n, one[0]) for n, one in enumerate(comments, 1) if one]
            found.unused(source, [(n, text) for n, text in said if has_word(text, _TURNS)])
        else:
            found = Matrices()
            _collect(content, "", source, budget, found)
    except OverflowError as error:
        raise InputError(f"{source}: {error}") from None
    with np.errstate(all="ignore"):
        arrays = pick(_joined(found, source), sheet, source)
    if not arrays:
        raise found.fault or InputError(
            f"{source}: there is no matrix in it. Give N rows of N numbers."
        )
    whole = {name: _complex(array, source, found) for name, array in arrays.items()}
    square = {name: array for name, array in whole.items() if _is_square(array)}
    large = {name: array for name, array in square.items() if len(array) > 1} or square
    unitary = {name: array for name, array in large.items() if _misfit(array) < 0.05}
    chosen = unitary or dict([max((large or whole).items(), key=lambda one: one[1].size)])
    matrix = only_one(chosen, whole, "a matrix", source)
    for remark in found.remarks:
        log.warning("%s", remark)
    return matrix


def _is_square(array: Complexes) -> bool:
    return array.ndim == 2 and 0 < array.shape[0] == array.shape[1]


def _misfit(matrix: Complexes) -> float:
    """How far a square matrix is from a multiple of a unitary."""
    with np.errstate(all="ignore"):
        gram = matrix.conj().T @ matrix
        misfit = np.abs(gram * len(gram) / gram.trace() - np.eye(len(gram))).max()
    return float(np.nan_to_num(misfit, nan=np.inf))


def _from_text(text: str, source: str, budget: Budget) -> Matrices:
    """Spaces mean different things in different programs. Only one reading gives a square."""
    readings: list[Matrices] = []
    bracketed = BRACKETS.search(re.sub(r"[#%].*", "", text))
    attempts: list[Spacing | bool] = [*(get_args(Spacing) if bracketed else ()), False, True]
    for attempt in attempts:
        found = Matrices()
        try:
            if isinstance(attempt, bool):
                grid_matrices(parse_grid(text, source, budget, attempt), "", budget, found)
            else:
                _from_script(text, source, budget, attempt, found)
        except InputError as error:
            if "above the limit" in str(error):
                raise
            found = Matrices(fault=error)
        if any(_is_square(array) and len(array) > 1 for array in found.arrays.values()):
            return found
        readings.append(found)
    pairs = (one for one in readings if any(map(_halves, one.arrays.values())))
    matlab = bool(bracketed and re.search(r";\s*+[^\s]", text))
    return next(pairs, readings[matlab])


def _from_script(text: str, source: str, budget: Budget, spacing: Spacing, found: Matrices) -> None:
    script = read_script(text, source, budget, spacing)
    for name, value in script.variables.items():
        if np.ndim(value) > 1 and name not in script.inputs:
            found.arrays[name] = value
    found.unused(source, [(line, prose) for line, prose in script.skipped if not part_of(prose)])


def _collect(node: Any, path: str, source: str, budget: Budget, found: Matrices) -> None:
    """Every grid of numbers in nested lists and dictionaries."""
    if len(found.arrays) > MAX_SHEETS:
        raise InputError(f"{source}: it is above the limit of {MAX_SHEETS} matrices.")
    budget.spend(1)
    if isinstance(node, dict):
        if sum(is_flat(one) and len(one) == len(node) for one in node.values()) > 1 or (
            len(node) > 1
            and all(isinstance(v, dict) and len(v) == len(node) for v in node.values())
        ):
            found.fault = InputError(
                f"{source}: nothing says whether its keys are rows or columns. Give a list of rows."
            )
        for key, part in node.items():
            if part and not isinstance(part, list | dict) and len(found.remarks) < 8:
                text = f"{key}: {part if isinstance(part, str | bool | float) else '...'}"
                if has_word(text, _TURNS) or has_word(str(key), _SCALES):
                    found.remarks.append(f'{source}: "{text:.60}" is not applied to the matrix.')
            _collect(part, f"{path}.{key}".lstrip("."), source, budget, found)
    elif isinstance(node, list) and node and not is_flat(node):
        if all(isinstance(row, dict) and is_flat([*row.values()]) for row in node):
            node = [[*node[0]], *([row.get(key) for key in node[0]] for row in node)]
        _collect_rows(node, path, source, budget, found)


def _collect_rows(rows: list[Any], path: str, source: str, budget: Budget, found: Matrices) -> None:
    if not all(isinstance(row, list) for row in rows):
        _collect(dict(enumerate(rows, 1)), path, source, budget, found)
        return
    if rows[0] and isinstance(rows[0][0], dict):
        # Each entry as {"re": 0.6, "im": 0.8}.
        for key in list(rows[0][0])[:8]:
            grid = [
                [one.get(key) if isinstance(one, dict) else None for one in row] for row in rows
            ]
            _collect_rows(grid, f"{path}.{key}".lstrip("."), source, budget, found)
        return
    try:
        array = np.array(rows)
    except (ValueError, OverflowError):
        array = np.array(None)
    if array.dtype.kind in "biufc":
        found.arrays[path] = array.astype(complex)
        return
    try:
        sheet = as_sheet(rows, f'{source}, "{path:.40}"' if path else source)
        grid_matrices(sheet, path, budget, found)
    except InputError as error:
        found.fault = error


def _joined(found: Matrices, source: str) -> dict[str, Complexes]:
    """With parts that are named real and imaginary, or magnitude and phase, put together."""
    groups: dict[str, dict[str, Complexes]] = {}
    for name, array in found.arrays.items():
        part, rest = part_of(name) or _by_partner(name, found.arrays) or ("", name)
        groups.setdefault(rest, {})[part] = array
    arrays = {}
    for name, parts in groups.items():
        if "" in parts or (len(parts) == 1 and IMAGINARY not in parts):
            arrays[name] = parts.get("", next(iter(parts.values())))
        elif len(parts) != 2 or len({part.shape for part in parts.values()}) > 1:
            if found.fault is None:
                found.fault = InputError(
                    f"{source}: the {' and '.join(parts)} part lacks a counterpart of its shape. "
                    "Give real and imaginary parts, or magnitudes and phases."
                )
        elif set(parts) == {REAL, IMAGINARY}:
            arrays[name] = parts[REAL] + 1j * parts[IMAGINARY]
        elif size := parts.keys() & {"magnitude"}:
            ((unit, phase),) = ((key, one) for key, one in parts.items() if key not in size)
            if unit in ("phase", "degrees"):
                turn = np.exp(1j * phase * (np.pi / 180 if unit == "degrees" else 1))
                arrays[name] = parts["magnitude"] * turn
    return arrays


def _by_partner(name: str, names: Container[str]) -> tuple[str, str] | None:
    """Ur and Ui, or reU and imU, are parts only if both are there."""
    for marks in (("real", "imag"), ("re", "im"), ("r", "i")):
        for part, mark, other in zip((REAL, IMAGINARY), marks, marks[::-1], strict=True):
            if name.endswith(mark) and (rest := name.removesuffix(mark)) + other in names:
                return part, rest
            if name.startswith(mark) and other + (rest := name.removeprefix(mark)) in names:
                return part, rest
    return None


def _halves(array: Complexes) -> dict[str, tuple[Any, Any]]:
    """The ways in which a real array of twice a square's size may hold both parts."""
    if array.imag.any() or array.size < 8 or not np.isfinite(array).all():
        return {}
    ways: dict[str, tuple[Any, Any]] = {}
    n = int((array.size / 2) ** 0.5)
    if array.shape == (n, n, 2):
        ways["pairs of numbers"] = array[..., 0], array[..., 1]
    if array.shape == (2, n, n):
        ways["two matrices"] = array[0], array[1]
    if array.shape == (n, 2 * n):
        ways["alternate columns"] = array[:, ::2], array[:, 1::2]
        ways["left and right halves"] = array[:, :n], array[:, n:]
    if array.shape == (2 * n, n):
        ways["upper and lower halves"] = array[:n], array[n:]
    return ways


def _complex(array: Complexes, source: str, found: Matrices) -> Complexes:
    """Parts that have no names are joined if exactly one way gives a unitary."""
    ways = {name: real + 1j * imaginary for name, (real, imaginary) in _halves(array).items()}
    fitting = {name: matrix for name, matrix in ways.items() if _misfit(matrix) < 0.05}
    if not fitting:
        return array
    (name, matrix), *others = fitting.items()
    if any(not np.array_equal(matrix, other) for _, other in others):
        raise InputError(
            f"{source}: its real and imaginary parts may be in {' or in '.join(fitting)}. "
            'Name them "re" and "im".'
        )
    found.remarks.append(f"{source}: its {name} are taken as the real and then the imaginary part.")
    return np.asarray(matrix)
