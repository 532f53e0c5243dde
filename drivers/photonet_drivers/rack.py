"""All the instruments of a bench: connecting to them, and bringing them to the safe state."""

import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, cast

from qcodes.instrument import Instrument
from qcodes.utils import NumpyJSONEncoder

from photonet.devices.roles import CurrentSource, Rotator
from photonet.errors import InstrumentError, PhotonetError
from photonet.hardware.chip import Chip
from photonet_drivers.driver import Driver
from photonet_drivers.roles import CounterDriver, HeaterDriver, MountDriver
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.link import PortLost
from photonet_drivers.wiring import Wiring

Hosts = Callable[[str], Host]
"""The computer that each named instrument is reached from."""


class Rack:
    """The drivers of a bench file, by the names that it gives them."""

    def __init__(self, wiring: Wiring, chip: Chip, hosts: Hosts) -> None:
        self.wiring, self.chip = wiring, chip
        self.drivers: dict[str, Driver] = {}
        """The instruments that answered, and are the right ones."""
        self.present: dict[str, str] = {}
        """The parts whose channels are there, with what the instrument says of each."""
        self._hosts = hosts
        self._open = ExitStack()
        self._armed: dict[str, CurrentSource] = {}
        self._unsafe: dict[str, str] = {}

    def connect(self) -> Iterator[tuple[str, PhotonetError]]:
        """Identify every instrument and find every wired channel, and yield each fault.

        Nothing moves, and no output changes.
        """
        for name in self.wiring.instruments:
            try:
                yield from ((name, fault) for fault in self._connect(name))
            except PhotonetError as fault:
                yield name, fault

    def _connect(self, name: str) -> Iterator[InstrumentError]:
        entry = self.wiring.instruments[name]
        options = entry.options.model_dump(exclude_unset=True)
        driver = entry.model(
            _free_name(name), entry.address, host=self._hosts(name), label=name, **options
        )
        self._open.callback(driver.close)
        present = {}
        for channel, part in self.wiring.parts_of(name).items():
            try:
                description = driver.inspect(channel)
                if isinstance(driver, HeaterDriver):
                    driver.check_range(channel, self.chip.heater(part).max_amperes)
                present[part] = description
            except PortLost:
                raise
            except InstrumentError as fault:
                yield fault
        found = driver.identity.get("serial") or "unknown"
        if entry.serial and entry.serial.strip().lower() not in found.lower():
            raise driver.fault(
                f"its serial number is {found}, not {entry.serial}. Have two cables been swapped?"
            )
        self.drivers[name] = driver
        self.present.update(present)

    def source(self, heater: str) -> CurrentSource:
        """A heater's channel, at zero and with its limits."""
        self._arm(heater)
        return _Heater(self, heater)

    def _arm(self, heater: str) -> CurrentSource:
        name, channel = self.wiring.heaters[heater]
        if name in self._unsafe:
            raise InstrumentError(self._unsafe[name])
        if heater not in self._armed:
            limits = self.chip.heater(heater)
            self._armed[heater] = cast(HeaterDriver, self.drivers[name]).source(
                channel, max_amperes=limits.max_amperes, max_volts=limits.max_volts
            )
        return self._armed[heater]

    def _set_current(self, heater: str, amperes: float) -> None:
        # After the safe state an output stays off until it is needed. Its limits are then
        # programmed again, since the instrument may have restarted.
        if amperes or heater in self._armed or self.wiring.heaters[heater][0] in self._unsafe:
            self._arm(heater).set_current(amperes)

    def rotator(self, mount: str) -> Rotator:
        """A waveplate's mount, homed."""
        name, channel = self.wiring.mounts[mount]
        return cast(MountDriver, self.drivers[name]).rotator(channel)

    def counter(self) -> CounterDriver:
        """The counter, with its inputs set up."""
        driver = cast(CounterDriver, self.drivers[self.wiring.counter])
        driver.prepare(list(self.wiring.parts_of(self.wiring.counter)))
        return driver

    def verify(self) -> None:
        """Raise ``InstrumentError`` if any instrument has had a fault."""
        for name, driver in self.drivers.items():
            if name in self._unsafe:
                raise InstrumentError(self._unsafe[name])
            driver.verify()

    def make_safe(self) -> str:
        """Zero every heater and stop every mount. One failure does not hold up the others."""
        heaters = {name for name, _ in self.wiring.heaters.values()}
        others = []
        self._unsafe.clear()
        self._armed.clear()
        for name in sorted(self.drivers, key=lambda name: name not in heaters):
            try:
                self.drivers[name].make_safe()
            except Exception as error:
                text = str(error) if isinstance(error, PhotonetError) else f"{name}: {error!r}"
                if name in heaters:
                    self._unsafe[name] = text
                else:
                    others.append(text)
        if self._unsafe:
            lines = ["heaters may STILL BE ON. Switch their supply off by hand."]
            raise InstrumentError("\n".join([*lines, *self._unsafe.values()]))
        said = "Safe state: every heater is at 0 mA"
        return "\n".join([f"{said}. A mount may still turn:", *others]) if others else f"{said}."

    def identity(self, name: str) -> str:
        """Vendor, model and serial number. A calibration outlasts new firmware."""
        known = self.drivers[name].get_idn()
        return " ".join(str(known[key]) for key in ("vendor", "model", "serial") if known.get(key))

    def snapshot(self) -> dict[str, Any]:
        """The QCoDeS snapshot of each instrument, read afresh."""
        shots = {name: driver.snapshot(update=True) for name, driver in self.drivers.items()}
        return {"instruments": json.loads(json.dumps(shots, cls=NumpyJSONEncoder))}

    def close(self) -> None:
        """Let go of every instrument. Outputs stay as they are."""
        self._open.close()
        self.drivers.clear()
        self._unsafe = {
            name: f"{name}: the bench is closed. Open it again." for name in self.wiring.instruments
        }


class _Heater(CurrentSource):
    def __init__(self, rack: Rack, name: str) -> None:
        self._rack, self._name = rack, name

    def set_current(self, amperes: float) -> None:
        self._rack._set_current(self._name, amperes)

    def read_voltage(self) -> float | None:
        return self._rack._arm(self._name).read_voltage()


def _free_name(name: str) -> str:
    """QCoDeS allows a name once in a program, and the lab's own station may have this one."""
    stem = name.replace("-", "_")
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(candidate for candidate in names if not Instrument.exist(candidate))
