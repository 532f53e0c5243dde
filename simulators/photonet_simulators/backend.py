"""Opening a bench that has no instruments."""

from collections.abc import Iterator
from contextlib import contextmanager

from photonet.bench.backends import Devices
from photonet.devices.clock import VirtualClock
from photonet.devices.shutters import Shutters
from photonet.network.benchfile import BenchFile
from photonet_simulators.ideal import (
    IdealAnalyzer,
    IdealController,
    IdealCounter,
    IdealMesh,
    IdealShutter,
    IdealTable,
)
from photonet_simulators.spec import read_simulation


@contextmanager
def open_simulated(file: BenchFile, seed: int) -> Iterator[Devices]:
    """Devices in this process, on a virtual clock."""
    spec = read_simulation(file)
    if (
        file.sections.keys() & {"chip", "controllers", "laser"}
        or spec.chip is not None
        or spec.fibre.has_hardware
    ):
        # An ideal bench starts sooner without this.
        from photonet_simulators.chip_bench import chip_devices

        yield chip_devices(file, seed)
        return
    table = IdealTable(file.network, spec, VirtualClock(), seed)
    links = file.network.shutters
    shutters = {link: IdealShutter(table, link) for link in links}
    yield Devices(
        controllers={link: IdealController(table, link) for link in file.network.controllers},
        shutters=Shutters(links, shutters) if links else None,
        clock=table.clock,
        mesh=IdealMesh(table),
        analyzers={name: IdealAnalyzer(table, name) for name in table.analyzers},
        counter=IdealCounter(table),
        truth=table,
    )
