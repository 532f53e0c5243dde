"""Opening a bench on its instruments."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Literal

from photonet.bench.assembly import assemble
from photonet.bench.backends import Devices
from photonet.devices.clock import Clock
from photonet.devices.interfaces import ALICE
from photonet.errors import InstrumentError
from photonet.hardware.chip import read_chip
from photonet.hardware.controls import DELAY, WINDOW, CounterTiming
from photonet.network.benchfile import BenchFile
from photonet.support.signals import uninterrupted
from photonet_drivers.counter import WiredCounter
from photonet_drivers.rack import Hosts, Rack
from photonet_drivers.roles import CounterDriver
from photonet_drivers.transport.host import Host
from photonet_drivers.wiring import Wiring, read_wiring

Mode = Literal["real", "dry-run"]


@contextmanager
def open_instruments(file: BenchFile, seed: int) -> Iterator[Devices]:
    """The real instruments at the file's addresses. Nothing is simulated, so the seed is idle."""
    host = Host()
    with open_rack(file, read_wiring(file), "real", host.clock, lambda _: host) as devices:
        yield devices


@contextmanager
def open_rack(
    file: BenchFile, wiring: Wiring, mode: Mode, clock: Clock, hosts: Hosts
) -> Iterator[Devices]:
    """Identify everything. Only if all is there, zero the heaters and home the mounts."""
    with closing(Rack(wiring, read_chip(file), hosts)) as rack:
        if faults := [str(fault) for _, fault in rack.connect()]:
            advice = "Nothing has moved."
            if mode == "real":
                advice += " To try this file without instruments, add --dry-run."
            raise InstrumentError("\n".join([*faults, advice]))
        with safe_on_error(rack):
            devices = _assemble(file, rack, mode, clock)
        yield devices


@contextmanager
def safe_on_error(rack: Rack) -> Iterator[None]:
    """Go to the safe state if the block fails or is interrupted, and say so on the error."""
    try:
        yield
    except BaseException as error:
        error.add_note(reach_safe_state(rack)[1])
        raise


def reach_safe_state(rack: Rack) -> tuple[bool, str]:
    """Whether it was reached, and what to tell the user."""
    with uninterrupted():
        try:
            return True, rack.make_safe()
        except InstrumentError as error:
            return False, f"The safe state was NOT reached: {error}"


def _assemble(file: BenchFile, rack: Rack, mode: Mode, clock: Clock) -> Devices:
    wiring = rack.wiring
    driver = rack.counter()
    sources = {heater: rack.source(heater) for heater in wiring.heaters}
    rotators = {mount: rack.rotator(mount) for mount in wiring.mounts}
    inputs = {name: wiring.inputs(name) for name in (ALICE, *file.network.ports)}
    counter = WiredCounter(driver, inputs, rack.verify)
    devices = assemble(
        file,
        mode=mode,
        clock=clock,
        sources=sources,
        rotators=rotators,
        counter=counter,
        instruments={name: rack.identity(name) for name in rack.drivers},
        timing=_timing(driver, wiring),
    )
    counter.analyzers = list(devices.analyzers.values())

    def make_safe() -> str:
        _, said = reach_safe_state(rack)
        # The mesh and the analyzers must learn that their last settings no longer hold.
        if devices.make_safe:
            devices.make_safe()
        return said

    return replace(devices, make_safe=make_safe, start=lambda: {"station": rack.snapshot()})


def _timing(driver: CounterDriver, wiring: Wiring) -> CounterTiming | None:
    if driver.timing is None:
        return None
    # A lab's own driver need not have these options.
    opened_with = {}
    if hasattr(driver.options, "delays_ns"):
        delays = driver.delays_from_options()
        for name, detector in wiring.detectors.items():
            opened_with[name + DELAY] = delays.get(detector.channel, 0.0)
    if hasattr(driver.options, "window_ns"):
        opened_with[WINDOW] = driver.options.window_ns / 1e9
    return CounterTiming(
        driver.timing.delays,
        driver.timing.windows,
        driver.timing.step,
        lambda detector, seconds: driver.set_delay(wiring.detectors[detector].channel, seconds),
        driver.set_window,
        opened_with,
    )
