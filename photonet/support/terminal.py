"""Keeping control characters in users' names and files away from the terminal."""

from typing import Any

# Both sets of control codes, less the tab and the line end, and the marks that reorder text.
_CONTROLS = [
    *range(9),
    *range(11, 32),
    *range(127, 160),
    *range(0x202A, 0x202F),
    *range(0x2066, 0x206A),
]
_ESCAPES = {code: f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}" for code in _CONTROLS}


def escaped(text: str) -> str:
    """With each control character spelt out, as in ``\\x1b``."""
    return text.translate(_ESCAPES)


class Escaping:
    """A stream that spells out control characters. A progress bar draws on `unescaped`."""

    def __init__(self, stream: Any):
        self.unescaped = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unescaped, name)

    def write(self, text: str) -> int:
        """Write the text, escaped."""
        self.unescaped.write(escaped(text) if isinstance(text, str) else text)
        return len(text)
