"""Reading a file of JSON lines while another program appends to it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError)
"""What valid JSON of the wrong shape raises."""

_LONGEST_LINE = 20_000_000


class Tail:
    """Hands each line to `take` once. A line that it cannot use counts as damaged."""

    def __init__(self, path: Path, take: Callable[[Any], None]):
        self.path, self._take = path, take
        self.lines = self.damaged = self.first_damaged = 0
        self.fault: str | None = None
        """Why the file could not be read."""
        self._offset = 0

    def read(self, most_bytes: float, *, growing: bool) -> bool:
        """Read on, and say whether the end was reached. A growing file's last line may be half."""
        stop, self.fault = self._offset + most_bytes, None
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset)
                while raw := file.readline(_LONGEST_LINE):
                    if growing and not raw.endswith(b"\n") and len(raw) < _LONGEST_LINE:
                        break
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
                self._take(json.loads(raw))
        except (*DAMAGE, RecursionError):
            self.damaged += 1
            self.first_damaged = self.first_damaged or self.lines
