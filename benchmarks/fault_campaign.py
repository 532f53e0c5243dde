"""Dry runs with injected faults, audited against the emulators' truth.

python benchmarks/fault_campaign.py [RUNS [FIRST]]

A run passes if it finishes, or if it ends with status 3, names the instrument and reaches the safe
state. Where the heaters' own instrument has become unreachable, it must say so instead. Every count
that the counter returns must be that of one whole gate, begun after the request, during which every
current, voltage and angle on the table was the one commanded. So must every power that a meter
returns. No output may ever pass its limits.

Most benches run `photonet optimize`. Those with paddles or a laser measure at random settings.
"""

import io
import logging
import math
import random
import re
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import partial
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import photonet
from photonet.cli.app import run
from photonet.hardware.meters import MeterBank
from photonet_drivers import counter, roles
from photonet_simulators import dry_run
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.emulators.emulator import WIRE_FAULTS, OpenGate
from photonet_simulators.laser_table import LaserTable

LASTING = 1_000_000


def example(name):
    return (files("photonet.network") / "examples" / f"{name}.toml").read_text(encoding="utf-8")


def with_abacus(text):
    text = text.replace('"tdc1"', '"abacus"').replace('level = "TTL"', "")
    return re.sub(r"counter:(\d)", lambda found: f"counter:{'ABCD'[int(found[1]) - 1]}", text)


def edited(text, instruments, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    for name, (driver, address) in instruments.items():
        text += f'\n[instruments.{name}]\ndriver = "{driver}"\naddress = "{address}"\n'
    return text


def with_voltages(text):
    shifters = """[chip.heaters]
"alice2.theta" = { drive = "voltage" }
"bob2.phi" = { drive = "linear", two_pi_volts = 5.8, min_volts = -5, max_volts = 5 }
"bob1.phi" = { drive = "linear", two_pi_volts = 40, max_volts = 75 }
"""
    return edited(
        text,
        {"epc": ("oz-epc", "COM7"), "piezo": ("mdt693b", "COM8"), "card": ("nidaqmx", "Dev1")},
        ("[instruments.heaters]", f"{shifters}[instruments.heaters]"),
        *[("heaters:1", "card:ao1"), ("heaters:3", "epc:2"), ("heaters:5", "piezo:y")],
    )


def with_paddles(text):
    wires = ", ".join(f'paddle{number} = "paddles:{number}"' for number in "123")
    tables = f'[controllers]\npath2.kind = "paddles"\n[wiring.controllers]\npath2 = {{ {wires} }}\n'
    links = ("[network.links]", 'controllers = ["path2"]\n[network.links]')
    return edited(text, {"paddles": ("mpc320", "COM7")}, links) + tables


def with_other_meters(text):
    """A PM101 on a serial port, and a photodiode on a card, beside the PM100Ds."""
    usb = 'address = "USB0::0x1313::0x8078::P000000{}::INSTR"'
    card = 'driver = "nidaqmx"\naddress = "Dev1"\nwatts_per_unit = 2e-4'
    diode = (f'driver = "pm100"\n{usb.format(3)}\nwavelength_nm = 1550', card)
    return edited(text, {}, (usb.format(2), 'address = "COM7"'), diode, ('"pm2"', '"pm2:ai0"'))


BENCHES = {
    "lab": example("lab"),
    "lab-two-ports": example("lab-two-ports"),
    "abacus": with_abacus(example("lab")),
    "voltages": with_voltages(example("lab")),
    "apt": edited(
        example("lab"),
        {"quarter": ("k10cr1", "COM7"), "half": ("kdc101", "COM8")},
        *[("mounts:2", "quarter"), ("mounts:3", "half")],
    ),
    "paddles": with_paddles(example("lab")),
    "laser": with_other_meters(example("laser-chip")),
}
SECONDS = {"lab": 35, "lab-two-ports": 90, "abacus": 35, "voltages": 35, "apt": 70}
SECONDS |= {"paddles": 20, "laser": 15}
"""Faults fall within this time, from connecting to late in the run."""
CASES = [
    (bench, instrument, kind)
    for bench, instrument, kinds in [
        ("lab", "heaters", (*WIRE_FAULTS, "over-current")),
        ("lab", "mounts", (*WIRE_FAULTS, "stall", "busy", "over-current")),
        ("lab", "mounts", ("restart", "knock")),
        ("lab", "counter", (*WIRE_FAULTS, "overflow")),
        ("abacus", "counter", (*WIRE_FAULTS, "overflow")),
        ("lab-two-ports", "join", (*WIRE_FAULTS, "over-current")),
        ("lab-two-ports", "halves", (*WIRE_FAULTS, "stall")),
        ("lab-two-ports", "tagger", ("timeout", "late", "unplug", "overflow")),
        ("voltages", "epc", (*WIRE_FAULTS, "restart")),
        ("voltages", "piezo", (*WIRE_FAULTS, "restart", "knock")),
        ("voltages", "card", ("timeout", "unplug", "restart")),
        ("apt", "quarter", (*WIRE_FAULTS, "stall", "restart")),
        ("apt", "half", (*WIRE_FAULTS, "stall", "restart")),
        ("paddles", "paddles", (*WIRE_FAULTS, "stall", "restart", "knock")),
        ("laser", "pm0", (*WIRE_FAULTS, "overflow")),
        ("laser", "pm1", (*WIRE_FAULTS, "overflow")),
        ("laser", "pm2", ("timeout", "unplug", "overflow")),
    ]
    for kind in kinds
]
CLOSE = {"set_current": 6e-6, "set_voltage": 1e-3, "set_angle": 0.003}
"""Amperes, volts and radians: a step of the coarsest instrument, or a mount's tolerance."""


class Audit:
    """Watches what is commanded, what the table does, and what counters and meters return."""

    def __init__(self):
        self.bench = None
        self.commanded, self.history, self.gates, self.readings = {}, {}, [], []
        self.audited, self.wrong = 0, []

    def watch(self, stack):
        def spy(owner, name, before):
            original = getattr(owner, name)

            def call(*arguments):
                after = before(*arguments)
                result = original(*arguments)
                return after(result) if after else result

            stack.enter_context(patch.object(owner, name, call))

        def changed(setter, table, part, value):
            self.history.setdefault((part, setter), []).append((table.clock.now(), value))

        def read(table, port, seconds):
            def after(watts):
                now = table.clock.now()
                self.readings.append(
                    SimpleNamespace(port=port, start=now, end=now + seconds, watts=watts)
                )
                return watts

            return after

        def commands_of(method, setter):
            def before(role):
                def after(device):
                    def command(value):
                        self.commanded[role.part, setter] = value
                        getattr(device, method)(value)

                    return SimpleNamespace(
                        **{"wait": getattr(device, "wait", None), method: command}
                    )

                return after

            return before

        spy(dry_run.EmulatedBench, "__init__", lambda bench, *_: setattr(self, "bench", bench))
        for setter in CLOSE:
            spy(ChipTable, setter, partial(changed, setter))
        spy(LaserTable, "watts", read)
        spy(OpenGate, "__init__", lambda gate, *_: self.gates.append(gate))
        spy(roles.CurrentRole, "open", commands_of("set_current", "set_current"))
        spy(roles.VoltageRole, "open", commands_of("set_voltage", "set_voltage"))
        spy(roles.RotatorRole, "open", commands_of("start", "set_angle"))
        spy(counter.WiredCounter, "_count_once", self._before_count)
        spy(MeterBank, "count", self._before_reading)

    def _before_reading(self, *_):
        asked, self.readings = self.bench.clock.now(), []

        def after(counts):
            for port, watts in counts.watts.items():
                self.audited += 1
                fresh = [one for one in self.readings if one.port == port]
                same = [one for one in fresh if math.isclose(one.watts, watts, rel_tol=1e-5)]
                if not same:
                    self.wrong.append(f"at {asked:.3f} s: a power that {port} never had")
                elif parts := min(map(self._astray, same), key=len):
                    self.wrong.append(f"at {asked:.3f} s: read with {parts} astray")
            return counts

        return after

    def _before_count(self, *_):
        asked = self.bench.clock.now()
        self.gates = [gate for gate in self.gates if gate.end > asked]

        def after(counts):
            self.audited += 1
            gates = [gate for gate in self.gates if gate.start >= asked and self._is(gate, counts)]
            if not gates:
                self.wrong.append(f"at {asked:.3f} s: counts that no fresh gate had")
            elif parts := min((self._astray(gate) for gate in gates), key=len):
                self.wrong.append(f"at {asked:.3f} s: counted with {parts} astray")
            return counts

        return after

    def _is(self, gate, counts):
        wiring = self.bench.wiring
        singles = {
            name: tuple(gate.tally[at,] for at in wiring.inputs(name)) for name in counts.singles
        }
        both = {
            port: tuple(gate.tally[tuple(sorted(pair))] for pair in wiring.pairs(port))
            for port in counts.coincidences
        }
        same_length = math.isclose(gate.end - gate.start, counts.seconds, abs_tol=1e-6)
        return same_length and (singles, both) == (counts.singles, counts.coincidences)

    def _astray(self, gate):
        parts = []
        for (part, setter), wanted in self.commanded.items():
            history = [(-math.inf, 0.0), *self.history.get((part, setter), [])]
            values = [value for at, value in history if at <= gate.start][-1:]
            values += [value for at, value in history if gate.start < at < gate.end]
            period = math.pi if setter == "set_angle" else math.inf
            if not all(abs(math.remainder(v - wanted, period)) < CLOSE[setter] for v in values):
                parts.append(part)
        return parts

    def hot(self):
        """The instruments with an output that is not at rest, which here is zero."""
        return {
            at.instrument
            for part, at in self.bench.wiring.outputs.items()
            for setter in ("set_current", "set_voltage")
            if self.history.get((part, setter), [(0, 0)])[-1][1]
        }

    def over_limits(self):
        """The outputs that ever passed a limit, by more than a step of their instrument."""
        parts = []
        for (part, setter), history in self.history.items():
            if part in self.bench.wiring.outputs:
                limits = self.bench.wiring.needs[part].limits
                low, high = (0, limits.max_amperes or math.inf)
                if setter == "set_voltage":
                    low, high = limits.min_volts, limits.max_volts
                if not all(low - CLOSE[setter] < v < high + CLOSE[setter] for _, v in history):
                    parts.append(part)
        return parts


def draw_fault(seed):
    """The cases take turns. Time, persistence and delay are drawn from the seed."""
    bench, instrument, kind = CASES[seed % len(CASES)]
    draw = random.Random(seed)
    at = round(draw.uniform(0, SECONDS[bench]), 3)
    fault = {"instrument": instrument, "kind": kind, "at": at}
    fault["times"] = draw.choice([1, 1, 2, 3, LASTING])
    if kind == "late":
        fault["seconds"] = draw.choice([0.5, 1.5, 2.5, 7.0, 40.0])
    if kind == "unplug" and draw.random() < 0.5:
        fault["seconds"] = 2.0
    return bench, fault


def measure_at_random(path, seed):
    """Ends as a command does: with a status, and any error on standard error."""
    draw = random.Random(seed)
    try:
        with photonet.open_bench(path, dry_run=True, seed=seed) as bench:
            inputs = len(bench.network.inputs)
            for _ in range(40):
                angles = {"theta": draw.uniform(0, 3), "phi": 0.0}
                controls = {"input": draw.randrange(inputs)}
                if inputs == 1:
                    controls = {f"path2.paddle{n}": draw.uniform(0, 2.9) for n in "123"}
                settings = dict.fromkeys(bench.network.nodes, angles)
                bench.measure(
                    [photonet.Request(settings=settings, controls=controls, seconds=0.05)]
                )
    except photonet.PhotonetError as error:
        print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return error.exit_status
    return 0


def run_with(bench, fault, seed, folder):
    """The outcome of one run, and how many gates were audited. A failure begins with FAILED."""
    path, audit, stderr = Path(folder) / f"{seed}.toml", Audit(), io.StringIO()
    keys = "".join(f"{key} = {value!r}\n" for key, value in fault.items())
    path.write_text(f"{BENCHES[bench]}\n[[simulation.faults]]\n{keys}", encoding="utf-8")
    options = ["--dry-run", "--pairs", "2e5", "--check-pairs", "5e4", "--seed", str(seed)]
    with ExitStack() as stack, redirect_stdout(io.StringIO()), redirect_stderr(stderr):
        audit.watch(stack)
        if bench in ("paddles", "laser"):
            status = measure_at_random(path, seed)
        else:
            status = run(["optimize", str(path), *options, "--out", str(path.with_suffix(""))])
    return judge(fault, status, stderr.getvalue(), audit), audit.audited


def judge(fault, status, message, audit):
    name = fault["instrument"]
    if audit.wrong:
        return f"FAILED: wrong count {audit.wrong[0]}"
    if parts := audit.over_limits():
        return f"FAILED: {parts} passed a limit"
    if not audit.bench.emulators[name].struck[fault["kind"]]:
        return "FAILED: the fault never struck"
    if status == 0:
        return "recovered"
    if status != 3 or not re.search(rf"(^|: ){name} \(", message, re.MULTILINE):
        return f"FAILED: status {status}: {message}"
    if "NOT reached" in message:
        heats = any(at.instrument == name for at in audit.bench.wiring.outputs.values())
        if heats and audit.hot() <= {name}:
            return (
                "stopped; heaters cut off, and said so"
                if audit.hot()
                else "stopped; safe, unconfirmed"
            )
    elif not audit.hot() and ("Safe state" in message or "Nothing has moved" in message):
        return "stopped; safe"
    return f"FAILED: heaters on at {audit.hot()}: {message}"


def main(runs, first=0):
    logging.disable(logging.WARNING)
    outcomes, gates, began = Counter(), 0, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + runs):
            bench, fault = draw_fault(seed)
            outcome, audited = run_with(bench, fault, seed, folder)
            gates += audited
            if outcome.startswith("FAILED"):
                print(seed, bench, fault, outcome)
            outcomes[fault["kind"], outcome.partition(":")[0]] += 1
    columns = sorted({outcome for _, outcome in outcomes})
    print("fault", *columns, sep=" | ")
    for kind in sorted({kind for kind, _ in outcomes}):
        print(kind, *(outcomes[kind, column] for column in columns), sep=" | ")
    print("all", *(sum(n for (_, o), n in outcomes.items() if o == c) for c in columns), sep=" | ")
    print(f"{gates} gates and readings audited, {time.process_time() - began:.0f} s of CPU")
    return "FAILED" in columns


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3] or [3 * len(CASES)])))
