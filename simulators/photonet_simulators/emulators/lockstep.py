"""The computer of a dry run: real loopback sockets, on a virtual clock, with no second thread.

The driver's own calls move the emulator. After a write, exactly those bytes are taken from the far
end of the socket. A read runs the clock until the emulator has something to say, and then passes
it through the socket. No outcome depends on how the system schedules anything.
"""

import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from photonet_drivers.transport import ports
from photonet_drivers.transport.host import Host
from photonet_simulators.emulators.emulator import Emulator, WireEmulator

# Real seconds. Only a broken network stack could use them up.
_PATIENCE = 30.0
_CHUNK = 4096


class EmulatedHost(Host):
    """Whatever address or library a driver asks for, it gets this emulator."""

    has_stand_ins = True

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(emulator.clock)
        self.emulator = emulator

    def claim(self, address: str, where: str) -> AbstractContextManager[None]:
        # A dry run must work while the real bench is in use.
        return nullcontext()

    def open_port(self, address: str, line: ports.Line) -> ports.Port:
        if not isinstance(self.emulator, WireEmulator) or not self.emulator.plugged:
            raise OSError("there is no such port")
        return _LockstepPort(self.emulator, through_visa=ports.is_visa(address))

    def load(self, module: str) -> Any:
        return self.emulator.load(module)

    def lab_object(self, name: str, opening: Callable[[], Any]) -> Any:
        return self.emulator.find_instrument(name)


class _LockstepPort:
    def __init__(self, emulator: WireEmulator, *, through_visa: bool) -> None:
        self._emulator = emulator
        self._unpluggings = emulator.unpluggings
        self._form = "TCPIP0::127.0.0.1::{}::SOCKET" if through_visa else "socket://127.0.0.1:{}"
        self._connect()

    def _connect(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(_PATIENCE)
            address = self._form.format(listener.getsockname()[1])
            self._near = ports.open_port(address, ports.Line(9600))
            self._far = listener.accept()[0]
        self._far.settimeout(_PATIENCE)
        self._far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._in_transit = False

    def _is_cut(self) -> bool:
        return self._emulator.unpluggings != self._unpluggings

    def _begin_transfer(self) -> None:
        if self._is_cut():
            raise ConnectionResetError("the port has gone")
        if self._in_transit:
            # Ctrl-C came during a transfer. Its bytes are lost, as they could be on a cable.
            self.close()
            self._connect()
        self._in_transit = True

    def write(self, data: bytes) -> None:
        self._begin_transfer()
        self._near.write(data)
        arrived = b""
        while len(arrived) < len(data):
            if not (part := self._far.recv(_CHUNK)):
                raise ConnectionResetError("the loopback socket has closed")
            arrived += part
        self._in_transit = False
        self._emulator.feed(arrived)

    def read(self, seconds: float) -> bytes:
        outbox = self._emulator.outbox
        if not self._emulator.clock.sleep_until(lambda: outbox or self._is_cut(), seconds):
            return b""
        self._begin_transfer()
        sent = bytes(outbox[:_CHUNK])
        del outbox[:_CHUNK]
        self._far.sendall(sent)
        arrived = b""
        while len(arrived) < len(sent):
            if not (part := self._near.read(_PATIENCE)):
                raise TimeoutError("the loopback socket is silent")
            arrived += part
        self._in_transit = False
        return arrived

    def close(self) -> None:
        self._near.close()
        self._far.close()
