"""The Python API of a Swabian Time Tagger Ultra. Its USB protocol is not public."""

import weakref
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from photonet_simulators.emulators.emulator import Clicks, Emulator, Inputs, OpenGate, Setup

_PS = 1e12
# Tags reach the computer in blocks this long.
_BLOCK_SECONDS = 0.02
_INPUTS = range(1, 19)
_LEVELS = (-2.5, 2.5)


class SwabianEmulator(Emulator):
    """Stands in for the library, and is the tagger that ``createTimeTagger`` returns."""

    faults = ("timeout", "late", "unplug", "overflow")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.serial = setup.address or f"EMULATED{setup.number}"
        self.is_open = False
        self.overflows = 0
        self.delays: dict[str, float] = {}
        self.levels: dict[int, float] = {}
        self.virtual = weakref.WeakValueDictionary[int, Coincidences]()
        self.counting = weakref.WeakSet[Countrate]()
        self.next_virtual = 1000
        self.in_transit: tuple[float, Clicks] = (-1.0, Clicks())
        """Tags from before the last change, and when they will have arrived."""
        self.cables.before_change(self._before_change)

    def load(self, module: str) -> Any:
        if module not in ("Swabian.TimeTagger", "TimeTagger"):
            return super().load(module)
        return SimpleNamespace(
            createTimeTagger=self._create,
            freeTimeTagger=lambda tagger: setattr(tagger, "is_open", False),
            Coincidences=Coincidences,
            Countrate=Countrate,
        )

    def _create(self, serial: str = "") -> "SwabianEmulator":
        if self.is_open or not self.plugged or serial not in ("", self.serial):
            raise RuntimeError("No Time Tagger with that serial number is free")
        self.is_open = True
        return self

    def reach(self, *channels: int) -> None:
        """Fail as a call into the library would."""
        if not self.is_open or self.unpluggings:
            raise RuntimeError("The Time Tagger is not connected")
        if not all(abs(channel) in _INPUTS for channel in channels):
            raise ValueError("Invalid channel")

    def _before_change(self) -> None:
        now = self.clock.now()
        for measurement in self.counting:
            measurement.catch_up()
        if self.is_open and now > self.in_transit[0] and now > _BLOCK_SECONDS:
            old = Inputs(self.cables, None, self.delays).draw(now - _BLOCK_SECONDS, _BLOCK_SECONDS)
            self.in_transit = (now + _BLOCK_SECONDS, old)

    def wait(self, seconds: float, timeout: int) -> bool:
        """Let time pass, but no more than a timeout in milliseconds."""
        self.clock.sleep(seconds if timeout < 0 else min(seconds, timeout / 1e3))
        self.reach()
        return timeout < 0 or seconds <= timeout / 1e3

    def getModel(self) -> str:
        return "Time Tagger Ultra"

    def getSerial(self) -> str:
        return self.serial

    def getFirmwareVersion(self) -> str:
        return "emulated"

    def getChannelList(self) -> list[int]:
        return [*_INPUTS, *(-channel for channel in _INPUTS)]

    def getTriggerLevelRange(self, channel: int) -> tuple[float, float]:
        self.reach(channel)
        return _LEVELS

    def setTriggerLevel(self, channel: int, voltage: float) -> None:
        self.reach(channel)
        self.levels[abs(channel)] = round(min(max(voltage, _LEVELS[0]), _LEVELS[1]), 3)

    def setTestSignal(self, channel: int, enabled: bool) -> None:
        self.reach(channel)
        if enabled:
            raise NotImplementedError("the test signal is not emulated")

    def setInputDelay(self, channel: int, delay: int) -> None:
        self.reach(channel)
        self.delays[str(channel)] = delay.__index__() / _PS

    def getInputDelay(self, channel: int) -> int:
        self.reach(channel)
        return round(self.delays.get(str(channel), 0) * _PS)

    def getOverflows(self) -> int:
        self.reach()
        return self.overflows

    def clearOverflows(self) -> None:
        self.overflows = 0

    def sync(self, timeout: int = -1) -> bool:
        return self.wait(1e9 if self.strikes("timeout") else _BLOCK_SECONDS + 1e-6, timeout)


class Coincidences:
    """Virtual channels, which last as long as this object."""

    def __init__(
        self,
        tagger: SwabianEmulator,
        coincidenceGroups: Sequence[Sequence[int]],
        coincidenceWindow: int,
    ) -> None:
        tagger.reach(*(channel for group in coincidenceGroups for channel in group))
        self.window = 2 * coincidenceWindow.__index__() / _PS
        self.groups = {
            number: tuple(sorted(map(str, group)))
            for number, group in enumerate(coincidenceGroups, tagger.next_virtual)
        }
        tagger.next_virtual += len(self.groups)
        tagger.virtual.update(dict.fromkeys(self.groups, self))

    def getChannels(self) -> list[int]:
        return list(self.groups)

    def stop(self) -> None:
        self.groups = dict.fromkeys(self.groups, ())


class Countrate:
    """Totals on physical and virtual channels. Only ``startFor`` starts this stand-in."""

    def __init__(self, tagger: SwabianEmulator, channels: Sequence[int]) -> None:
        tagger.reach(*(channel for channel in channels if channel not in tagger.virtual))
        self._tagger, self._channels = tagger, list(channels)
        self.gate = OpenGate(Inputs(tagger.cables), tagger.clock.now(), 0.0)
        self._ready, self._overflowed = 1e9, False
        tagger.counting.add(self)

    def catch_up(self) -> None:
        """Count up to now."""
        self.gate.catch_up(self._tagger.clock.now())

    def startFor(self, capture_duration: int) -> None:
        tagger, now = self._tagger, self._tagger.clock.now()
        tagger.reach()
        windows = [tagger.virtual[at].window for at in self._channels if at in tagger.virtual]
        inputs = Inputs(tagger.cables, max(windows, default=None), tagger.delays)
        self.gate = OpenGate(inputs, now, capture_duration.__index__() / _PS)
        if now < tagger.in_transit[0]:
            self.gate.tally.update(tagger.in_transit[1])
        late = tagger.strikes("late")
        self._ready = self.gate.end + _BLOCK_SECONDS + ((late.seconds or 1.5) if late else 0.0)
        self._overflowed = tagger.strikes("overflow") is not None
        tagger.overflows += self._overflowed

    def waitUntilFinished(self, timeout: int = -1) -> bool:
        return self._tagger.wait(self._ready - self._tagger.clock.now(), timeout)

    def stop(self) -> None:
        self.gate.end = self._ready = min(self.gate.end, self._tagger.clock.now())

    def getCaptureDuration(self) -> int:
        return round((min(self.gate.end, self._tagger.clock.now()) - self.gate.start) * _PS)

    def getCountsTotal(self) -> list[int]:
        self._tagger.reach()
        self.catch_up()
        return [self._total(channel) for channel in self._channels]

    def _total(self, channel: int) -> int:
        if abs(channel) in _INPUTS:
            return self.gate.tally[str(channel),]
        source = self._tagger.virtual.get(channel)
        total = self.gate.tally[source.groups[channel]] if source else 0
        # Singles stay right through an overflow. Lost tags form no coincidences.
        return total // 2 if self._overflowed else total
