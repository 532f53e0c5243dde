"""Reading a file of JSON lines, also while another program appends to it."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError)
"""What valid JSON of the wrong shape raises."""

_LONGEST_LINE = 20_000_000


def read_lines(path: Path) -> Iterator[dict[str, Any] | None]:
    """Each line as an object, or None where it is torn or damaged. A missing file has none."""
    if path.is_file():
        yield from (_parsed(raw) for raw in _raw_lines(path) if not raw.isspace())


def _raw_lines(path: Path, offset: int = 0, *, growing: bool = False) -> Iterator[bytes]:
    """A growing file's last line may be half written, and is left for later."""
    with path.open("rb") as file:
        file.seek(offset)
        while raw := file.readline(_LONGEST_LINE):
            if growing and not raw.endswith(b"\n") and len(raw) < _LONGEST_LINE:
                return
            yield raw


def _parsed(raw: bytes) -> dict[str, Any] | None:
    try:
        line = json.loads(raw)
    except (ValueError, RecursionError):
        return None
    return line if isinstance(line, dict) else None


class Tail:
    """Hands each line to `take` once. A line that it cannot use counts as damaged."""

    def __init__(self, path: Path, take: Callable[[Any], None]):
        self.path, self._take = path, take
        self.lines = self.damaged = self.first_damaged = 0
        self.fault: str | None = None
        """Why the file could not be read."""
        self._offset = 0

    def read(self, most_bytes: float, *, growing: bool) -> bool:
        """Read on, and say whether the end was reached."""
        stop, self.fault = self._offset + most_bytes, None
        try:
            for raw in _raw_lines(self.path, self._offset, growing=growing):
                if self._offset >= stop:
                    return False
                self._offset += len(raw)
                self._use(raw)
        except OSError as error:
            self.fault = error.strerror
        return True

    def _use(self, raw: bytes) -> None:
        self.lines += 1
        try:
            if not raw.isspace():
                self._take(_parsed(raw))
        except DAMAGE:
            self.damaged += 1
            self.first_damaged = self.first_damaged or self.lines
