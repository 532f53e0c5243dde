"""The heaters of a chip, behind its limits. Every current passes through here."""

import math
from collections.abc import Mapping

from photonet.devices.clock import Clock
from photonet.devices.interfaces import PhaseShifter
from photonet.devices.roles import CurrentSource
from photonet.errors import InputError, InstrumentError
from photonet.hardware.chip import Chip, Curve

_SAME_CURRENT = 1e-9


class Heaters:
    """Current sources that start at zero."""

    def __init__(self, chip: Chip, sources: Mapping[str, CurrentSource], clock: Clock):
        self._chip, self._sources, self._clock = chip, dict(sources), clock
        self.names = tuple(sources)
        self._limits = {name: chip.heater(name).highest_amperes() for name in sources}
        self._amperes = dict.fromkeys(sources, 0.0)
        """The most that each channel can be carrying."""
        self._unconfirmed: set[str] = set()
        self._settling = False

    def check(self, currents: Mapping[str, float]) -> None:
        """Refuse currents that pass a limit, alone or with those that already flow."""
        for name, amperes in currents.items():
            if not amperes >= 0:
                raise InputError(f"heater {name}: {amperes} A is no current. Give 0 or more.")
            if amperes > self._limits[name]:
                heater = self._chip.heater(name)
                limit = f"{self._limits[name] * 1e3:.4g} mA"
                if amperes <= heater.max_amperes:
                    limit = f"{heater.max_volts:g} V, which it may reach at {limit}"
                raise InstrumentError(
                    f"heater {name}: {amperes * 1e3:.4g} mA is above its limit of {limit}. "
                    "Nothing was sent."
                )
        if self._chip.max_total_mw < math.inf:
            after = {**self._amperes, **currents}
            total = sum(self._chip.heaters[name].most_mw(after[name]) for name in after)
            if total > self._chip.max_total_mw:
                raise InstrumentError(
                    f"the heaters would take up to {total:.4g} mW together, above the chip's "
                    f"limit of {self._chip.max_total_mw:g} mW. Nothing was sent."
                )

    def set(self, currents: Mapping[str, float]) -> None:
        """Check all, send those that differ, and return when the chip has settled."""
        self.check(currents)
        # Falling currents go first, so that the total never passes its first or its last value.
        for name in sorted(currents, key=lambda name: currents[name] > self._amperes[name]):
            change = abs(currents[name] - self._amperes[name])
            if change > _SAME_CURRENT or name in self._unconfirmed:
                self._send(name, currents[name])
        if self._settling:
            self._clock.sleep(self._chip.settle_seconds)
            self._settling = False

    def _send(self, name: str, amperes: float) -> None:
        self._settling = True
        self._unconfirmed.add(name)
        self._amperes[name] = max(self._amperes[name], amperes)
        self._sources[name].set_current(amperes)
        self._amperes[name] = amperes
        self._unconfirmed.remove(name)

    def switch_off(self) -> str:
        """Send zero to every heater, whichever of them fail, and say what was reached."""
        failed: dict[str, list[str]] = {}
        for name in self.names:
            try:
                self._send(name, 0.0)
            except Exception as error:
                failed.setdefault(str(error) or repr(error), []).append(name)
        if not failed:
            return f"Safe state: all {len(self.names)} heaters are at 0 mA."
        names = [name for group in failed.values() for name in group]
        return (
            f"The safe state was NOT reached: {', '.join(names)} may still carry current, so "
            f"switch off the supply. {len(self.names) - len(names)} of {len(self.names)} heaters "
            f"are at 0 mA. The first fault: {next(iter(failed))}"
        )


class ThermoOpticShifter(PhaseShifter):
    """One heater alone. It takes no account of its neighbours' heat; the mesh does."""

    def __init__(self, heaters: Heaters, name: str, curve: Curve, offset: float):
        self._heaters, self._name, self._curve, self._offset = heaters, name, curve, offset
        self._phase = offset % math.tau

    def set(self, phase: float) -> None:
        if not math.isfinite(phase):
            raise InputError(f"heater {self._name}: a phase of {phase} is impossible.")
        self._heaters.set({self._name: self._curve.amperes((phase - self._offset) % math.tau)})
        self._phase = phase

    @property
    def phase(self) -> float:
        return self._phase
