"""Raw currents, mount angles and delays, by name."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from photonet.errors import InputError, suggest
from photonet.hardware.analyzer import Mount
from photonet.hardware.heaters import Heaters

WINDOW = "window"
DELAY = ".delay"


@dataclass(frozen=True)
class CounterTiming:
    """A counter's adjustable delays and coincidence window, in seconds."""

    delays: tuple[float, float]
    windows: tuple[float, float]
    """Full widths."""
    step: float
    set_delay: Callable[[str, float], object]
    """Takes a detector, such as ``alice.plus`` or ``bob.0.minus``."""
    set_window: Callable[[float], object]
    opened_with: Mapping[str, float] = field(default_factory=dict)
    """``DETECTOR.delay`` and ``window`` as they were before any calibration, where known."""


class RawControls:
    """``NODE.theta`` in amperes, ``alice.qwp`` in radians, and delays and window in seconds."""

    def __init__(
        self,
        heaters: Heaters,
        mounts: Mapping[str, Mount],
        detectors: Sequence[str],
        timing: CounterTiming | None,
    ):
        self.heaters, self.mounts, self.timing = heaters, mounts, timing
        self._spans: dict[str, tuple[float, float]] = {}
        if timing:
            self._spans = {name + DELAY: timing.delays for name in detectors}
            self._spans[WINDOW] = timing.windows
        self._known = {*heaters.names, *mounts, *self._spans}

    def set(self, values: Mapping[str, float]) -> None:
        """Check all against the limits, apply them, and return when all have settled."""
        for name, value in values.items():
            self._check(name, value)
        currents = {name: values[name] for name in self.heaters.names if name in values}
        self.heaters.check(currents)
        turning = {name: mount for name, mount in self.mounts.items() if name in values}
        for name, mount in turning.items():
            mount.start(values[name] % math.tau)
        for name, value in values.items():
            if self.timing and name == WINDOW:
                self.timing.set_window(value)
            elif self.timing and name in self._spans:
                self.timing.set_delay(name.removesuffix(DELAY), value)
        self.heaters.set(currents)
        for mount in turning.values():
            mount.wait()

    def _check(self, name: str, value: float) -> None:
        if name not in self._known:
            raise InputError(f'there is no control "{name}". {suggest(name, sorted(self._known))}')
        if not math.isfinite(value):
            raise InputError(f"{name} cannot be {value}. Nothing was sent.")
        low, high = self._spans.get(name, (value, value))
        if not low - 1e-15 <= value <= high + 1e-15:
            raise InputError(
                f"{name}: {value * 1e9:g} ns is outside the counter's range, {low * 1e9:g} to "
                f"{high * 1e9:g} ns. Nothing was sent."
            )
