"""For a check: whether the laser gets into each input, and whether each meter sees it."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from photonet.bench.findings import Finding
from photonet.errors import PhotonetError
from photonet.hardware.laser import INPUT, Laser
from photonet.hardware.meters import METER
from photonet.hardware.outputs import Outputs
from photonet.hardware.parts import driven_names
from photonet.network.flow import well_lit_ports
from photonet.network.graph import Network, terminal_name
from photonet.support.arrays import Floats
from photonet_drivers.lighting import random_drives
from photonet_drivers.rack import Rack

_SWITCH = f"{INPUT}.switch"
_DRIVES, _REPEATS = 6, 3
_CLEAR = 5.0
"""How much more a lit meter varies between drives than at one. Noise does so once in 30,000."""


def light_meters(
    rack: Rack, network: Network, laser: Laser, working: Collection[str]
) -> Iterator[Finding]:
    """Darkness says nothing unless every shifter and meter, and any switch, is `working`."""
    shifters, meters = driven_names(network), [f"{port}.{METER}" for port in network.ports]
    switch = [] if laser.by_hand else [_SWITCH]
    if not shifters or any(part not in working for part in (*shifters, *meters, *switch)):
        return
    owner = {part: rack.wiring.outlets[part].instrument for part in (*meters, *switch)}
    clock = rack.drivers[owner[meters[0]]].clock
    outputs, drives = Outputs(rack.chip, rack, clock), random_drives(rack, shifters, _DRIVES)
    # No person is asked, so the fibre is tested wherever it is.
    numbers = range(len(network.inputs) if switch else 1)
    watts = np.empty((len(numbers), _DRIVES, _REPEATS, len(meters)))
    part = ""
    try:
        for number in reversed(numbers):
            for part in switch:
                rack[part].select(laser.positions[number])
                clock.sleep(laser.switch_seconds)
            for drive, readings in zip(drives, watts[number], strict=True):
                part = ""
                outputs.set(drive)
                for row in readings:
                    for index, part in enumerate(meters):
                        row[index] = rack[part].read(laser.average_seconds)
        part = ""
        rack.verify()
    except PhotonetError as fault:
        yield Finding(owner.get(part, ""), part, False, str(fault))
        return

    follows = _follows(watts)
    if not follows.any():
        advice = "Check the laser, the input fibre and any switch, and then the heaters' supply."
        said = f"no meter sees light that follows the heaters. {advice}"
        yield Finding("", "laser", False, said)
        return
    unlit = np.flatnonzero(~follows.any(axis=1)).tolist()
    for number in unlit:
        name = terminal_name(network, network.inputs[number])
        said = f"no meter sees light from input {number} ({name}). Check its fibre and position."
        yield Finding(owner[_SWITCH], _SWITCH, False, said)
    known = len(numbers) == len(network.inputs)
    due = [well_lit_ports(network, number) for number in numbers if known and number not in unlit]
    for index, part in enumerate(meters):
        if follows[:, index].any():
            ok, said = True, f"follows the heaters, up to {watts[..., index].max() * 1e6:.4g} µW"
        elif any(ports[index] for ports in due):
            ok, said = False, "it is dark or stuck. Check its fibre, its head and its range."
        else:
            ok, said = True, "sees no light; not fully tested, since little may have reached it"
        yield Finding(owner[part], part, ok, said)


def _follows(watts: Floats) -> NDArray[np.bool_]:
    """[input, meter] from [input, drive, repeat, meter]."""
    noise = watts.var(axis=2, ddof=1).mean(axis=1) + (1e-6 * watts.max()) ** 2
    return np.asarray(watts.mean(axis=2).var(axis=1) > _CLEAR * noise)
