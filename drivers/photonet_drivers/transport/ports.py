"""Byte pipes to instruments: serial ports and sockets through pyserial, the rest through VISA."""

import re
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import serial
from serial.urlhandler import protocol_socket

# Reads wait in slices. Changing a port's timeout reprograms the port, and Windows delivers
# Ctrl-C only between calls.
_SLICE = 0.02
_WRITE_SECONDS = 2.0

ADDRESS_FORMS = "COM4, /dev/ttyUSB0, socket://HOST:PORT or a VISA name such as GPIB0::24::INSTR"


@dataclass(frozen=True)
class Line:
    """How a port is set up. The framing is always 8N1."""

    baud: int
    rtscts: bool = False
    visa_library: str = "@py"


class Port(Protocol):
    """An open port. Its methods raise ``OSError`` when the connection fails."""

    def write(self, data: bytes) -> None:
        """Send all of the bytes."""

    def read(self, seconds: float) -> bytes:
        """The bytes that have arrived, waiting that long for the first. Empty if none came."""

    def close(self) -> None:
        """Let go of the port."""


def open_port(address: str, line: Line) -> Port:
    """Open a port, and send nothing."""
    try:
        if _pyserial_can_open(address, line):
            return _SerialPort(canonical(address) if is_visa(address) else address, line)
        return _VisaPort(address, line)
    except OSError:
        raise
    except Exception as error:
        # pyvisa-py reports a failed connection as a plain Exception, and a missing GPIB
        # library as a ValueError.
        raise OSError(" ".join(str(error).split())) from error


def is_address(text: str) -> bool:
    """Whether a text has the form of an address. A dry run can tell no more than that."""
    forms = r"(\\\\\.\\)?COM\d+|\.{0,2}/.+|socket://[^/?]+:\d+|(ASRL|GPIB|TCPIP|USB)\S*::\S+"
    return re.fullmatch(forms, text, re.IGNORECASE) is not None


def is_visa(address: str) -> bool:
    """Whether VISA opens this address."""
    return "::" in address and "://" not in address


def _pyserial_can_open(address: str, line: Line) -> bool:
    # pyvisa-py would only wrap pyserial, and reprogram the port with each new timeout.
    is_wrapped = line.visa_library == "@py" and address.upper().startswith("ASRL")
    return is_wrapped or not is_visa(address)


def canonical(address: str) -> str:
    """One spelling for all the names of a port."""
    address = address.strip()
    if found := re.fullmatch(r"(?i)ASRL(.+?)(::INSTR)?", address):
        address = f"COM{found[1]}" if found[1].isdigit() else found[1]
    if found := re.fullmatch(r"(?i)TCPIP\d*::(.+)::(\d+)::SOCKET|socket://(.+):(\d+)", address):
        host, number = filter(None, found.groups())
        return f"{host.lower().replace('localhost', '127.0.0.1')}:{int(number)}"
    if address.startswith("/"):
        return str(Path(address).resolve())
    address = address.upper().removeprefix("\\\\.\\").removesuffix("::INSTR")
    return re.sub(r"^(GPIB|TCPIP|USB)::", r"\g<1>0::", address)


def _send_at_once(connection: socket.socket) -> None:
    # Otherwise a command followed by a query waits 40 ms for an acknowledgement.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class _Socket(protocol_socket.Serial):
    """pyserial's socket, without its byte-by-byte reads and its pause on closing."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        _send_at_once(self._socket)

    @property
    def in_waiting(self) -> int:
        try:
            # A closed connection counts as one byte, so that the read reports it.
            return len(self._socket.recv(4096, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class _SerialPort:
    def __init__(self, address: str, line: Line) -> None:
        is_socket = address.lower().startswith("socket://")
        if is_socket and not re.fullmatch(r"(?i)socket://[^/?]+:\d+", address):
            raise OSError("write a socket as socket://HOST:PORT")
        self._serial = (_Socket if is_socket else serial.Serial)(
            address,
            line.baud,
            rtscts=line.rtscts,
            timeout=_SLICE,
            write_timeout=_WRITE_SECONDS,
            exclusive=True,
        )

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, seconds: float) -> bytes:
        deadline = time.monotonic() + seconds
        first = b""
        while not first and not self._serial.in_waiting:
            if time.monotonic() >= deadline:
                return b""
            first = self._serial.read(1)
        return first or self._serial.read(self._serial.in_waiting)

    def close(self) -> None:
        self._serial.close()


class _VisaPort:
    def __init__(self, address: str, line: Line) -> None:
        import pyvisa

        self._visa = pyvisa
        manager = pyvisa.ResourceManager(line.visa_library)
        resource: Any = manager.open_resource(address, open_timeout=5000)
        self._resource: Any = resource
        self._milliseconds = -1
        is_serial = address.upper().startswith("ASRL")
        self._is_stream = is_serial or address.upper().endswith("::SOCKET")
        try:
            if is_serial:
                self._resource.baud_rate = line.baud
                if line.rtscts:
                    self._resource.flow_control = pyvisa.constants.ControlFlow.rts_cts
            elif self._is_stream and line.visa_library == "@py":
                # pyvisa-py refuses the VISA attribute for this.
                _send_at_once(self._resource.visalib.sessions[self._resource.session].interface)
        except BaseException:
            self.close()
            raise

    def _allow(self, seconds: float) -> None:
        if (milliseconds := max(round(seconds * 1000), 1)) != self._milliseconds:
            self._resource.timeout = self._milliseconds = milliseconds

    def write(self, data: bytes) -> None:
        try:
            self._allow(_WRITE_SECONDS)
            self._resource.write_raw(data)
        except self._visa.Error as error:
            raise OSError(str(error)) from error

    def read(self, seconds: float) -> bytes:
        # GPIB has nothing to read unasked, and an attempt leaves an error in the instrument.
        if seconds <= 0 and not self._is_stream:
            return b""
        try:
            self._allow(seconds)
            # A stream is read by the byte, since VISA drops what a timed-out read has collected.
            data: bytes = (
                self._resource.read_bytes(1) if self._is_stream else self._resource.read_raw()
            )
        except self._visa.Error as error:
            if getattr(error, "error_code", None) == self._visa.constants.VI_ERROR_TMO:
                return b""
            raise OSError(str(error)) from error
        return data

    def close(self) -> None:
        with suppress(self._visa.Error):
            self._resource.close()
