"""The frames of Thorlabs' APT protocol, as hexadecimal text that a ``Dialogue`` can match.

A reply reads ``ID:BODY``. The body is the frame's data, or a bare header's two parameter bytes.
"""

import struct

_HOST, _UNIT, _HAS_DATA = 0x01, 0x50, 0x80
_LONGEST_DATA = 255


def short(message: int, first: int = 0, second: int = 0) -> str:
    """A request that is only a header."""
    return struct.pack("<H4B", message, first, second, _UNIT, _HOST).hex(" ")


def long(message: int, layout: str, *fields: int) -> str:
    """A request with data, which are packed as ``struct`` does."""
    data = struct.pack(f"<{layout}", *fields)
    return (struct.pack("<2H2B", message, len(data), _UNIT | _HAS_DATA, _HOST) + data).hex(" ")


def _is_header(buffer: bytearray) -> bool:
    # A K10CR2 addresses some replies to 0.
    is_short = not buffer[4] & _HAS_DATA or int.from_bytes(buffer[2:4], "little") <= _LONGEST_DATA
    return buffer[5] == _UNIT and buffer[4] & ~_HAS_DATA in (0, _HOST) and is_short


def take_frame(buffer: bytearray) -> str | None:
    """There is no terminator and no checksum: only the header says where a frame ends."""
    if len(buffer) < 6:
        return None
    if not _is_header(buffer):
        while len(buffer) >= 6 and not _is_header(buffer):
            del buffer[0]
        return "bytes that are no frame"
    message, length = struct.unpack_from("<2H", buffer)
    start, end = (6, 6 + length) if buffer[4] & _HAS_DATA else (2, 4)
    if len(buffer) < end:
        return None
    body = buffer[start:end].hex()
    del buffer[: max(end, 6)]
    return f"{message:04x}:{body}"
