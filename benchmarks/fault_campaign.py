"""Dry runs of `photonet optimize` with injected faults, audited against the emulators' truth.

python benchmarks/fault_campaign.py [RUNS]

A run passes if it finishes, or if it ends with status 3, names the instrument and reaches the safe
state. Where the heaters' own instrument has become unreachable, it must say so instead. Every count
that the counter returns must be that of one whole gate, begun after the request, during which every
current and angle on the table was the one commanded.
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
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from photonet.cli.app import run
from photonet_drivers import counter, roles
from photonet_simulators import dry_run
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.emulators.emulator import WIRE_FAULTS, OpenGate

LASTING = 1_000_000


def example(name):
    return (files("photonet.network") / "examples" / f"{name}.toml").read_text(encoding="utf-8")


def with_abacus(text):
    text = text.replace('"tdc1"', '"abacus"').replace('level = "TTL"', "")
    return re.sub(r"counter:(\d)", lambda found: f"counter:{'ABCD'[int(found[1]) - 1]}", text)


BENCHES = {
    "lab": example("lab"),
    "lab-two-ports": example("lab-two-ports"),
    "abacus": with_abacus(example("lab")),
}
SECONDS = {"lab": 35, "lab-two-ports": 90, "abacus": 35}
"""Faults fall within this time, from connecting to late in the run."""
CASES = [
    (bench, instrument, kind)
    for bench, instrument, kinds in [
        ("lab", "heaters", (*WIRE_FAULTS, "over-current")),
        ("lab", "mounts", (*WIRE_FAULTS, "stall", "busy", "over-current")),
        ("lab", "counter", (*WIRE_FAULTS, "overflow")),
        ("abacus", "counter", (*WIRE_FAULTS, "overflow")),
        ("lab-two-ports", "join", (*WIRE_FAULTS, "over-current")),
        ("lab-two-ports", "halves", (*WIRE_FAULTS, "stall")),
        ("lab-two-ports", "tagger", ("timeout", "late", "unplug", "overflow")),
    ]
    for kind in kinds
]


class Audit:
    """Watches what is commanded, what the table does, and what the counter returns."""

    def __init__(self):
        self.bench = None
        self.commanded, self.history, self.gates = {}, {}, []
        self.audited, self.wrong = 0, []

    def watch(self, stack):
        def spy(owner, name, before):
            original = getattr(owner, name)

            def call(*arguments):
                after = before(*arguments)
                result = original(*arguments)
                return after(result) if after else result

            stack.enter_context(patch.object(owner, name, call))

        def changed(table, part, value):
            self.history.setdefault(part, []).append((table.clock.now(), value))

        def commands_of(method):
            def before(role):
                def after(device):
                    def command(value):
                        self.commanded[role.part] = value
                        getattr(device, method)(value)

                    return SimpleNamespace(
                        **{"wait": getattr(device, "wait", None), method: command}
                    )

                return after

            return before

        spy(dry_run.EmulatedBench, "__init__", lambda bench, *_: setattr(self, "bench", bench))
        spy(ChipTable, "set_current", changed)
        spy(ChipTable, "set_angle", changed)
        spy(OpenGate, "__init__", lambda gate, *_: self.gates.append(gate))
        spy(roles.CurrentRole, "open", commands_of("set_current"))
        spy(roles.RotatorRole, "open", commands_of("start"))
        spy(counter.WiredCounter, "_count_once", self._before_count)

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
        for part, wanted in self.commanded.items():
            history = [(-math.inf, 0.0), *self.history.get(part, [])]
            values = [value for at, value in history if at <= gate.start][-1:]
            values += [value for at, value in history if gate.start < at < gate.end]
            if part in self.bench.wiring.outputs:
                fits = all(abs(value - wanted) < 6e-6 for value in values)
            else:
                fits = all(abs(math.remainder(v - wanted, math.pi)) < 0.003 for v in values)
            if not fits:
                parts.append(part)
        return parts

    def hot(self):
        """The instruments whose heaters still carry current."""
        heaters = self.bench.wiring.outputs
        return {
            at.instrument for part, at in heaters.items() if self.history.get(part, [(0, 0)])[-1][1]
        }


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


def run_with(bench, fault, seed, folder):
    """The outcome of one run, and how many gates were audited. A failure begins with FAILED."""
    path, audit, stderr = Path(folder) / f"{seed}.toml", Audit(), io.StringIO()
    keys = "".join(f"{key} = {value!r}\n" for key, value in fault.items())
    path.write_text(f"{BENCHES[bench]}\n[[simulation.faults]]\n{keys}", encoding="utf-8")
    options = ["--dry-run", "--pairs", "2e5", "--check-pairs", "5e4", "--seed", str(seed)]
    with ExitStack() as stack, redirect_stdout(io.StringIO()), redirect_stderr(stderr):
        audit.watch(stack)
        status = run(["optimize", str(path), *options, "--out", str(path.with_suffix(""))])
    return judge(fault, status, stderr.getvalue(), audit), audit.audited


def judge(fault, status, message, audit):
    name = fault["instrument"]
    if audit.wrong:
        return f"FAILED: wrong count {audit.wrong[0]}"
    if not audit.bench.emulators[name].struck[fault["kind"]]:
        return "FAILED: the fault never struck"
    if status == 0:
        return "recovered"
    if status != 3 or not re.search(rf"^{name} \(", message, re.MULTILINE):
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


def main(runs):
    logging.disable(logging.WARNING)
    outcomes, gates, began = Counter(), 0, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(runs):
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
    print(f"{gates} gates audited, {time.process_time() - began:.0f} s of CPU")
    return "FAILED" in columns


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
