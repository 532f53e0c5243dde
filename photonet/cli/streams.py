"""Standard output and error whose reader may go away, as `head` or a closed terminal does."""

import errno
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

from photonet.support.terminal import Escaping

# Windows reports a broken pipe as EINVAL.
_GONE = (errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL, errno.ECONNRESET)


class _Forgiving:
    """Once nobody reads, what is printed is dropped. The job and its exit status go on."""

    def __init__(self, stream: TextIO):
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if error.errno not in _GONE:
                raise OSError(error.errno, error.strerror, self._stream.name) from None

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        self.flush()
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)


def prepare_streams() -> None:
    """Make both write UTF-8 without control characters, and survive the loss of their reader."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        elif isinstance(stream, io.TextIOWrapper):
            # Pipes on Windows default to a code page that has no Greek letters.
            stream.reconfigure(encoding="utf-8", errors="replace")
            setattr(sys, name, Escaping(_Forgiving(stream)))
