"""Opening whatever holds a user's numbers: text, or values nested as in JSON."""

import io
import json
import logging
import math
import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from photonet.errors import InputError, suggest
from photonet.files.binary import SIGNATURES, unpack
from photonet.files.layout import brief
from photonet.files.tables import MAX_CELLS
from photonet.files.text import MAX_DEPTH, as_text, parse_json, read_bytes, too_deep

log = logging.getLogger("photonet")

MAX_BYTES = 20_000_000

T = TypeVar("T")


def name_of(given: object, otherwise: str) -> str:
    """What messages call an argument: its path, if it is one."""
    return str(given) if isinstance(given, str | PathLike) else otherwise


def load(given: Any, source: str) -> Any:
    """The text of a file, or else the content of a file or an object as lists and dictionaries."""
    if not isinstance(given, str | PathLike):
        content = _Flattener(source).plain(given)
        if not isinstance(content, list | dict):
            raise InputError(
                f"{source} is {given!r:.60}. Give a file's path, a pandas frame, an array or a "
                "dictionary."
            )
        return content
    raw = read_bytes(given, max_bytes=MAX_BYTES)
    if raw.startswith(np.lib.format.MAGIC_PREFIX):
        return _Flattener(source).plain(_npy(raw, source)[None])[0] or []
    if raw.startswith(SIGNATURES):
        return unpack(raw, source)
    text = re.sub(r"(?m)^```\w*$", "", as_text(raw, source))
    # A dictionary as Python prints it.
    if printed := re.match(r"\s*+(?:\w++ ?= ?)?(?=\[?\{\s*+['\"])", text):
        text = text[printed.end() :] if '"' in text else text[printed.end() :].replace("'", '"')
    if re.match(r'[\s\[]*+\{\s*+"|\s*+\[[\s\[]*+"', text) or Path(given).suffix.lower() in (
        ".json",
        ".jsonl",
    ):
        return _json(text, source)
    return text


def _json(text: str, source: str) -> Any:
    if not text.strip():
        raise InputError(f"{source}: the file is empty. It should hold a table.")
    if re.search(r"[}\]] *\n\s*[{\[]", text):
        text = "[" + re.sub(r"(?<=[}\]]) *\n(?=\s*[{\[])", ",\n", text) + "]"
    content = parse_json(text, source)
    return content if isinstance(content, list | dict) else json.dumps(content)


def _npy(raw: bytes, source: str) -> Any:
    stream, form = io.BytesIO(raw), np.lib.format
    try:
        old = form.read_magic(stream) == (1, 0)
        shape, fortran, kind = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(
            stream
        )
        # From the bytes that are there, so that a damaged header cannot ask for more memory.
        if kind.itemsize and not kind.hasobject and min(shape, default=1) > 0:
            flat = np.frombuffer(raw, kind, math.prod(shape), stream.tell())
            return flat.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError, OverflowError, SyntaxError, TokenError, RecursionError):
        pass
    raise InputError(
        f"{source}: this .npy file is damaged, or holds something other than numbers. "
        "Save it again with numpy.save(path, numpy.asarray(numbers))."
    )


class _Flattener:
    """Frames, arrays and mappings as lists and dictionaries, within the limits."""

    def __init__(self, source: str) -> None:
        self._source, self._values = source, 0

    def _take(self, values: int) -> None:
        self._values += values
        if self._values > MAX_CELLS:
            raise InputError(f"{self._source}: it is above the limit of {MAX_CELLS:,} values.")

    def plain(self, value: Any, depth: int = 0) -> Any:
        if depth > MAX_DEPTH:
            raise too_deep(self._source)
        # A dataset of QCoDeS, and an array or a dataset of xarray.
        for method in ("to_pandas_dataframe", "to_pandas"):
            if hasattr(value, method) and len(getattr(value, "dims", ())) < 2:
                value = getattr(value, method)()
        if hasattr(value, "to_frame"):
            return self._frame(value.to_frame(value.name or ""), indexed=True)
        if hasattr(value, "itertuples"):
            return self._frame(value, indexed=False)
        if isinstance(value, Mapping):
            self._take(len(value))
            return {_key(key): self.plain(part, depth + 1) for key, part in value.items()}
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            self._take(array.size)
            if names := array.dtype.names:
                if array.ndim > 1:
                    return [self.plain(part, depth + 1) for part in array]
                return {name: self.plain(array[name], depth + 1) for name in names}
            return array.tolist()
        if isinstance(value, list | tuple | range):
            self._take(len(value))
            return [self.plain(part, depth + 1) for part in value]
        return value

    def _frame(self, frame: Any, indexed: bool) -> list[list[Any]]:
        """The header and the rows, with the index unless it only numbers them."""
        self._take(frame.size)
        index = frame.index
        # Rows that were sorted or filtered keep the numbers that they had.
        numbering = index.dtype.kind in "iu" and not any(index.names)
        is_range = numbering and [*index] == [*range(len(index))]
        names = [] if is_range or (numbering and not indexed) else [*index.names]
        header = [_key(name or "") for name in names] + [_key(name) for name in frame.columns]
        labels = [key if isinstance(key, tuple) else (key,) for key in index]
        body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        rows = [[*key[: len(names)], *row] for key, row in zip(labels, body, strict=True)]
        return rows if not names and [*frame.columns] == [*range(len(header))] else [header, *rows]


def _key(key: object) -> str:
    return " ".join(map(str, key)).strip() if isinstance(key, tuple) else str(key)


def pick(parts: Mapping[str, T], wanted: str | None, source: str) -> dict[str, T]:
    """All worksheets or variables, or those that fit the user's name for one most closely."""
    if wanted is None:
        return dict(parts)
    key = str(wanted).strip().lower()
    for names in (
        [name for name in parts if name == wanted],
        [name for name in parts if name.lower() == key],
        [name for number, name in enumerate(parts, 1) if str(number) == key],
        [name for name in parts if name.lower().rpartition(".")[2] == key],
    ):
        if names:
            return {name: parts[name] for name in names}
    known = suggest(str(wanted), filter(None, parts))
    raise InputError(f'{source}: there is no sheet or variable "{wanted}". {known}')


def only_one(found: Mapping[str, T], others: Iterable[str], what: str, source: str) -> T:
    """The one part that could be read. The user chooses among several, and hears of the rest."""
    if len(found) > 1:
        listed = brief(f'"{name:.40}"' for name in found)
        raise InputError(f"{source}: {listed} each hold {what}. Choose one with --sheet.")
    ((chosen, result),) = found.items()
    if unused := [f'"{name:.40}"' for name in others if name and name != chosen]:
        log.warning(
            "%s: %s is taken from %s, and not from %s.",
            source,
            what,
            f'"{chosen:.40}"' if chosen else "its top level",
            brief(unused),
        )
    return result
