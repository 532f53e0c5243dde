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
        # An ideal bench starts sooner without this.
        from photonet_simulators.chip_bench import chip_devices

        yield chip_devices(file, seed)
        return
    table = OpticalTable(file.network, read_simulation(file), VirtualClock(), seed)
    yield Devices(
        clock=table.clock,
        mesh=IdealMesh(table),
        analyzers={name: IdealAnalyzer(table, name) for name in table.analyzers},
        counter=IdealCounter(table),
        truth=table,
    )
