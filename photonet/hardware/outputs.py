"""The sources of a bench's phase shifters, behind their limits. Every value passes through here."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from photonet.devices.clock import Clock
from photonet.devices.roles import CURRENT_SOURCE
from photonet.errors import InputError, InstrumentError
from photonet.hardware.chip import Chip

_SAME = 1e-9


class Outputs:
    """Values are amperes or volts, as each shifter is driven. All start at rest."""

    def __init__(self, chip: Chip, sources: Mapping[str, Any], clock: Clock):
        self._chip, self._sources, self._clock = chip, sources, clock
        self.data = {name: chip.heaters[name] for name in sources if name in chip.heaters}
        self._spans = {name: data.span() for name, data in self.data.items()}
        self.rest = {name: data.rest for name, data in self.data.items()}
        self.values = dict(self.rest)
        """What each source last confirmed."""
        self._doubts: dict[str, float] = {}
        """The most heat of each that has since been sent something which it did not confirm."""
        self._settling = False

    def require_within_limits(
        self, values: Mapping[str, float], before: Mapping[str, float] | None = None
    ) -> None:
        """Refuse values that pass a limit, alone or with those before (by default: now)."""
        for name, value in values.items():
            data, (low, high) = self.data[name], self._spans[name]
            if math.isnan(value) or (value < 0 and data.noun == "heater"):
                raise InputError(
                    f"{data.noun} {name}: {value} {data.unit} is no {data.role.split()[0]} for it. "
                    f"Give {data.shown(low)} or more."
                )
            if not low <= value <= high:
                raise InstrumentError(
                    f"{data.noun} {name}: {data.shown(value, 4)} is {data.refusal(value)}. "
                    "Nothing was sent."
                )
        if self._chip.max_total_mw < math.inf:
            after = {**(before or self.values), **values}
            heat = {name: self.data[name].most_mw(value) for name, value in after.items()}
            if before is None or before == self.values:
                heat |= {name: mw for name, mw in self._doubts.items() if name not in values}
            if (total := sum(heat.values())) > self._chip.max_total_mw:
                raise InstrumentError(
                    f"the heaters would take up to {total:.4g} mW together, above the chip's "
                    f"limit of {self._chip.max_total_mw:g} mW. Nothing was sent."
                )

    def set(self, values: Mapping[str, float]) -> None:
        """Test all, send those that differ, and return when the chip has settled."""
        self.require_within_limits(values)
        # Heat that falls goes first, so that the total never passes its first or its last value.
        for name in sorted(values, key=lambda n: self.data[n].most_mw(values[n]) > self._heat(n)):
            if abs(values[name] - self.values[name]) > _SAME or name in self._doubts:
                self._send(name, values[name])
        if self._settling:
            self._clock.sleep(self._chip.settle_seconds)
            self._settling = False

    def _heat(self, name: str) -> float:
        return self._doubts.get(name, self.data[name].most_mw(self.values[name]))

    def _send(self, name: str, value: float) -> None:
        data, self._settling = self.data[name], True
        self._doubts[name] = max(self._heat(name), data.most_mw(value))
        source = self._sources[name]
        (source.set_current if data.role == CURRENT_SOURCE else source.set_voltage)(value)
        self.values[name] = value
        del self._doubts[name]

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        """The instruments have gone to rest by themselves."""
        self._settling = True
        self._doubts = {name: self._heat(name) for name in self.data if name in in_doubt}
        self.values |= {name: rest for name, rest in self.rest.items() if name not in in_doubt}
