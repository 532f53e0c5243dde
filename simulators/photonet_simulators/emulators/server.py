"""Serving emulators to other programs, in real time, on loopback sockets or pseudo-terminals."""

import os
import select
import socket
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Protocol

from photonet.errors import InputError
from photonet_simulators.emulators.emulator import WireEmulator
from photonet_simulators.emulators.events import EventClock

_LONGEST_WAIT = 0.02


class _Endpoint(Protocol):
    address: str

    def watched(self) -> list[int]: ...

    def take(self, ready: list[int]) -> None: ...

    def give(self) -> None: ...

    def close(self) -> None: ...


class _SocketEndpoint:
    """Serves one client at a time, as a serial port does. The next waits for its turn."""

    def __init__(self, emulator: WireEmulator) -> None:
        self._emulator = emulator
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.address = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def watched(self) -> list[int]:
        return [(self._client or self._listener).fileno()]

    def take(self, ready: list[int]) -> None:
        if self.watched()[0] not in ready:
            return
        try:
            if self._client is None:
                self._client = self._listener.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            elif (data := self._client.recv(4096)) and self._emulator.plugged:
                self._emulator.feed(data)
            else:
                self._hang_up()
        except OSError:
            self._hang_up()

    def give(self) -> None:
        outbox = self._emulator.outbox
        if not self._emulator.plugged:
            self._hang_up()
        if self._client is None:
            outbox.clear()
        elif outbox:
            # If the client has gone, the next read shows it.
            with suppress(OSError):
                del outbox[: self._client.send(outbox)]

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


class _TerminalEndpoint:
    """An unplugged terminal is gone for good."""

    def __init__(self, emulator: WireEmulator) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals. Leave out --pty to get sockets.")
        import tty

        self._emulator = emulator
        # The client's end is held open too, so that clients can come and go.
        self._ends = list(os.openpty())
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.address = os.ttyname(self._ends[1])

    def watched(self) -> list[int]:
        return self._ends[:1]

    def take(self, ready: list[int]) -> None:
        if self._ends and self._ends[0] in ready:
            with suppress(BlockingIOError):
                self._emulator.feed(os.read(self._ends[0], 4096))

    def give(self) -> None:
        if not self._emulator.plugged:
            self.close()
        if self._ends and (outbox := self._emulator.outbox):
            with suppress(BlockingIOError):
                del outbox[: os.write(self._ends[0], outbox)]

    def close(self) -> None:
        while self._ends:
            os.close(self._ends.pop())


@contextmanager
def serve(
    clock: EventClock, emulators: Mapping[str, WireEmulator], *, pty: bool = False
) -> Iterator[dict[str, str]]:
    """Serve from a thread for the length of the block. Yields each emulator's address."""
    with ExitStack() as stack:
        kind = _TerminalEndpoint if pty else _SocketEndpoint
        endpoints: dict[str, _Endpoint] = {
            name: stack.enter_context(closing(kind(emulator)))
            for name, emulator in emulators.items()
        }
        stop = threading.Event()
        thread = threading.Thread(target=_pump, args=(clock, endpoints, stop), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield {name: endpoint.address for name, endpoint in endpoints.items()}


def _pump(clock: EventClock, endpoints: Mapping[str, _Endpoint], stop: threading.Event) -> None:
    origin = time.perf_counter() - clock.now()

    def catch_up() -> None:
        clock.sleep(time.perf_counter() - origin - clock.now())

    while not stop.is_set():
        catch_up()
        for endpoint in endpoints.values():
            endpoint.give()
        watched = [number for endpoint in endpoints.values() for number in endpoint.watched()]
        pause = min(max(clock.next_due() - clock.now(), 0.0), _LONGEST_WAIT)
        if not watched:
            stop.wait(pause)
            continue
        ready = select.select(watched, [], [], pause)[0]
        catch_up()
        for endpoint in endpoints.values():
            endpoint.take(ready)
