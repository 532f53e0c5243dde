"""Testing every part of a bench, and going on after each fault."""

from collections.abc import Iterator
from contextlib import closing

from photonet.bench.findings import Finding
from photonet.devices.interfaces import ALICE
from photonet.errors import PhotonetError
from photonet.hardware.calibration_file import Mode
from photonet.hardware.calibration_match import mismatches
from photonet.hardware.chip import read_chip
from photonet.hardware.detectors import DetectorGroup
from photonet.hardware.group import Connections
from photonet.hardware.parts import SIDES
from photonet.hardware.rig import stored_calibration
from photonet.network.benchfile import BenchFile
from photonet_drivers.laser_light import light_meters
from photonet_drivers.lighting import light_ports
from photonet_drivers.rack import Hosts, Rack
from photonet_drivers.transport.host import Host
from photonet_drivers.wiring import Wiring
from photonet_drivers.wiring_file import read_wiring

_GATE_SECONDS = 0.5


def check_instruments(file: BenchFile) -> list[Finding]:
    """Test the real instruments."""
    host = Host()
    return check_rack(file, read_wiring(file, real=True), lambda _: host)


def check_rack(
    file: BenchFile, wiring: Wiring, hosts: Hosts, mode: Mode = "real", *, replay: bool = False
) -> list[Finding]:
    """Test what can be reached, and leave the outputs at rest. `mode` picks the calibration."""
    with closing(Rack(wiring, read_chip(file), hosts, replay=replay)) as rack:
        findings = [Finding(name, "", False, str(fault)) for name, fault in rack.connect()]
        try:
            for name in rack.drivers:
                findings.extend(_test_instrument(rack, name))
            sound = rack.drivers.keys() - {one.instrument for one in findings if not one.ok}
            if rack.counter:
                findings.extend(_test_detectors(rack, file, mode, sound))
            elif laser := rack.chip.laser:
                findings.extend(light_meters(rack, file.network, laser, _parts(wiring, sound)))
        except BaseException as error:
            error.add_note(rack.make_safe().said)
            raise
        if rack.roles.keys() & wiring.outputs:
            said, in_doubt = rack.make_safe()
            unread = any(getattr(driver, "unconfirmed", ()) for driver in rack.drivers.values())
            if in_doubt or unread:
                findings.append(Finding("", "", not in_doubt, said))
    order = [*wiring.instruments, ""]
    return sorted(findings, key=lambda finding: order.index(finding.instrument))


def _parts(wiring: Wiring, instruments: set[str]) -> list[str]:
    return [part for part, at in wiring.outlets.items() if at.instrument in instruments]


def _test_instrument(rack: Rack, name: str) -> Iterator[Finding]:
    wiring, entry = rack.wiring, rack.wiring.instruments[name]
    present = [part for part in wiring.parts_of(name).values() if part in rack.roles]
    if present:
        found = " at ".join(filter(None, [rack.identity(name), entry.address]))
        untested = entry.is_adapted and rack.drivers[name].host.has_stand_ins
        yield Finding(name, "", True, found + "; your own code was not tested" * untested)
    for part in present:
        try:
            if shown := rack.roles[part].test(rack[part], rack.chip):
                yield Finding(name, part, True, shown)
        except PhotonetError as fault:
            yield Finding(name, part, False, str(fault))
            # This also clears the fault, which would otherwise be blamed on the next output.
            if part in wiring.outputs and rack.make_safe().in_doubt:
                return


def _test_detectors(rack: Rack, file: BenchFile, mode: Mode, sound: set[str]) -> Iterator[Finding]:
    """Alice's clicks, and then each port's coincidences. Only `sound` instruments are used."""
    name, counter = rack.wiring.counter, rack.counter
    assert counter

    def verify() -> None:
        for other in sound:
            rack.drivers[other].verify()

    counter.verify = verify
    try:
        counter.prepare()
        advice = _use_timing(rack, file, mode)
        yield Finding(name, "detectors", True, _test_clicks(rack))
        for seen in light_ports(rack, file.network, _parts(rack.wiring, sound)):
            if faults := " ".join(seen.faults(advice)):
                yield Finding(name, seen.port, False, f"{faults} ({seen.rates})")
            else:
                unjudged = "; not fully tested, for the other faults" * (not seen.is_judged)
                yield Finding(name, seen.port, True, seen.rates + unjudged)
    except PhotonetError as fault:
        yield Finding(name, "detectors", False, str(fault))


def _use_timing(rack: Rack, file: BenchFile, mode: Mode) -> str:
    """Give the counter the delays that a run would. Returns what to do if they are wrong."""
    assert rack.counter
    if not rack.counter.timing:
        return "The counter has no delays, so the lengths of cables and fibres must match."
    found = stored_calibration(file, mode)[1]
    if found.delays_ns and not any(mismatches(found, file.network, rack.chip)):
        clock = rack.drivers[rack.wiring.counter].clock
        DetectorGroup(
            Connections(file=file, chip=rack.chip, clock=clock, channels=rack, counter=rack.counter)
        ).restore(found)
    flag = " --dry-run" * (mode == "dry-run")
    return f"To find the delays, run `photonet calibrate --steps delays{flag}`."


def _test_clicks(rack: Rack) -> str:
    assert rack.counter
    counts = rack.counter.count(_GATE_SECONDS)
    rates = {
        f"{name}.{side}": clicks / counts.seconds
        for name, both in counts.singles.items()
        for side, clicks in zip(SIDES, both, strict=True)
        if f"{name}.{side}" in rack.wiring.outlets
    }
    told = ", ".join(f"{part} {rate:.0f}" for part, rate in rates.items())
    # Only Alice's must see light: a cold mesh may send none to a port.
    if dark := [part for part in (f"{ALICE}.plus", f"{ALICE}.minus") if rates.get(part) == 0]:
        raise rack.drivers[rack.wiring.counter].fault(
            f"no clicks from {' or '.join(dark)} (clicks/s: {told}). "
            "Check the source, the detectors, their cables and the trigger level."
        )
    return f"clicks/s: {told}"
