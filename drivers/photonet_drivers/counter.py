"""A counter's inputs as the detectors of a bench."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import Any

from photonet.devices.acquisition import add_counts
from photonet.devices.interfaces import ALICE, Counts, PolarizationAnalyzer
from photonet.errors import InputError
from photonet.hardware.detectors import DELAY, WINDOW, TimedCounter
from photonet.hardware.parts import SIDES
from photonet_drivers.adapted_counter import AdaptedCounter
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.driver import Driver
from photonet_drivers.roles.counting import CounterDriver, Pair


class WiredCounter(TimedCounter):
    """``inputs`` holds the + input of each analyzer, and then any - input.

    A gate opens only when the ``analyzers`` are at rest. Its counts are returned only if ``verify``
    then finds that nothing else on the bench failed meanwhile.
    """

    def __init__(
        self,
        driver: Driver,
        inputs: Mapping[str, Sequence[str]],
        verify: Callable[[], None] = lambda: None,
    ) -> None:
        self._driver: Any = (
            AdaptedCounter(driver, inputs) if isinstance(driver, Adapter) else driver
        )
        self._inputs, self.verify = inputs, verify
        self._channels = {
            f"{name}.{side}": channel
            for name, channels in inputs.items()
            for side, channel in zip(SIDES, channels, strict=False)
        }
        self._pairs = {
            port: [(alice, bob) for alice in inputs[ALICE] for bob in inputs[port]]
            for port in inputs
            if port != ALICE
        }
        self.shortest_gate, self.timing = self._driver.shortest_gate, self._driver.timing
        self.lone = [name for name, channels in inputs.items() if len(channels) == 1]
        self.analyzers: Collection[PolarizationAnalyzer] = ()
        # A lab's own driver need not have these options.
        options, first = driver.options, dict[str, float]()
        if hasattr(options, "delays_ns") and isinstance(driver, CounterDriver):
            delays = driver.delays_from_options()
            first = {name + DELAY: delays.get(at, 0.0) for name, at in self._channels.items()}
        if getattr(options, "window_ns", None):
            first[WINDOW] = options.window_ns / 1e9
        self.opened_with, self._window = first, first.get(WINDOW)

    @property
    def window(self) -> float | None:
        return self._window

    def prepare(self) -> None:
        """Set up the inputs."""
        self._driver.prepare(list(self._channels.values()))

    def set_delay(self, detector: str, seconds: float) -> None:
        self._driver.set_delay(self._channels[detector], seconds)

    def set_window(self, seconds: float) -> None:
        self._window = self._driver.set_window(seconds)

    def count(self, seconds: float) -> Counts:
        if not (math.isfinite(seconds) and seconds > 0):
            raise InputError(f"a gate of {seconds} s is impossible. Give a positive time.")
        self._driver._check_open()
        for analyzer in self.analyzers:
            analyzer.wait()
        pieces = math.ceil(seconds / self._driver.longest_gate)
        gate = min(max(seconds / pieces, self.shortest_gate), self._driver.longest_gate)
        pairs = [pair for port in self._pairs.values() for pair in port]
        return reduce(add_counts, (self._count_once(gate, pairs) for _ in range(pieces)))

    def _count_once(self, seconds: float, pairs: Sequence[Pair]) -> Counts:
        gate = self._driver.count(seconds, pairs)
        self.verify()
        # A detector that is not there never clicks.
        inputs = {name: (*channels, "")[:2] for name, channels in self._inputs.items()}
        singles: dict[str, Any] = {
            name: tuple(gate.singles[at] if at else 0 for at in both)
            for name, both in inputs.items()
        }
        coincidences: dict[str, Any] = {
            port: tuple(
                gate.coincidences[hers, his] if hers and his else 0
                for hers in inputs[ALICE]
                for his in inputs[port]
            )
            for port in self._pairs
        }
        return Counts(gate.seconds, singles, coincidences)
