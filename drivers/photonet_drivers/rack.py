"""All the instruments of a bench: connecting to them, and bringing them to the safe state."""

import itertools
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

from qcodes.instrument import Instrument
from qcodes.utils import NumpyJSONEncoder

from photonet.errors import InstrumentError, PhotonetError
from photonet.files.traffic import RECORDER
from photonet.hardware.chip import Chip
from photonet.hardware.safe_state import at_rest, still_on
from photonet.support.signals import uninterrupted
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.counter import WiredCounter
from photonet_drivers.driver import Driver
from photonet_drivers.roles import ROLES
from photonet_drivers.roles.counting import CounterInput
from photonet_drivers.roles.role import Role
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.link import PortLost
from photonet_drivers.transport.recording import RecordingHost
from photonet_drivers.wiring import Wiring

_REPLAYED = "This replay touched no instrument."

Hosts = Callable[[str], Host]
"""The computer that each named instrument is reached from."""


class SafeState(NamedTuple):
    """What to tell the user, and the outputs that may still be on."""

    said: str
    in_doubt: Collection[str] = ()


class Rack(Mapping[str, Any]):
    """The drivers of a bench file. Looking a part up gives its device, ready for use.

    After the safe state an output stays off until it is next looked up. Its limits are then
    programmed again, since the instrument may have restarted.
    """

    def __init__(self, wiring: Wiring, chip: Chip, hosts: Hosts, *, replay: bool = False) -> None:
        """In a `replay` the hosts answer from a recording, and no output is on."""
        self.wiring, self.chip, self._replay = wiring, chip, replay
        self.drivers: dict[str, Driver] = {}
        """The instruments that answered, and are the right ones."""
        self.roles: dict[str, Role] = {}
        """The parts whose channels are there."""
        self.counter: WiredCounter | None = None
        self._hosts = hosts
        self._open = ExitStack()
        self._devices: dict[str, Any] = {}
        self._ever_opened: set[str] = set()
        self._unsafe: dict[str, str] = {}

    def __getitem__(self, part: str) -> Any:
        if (name := self.wiring.outlets[part].instrument) in self._unsafe:
            raise InstrumentError(self._unsafe[name])
        if part not in self._devices:
            self._devices[part] = self.roles[part].open()
            self._ever_opened.add(part)
        return self._devices[part]

    def __contains__(self, part: object) -> bool:
        return part in self.roles

    def __iter__(self) -> Iterator[str]:
        return iter(self.roles)

    def __len__(self) -> int:
        return len(self.roles)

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
        host = self._hosts(name)
        if recorder := RECORDER.get():
            host = RecordingHost(host, name, recorder)
        driver = entry.open(_free_name(name), host, name)
        self._open.callback(driver.close)
        roles, parts = {}, self.wiring.parts_of(name)
        for channel, part in parts.items():
            try:
                role = self.wiring.role(part)(driver, channel, self.wiring.needs[part])
                if not role.adapter:
                    driver.inspect(channel)
                role.inspect()
                if role.adapter and not isinstance(role, CounterInput):
                    role.adapter.lab.claim(channel)
                self.chip, roles[part] = role.narrowed(self.chip), role
            except PortLost:
                raise
            except InstrumentError as fault:
                yield fault
        found = driver.identity.get("serial") or "unknown"
        if entry.serial and entry.serial.strip().lower() not in found.lower():
            raise driver.fault(
                f"its serial number is {found}, not {entry.serial}. Have two cables been swapped?"
            )
        if name == self.wiring.counter and len(roles) == len(parts):
            analyzers = dict.fromkeys(self.wiring.needs[p].owner for p in self.wiring.detectors)
            inputs = {analyzer: self.wiring.inputs(analyzer) for analyzer in analyzers}
            self.counter = WiredCounter(driver, inputs, self.verify)
        self.drivers[name] = driver
        self.roles.update(roles)

    def start(self) -> None:
        """Set up the counter, take every output to rest, and home the mounts."""
        if self.counter:
            self.counter.prepare()
        for part in sorted(self.wiring.outlets, key=lambda p: ROLES.index(self.wiring.role(p))):
            self[part]

    def verify(self) -> None:
        """Raise ``InstrumentError`` if any instrument has had a fault."""
        for name in filter(self._unsafe.__contains__, self.drivers):
            raise InstrumentError(self._unsafe[name])
        # Those that were asked ahead go last, when their replies have arrived.
        for driver in sorted(self.drivers.values(), key=lambda driver: driver._begin_verify()):
            driver.verify()

    def make_safe(self) -> SafeState:
        """Rest every output and stop every mount. One failure does not hold up the others."""
        outputs = {part: at for part, at in self.wiring.outputs.items() if part in self.roles}
        sources, others = {at.instrument for at in outputs.values()}, []
        self._unsafe.clear()
        with uninterrupted():
            for name in sorted(self.drivers, key=lambda name: name not in sources):
                try:
                    self._rest(name, [p for p, at in outputs.items() if at.instrument == name])
                except Exception as error:
                    text = str(error) if isinstance(error, PhotonetError) else f"{name}: {error!r}"
                    if name in sources:
                        self._unsafe[name] = text
                    else:
                        others.append(text)
        self._devices = {part: one for part, one in self._devices.items() if part not in outputs}
        in_doubt = [part for part, at in outputs.items() if at.instrument in self._unsafe]
        needs = self.wiring.needs
        if in_doubt:
            alarm = still_on(self.chip, (needs[part] for part in in_doubt))
            if self._replay:
                alarm = f"The recording does not confirm the safe state. {_REPLAYED}"
            return SafeState("\n".join([alarm, *self._unsafe.values()]), in_doubt)
        if self._replay:
            return SafeState(_REPLAYED)
        unread = [
            part
            for part, at in outputs.items()
            if at.channel in getattr(self.drivers[at.instrument], "unconfirmed", ())
        ]
        said = at_rest(self.chip, (needs[part] for part in outputs))
        if unread:
            said = (
                f"The safe state was sent, but is NOT confirmed: {', '.join(unread)} cannot be "
                "read back. Check at the supply that nothing is on."
            )
        return SafeState(
            "\n".join([f"{said} A mount may still turn:", *others]) if others else said
        )

    def _rest(self, name: str, outputs: list[str]) -> None:
        driver = self.drivers[name]
        driver.make_safe()
        # A driver only knows the channels that have been opened. An earlier program may have left
        # the others on.
        if not isinstance(driver, Adapter) and not self._ever_opened.issuperset(outputs):
            try:
                for part in (part for part in outputs if part not in self._ever_opened):
                    self[part]
            finally:
                driver.make_safe()

    def identity(self, name: str) -> str:
        """Vendor, model and serial number. A calibration outlasts new firmware."""
        known = self.drivers[name].get_idn()
        words = [str(known[key]) for key in ("vendor", "model", "serial") if known.get(key)]
        # Another scale makes it another instrument, as far as a calibration can tell.
        options = self.wiring.instruments[name].options
        scales = [f"({k} {v:g})" for k, v in options if k.endswith("_per_unit") and v]
        return " ".join(words + scales)

    def snapshot(self) -> dict[str, Any]:
        """The QCoDeS snapshot of each instrument, read afresh."""
        shots = {name: driver.snapshot(update=True) for name, driver in self.drivers.items()}
        return {"instruments": json.loads(json.dumps(shots, cls=NumpyJSONEncoder))}

    def close(self) -> None:
        """Let go of every instrument. Outputs stay as they are."""
        self._open.close()
        self.drivers.clear()
        self._devices.clear()
        self._unsafe = {
            name: f"{name}: the bench is closed. Open it again." for name in self.wiring.instruments
        }


def _free_name(name: str) -> str:
    """QCoDeS allows a name once in a program, and the lab's own station may have this one."""
    stem = name.replace("-", "_")
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(candidate for candidate in names if not Instrument.exist(candidate))
