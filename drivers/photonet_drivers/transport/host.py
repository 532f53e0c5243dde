"""All that a driver takes from the computer. A dry run replaces this, and nothing else."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from typing import Any

from photonet.devices.clock import Clock, WallClock
from photonet_drivers.transport import lock, ports


class Host:
    """The computer of a real bench."""

    has_stand_ins = False
    """Whether `lab_object` gives a stand-in, which has none of the real object's quirks."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.clock = clock or WallClock()

    def claim(self, address: str, where: str) -> AbstractContextManager[None]:
        """Keep other programs away from an instrument."""
        return lock.claim(address, where)

    def open_port(self, address: str, line: ports.Line) -> ports.Port:
        """Open a serial port, a socket or a VISA resource."""
        return ports.open_port(address, line)

    def load(self, module: str) -> Any:
        """Import a vendor's library."""
        return import_module(module)

    def lab_object(self, name: str, opening: Callable[[], Any]) -> Any:
        """A lab's own function, object or QCoDeS instrument."""
        return opening()
