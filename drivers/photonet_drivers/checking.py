"""Testing every part of a bench, and going on after each fault."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from photonet.bench.findings import Finding
from photonet.devices.interfaces import ALICE
from photonet.errors import PhotonetError
from photonet.hardware.chip import read_chip
from photonet.hardware.parts import SIDES
from photonet.network.benchfile import BenchFile
from photonet_drivers.rack import Hosts, Rack
from photonet_drivers.transport.host import Host
from photonet_drivers.wiring import Wiring
from photonet_drivers.wiring_file import read_wiring

_GATE_SECONDS = 0.5


def check_instruments(file: BenchFile) -> list[Finding]:
    """Test the real instruments."""
    host = Host()
    return check_rack(file, read_wiring(file, real=True), lambda _: host)


def check_rack(file: BenchFile, wiring: Wiring, hosts: Hosts) -> list[Finding]:
    """Test what can be reached, and leave the outputs at rest."""
    with closing(Rack(wiring, read_chip(file), hosts)) as rack:
        findings = [Finding(name, "", False, str(fault)) for name, fault in rack.connect()]
        try:
            for name in rack.drivers:
                findings.extend(_test_instrument(rack, name))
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


def _test_instrument(rack: Rack, name: str) -> Iterator[Finding]:
    wiring, entry = rack.wiring, rack.wiring.instruments[name]
    present = [part for part in wiring.parts_of(name).values() if part in rack.roles]
    if present:
        found = " at ".join(filter(None, [rack.identity(name), entry.address]))
        untested = entry.is_adapted and rack.drivers[name].host.has_stand_ins
        yield Finding(name, "", True, found + "; your own code was not tested" * untested)
    tests = {part: partial(_test_part, rack, part) for part in present}
    if name == wiring.counter and rack.counter:
        tests["detectors"] = partial(_test_counter, rack)
    for part, test in tests.items():
        try:
            if shown := test():
                yield Finding(name, part, True, shown)
        except PhotonetError as fault:
            yield Finding(name, part, False, str(fault))
            # This also clears the fault, which would otherwise be blamed on the next output.
            if part in wiring.outputs and rack.make_safe().in_doubt:
                return


def _test_part(rack: Rack, part: str) -> str | None:
    return rack.roles[part].test(rack[part], rack.chip)


def _test_counter(rack: Rack) -> str | None:
    assert rack.counter
    rack.counter.prepare()
    # The other instruments have their own tests.
    rack.counter.verify = lambda: None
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
    paired = sum(map(sum, counts.coincidences.values()))
    return f"clicks/s: {told}; coincidences/s: {paired / counts.seconds:.0f}"
