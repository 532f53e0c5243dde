"""Requests and their replies, kept in step.

None of our instruments numbers its replies, so after a timeout the late reply would answer the
next query, and so on for ever. A flush does not help while that reply is still on its way.

Instead, after any exchange that did not end cleanly, nothing else is asked until a *marker* has
been answered: a harmless query whose reply looks like no other. Instruments answer in order, so
all that precedes that reply is old. A marker can be late too, and its reply could then end the
next recovery too soon. So there are two markers, and recoveries use them in turn.
"""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from photonet.errors import InstrumentError
from photonet.support.arguments import explained
from photonet_drivers.transport.link import Link

ATTEMPTS = 4
_MOST_LINES = 1000

_log = logging.getLogger("photonet")
T = TypeVar("T")


class BadReply(InstrumentError):
    """A reply was missing or cannot be right. Another attempt may succeed."""


@explained
class Marker(NamedTuple):
    """A query that changes nothing that matters, and a pattern found only in its reply."""

    request: str
    pattern: str


def insist(where: str, action: Callable[[], T], advice: str = "Check its cable and power.") -> T:
    """Repeat an action that is safe to repeat until it raises no ``BadReply``."""
    troubles: list[str] = []
    for _ in range(ATTEMPTS):
        try:
            result = action()
        except BadReply as trouble:
            troubles.append(str(trouble))
        else:
            if troubles:
                _log.warning(
                    "%s: %s. It worked on attempt %d.", where, troubles[0], len(troubles) + 1
                )
            return result
    told = "; then ".join(dict.fromkeys(troubles))
    raise InstrumentError(f"{where}: {told}. Gave up after {ATTEMPTS} attempts. {advice}")


def _quote(text: str) -> str:
    quoted = ascii(text.strip("\r\n"))
    return quoted if len(quoted) <= 70 else f"{quoted[:66]}...{quoted[-1]}"


@explained
class Dialogue:
    """The exchanges with one instrument on a link. Requests and replies are Latin-1 text.

    ``markers[0]`` asks for the identity. ``unasked`` sees every reply first, and returns True for
    one that the instrument sends of its own accord. ``explain`` puts an error reply into words.
    """

    def __init__(
        self,
        link: Link,
        markers: tuple[Marker, Marker],
        *,
        timeout: float,
        ending: str = "",
        where: str | None = None,
        unasked: Callable[[str], bool] = lambda _: False,
        explain: Callable[[str], str] = lambda _: "",
    ) -> None:
        self.link = link
        self.where = where or link.where
        self._markers = markers
        self._timeout = timeout
        self._ending = ending
        self._unasked = unasked
        self._explain = explain
        self._turn = 0
        self._in_step = False
        self._busy_until = 0.0
        self._ahead: str | None = None

    def identify(self, expected: str) -> list[str]:
        """The replies to both markers. Whatever an earlier program left behind is passed over."""
        with self.link.lock:
            self._turn = 0
            advice = (
                f"Is {expected} at this address, switched on, and set to this baud rate? "
                "Nothing was changed."
            )
            return [insist(self.where, self._recover, advice) for _ in self._markers]

    def ask(self, request: str, pattern: str) -> re.Match[str]:
        """The reply to a request that is safe to repeat. It must match the pattern in full."""
        with self.link.lock:
            return insist(self.where, lambda: self.ask_once(request, pattern))

    def ask_once(self, request: str, pattern: str, *, busy: float = 0.0) -> re.Match[str]:
        """One attempt. The instrument may take ``busy`` seconds on top of the timeout."""
        with self.link.lock:
            ahead, self._ahead = self._ahead, None
            if ahead != request or self.link.clock.now() > self._busy_until + self._timeout:
                self._begin(request, busy)
            found = self._expect(request, pattern, self._busy_until + self._timeout)
            if found is None:
                raise self._silence(request)
            self._in_step, self._busy_until = True, 0.0
            return found

    def ask_lines(
        self, request: str, pattern: str, *, quiet: float, count: int | None = None
    ) -> list[re.Match[str]]:
        """One attempt at a reply of ``count`` lines, or one that ends in ``quiet`` seconds."""
        with self.link.lock:
            lines = [self.ask_once(request, pattern)]
            self._in_step = False
            while len(lines) < (count or _MOST_LINES):
                line = self._expect(request, pattern, self.link.clock.now() + quiet)
                if line is None:
                    break
                lines.append(line)
            if len(lines) != count if count else len(lines) == _MOST_LINES:
                raise BadReply(f"the reply to {_quote(request)} has {len(lines)} lines")
            self._in_step = True
            return lines

    def tell(self, command: str) -> None:
        """Send a command that has no reply. Follow it with a query that shows its effect."""
        with self.link.lock:
            self._begin(command, 0.0)
            self._in_step = True

    def blurt(self, command: str) -> None:
        """Send at once, even out of step: an instrument whose replies are lost may still hear."""
        with self.link.lock:
            self._in_step = False
            self._send(command)

    def doubt(self, reason: str) -> BadReply:
        """The error for a reply that was well formed but cannot be the answer."""
        self._in_step = False
        return BadReply(reason)

    def listen(self) -> None:
        """Take in what has arrived unasked."""
        with self.link.lock:
            self._ahead = None
            for _ in range(_MOST_LINES):
                reply = self.link.receive(self.link.clock.now())
                if reply is None:
                    break
                if not self._unasked(reply):
                    self._in_step = False
            if self.link.unfinished.strip():
                self._in_step = False

    def _begin(self, request: str, busy: float) -> None:
        self.listen()
        if not self._in_step:
            self._recover()
        # Stays False if anything, Ctrl-C included, ends the exchange early.
        self._in_step = False
        self._busy_until = self.link.clock.now() + busy
        self._send(request)

    def _send(self, request: str) -> None:
        self._ahead = None
        self.link.send(self._encode(request + self._ending))

    def _encode(self, text: str) -> bytes:
        return text.encode("latin-1")

    def _expect(self, request: str, pattern: str, deadline: float) -> re.Match[str] | None:
        while (reply := self.link.receive(deadline)) is not None:
            if not self._unasked(reply):
                if found := re.fullmatch(pattern, reply.strip(" \0")):
                    return found
                if not any(re.search(marker.pattern, reply) for marker in self._markers):
                    raise self._nonsense(request, reply)
            if self.link.clock.now() > deadline + self._timeout:
                break
        return None

    def _recover(self) -> str:
        marker = self._markers[self._turn]
        self._in_step = False
        self._send(marker.request)
        deadline = max(self.link.clock.now(), self._busy_until) + self._timeout
        heard = None
        while (reply := self.link.receive(deadline)) is not None:
            if not self._unasked(reply):
                if re.search(marker.pattern, reply):
                    self._turn, self._in_step, self._busy_until = 1 - self._turn, True, 0.0
                    return reply.strip(" \0")
                heard = reply
            if self.link.clock.now() > deadline + self._timeout:
                break
        silence = self._silence(marker.request)
        self.link.unfinished.clear()
        raise silence if heard is None else self._nonsense(marker.request, heard)

    def _silence(self, request: str) -> BadReply:
        if part := self.link.unfinished.decode("latin-1").strip():
            return BadReply(f"the reply to {_quote(request)} broke off at {_quote(part)}")
        return BadReply(f"no reply to {_quote(request)} within {self._timeout:g} s")

    def _nonsense(self, request: str, reply: str) -> BadReply:
        meaning = self._explain(reply)
        words = f"it answered {_quote(request)} with {_quote(reply)}"
        return BadReply(f"{words} ({meaning})" if meaning else words)


class OverlappingDialogue(Dialogue):
    """One whose driver does other work between a request and its reply."""

    def send_ahead(self, request: str) -> None:
        """Send the next query now, so that its reply travels while other work is done."""
        with self.link.lock, suppress(BadReply):
            self._begin(request, 0.0)
            self._ahead = request

    def trust(self) -> None:
        """The one reply to a command that was blurted in step has been read from the link."""
        self._in_step = True


class HexDialogue(Dialogue):
    """One in a binary protocol, whose requests are written as hexadecimal digits."""

    def _encode(self, text: str) -> bytes:
        return bytes.fromhex(text)
