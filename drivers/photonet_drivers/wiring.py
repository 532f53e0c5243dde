"""`[instruments]` and `[wiring]`: which channel of which instrument does what. Opens nothing."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from photonet.bench.backends import load_plugin
from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.files.toml import Table, validate
from photonet.hardware.chip import read_chip
from photonet.hardware.rig import require_heaters
from photonet.network.benchfile import BenchFile
from photonet_drivers.driver import Driver, Options, Wired
from photonet_drivers.roles import CounterDriver, HeaterDriver, MountDriver
from photonet_drivers.transport.ports import ADDRESS_FORMS, canonical, is_address

_ROLES: dict[type, str] = {
    HeaterDriver: "heater driver",
    MountDriver: "mount controller",
    CounterDriver: "counter",
}
_MOST_FAULTS = 30


class _Heading(Table):
    driver: str
    address: str = ""
    serial: str | None = None


class _Node(Table):
    theta: str
    phi: str | None = None


class _Analyzer(Table):
    qwp: str
    hwp: str
    plus: str
    minus: str


class _Wiring(Table):
    heaters: dict[str, Any]
    analyzers: dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One table of `[instruments]`."""

    driver: str
    model: type[Driver]
    address: str
    options: Options
    serial: str | None
    """If given, the instrument must have this serial number."""


class Outlet(NamedTuple):
    """A channel of an instrument."""

    instrument: str
    channel: str

    def __str__(self) -> str:
        return f"{self.instrument}:{self.channel}".rstrip(":")


@dataclass
class Wiring:
    """Parts have names such as ``NODE.theta``, ``alice.qwp`` and ``PORT.plus``."""

    instruments: dict[str, Entry] = field(default_factory=dict)
    heaters: dict[str, Outlet] = field(default_factory=dict)
    mounts: dict[str, Outlet] = field(default_factory=dict)
    detectors: dict[str, Outlet] = field(default_factory=dict)

    def parts_of(self, instrument: str) -> dict[str, str]:
        """The part on each wired channel of an instrument."""
        parts = {**self.heaters, **self.mounts, **self.detectors}
        return {at.channel: part for part, at in parts.items() if at.instrument == instrument}

    @property
    def counter(self) -> str:
        """The name of the counter."""
        return self.detectors[f"{ALICE}.plus"].instrument

    def inputs(self, analyzer: str) -> tuple[str, str]:
        """The counter's inputs for an analyzer's + and - detectors."""
        plus, minus = (self.detectors[f"{analyzer}.{sign}"] for sign in ("plus", "minus"))
        return plus.channel, minus.channel

    def pairs(self, port: str) -> list[tuple[str, str]]:
        """The pairs of inputs for ++, +-, -+ and -- at a port."""
        return [(alice, bob) for alice in self.inputs(ALICE) for bob in self.inputs(port)]


def read_wiring(file: BenchFile) -> Wiring:
    """Check both sections, and `[chip]`. The error lists every fault that was found."""
    reader = _Reader(file)
    for name, table in file.sections["instruments"].items():
        with reader.noting():
            reader.add_instrument(name, table)
    with reader.noting():
        reader.add_wiring()
    with reader.noting():
        read_chip(file)
    if not reader.faults:
        reader.check_whole()
    if reader.faults:
        more = len(reader.faults) - _MOST_FAULTS
        lines = reader.faults[:_MOST_FAULTS] + [f"There are {more} more."] * (more > 0)
        raise InputError("\n".join(lines))
    return reader.wiring


def _rows(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `bob.0 = {...}` as a table inside a table."""
    for name, table in tables.items():
        if isinstance(table, dict) and table and all(isinstance(v, dict) for v in table.values()):
            yield from _rows(table, f"{prefix}{name}.")
        else:
            yield prefix + name, table


class _Reader:
    def __init__(self, file: BenchFile) -> None:
        self.file = file
        self.wiring = Wiring()
        self.faults: list[str] = []
        self._ports: dict[str, str] = {}
        self._users: dict[Outlet, str] = {}

    @contextmanager
    def noting(self, place: str | None = None) -> Iterator[None]:
        """Keep a fault and go on. Without a place, the message has its own."""
        try:
            yield
        except InputError as error:
            if place is None:
                self.faults.append(str(error))
            else:
                self._note(place, str(error))

    def _note(self, place: str, text: str) -> None:
        self.faults.append(f"{self.file.name}: {place}: {text}{'' if text[-1] in '.?' else '.'}")

    def add_instrument(self, name: str, table: Any) -> None:
        place = f"instruments.{name}"
        options = {}
        if isinstance(table, dict):
            options = {k: v for k, v in table.items() if k.lower() not in _Heading.model_fields}
            table = {key: value for key, value in table.items() if key not in options}
        heading = validate(_Heading, table, self.file.name, place)
        driver, address, model = heading.driver.strip().lower(), heading.address.strip(), None
        with self.noting(place):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
                raise InputError("name it with letters, digits, - and _, starting with a letter")
            model = _load_model(driver)
            if issubclass(model, Wired) and not (is_address(address) and address.isprintable()):
                trouble = f"{address!r:.60} is no address" if address else "its address is missing"
                raise InputError(f"{trouble}. An address is {ADDRESS_FORMS}")
            if address and (other := self._ports.setdefault(canonical(address), name)) != name:
                raise InputError(f'"{other}" has the address {address} too. Each needs its own')
        if model is not None:
            checked = validate(model.option_table, options, self.file.name, place)
            self.wiring.instruments[name] = Entry(driver, model, address, checked, heading.serial)

    def add_wiring(self) -> None:
        if "wiring" not in self.file.sections:
            raise InputError(
                f"{self.file.name}: [instruments] needs [wiring] too. See `photonet example lab`."
            )
        tables = validate(_Wiring, self.file.sections["wiring"], self.file.name, "wiring")
        network = self.file.network
        self._add_rows("heaters", tables.heaters, network.nodes, _Node)
        self._add_rows("analyzers", tables.analyzers, (ALICE, *network.ports), _Analyzer)

    def _add_rows(
        self, section: str, tables: Mapping[str, Any], owners: tuple[str, ...], row: type[Table]
    ) -> None:
        given = dict(_rows(tables))
        for owner in [name for name in given if name not in owners]:
            text = f'the network has no "{owner}". {suggest(owner, owners)}'
            self._note(f"wiring.{section}", text)
        for owner in owners:
            place = f"wiring.{section}.{owner}"
            if owner not in given:
                self._note(place, f"it is missing. Add it, with {', '.join(row.model_fields)}")
                continue
            with self.noting():
                for key, text in validate(row, given[owner], self.file.name, place):
                    if text is not None:
                        with self.noting(f"{place}.{key}"):
                            self._connect(f"{owner}.{key}", key, text)

    def _connect(self, part: str, key: str, text: str) -> None:
        role: type
        if key in _Node.model_fields:
            role, outlets = HeaterDriver, self.wiring.heaters
        elif key in ("qwp", "hwp"):
            role, outlets = MountDriver, self.wiring.mounts
        else:
            role, outlets = CounterDriver, self.wiring.detectors
        name, _, channel = (word.strip() for word in text.partition(":"))
        known = self.file.sections["instruments"]
        if name not in known:
            raise InputError(
                f'there is no instrument "{name}". {suggest(name, known)} '
                'Write "INSTRUMENT:CHANNEL"'
            )
        if name not in self.wiring.instruments:
            return
        model = self.wiring.instruments[name].model
        if not issubclass(model, role):
            raise InputError(f'"{name}" is not a {_ROLES[role]}')
        try:
            outlet = Outlet(name, model.channel(channel))
        except InputError as error:
            raise InputError(f'"{text}" is no channel of {name}: {error}') from None
        if (other := self._users.setdefault(outlet, part)) != part:
            raise InputError(f"{outlet} is used twice: {other} has it too. Give each its own")
        outlets[part] = outlet

    def check_whole(self) -> None:
        wiring = self.wiring
        with self.noting():
            require_heaters(self.file, wiring.heaters)
        for name in wiring.instruments:
            if not wiring.parts_of(name):
                self._note(f"instruments.{name}", "nothing is wired to it. Wire it or remove it")
        if len({outlet.instrument for outlet in wiring.detectors.values()}) > 1:
            self._note("wiring.analyzers", "coincidences need all detectors on one counter")
            return
        model = wiring.instruments[wiring.counter].model
        assert issubclass(model, CounterDriver)
        for port in self.file.network.ports:
            with self.noting(f"wiring.analyzers.{port}: {wiring.counter}"):
                for pair in wiring.pairs(port):
                    model.check_pair(*pair)


def _load_model(driver: str) -> type[Driver]:
    try:
        model: type[Driver] = load_plugin("photonet.drivers", driver)
    except (ImportError, AttributeError) as error:
        raise InputError(f'the driver "{driver}" is installed but cannot load: {error}') from None
    if not (isinstance(model, type) and issubclass(model, tuple(_ROLES))):
        raise InputError(f'"{driver}" is not a HeaterDriver, MountDriver or CounterDriver')
    return model
