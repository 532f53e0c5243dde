"""The cables between emulators and the one simulated table that they share."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

from photonet.devices.interfaces import ALICE
from photonet.hardware.group import Need
from photonet_simulators.chip_bench import TABLE_DEVICES
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.emulators.emulator import Cables, Clicks
from photonet_simulators.laser_table import LaserTable

_SIGNS = ("plus", "minus")


class _Watched:
    """The table, with every open gate brought up to date before a `set_` method changes it."""

    def __init__(self, table: ChipTable, watchers: list[Callable[[], object]]) -> None:
        self._table, self._watchers = table, watchers

    def __getattr__(self, name: str) -> Any:
        for watcher in self._watchers if name.startswith("set_") else ():
            watcher()
        return getattr(self._table, name)


class TableCables(Cables):
    """``needs`` says what is on each channel. All cables to a table share ``watchers``."""

    def __init__(
        self, table: ChipTable, needs: Mapping[str, Need], watchers: list[Callable[[], object]]
    ) -> None:
        super().__init__(list(needs))
        parts = {channel: need.part for channel, need in needs.items()}
        self._roles = {channel: need.role for channel, need in needs.items()}
        self._table, self._parts, self._watchers = table, parts, watchers
        self._channel_of = {part: channel for channel, part in parts.items()}
        self._own_window = table.window
        self._delays: dict[str, float] = {}

    def before_change(self, action: Callable[[], object]) -> None:
        self._watchers.append(action)

    def _is_about_to_change(self, channel: str) -> bool:
        if channel not in self._parts:
            return False
        for watcher in self._watchers:
            watcher()
        return True

    def drive(self, channel: str, amperes: float) -> None:
        if self._is_about_to_change(channel):
            self._table.set_current(self._parts[channel], amperes)

    def ohms(self, channel: str, amperes: float) -> float:
        if channel not in self._parts:
            return math.inf
        return self._table.resistance(self._parts[channel], amperes)

    def amperes_at(self, channel: str, volts: float) -> float:
        return (
            self._table.amperes_at(self._parts[channel], volts) if channel in self._parts else 0.0
        )

    def bias(self, channel: str, volts: float) -> None:
        if self._is_about_to_change(channel):
            self._table.set_voltage(self._parts[channel], volts)

    def device(self, channel: str) -> Any:
        make = TABLE_DEVICES.get(self._roles[channel])
        return make and make(
            cast(ChipTable, _Watched(self._table, self._watchers)), self._parts[channel]
        )

    def turn(self, channel: str, degrees: float) -> None:
        if self._is_about_to_change(channel):
            self._table.set_angle(self._parts[channel], math.radians(degrees))

    def watts(self, channel: str, seconds: float) -> float:
        if channel not in self._parts or not isinstance(self._table, LaserTable):
            return 0.0
        return self._table.watts(self._parts[channel].rpartition(".")[0], seconds)

    def count(
        self, start: float, seconds: float, delays: Mapping[str, float], window: float | None
    ) -> Clicks:
        table = self._table
        if (width := self._own_window if window is None else window) != table.window:
            table.set_window(width)
        for channel, detector in self._parts.items():
            if (delay := delays.get(channel, 0.0)) != self._delays.get(channel, 0.0):
                self._delays[channel] = delay
                table.set_delay(detector, delay)
        counts, tally = table.count(start, seconds), Clicks()
        inputs = {
            name: [self._channel_of.get(f"{name}.{sign}", "") for sign in _SIGNS]
            for name in counts.singles
        }
        for name, clicks in counts.singles.items():
            tally.update({(at,): n for at, n in zip(inputs[name], clicks, strict=True) if at})
        for port, both in counts.coincidences.items():
            pairs = [tuple(sorted((alice, bob))) for alice in inputs[ALICE] for bob in inputs[port]]
            tally.update({pair: n for pair, n in zip(pairs, both, strict=True) if all(pair)})
        return tally
