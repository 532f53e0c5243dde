"""The same mesh and analyzers as on a real bench, over simulated sources and mounts."""

from collections.abc import Callable
from typing import Any

from photonet.bench.assembly import assemble
from photonet.bench.backends import Devices
from photonet.devices.clock import VirtualClock
from photonet.devices.roles import (
    CURRENT_SOURCE,
    INPUT_SWITCH,
    POWER_METER,
    ROTATOR,
    SHUTTER,
    VOLTAGE_SOURCE,
)
from photonet.hardware.chip import read_chip
from photonet.hardware.group import Connections
from photonet.hardware.meters import MeterBank
from photonet.hardware.rig import needs_of
from photonet.hardware.safe_state import at_rest
from photonet.network.benchfile import BenchFile
from photonet_simulators.chip_devices import TableCounter, TableRotator, TableSource
from photonet_simulators.ideal import IdealShutter
from photonet_simulators.laser_table import TableMeter, TableSwitch, table_of

TABLE_DEVICES: dict[str, Callable[[Any, str], Any]] = {
    CURRENT_SOURCE: TableSource,
    VOLTAGE_SOURCE: TableSource,
    POWER_METER: TableMeter,
    INPUT_SWITCH: TableSwitch,
    ROTATOR: TableRotator,
    SHUTTER: lambda table, part: IdealShutter(table, part.rpartition(".")[0]),
}
"""For each role: what acts on the table for one part. A dry run's stand-ins are these too."""


def chip_devices(file: BenchFile, seed: int) -> Devices:
    """Every part that could be wired is."""
    table, chip = table_of(file, VirtualClock(), seed), read_chip(file)
    needs = needs_of(file)
    rests = {name: data.rest for name, data in chip.heaters.items()}
    for part, need in needs.items():
        if need.role == VOLTAGE_SOURCE and need.limits:
            rests.setdefault(part, need.limits.rest_volts)
    channels = {
        part: TABLE_DEVICES[need.role](table, part)
        for part, need in needs.items()
        if need.role in TABLE_DEVICES
    }

    def start() -> None:
        for name, rest in rests.items():
            table.set_voltage(name, rest)

    def make_safe() -> tuple[str, list[str]]:
        for name, rest in rests.items():
            channels[name].set_voltage(rest)
        return at_rest(chip, (needs[p] for p in rests if needs[p].required)), []

    counter = MeterBank(file.network.ports, channels) if chip.laser else TableCounter(table)
    devices = assemble(
        Connections(file=file, chip=chip, clock=table.clock, channels=channels, counter=counter),
        mode="simulated",
        instruments={"table": f"simulated chip {table.imperfections.seed}"},
        make_safe=make_safe,
        start=start,
    )
    return table.watch(devices)
