"""What takes the place of a lab's own code, or of another library's driver, in a dry run."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

from photonet_simulators.emulators.emulator import Emulator, Inputs, Setup


class _Channels(dict[str, Any]):
    """A device for each wired channel, and a function that does nothing for each setting."""

    count: Callable[[float], dict[Any, int]]
    get_idn: Callable[[], dict[str, str]]


class StandIn(Emulator):
    """It does the job of each channel's role, and knows nothing of the code that it replaces."""

    faults = ("timeout", "unplug")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        window = setup.options.get("window_ns")
        self._inputs = Inputs(self.cables, window and window / 1e9)

    def _answering(self, call: Callable[..., Any]) -> Callable[..., Any]:
        def answer(*arguments: Any) -> Any:
            if not self.plugged or self.strikes("timeout"):
                raise TimeoutError("the instrument does not answer")
            return call(*arguments)

        return answer

    def _count(self, seconds: float) -> dict[Any, int]:
        clicks, channels = (
            self._inputs.draw(self.clock.now(), seconds),
            sorted(self.cables.channels),
        )
        self.clock.sleep(seconds)
        keys = [*((channel,) for channel in channels), *combinations(channels, 2)]
        return {key: clicks[key] for key in keys}

    def _settings(self) -> list[str]:
        given = self.setup.options.get("settings", [])
        return [path for table in (given if isinstance(given, list) else [given]) for path in table]

    def find_instrument(self, name: str) -> Any:
        channels = _Channels({path: lambda *_: None for path in self._settings()})
        for channel in self.cables.channels:
            if device := self.cables.device(channel):
                for method in (key for key in dir(device) if not key.startswith("_")):
                    setattr(device, method, self._answering(getattr(device, method)))
                channels[channel] = device
        channels.count = self._answering(self._count)
        channels.get_idn = lambda: {"model": "stand-in", "serial": str(self.setup.number)}
        return channels
