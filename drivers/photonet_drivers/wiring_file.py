"""Reading `[instruments]` and `[wiring]`. It opens no address."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import create_model

from photonet.bench.backends import load_plugin
from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.files.toml import Table, validate
from photonet.hardware.group import Need
from photonet.hardware.person import PERSON
from photonet.hardware.rig import needs_of
from photonet.network.benchfile import BenchFile
from photonet_drivers.adapted_counter import inputs_named
from photonet_drivers.adapters.options import AdapterOptions
from photonet_drivers.adapters.own_code import HANDED_IN, OwnObject, load, require_name
from photonet_drivers.driver import Driver, Wired
from photonet_drivers.roles import ROLES, CounterDriver, role_named
from photonet_drivers.transport.ports import ADDRESS_FORMS, canonical, is_address
from photonet_drivers.wiring import Entry, Outlet, Wiring

_MOST_FAULTS = 30
_OF_LINKS = {"controllers", "shutters"}


class _Heading(Table):
    driver: str
    address: str = ""
    serial: str | None = None


def read_wiring(file: BenchFile, *, real: bool = False) -> Wiring:
    """Check both sections, and `[chip]`. The error lists every fault that was found.

    The lab's own code is imported only for a `real` bench.
    """
    reader = _Reader(file, real)
    for name, table in file.sections["instruments"].items():
        with reader.noting():
            reader.add_instrument(name, table)
    with reader.noting():
        reader.add_wiring()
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
    def __init__(self, file: BenchFile, real: bool) -> None:
        self.file, self._real = file, real
        self.wiring = Wiring()
        self.faults: list[str] = []
        self._fixed = {(file.network.nodes[node], "theta") for node in file.network.fixed}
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
        driver, address, model = heading.driver.strip(), heading.address.strip(), None
        thing = self.file.objects.get(name)
        with self.noting(place):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
                raise InputError("name it with letters, digits, - and _, starting with a letter")
            model, thing = self._model(name, driver, thing)
            if issubclass(model, Wired) and not (is_address(address) and address.isprintable()):
                trouble = f"{address!r:.60} is no address" if address else "its address is missing"
                raise InputError(f"{trouble}. An address is {ADDRESS_FORMS}")
            if address and (other := self._ports.setdefault(canonical(address), name)) != name:
                raise InputError(f'"{other}" has the address {address} too. Each needs its own')
        if model is not None:
            if ":" in driver and not self._real:
                # The class may be a driver with keys of its own, which only importing it can tell.
                options = {
                    k: v for k, v in options.items() if k.lower() in AdapterOptions.model_fields
                }
            checked = validate(model.option_table, options, self.file.name, place)
            entry = Entry(driver.lower(), model, address, checked, heading.serial, thing)
            self.wiring.instruments[name] = entry

    def _model(self, name: str, driver: str, thing: Any) -> tuple[type[Driver], Any]:
        if driver.lower() == HANDED_IN:
            if thing is None and self._real:
                raise InputError(
                    f'its driver is "{HANDED_IN}", so a script must hand it in: open_bench(..., '
                    f'instruments={{"{name}": ...}}). For the command line, write "module:name"'
                )
            return OwnObject, thing
        if name in self.file.objects:
            raise InputError(f'an object was handed in for it, so write driver = "{HANDED_IN}"')
        if ":" not in driver:
            return _installed(driver.lower()), None
        require_name(driver)
        folder = self.file.path.parent if self.file.path else None
        thing = load(driver, folder) if self._real else None
        is_driver = isinstance(thing, type) and issubclass(thing, Driver)
        return (thing, None) if is_driver else (OwnObject, thing)

    def add_wiring(self) -> None:
        if "wiring" not in self.file.sections:
            raise InputError(
                f"{self.file.name}: [instruments] needs [wiring] too. See `photonet example lab`."
            )
        self.wiring.needs = needs_of(self.file)
        sections: dict[str, dict[str, dict[str, Need]]] = {}
        for need in self.wiring.needs.values():
            sections.setdefault(need.section, {}).setdefault(need.owner, {})[need.key] = need
        for key in {
            key.lower() for key in self.file.sections["wiring"]
        } & _OF_LINKS - sections.keys():
            raise InputError(
                f"{self.file.name}: [wiring.{key}] needs network.{key}, which names their links."
            )
        model = _table_with(dict.fromkeys(sections, (dict[str, Any], {})))
        for section, tables in validate(
            model, self.file.sections["wiring"], self.file.name, "wiring"
        ):
            self._add_rows(section, dict(_rows(tables)), sections[section])

    def _add_rows(
        self, section: str, given: Mapping[str, Any], owners: Mapping[str, Mapping[str, Need]]
    ) -> None:
        for owner in [name for name in given if name not in owners]:
            text = f'the network has no "{owner}". {suggest(owner, owners)}'
            self._note(f"wiring.{section}", text)
        keys = dict.fromkeys(key for needs in owners.values() for key in needs)
        row = _table_with(dict.fromkeys(keys, (str | None, None)))
        for owner, needs in owners.items():
            place = f"wiring.{section}.{owner}"
            required = [key for key, need in needs.items() if need.required]
            if owner not in given and required:
                self._note(place, f"it is missing. Add it, with {', '.join(required)}")
                continue
            wires = given.get(owner, {})
            if isinstance(wires, str) and len(keys) == 1:
                by_hand = not required and wires.strip().lower() == PERSON
                wires = {} if by_hand else dict.fromkeys(keys, wires)
            with self.noting():
                for key, text in validate(row, wires, self.file.name, place):
                    with self.noting(f"{place}.{key}"):
                        if text is not None and (owner, key) in self._fixed:
                            raise InputError("it is a fixed coupler, and has no θ. Drop this wire")
                        if text is not None and key not in needs:
                            table = "controllers" if section == "controllers" else "chip"
                            raise InputError(
                                f"[{table}] lacks its data. Give them, or drop this wire"
                            )
                        if text is not None:
                            self._connect(needs[key], text)
                        elif key in required:
                            self.faults.append(
                                f"{self.file.name}: {place}.{key} is missing: no channel is wired "
                                f"to {owner}.{key}. Add one."
                            )

    def _connect(self, need: Need, text: str) -> None:
        part, role = need.part, role_named(need.role)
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
        if not role.is_offered_by(model):
            advice = ". The key drive in [chip] says which it needs" * role.is_output
            raise InputError(f'"{name}" is not a {role.noun}{advice}')
        try:
            outlet = Outlet(name, model.channel(channel))
        except InputError as error:
            raise InputError(f'"{text}" is no channel of {name}: {error}') from None
        if (other := self._users.setdefault(outlet, part)) != part:
            raise InputError(f"{outlet} is used twice: {other} has it too. Give each its own")
        self.wiring.outlets[part] = outlet

    def check_whole(self) -> None:
        wiring = self.wiring
        for name in wiring.instruments:
            if not wiring.parts_of(name):
                self._note(f"instruments.{name}", "nothing is wired to it. Wire it or remove it")
            elif wiring.instruments[name].is_adapted:
                for text in _idle_keys(wiring, name):
                    self._note(f"instruments.{name}", text)
        if len({outlet.instrument for outlet in wiring.detectors.values()}) > 1:
            self._note("wiring.analyzers", "coincidences need all detectors on one counter")
            return
        model = wiring.instruments[wiring.counter].model if wiring.counter else Driver
        if not issubclass(model, CounterDriver):
            return
        for port in self.file.network.ports:
            with self.noting(f"wiring.analyzers.{port}: {wiring.counter}"):
                for pair in wiring.pairs(port):
                    model.check_pair(*pair)


def _idle_keys(wiring: Wiring, name: str) -> Iterator[str]:
    """A scale or a guard that applies to no channel would be dropped without a word."""
    options: Any = wiring.instruments[name].options
    parts = wiring.parts_of(name)
    used = {key for part in parts.values() for key in wiring.role(part).keys}
    for key in sorted(options.model_fields_set & {k for role in ROLES for k in role.keys} - used):
        yield f"{key} applies to nothing that is wired to it. {suggest(key, sorted(used))}"
    for channel in options.senses.keys() - parts.keys():
        yield f'senses names "{channel}", which is not wired. {suggest(channel, parts)}'
    if options.returns is not None and name == wiring.counter:
        ports = {wiring.needs[part].owner for part in wiring.detectors} - {ALICE}
        pairs = [pair for port in sorted(ports) for pair in wiring.pairs(port)]
        given = set(map(inputs_named, options.returns))
        wanted = [*dict.fromkeys(at for pair in pairs for at in pair), *map("&".join, pairs)]
        if lacking := [entry for entry in wanted if inputs_named(entry) not in given]:
            yield f"returns lacks {', '.join(lacking)}"


def _table_with(fields: Mapping[str, Any]) -> type[Table]:
    return create_model("Wires", __base__=Table, **fields)


def _installed(driver: str) -> type[Driver]:
    try:
        model: type[Driver] = load_plugin("photonet.drivers", driver)
    except InputError as error:
        raise InputError(f'{error} For your own code, write "python" or "module:name"') from None
    except (ImportError, AttributeError) as error:
        raise InputError(f'the driver "{driver}" is installed but cannot load: {error}') from None
    if not (isinstance(model, type) and any(role.is_offered_by(model) for role in ROLES)):
        classes = ", ".join(role.driver_class.__name__ for role in ROLES)
        raise InputError(f'"{driver}" is none of: {classes}')
    return model
