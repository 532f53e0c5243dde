"""The file of what was said to instruments, and what they answered: one JSON line an exchange.

Bytes are stored as Latin-1 text. Times are seconds on the bench's clock.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from platform import system
from typing import Annotated, Any, BinaryIO

from pydantic import Field, model_validator

from photonet.errors import InputError
from photonet.files.lines import read_lines
from photonet.files.text import to_json
from photonet.files.toml import Number, Table, validate

FORMAT = 1
MOST_BYTES = 100_000_000

_log = logging.getLogger("photonet")
_Seconds = Annotated[Number, Field(ge=0, le=1e9)]
_Bytes = Annotated[str, Field(pattern=r"^[\x00-\xff]*$")]


class Piece(Table):
    """Bytes that were read together."""

    after: _Seconds
    text: _Bytes


class Exchange(Table):
    """The opening of a port, a request, or a call into a vendor's library, with what followed."""

    instrument: str
    time: _Seconds
    opened: str | None = None
    sent: _Bytes | None = None
    received: list[Piece] = []  # noqa: RUF012
    called: str | None = None
    arguments: Any = None
    """None where an attribute was read."""
    returned: Any = None
    """True for a port that opened, and the module's name for an import that found none."""
    emulated: bool = False
    """Set on an instrument's first line in a dry run."""
    error: str | None = None
    after: _Seconds = 0.0
    """When the call returned, or the error came."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> "Exchange":
        if [self.opened, self.sent, self.called].count(None) != 2:
            raise ValueError("it needs one of opened, sent and called")
        return self


class Recorder:
    """Writes each line at once. A full disk ends the recording, and never the run."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file, self._lock = path, file, threading.Lock()
        self.lines = self._bytes = 0
        self._has_stopped = False

    def write(self, line: dict[str, Any]) -> None:
        """Add a line."""
        data = f"{to_json(line)}\n".encode()
        with self._lock:
            if self._has_stopped or self._file.closed:
                return
            try:
                if self._bytes + len(data) > MOST_BYTES:
                    raise OSError(f"it has reached {MOST_BYTES / 1e6:g} MB")
                self._file.write(data)
            except OSError as error:
                self._has_stopped = True
                _log.warning("%s: no more traffic is recorded: %s.", self._path, error)
            else:
                self.lines, self._bytes = self.lines + 1, self._bytes + len(data)


RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)
"""Where instruments that are opened now are recorded."""


@contextmanager
def record_traffic(path: str | PathLike[str]) -> Iterator[None]:
    """Keep the traffic of every bench that is opened and closed in the block, in a new file."""
    path = Path(path)
    try:
        file = path.open("xb", buffering=0)
    except FileExistsError:
        raise InputError(f"{path} exists already. Give the recording a new name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check the path.") from None
    recorder = Recorder(path, file)
    token = RECORDER.set(recorder)
    try:
        with file:
            recorder.write({"format": FORMAT, "photonet": version("photonet"), "system": system()})
            yield
    finally:
        RECORDER.reset(token)
        if recorder.lines <= 1:
            with suppress(OSError):
                path.unlink()
            _log.warning("%s was not written: there was no traffic to record.", path)


def read_traffic(path: str | PathLike[str]) -> list[Exchange]:
    """A recording's exchanges. A last line that a crash cut short is passed over."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Make one with --record-traffic.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is larger than a recording can be, {MOST_BYTES / 1e6:g} MB.")
    lines = read_lines(path)
    heading = next(lines, None) or {}
    if not {"format", "system"} <= heading.keys():
        raise InputError(f"{path} is no recording of traffic. Make one with --record-traffic.")
    if heading["format"] != FORMAT:
        raise InputError(
            f"{path} has format {heading['format']!r:.20}, and this photonet reads format "
            f"{FORMAT}. Update photonet."
        )
    exchanges, damaged = [], 0
    for number, line in enumerate(lines, 2):
        if damaged:
            raise InputError(f"{path}, line {damaged}: it is no JSON object. Was the file edited?")
        if line is None:
            damaged = number
        else:
            exchanges.append(validate(Exchange, line, f"{path}, line {number}"))
    return exchanges
