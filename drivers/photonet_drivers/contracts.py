"""What every implementation of each interface must do. Call these from any test runner.

Each function works its device and raises ``ContractError`` at the first promise that is broken.
The optional callables tell what is physically so, from an emulator or a meter. Without them only
the device's own word is checked.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from photonet.devices.clock import Clock
from photonet.devices.interfaces import (
    ALICE,
    NO_CORRECTION,
    CoincidenceCounter,
    Mesh,
    PhaseShifter,
    PolarizationAnalyzer,
)
from photonet.devices.roles import CurrentSource, PowerMeter, Rotator, VoltageSource
from photonet.errors import InputError, InstrumentError, PhotonetError
from photonet.network.graph import Setting
from photonet.optics.polarization import analyzer_bras
from photonet.support.arguments import explained
from photonet.support.arrays import Complexes
from photonet_drivers.counter import WiredCounter
from photonet_drivers.driver import Driver
from photonet_drivers.roles import (
    CounterDriver,
    HeaterDriver,
    MountDriver,
    VoltageDriver,
)
from photonet_drivers.roles.power import MeterDriver

__all__ = [
    "ContractError",
    "check_analyzer",
    "check_counter",
    "check_current_source",
    "check_driver",
    "check_mesh",
    "check_phase_shifter",
    "check_rotator",
    "check_voltage_source",
]

# Radians, and shares of the light. Mounts are specified to 0.4°.
_TOLERANCE = 0.01


class ContractError(AssertionError):
    """A device does not keep a promise of its interface."""


def _require(holds: object, promise: str) -> None:
    if not holds:
        raise ContractError(promise)


@contextmanager
def _refused(what: str, error: type[PhotonetError] = InputError) -> Iterator[None]:
    try:
        yield
    except error:
        return
    raise ContractError(f"{what} must raise {error.__name__}")


def _same_angle(one: float, other: float, period: float = math.tau) -> bool:
    return abs(math.remainder(one - other, period)) < _TOLERANCE


@explained
def check_phase_shifter(shifter: PhaseShifter, applied: Callable[[], float] | None = None) -> None:
    """``applied`` gives the true phase."""
    for phase in (0.3, 5.0, -1.0, 9.0, 0.0):
        shifter.set(phase)
        _require(_same_angle(shifter.phase, phase), "phase must be the last one set")
        _require(not applied or _same_angle(applied(), phase), f"{phase} must have settled")
    with _refused("a phase of NaN"):
        shifter.set(math.nan)
    _require(_same_angle(shifter.phase, 0.0), "a refused phase must change nothing")


@explained
def check_mesh(mesh: Mesh, splitting: Callable[[str], float] | None = None) -> None:
    """``splitting`` gives the share of the light that truly stays on its side at a node."""
    nodes = list(mesh.settings)
    wanted: dict[str, Setting] = {
        node: {"theta": 0.4 + index % 5, "phi": 5.5 - index % 4} for index, node in enumerate(nodes)
    }

    def holds(promise: str) -> None:
        for node, asked in wanted.items():
            held, theta = mesh.settings[node], asked["theta"]
            turns = (
                cmath.exp(0.5j * (held["theta"] - theta)),
                cmath.exp(1j * (held["phi"] - asked["phi"])),
            )
            _require(np.allclose(turns, 1), f"settings: {promise}")
            if splitting:
                _require(abs(splitting(node) - math.cos(theta / 2) ** 2) < _TOLERANCE, promise)

    mesh.set(wanted)
    holds("every node must have settled at its setting")
    for theta in (math.pi, 0.0, -1.0):
        wanted[nodes[-1]] = {"theta": theta, "phi": 1.0}
        mesh.set({nodes[-1]: wanted[nodes[-1]]})
        holds("the named node must move, and no other")
    elsewhere: Setting = {"theta": 2.0, "phi": 2.0}
    with _refused("an unknown node"):
        mesh.set({nodes[0]: elsewhere, "no such node": elsewhere})
    with _refused("an infinite angle"):
        mesh.set({nodes[0]: elsewhere, nodes[-1]: {"theta": math.inf, "phi": 0.0}})
    mesh.settings[nodes[0]]["theta"] = 3.0
    holds("nothing but an accepted set() may move a node")


@explained
def check_analyzer(
    analyzer: PolarizationAnalyzer, bras: Callable[[], Complexes] | None = None
) -> None:
    """``bras`` gives the rows <+| and <-| that are truly measured."""
    for correction in (NO_CORRECTION, (math.pi, 0.0, math.pi), (0.7, -2.0, 1.1)):
        for basis in "XYZ":
            # The second order overtakes the first.
            analyzer.start("Y")
            analyzer.start(basis, correction)
            analyzer.wait()
            if bras:
                leak = abs(np.vdot(bras()[1], analyzer_bras(basis, correction)[0]))
                _require(leak < 3 * _TOLERANCE, f"it must rest in {basis} after {correction}")
    analyzer.wait()
    with _refused("an unknown basis"):
        analyzer.set("Q")
    with _refused("a correction with NaN"):
        analyzer.set("X", (math.nan, 0.0, 0.0))


@explained
def check_counter(
    counter: CoincidenceCounter, clock: Clock, darken: Callable[[], object] | None = None
) -> None:
    """There must be light. ``darken`` takes it all away from the first port, and is called last."""
    for seconds in (counter.shortest_gate / 10, 0.25):
        began = clock.now()
        counts = counter.count(seconds)
        expected = max(seconds, counter.shortest_gate)
        _require(abs(counts.seconds / expected - 1) < 0.1, "the gate must be near the one asked")
        _require(clock.now() - began >= 0.99 * counts.seconds, "a gate must begin after the call")
        ports = [name for name in counts.singles if name != ALICE]
        _require(ALICE in counts.singles and ports == list(counts.coincidences), "names must agree")
        rows: list[Sequence[int]] = [*counts.singles.values(), *counts.coincidences.values()]
        _require(list(map(len, rows)) == [2] * (len(ports) + 1) + [4] * len(ports), "wrong shape")
        _require(all(type(n) is int and n >= 0 for row in rows for n in row), "counts must be ints")
    lit = sum(counts.coincidences[ports[0]])
    _require(counts.pairs and lit, "it must see the light")
    for seconds in (0.0, -1.0, math.nan):
        with _refused(f"a gate of {seconds} s"):
            counter.count(seconds)
    if darken:
        # A free-running gate is then well under way.
        clock.sleep(0.2)
        darken()
        left = sum(counter.count(0.25).coincidences[ports[0]])
        _require(left <= 0.01 * lit, "no photon from before the call may be counted")


@explained
def check_current_source(
    source: CurrentSource, max_amperes: float, flowing: Callable[[], float] | None = None
) -> None:
    """It sends up to ``max_amperes`` and ends at zero. ``flowing`` gives the true amperes."""
    volts = []
    try:
        for share in (0.25, 1.0, 0.0):
            source.set_current(share * max_amperes)
            if flowing:
                _require(abs(flowing() / max_amperes - share) < 1e-3, "the current must flow")
            volts.append(source.read_voltage())
    finally:
        source.set_current(0.0)
    low, high, none = volts
    if low is None or high is None or none is None:
        _require(volts == [None] * 3, "read_voltage must give a number always or never")
    else:
        _require(abs(none) < 0.2 * low and 3 * low < high < 8 * low, "volts must follow amperes")


@explained
def check_voltage_source(
    source: VoltageSource, max_volts: float, holding: Callable[[], float] | None = None
) -> None:
    """It sends up to ``max_volts`` and ends at zero. ``holding`` gives the true volts."""
    try:
        for share in (0.25, 1.0, 0.0):
            source.set_voltage(share * max_volts)
            if holding:
                _require(abs(holding() / max_volts - share) < 1e-3, "the voltage must be there")
    finally:
        source.set_voltage(0.0)


@explained
def check_rotator(rotator: Rotator, standing: Callable[[], float] | None = None) -> None:
    """``standing`` gives the true angle from home, in radians."""
    _check_turns(rotator, standing, None)


def _check_turns(
    rotator: Rotator,
    standing: Callable[[], float] | None,
    travel_degrees: tuple[float, float] | None,
) -> None:
    rotator.wait()
    low, high = map(math.radians, travel_degrees) if travel_degrees else (0.0, 6.2)
    if high - low < math.pi - _TOLERANCE:
        with _refused("an angle beyond the travel", PhotonetError):
            rotator.start((high + low + math.pi) / 2)
    for angle in (low + share * (high - low) for share in (0.06, 1.0, 0.0, 0.48, 0.48)):
        rotator.start(low + 0.16 * (high - low))
        rotator.start(angle)
        rotator.wait()
        # A waveplate is the same after half a turn.
        _require(
            not standing or _same_angle(standing(), angle, math.pi), f"it must rest at {angle}"
        )
    rotator.wait()


@explained
def check_power_meter(
    meter: PowerMeter,
    shining: Callable[[], float] | None = None,
    darken: Callable[[], object] | None = None,
    dazzle: Callable[[], object] | None = None,
) -> None:
    """There must be light, and ``shining`` gives its true watts.

    ``darken`` takes it away, and ``dazzle`` then takes the meter over its range.
    """
    for seconds in (1e-4, 0.3, 0.02):
        lit = meter.read(seconds)
        _require(type(lit) is float and lit > 0, "it must see the light")
        _require(not shining or abs(lit / shining() - 1) < 0.05, "it must read in watts")
    for seconds in (0.0, -1.0, math.nan):
        with _refused(f"a reading of {seconds} s"):
            meter.read(seconds)
    if darken:
        darken()
        _require(abs(meter.read(0.02)) < 0.02 * lit, "no light from before the call may be read")
    if dazzle:
        dazzle()
        with _refused("a power over the range", InstrumentError):
            meter.read(0.02)


@explained
def check_driver(
    driver: Driver,
    channels: Sequence[str],
    *,
    max_amperes: float | None = None,
    max_volts: float | None = None,
    observe: Callable[[str], float] | None = None,
    darken: Callable[[], object] | None = None,
) -> None:
    """All that a bench asks of an open driver, which is closed at the end.

    A heater driver needs ``max_amperes``, a voltage source ``max_volts``, and a counter four
    channels: Alice's two and a port's. ``observe`` gives a channel's true amperes, volts,
    radians or watts. A meter's channels must have light, and ``darken`` takes it from the last.
    """
    try:
        _require(driver.get_idn().get("model"), "connect() must return at least a model")
        for channel in channels:
            _require(driver.channel(channel) == channel, "channel() must keep a clean name")
            driver.inspect(channel)
        with _refused("a channel with a command in it"):
            driver.channel("1;*RST\n")
        if isinstance(driver, VoltageDriver) and max_volts is not None:
            _check_voltages(driver, channels, max_volts, observe)
        elif isinstance(driver, HeaterDriver):
            if max_amperes is None:
                raise InputError("give max_amperes: what the load on these channels can take.")
            _check_heaters(driver, channels, max_amperes, observe)
        elif isinstance(driver, MountDriver):
            for channel in channels:
                _check_turns(driver.rotator(channel), _at(observe, channel), driver.travel_degrees)
        elif isinstance(driver, CounterDriver):
            driver.prepare(channels)
            one, two, three, four = channels
            counter = WiredCounter(driver, {ALICE: (one, two), "port.0": (three, four)})
            check_counter(counter, driver.clock, darken)
        elif isinstance(driver, MeterDriver):
            for channel in channels:
                last = darken if channel == channels[-1] else None
                check_power_meter(driver.meter(channel), _at(observe, channel), last)
        elif isinstance(driver, VoltageDriver):
            raise InputError("give max_volts: what the load on these channels can take.")
        else:
            raise ContractError("it must subclass the driver of a role, such as HeaterDriver")
        driver.verify()
        driver.snapshot(update=True)
        driver.make_safe()
        driver.make_safe()
    finally:
        driver.close()
    driver.close()


def _at(observe: Callable[[str], float] | None, channel: str) -> Callable[[], float] | None:
    return (lambda: observe(channel)) if observe else None


def _check_heaters(
    driver: HeaterDriver,
    channels: Sequence[str],
    max_amperes: float,
    observe: Callable[[str], float] | None,
) -> None:
    try:
        for channel in channels:
            source = driver.source(channel, max_amperes=max_amperes)
            _require(not observe or observe(channel) == 0, "prepare() must leave a channel at zero")
            check_current_source(source, max_amperes, _at(observe, channel))
            with _refused("a current above the limit", PhotonetError):
                source.set_current(1.01 * max_amperes)
            source.set_current(0.25 * max_amperes)
        driver.verify()
    finally:
        driver.make_safe()
    _require(not observe or not any(map(observe, channels)), "make_safe() must zero every channel")


def _check_voltages(
    driver: VoltageDriver,
    channels: Sequence[str],
    max_volts: float,
    observe: Callable[[str], float] | None,
) -> None:
    try:
        for channel in channels:
            source = driver.voltage_source(channel, max_volts=max_volts, max_amperes=None)
            _require(not observe or observe(channel) == 0, "a channel must start at rest")
            check_voltage_source(source, max_volts, _at(observe, channel))
            with _refused("a voltage above the limit", PhotonetError):
                source.set_voltage(1.01 * max_volts)
            source.set_voltage(0.25 * max_volts)
        driver.verify()
    finally:
        driver.make_safe()
    _require(not observe or not any(map(observe, channels)), "make_safe() must rest every channel")
