"""Shutters on instruments' channels, and those that a person works."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

from photonet.devices.roles import SHUTTER, Shutter
from photonet.devices.shutters import Shutters
from photonet.hardware.chip import Chip
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.person import ask
from photonet.network.benchfile import BenchFile


class _Wired(Shutter):
    def __init__(self, channels: Mapping[str, Any], part: str):
        self._shutter = partial(channels.__getitem__, part)

    def set_closed(self, closed: bool) -> None:
        self._shutter().set_closed(closed)


def ask_for(closed: Mapping[str, bool]) -> None:
    """Have the person at the terminal block some links and free the others."""
    shut, free = ([link for link in closed if closed[link] is state] for state in (True, False))
    orders = [f"block {' and '.join(shut)}"] * bool(shut)
    orders += [f"let light through {' and '.join(free)}"] * bool(free)
    ask(f"Please {', and '.join(orders)}.")


class ShutterGroup(Group):
    """A shutter that is not wired is a person."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        links, channels = self.network.shutters, connections.channels
        parts = {link: f"{link}.{SHUTTER}" for link in links}
        wired = {link: _Wired(channels, part) for link, part in parts.items() if part in channels}
        self.shutters = Shutters(links, wired, connections.hands or ask_for) if links else None

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        for link in file.network.shutters:
            yield Need("shutters", link, SHUTTER, SHUTTER, required=False)

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        if self.shutters:
            self.shutters.forget()
