"""From named current sources and rotators to the devices of a bench."""

from collections.abc import Mapping

from photonet.bench.backends import Devices
from photonet.devices.clock import Clock
from photonet.devices.interfaces import CoincidenceCounter
from photonet.devices.roles import CurrentSource, Rotator
from photonet.errors import InputError
from photonet.hardware.calibration_file import Mode
from photonet.hardware.chip import read_chip
from photonet.hardware.controls import CounterTiming
from photonet.hardware.heaters import Heaters
from photonet.hardware.parts import mount_names
from photonet.hardware.rig import Rig, require_heaters
from photonet.network.benchfile import BenchFile


def assemble(
    file: BenchFile,
    *,
    mode: Mode,
    clock: Clock,
    sources: Mapping[str, CurrentSource],
    rotators: Mapping[str, Rotator],
    counter: CoincidenceCounter,
    instruments: Mapping[str, str],
    timing: CounterTiming | None = None,
) -> Devices:
    """The devices of a bench, with its calibration applied. No heater or mount moves.

    ``sources`` are named ``NODE.theta`` and ``NODE.phi``, and are at zero. ``rotators`` are named
    ``alice.qwp``, ``PORT.hwp`` and so on. ``instruments`` gives the identity of each instrument.
    """
    require_heaters(file, sources)
    if missing := [name for name in mount_names(file.network) if name not in rotators]:
        raise InputError(f"{file.name}: no mount is wired to {', '.join(missing)}. Add them.")
    rig = Rig(file, mode, Heaters(read_chip(file), sources, clock), rotators, instruments, timing)
    devices = Devices(
        clock=clock,
        mesh=rig.mesh,
        analyzers=rig.analyzers,
        counter=counter,
        rig=rig,
        make_safe=rig.make_safe,
    )
    if rig.calibration.delays_ns:
        rig.restore_timing()
    rig.use(rig.calibration)
    return devices
