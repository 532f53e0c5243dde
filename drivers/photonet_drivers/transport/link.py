"""A port whose bytes are cut into replies."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from photonet.errors import InstrumentError
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.ports import ADDRESS_FORMS, Line, Port

_LONGEST_REPLY = 4096
_REPLUG_SECONDS = 5.0
_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]+")

Framing = Callable[[bytearray], str | None]
"""Removes the first whole reply from a buffer and returns it, or None if there is none yet."""


class PortLost(InstrumentError):
    """The connection itself has failed, so asking again cannot help."""


def take_line(buffer: bytearray) -> str | None:
    """Replies are lines that end in CR, LF or both."""
    found = _LINE.match(buffer)
    if found is None:
        del buffer[: len(buffer) - len(buffer.lstrip(b"\r\n"))]
        return None
    line = found[1].decode("latin-1")
    del buffer[: found.end()]
    return line


def framed_by(pattern: bytes) -> Framing:
    """Replies are the first group of a pattern. The rest of the match is dropped."""
    compiled = re.compile(pattern, re.DOTALL)

    def take(buffer: bytearray) -> str | None:
        if (found := compiled.match(buffer)) is None:
            return None
        reply = found[1].decode("latin-1")
        del buffer[: found.end()]
        return reply

    return take


class Link:
    """One open port. Hold ``lock`` from a request to its reply: threads would swap replies."""

    def __init__(
        self, where: str, address: str, line: Line, host: Host, framing: Framing = take_line
    ) -> None:
        self.where = where
        self.clock = host.clock
        self.lock = threading.RLock()
        self.unfinished = bytearray()
        """Bytes that are not yet a whole reply."""
        self._framing = framing
        self._connect = partial(host.open_port, address, line)
        self._port: Port | None = self._open()

    def _open(self) -> Port:
        try:
            return self._connect()
        except OSError as error:
            raise PortLost(
                f"{self.where}: the port cannot be opened: {str(error).rstrip('.')}. Check the "
                f"cable, and that no other program has it. An address is {ADDRESS_FORMS}."
            ) from None

    def reopen(self) -> None:
        """Connect again. Whatever answers now may have restarted, or be another instrument."""
        self.close()
        self.unfinished.clear()
        # A USB port takes a few seconds to come back after a glitch.
        deadline = self.clock.now() + _REPLUG_SECONDS
        while self.clock.now() < deadline:
            with suppress(PortLost):
                self._port = self._open()
                return
            self.clock.sleep(0.25)
        self._port = self._open()

    def _live(self) -> Port:
        if self._port is None:
            raise OSError("the port is closed")
        return self._port

    def send(self, data: bytes) -> None:
        """Write a request."""
        try:
            self._live().write(data)
        except OSError as error:
            raise self._lose(error) from None

    def receive(self, deadline: float) -> str | None:
        """The next reply, or None if the clock reaches the deadline first."""
        while (reply := self._framing(self.unfinished)) is None:
            if len(self.unfinished) > _LONGEST_REPLY:
                reply = self.unfinished.decode("latin-1")
                self.unfinished.clear()
                break
            try:
                data = self._live().read(max(deadline - self.clock.now(), 0.0))
            except OSError as error:
                raise self._lose(error) from None
            if not data:
                break
            self.unfinished += data
        return reply

    def _lose(self, error: OSError) -> PortLost:
        self.close()
        return PortLost(
            f"{self.where}: there is no connection ({error}). "
            "Check the address, the cable and the instrument's power."
        )

    def close(self) -> None:
        """Let go of the port."""
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()
