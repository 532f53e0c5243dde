"""Reading text as people save it, and writing it so that a crash loses nothing."""

import codecs
import json
import os
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from photonet.errors import InputError

MAX_DEPTH = 32
MAX_JSON_VALUES = 3_000_000

_BLOCK = 1 << 20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: str | PathLike[str], *, max_bytes: int) -> bytes:
    """The content of a file that is within a limit."""
    try:
        with Path(path).open("rb") as file:
            raw = b"".join(islice(iter(lambda: file.read(_BLOCK), b""), max_bytes // _BLOCK + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: the file is above the limit of {max_bytes / 1e6:g} MB.")
    return raw


def read_text(path: str | PathLike[str], *, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or cp1252, with plain line ends."""
    return as_text(read_bytes(path, max_bytes=max_bytes), path)


def as_text(raw: bytes, path: str | PathLike[str]) -> str:
    """The same, from the file's content."""
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _decode(raw: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return raw.decode(encoding).lstrip("\ufeff")
        except UnicodeDecodeError:
            continue
    return None


def read_json(path: str | PathLike[str], *, max_bytes: int = 64_000_000) -> dict[str, Any]:
    """The JSON object in a file."""
    text = read_text(path, max_bytes=max_bytes)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. It should hold a JSON object.")
    content = parse_json(text, path)
    if not isinstance(content, dict):
        raise InputError(f"{path}: it should hold one JSON object, in curly brackets.")
    return content


def parse_json(text: str, path: str | PathLike[str]) -> Any:
    """A JSON value that is within the limits on size and depth."""
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise InputError(f"{path}: the file is above the limit of {MAX_JSON_VALUES:,} values.")
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}.") from None
    except RecursionError:
        raise too_deep(path) from None
    require_shallow(content, path)
    return content


def too_deep(path: str | PathLike[str]) -> InputError:
    """The error for nesting that is past the limit."""
    return InputError(f"{path}: its content is nested above the limit of {MAX_DEPTH} levels.")


def require_shallow(content: object, path: str | PathLike[str]) -> None:
    """Refuse lists and tables so deep that whatever walks them later would run out of stack."""
    level = [content]
    for _ in range(MAX_DEPTH + 1):
        nested = {id(one): one for one in level if isinstance(one, dict | list | tuple)}.values()
        if not nested:
            return
        level = [
            part for one in nested for part in (one.values() if isinstance(one, dict) else one)
        ]
    raise too_deep(path)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f'"{key}" is given twice')
        content[key] = value
    return content


def write_text(path: Path, text: str) -> None:
    """Write a file in UTF-8, whole or not at all."""
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def to_json(content: object, *, indent: int | None = None) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    try:
        return json.dumps(content, indent=indent, allow_nan=False)
    except ValueError:
        finite = json.loads(json.dumps(content), parse_constant=lambda _: None)
        return json.dumps(finite, indent=indent)
