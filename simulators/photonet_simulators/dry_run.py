"""A bench's own drivers, talking to emulators that share one simulated table."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

from photonet.bench.backends import Devices, load_plugin
from photonet.bench.findings import Finding
from photonet.errors import InputError, suggest
from photonet.files.toml import validate
from photonet.network.benchfile import BenchFile
from photonet_drivers.backend import open_rack
from photonet_drivers.checking import check_rack
from photonet_drivers.wiring_file import read_wiring
from photonet_simulators.emulators.cabling import TableCables
from photonet_simulators.emulators.emulator import Emulator, Fault, Setup, WireEmulator
from photonet_simulators.emulators.events import EventClock
from photonet_simulators.emulators.lockstep import EmulatedHost
from photonet_simulators.emulators.server import serve
from photonet_simulators.emulators.stand_in import StandIn
from photonet_simulators.laser_table import table_of


class EmulatedBench:
    """An emulator for each instrument of a bench file, cabled to a table as its wiring says."""

    def __init__(self, file: BenchFile, seed: int) -> None:
        self.wiring = read_wiring(file)
        self.clock = EventClock()
        self.table = table_of(file, self.clock, seed)
        self.emulators: dict[str, Emulator] = {}
        watchers: list[Callable[[], object]] = []
        for number, (name, entry) in enumerate(self.wiring.instruments.items(), 1):
            try:
                model = (
                    StandIn if entry.is_adapted else load_plugin("photonet.emulators", entry.driver)
                )
            except InputError:
                raise InputError(
                    f'{file.name}: instruments.{name}: "{entry.driver}" has no emulator. '
                    "Register one under that name in the entry-point group photonet.emulators."
                ) from None
            needs = {at: self.wiring.needs[part] for at, part in self.wiring.parts_of(name).items()}
            cables = TableCables(self.table, needs, watchers)
            # An instrument's quirks belong to the bench, like the chip's, and not to one run.
            quirks = self.table.imperfections.seed
            options = entry.options.model_dump()
            self.emulators[name] = model(
                Setup(self.clock, cables, entry.address, options, number, quirks)
            )
            # An emulator does not pose as the lab's own unit.
            self.wiring.instruments[name] = replace(entry, serial=None)
        for number, table in enumerate(self.table.spec.faults or (), 1):
            place = f"simulation.faults[{number}]"
            self._plan(validate(Fault, table, file.name, place), f"{file.name}: {place}")

    def _plan(self, fault: Fault, where: str) -> None:
        name = fault.instrument
        if name not in self.emulators:
            raise InputError(
                f'{where}: there is no instrument "{name}". {suggest(name, self.emulators)}'
            )
        emulator = self.emulators[name]
        if fault.kind not in emulator.faults:
            raise InputError(
                f'{where}: {name} cannot show "{fault.kind}". '
                + suggest(fault.kind, emulator.faults)
            )
        if fault.at:
            self.clock.at(fault.at, partial(emulator.inject, fault))
        else:
            emulator.inject(fault)

    def host(self, name: str) -> EmulatedHost:
        """The computer on which an instrument's address leads to its emulator."""
        return EmulatedHost(self.emulators[name])

    def close(self) -> None:
        """Stop the emulators."""
        for emulator in self.emulators.values():
            emulator.close()


@contextmanager
def open_dry_run(file: BenchFile, seed: int) -> Iterator[Devices]:
    """The devices of a real bench, on a virtual clock. No address in the file is opened."""
    with (
        closing(EmulatedBench(file, seed)) as bench,
        open_rack(
            file, bench.wiring, "dry-run", bench.clock, bench.host, bench.table.by_hand
        ) as devices,
    ):
        names = [name for name, entry in bench.wiring.instruments.items() if entry.is_adapted]
        note = f"Your own code was not tested: stand-ins took the place of {', '.join(names)}."
        yield replace(bench.table.watch(devices), notes=(note,) * bool(names))


def check_dry_run(file: BenchFile) -> list[Finding]:
    """`photonet check`, against the emulators."""
    with closing(EmulatedBench(file, 0)) as bench:
        return check_rack(file, bench.wiring, bench.host, "dry-run")


@contextmanager
def serve_emulators(file: BenchFile, seed: int, pty: bool) -> Iterator[dict[str, str | None]]:
    """Serve in real time. Yields each instrument's address, or None if it has no port."""
    with closing(EmulatedBench(file, seed)) as bench:
        wired = {name: e for name, e in bench.emulators.items() if isinstance(e, WireEmulator)}
        with serve(bench.clock, wired, pty=pty) as addresses:
            yield {name: addresses.get(name) for name in bench.emulators}
