"""Append-only files of JSON lines that survive a crash."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic_core

from photonet.errors import InstrumentError
from photonet.files.text import to_json


class Journal:
    """Each line is with the operating system before `append` returns."""

    def __init__(self, path: Path, *, durable: bool):
        self._path = path
        self._durable = durable
        self._file = path.open("ab+", buffering=0)
        # A torn last line stays where it is, and the next starts on a line of its own.
        self._start = b""
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            self._start = b"" if self._file.read(1) == b"\n" else b"\n"

    def append(self, line: Mapping[str, Any]) -> None:
        """Write one line. With `durable` it also survives a power cut."""
        rest = self._start + _encoded(line) + b"\n"
        self._start = b"\n"
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            if self._durable:
                os.fsync(self._file.fileno())
        except OSError as error:
            raise InstrumentError(
                f"{self._path}: cannot write: {error.strerror}. Every earlier line is safe."
            ) from None
        self._start = b""

    def close(self) -> None:
        """Release the file."""
        self._file.close()


def _encoded(line: Mapping[str, Any]) -> bytes:
    """Strict JSON in ASCII. pydantic writes numbers six times as fast, but escapes no letters."""
    try:
        encoded = pydantic_core.to_json(line, inf_nan_mode="null")
    except pydantic_core.PydanticSerializationError:  # Half of a surrogate pair
        return to_json(line).encode()
    return encoded if encoded.isascii() else to_json(line).encode()
