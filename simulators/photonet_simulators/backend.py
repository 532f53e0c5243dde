"""Opening a bench that has no instruments."""

from collections.abc import Iterator
from contextlib import contextmanager

from photonet.bench.backends import Devices
from photonet.devices.clock import VirtualClock
from photonet.network.benchfile import BenchFile
from photonet_simulators.ideal import IdealAnalyzer, IdealCounter, IdealMesh
from photonet_simulators.spec import read_simulation
from photonet_simulators.table import OpticalTable


@contextmanager
def open_simulated(file: BenchFile, seed: int) -> Iterator[Devices]:
    """Devices in this process, on a virtual clock."""
    if "chip" in file.sections or read_simulation(file).chip is not None:
        yield _with_chip(file, seed)
        return
    table = OpticalTable(file.network, read_simulation(file), VirtualClock(), seed)
    yield Devices(
        clock=table.clock,
        mesh=IdealMesh(table),
        analyzers={name: IdealAnalyzer(table, name) for name in table.analyzers},
        counter=IdealCounter(table),
        truth=table,
    )


def _with_chip(file: BenchFile, seed: int) -> Devices:
    """The same mesh and analyzers as on a real bench, over simulated heaters and mounts."""
    # An ideal bench starts sooner without these.
    from photonet.bench.assembly import assemble
    from photonet.hardware.controls import DELAY, WINDOW, CounterTiming
    from photonet.hardware.parts import detector_names, heater_names, mount_names
    from photonet_simulators.chip_devices import TableRotator, TableSource
    from photonet_simulators.chip_table import ChipTable

    table = ChipTable(file, VirtualClock(), seed)
    given, timing = table.imperfections, None
    if given.delay_spread_ns or given.jitter_ns:
        table.set_window(table.window or 2e-9)
        first = {name + DELAY: 0.0 for name in detector_names(file.network)}
        first[WINDOW] = table.window
        ranges = (-1e-3, 1e-3), (1e-11, 1e-3), 1e-12
        timing = CounterTiming(*ranges, table.set_delay, table.set_window, first)
    devices = assemble(
        file,
        mode="simulated",
        clock=table.clock,
        sources={name: TableSource(table, name) for name in heater_names(file.network)},
        rotators={name: TableRotator(table, name) for name in mount_names(file.network)},
        counter=IdealCounter(table),
        instruments={"table": f"simulated chip {given.seed}"},
        timing=timing,
    )
    return table.watch(devices)
