import math
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import pytest

from photonet.bench.backends import load_plugin
from photonet.devices.clock import VirtualClock
from photonet.network.benchfile import read_bench_file
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.emulators.emulator import Cables, Fault, Setup
from photonet_simulators.emulators.events import EventClock
from photonet_simulators.emulators.lockstep import EmulatedHost

CHANNELS = {
    "qontrol": ("0", "3", "11"),
    "keithley2400": ("",),
    "qcodes": ("smua.curr", "level"),
    "oz-epc": ("1", "2", "3", "4"),
    "mdt693b": ("X", "Y", "Z"),
    "ell14": ("0", "2", "A"),
    "esp300": ("1", "2", "3"),
    "k10cr1": ("",),
    "kdc101": ("",),
    "mpc320": ("1", "2", "3"),
    "tdc1": ("1", "2", "3", "4"),
    "abacus": ("A", "B", "C", "D"),
    "swabian": ("1", "2", "3", "4"),
}


class PlainTable(Cables):
    """500 Ω heaters, and detectors with no noise whose rates a test can change."""

    def __init__(self, channels):
        super().__init__(channels)
        self.amperes = dict.fromkeys(channels, 0.0)
        self.resistance = dict.fromkeys(channels, 500.0)
        self.volts = dict.fromkeys(channels, 0.0)
        self.degrees = {}
        self.highest = 0.0
        self.timing = None
        self._watchers = []
        self.shine(1000)

    def shine(self, rate):
        """Input n sees 10n times this rate, and the k-th pair k times it."""
        for watcher in self._watchers:
            watcher()
        self.rates = {(name,): 10 * rate * n for n, name in enumerate(self.channels, 1)}
        self.rates |= {pair: rate * k for k, pair in enumerate(combinations(self.channels, 2), 1)}

    def drive(self, channel, amperes):
        self.amperes[channel] = amperes
        self.highest = max(self.highest, amperes)

    def ohms(self, channel, amperes):
        return self.resistance.get(channel, math.inf)

    def bias(self, channel, volts):
        self.volts[channel] = volts

    def device(self, channel):
        return SimpleNamespace(set_current=lambda amperes: self.drive(channel, amperes))

    def turn(self, channel, degrees):
        self.degrees[channel] = degrees

    def count(self, start, seconds, delays, window):
        self.timing = (dict(delays), window)
        return Counter({key: round(rate * seconds) for key, rate in self.rates.items()})

    def before_change(self, action):
        self._watchers.append(action)


@dataclass
class Rig:
    """One emulator on a plain table, and a driver for it."""

    model: str
    emulator: object
    table: PlainTable
    clock: EventClock
    stack: ExitStack
    address: str
    options: dict
    sent: bytearray = field(default_factory=bytearray)

    def open(self, model=None, name="unit"):
        driver = load_plugin("photonet.drivers", model or self.model)
        host = EmulatedHost(self.emulator)
        self.driver = driver(name, self.address, host=host, **self.options)
        self.stack.callback(self.driver.close)
        return self.driver

    def fault(self, kind, **details):
        self.emulator.inject(Fault(instrument="unit", kind=kind, **details))

    def talk(self, request, seconds=0.2):
        """Raw bytes in, and all the bytes that come back in that time."""
        self.emulator.feed(request)
        self.clock.sleep(seconds)
        reply = bytes(self.emulator.outbox)
        self.emulator.outbox.clear()
        return reply

    def rewrite(self, change):
        """Pass every reply of the emulator through a function."""
        send = self.emulator.send
        self.emulator.send = lambda reply, latency=0.0: send(change(reply), latency)

    @property
    def pairs(self):
        first, second, third, fourth = self.table.channels
        return [(first, third), (first, fourth), (second, third), (second, fourth)]


@pytest.fixture(autouse=True)
def _private_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTONET_LOCKS", str(tmp_path / "locks"))


@pytest.fixture
def rig():
    with ExitStack() as stack:

        def build(model, channels=None, address="COM9", seed=0, **options):
            if model == "qcodes":
                options = {"instrument": "vendor.Source", **options}
            clock, table = EventClock(), PlainTable(channels or CHANNELS[model])
            setup = Setup(clock, table, address, options, seed=seed)
            emulator = load_plugin("photonet.emulators", model)(setup)
            stack.callback(emulator.close)
            made = Rig(model, emulator, table, clock, stack, address, options)
            if feed := getattr(emulator, "feed", None):
                emulator.feed = lambda data: (made.sent.extend(data), feed(data))
            return made

        yield build


@pytest.fixture
def bench_file():
    """Writes an example with some of its text replaced, and more text at its end."""

    def write(example="lab", *changes, more="", name="bench.toml"):
        text = (files("photonet.network") / "examples" / f"{example}.toml").read_text(
            encoding="utf-8"
        )
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        Path(name).write_text(f"{text}\n{more}", encoding="utf-8")
        return name

    return write


class OwnLab:
    """A lab's own functions, on a table of their own. The bench takes them for real."""

    HEATERS = ("alice1.theta", "alice2.theta", "bob2.theta", "bob2.phi", "bob1.theta", "bob1.phi")
    MOUNTS = ("alice.qwp", "alice.hwp", "bob1.0.qwp", "bob1.0.hwp")
    TABLES = (("heaters", "qontrol", 4), ("mounts", "ell14", 5), ("counter", "tdc1", 6))

    def __init__(self, bench_file):
        self._bench_file = bench_file
        self.table = ChipTable(read_bench_file(bench_file(name="table.toml")), VirtualClock(), 1)
        self.objects = {"heaters": self.heat, "mounts": self.turn, "counter": self.count}

    def write(self, *changes, name="bench.toml", **tables):
        """The `lab` example, with these keys for each instrument."""
        swaps = [('level = "TTL"', ""), ("settle_seconds = 0.01", "settle_seconds = 0")]
        for instrument, driver, port in self.TABLES:
            old = f'driver = "{driver}"\naddress = "COM{port}"'
            swaps.append((old, tables.get(instrument, 'driver = "python"')))
        return self._bench_file("lab", *swaps, *changes, name=name)

    def heat(self, channel, amperes):
        self.table.set_current(self.HEATERS[channel], amperes)

    def turn(self, channel, degrees):
        self.table.set_angle(self.MOUNTS[channel], math.radians(degrees))

    def numbers(self, seconds):
        """Singles of inputs 1 to 4, and then the pairs 1-3, 1-4, 2-3 and 2-4."""
        clock = self.table.clock
        clock.sleep(0.02)
        counts = self.table.count(clock.now(), seconds)
        clock.sleep(seconds)
        return [*counts.singles["alice"], *counts.singles["bob1.0"], *counts.coincidences["bob1.0"]]

    def count(self, seconds):
        keys = [1, 2, 3, 4, (1, 3), (1, 4), (3, 2), (2, 4)]
        return dict(zip(keys, self.numbers(seconds), strict=True))


@pytest.fixture
def own_bench(bench_file):
    return OwnLab(bench_file)
