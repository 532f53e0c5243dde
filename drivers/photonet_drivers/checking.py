"""Testing every part of a bench, and going on after each fault."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

from photonet.bench.findings import Finding
from photonet.devices.interfaces import ALICE
from photonet.errors import PhotonetError
from photonet.hardware.chip import read_chip
from photonet.network.benchfile import BenchFile
from photonet_drivers.backend import reach_safe_state, safe_on_error
from photonet_drivers.rack import Hosts, Rack
from photonet_drivers.transport.host import Host
from photonet_drivers.wiring import Wiring, read_wiring

# Of a heater's highest current, so 4% of its highest power.
_TEST_SHARE = 0.2
_READING_ERROR = 0.02
_TEST_DEGREES = 10.0
_GATE_SECONDS = 0.5


def check_instruments(file: BenchFile) -> list[Finding]:
    """Test the real instruments."""
    host = Host()
    return check_rack(file, read_wiring(file), lambda _: host)


def check_rack(file: BenchFile, wiring: Wiring, hosts: Hosts) -> list[Finding]:
    """Test what can be reached, and leave the heaters at zero."""
    with closing(Rack(wiring, read_chip(file), hosts)) as rack:
        findings = [Finding(name, "", False, str(fault)) for name, fault in rack.connect()]
        with safe_on_error(rack):
            for name in rack.drivers:
                findings.extend(_test_instrument(file, rack, name))
        if any(heater in rack.present for heater in wiring.heaters):
            reached, said = reach_safe_state(rack)
            if not reached:
                findings.append(Finding("", "", False, said))
    order = [*wiring.instruments, ""]
    return sorted(findings, key=lambda finding: order.index(finding.instrument))


def _test_instrument(file: BenchFile, rack: Rack, name: str) -> Iterator[Finding]:
    wiring = rack.wiring
    parts = wiring.parts_of(name).values()
    present = [part for part in parts if part in rack.present]
    if present:
        address = wiring.instruments[name].address
        yield Finding(name, "", True, " at ".join(filter(None, [rack.identity(name), address])))
    tests: dict[str, Callable[[], str]] = {}
    for part in present:
        if part in wiring.heaters:
            tests[part] = partial(_test_heater, rack, part)
        elif part in wiring.mounts:
            tests[part] = partial(_test_mount, rack, part)
    if name == wiring.counter and len(present) == len(parts):
        tests["detectors"] = partial(_test_counter, file, rack)
    for part, test in tests.items():
        try:
            yield Finding(name, part, True, test())
        except PhotonetError as fault:
            yield Finding(name, part, False, str(fault))
            # This also clears the fault, which would otherwise be blamed on the next heater.
            if part in wiring.heaters and not reach_safe_state(rack)[0]:
                return


def _test_heater(rack: Rack, part: str) -> str:
    name, channel = rack.wiring.heaters[part]
    driver, data = rack.drivers[name], rack.chip.heater(part)
    amperes = _TEST_SHARE * data.highest_amperes(rack.chip.max_total_mw)
    source = rack.source(part)
    source.set_current(amperes)
    driver.clock.sleep(rack.chip.settle_seconds)
    driver.verify()
    volts = source.read_voltage()
    source.set_current(0.0)
    if volts is None:
        return f"accepts {amperes * 1e3:.2g} mA; this instrument reads no voltage"
    ohms, nominal = volts / amperes, data.resistance_ohms
    highest = data.most_mw(amperes) / 1e3 / amperes**2 * (1 + _READING_ERROR)
    if not nominal / 2 <= ohms <= highest:
        cause = "a short" if ohms < nominal else "a bad contact. The power limits rely on [chip]"
        raise driver.fault(
            f"it has {ohms:.0f} Ω, but [chip] says {nominal:g}. Look for {cause}.", channel
        )
    return f"{ohms:.0f} Ω at {amperes * 1e3:.2g} mA"


def _test_mount(rack: Rack, part: str) -> str:
    rotator = rack.rotator(part)
    for degrees in (_TEST_DEGREES, 0.0):
        rotator.start(math.radians(degrees))
        rotator.wait()
    return "; ".join(filter(None, ["homes and turns", rack.present[part]]))


def _test_counter(file: BenchFile, rack: Rack) -> str:
    wiring, driver = rack.wiring, rack.counter()
    pairs = [pair for port in file.network.ports for pair in wiring.pairs(port)]
    gate = driver.count(_GATE_SECONDS, pairs)
    rates = {
        part: gate.singles[at] / gate.seconds
        for at, part in wiring.parts_of(wiring.counter).items()
    }
    told = ", ".join(f"{part} {rate:.0f}" for part, rate in rates.items())
    # Only Alice's must see light: a cold mesh may send none to a port.
    if dark := [part for part in (f"{ALICE}.plus", f"{ALICE}.minus") if not rates[part]]:
        raise driver.fault(
            f"no clicks from {' or '.join(dark)} (clicks/s: {told}). "
            "Check the source, the detectors, their cables and the trigger level."
        )
    return f"clicks/s: {told}; coincidences/s: {sum(gate.coincidences.values()) / gate.seconds:.0f}"
