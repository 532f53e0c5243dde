"""Opening a bench on its instruments."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from typing import Literal

from photonet.bench.assembly import assemble
from photonet.bench.backends import Devices
from photonet.devices.clock import Clock
from photonet.devices.shutters import Hands
from photonet.errors import InstrumentError
from photonet.hardware.chip import read_chip
from photonet.hardware.group import Connections
from photonet.hardware.meters import MeterBank
from photonet.hardware.rig import stored_calibration
from photonet.network.benchfile import BenchFile
from photonet_drivers.rack import Hosts, Rack
from photonet_drivers.transport.host import Host
from photonet_drivers.wiring import Wiring
from photonet_drivers.wiring_file import read_wiring

Mode = Literal["real", "dry-run"]


def open_instruments(file: BenchFile, seed: int) -> AbstractContextManager[Devices]:
    """The real instruments at the file's addresses. Nothing is simulated, so the seed is idle."""
    host = Host()
    return open_rack(file, read_wiring(file, real=True), "real", host.clock, lambda _: host)


def open_rack(
    file: BenchFile,
    wiring: Wiring,
    mode: Mode,
    clock: Clock,
    hosts: Hosts,
    hands: Hands | None = None,
) -> AbstractContextManager[Devices]:
    """Refuse a damaged calibration now. Entering identifies every instrument, and moves nothing."""
    stored_calibration(file, mode)
    return _connected(file, Rack(wiring, read_chip(file), hosts), mode, clock, hands)


@contextmanager
def _connected(
    file: BenchFile, rack: Rack, mode: Mode, clock: Clock, hands: Hands | None
) -> Iterator[Devices]:
    with closing(rack):
        if faults := [str(fault) for _, fault in rack.connect()]:
            advice = "Nothing has moved."
            if mode == "real":
                advice += " To try this file without instruments, add --dry-run."
            raise InstrumentError("\n".join([*faults, advice]))
        devices = assemble(
            Connections(
                file=file,
                chip=rack.chip,
                clock=clock,
                channels=rack,
                counter=rack.counter or MeterBank(file.network.ports, rack, rack.verify),
                hands=hands,
            ),
            mode=mode,
            instruments={name: rack.identity(name) for name in rack.drivers},
            make_safe=rack.make_safe,
            start=rack.start,
            snapshot=lambda: {"station": rack.snapshot()},
        )
        if rack.counter:
            rack.counter.analyzers = list(devices.analyzers.values())
        yield devices
