"""Whole jobs through the real drivers, on the virtual clock."""

import errno
import json
import runpy
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from qcodes.instrument import Instrument

import photonet
from photonet import InstrumentError, Request
from photonet.records.journal import Journal
from photonet_drivers.rack import Rack
from photonet_drivers.transport import ports

SMALL = {"dry_run": True, "pairs": 1e5, "check_pairs": 2e4, "seed": 3}


def fault(instrument, kind, **details):
    keys = {"instrument": instrument, "kind": kind, **details}
    return "[[simulation.faults]]\n" + "".join(f"{k} = {v!r}\n" for k, v in keys.items())


def journal(folder):
    return (Path(folder) / "journal.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("example", "variant"), [("lab", "probabilistic"), ("lab-two-ports", "deterministic")]
)
def test_the_examples_reach_their_optimum(cli, example, variant):
    Path("bench.toml").write_text(cli("example", example).out, encoding="utf-8")
    command = ["optimize", "bench.toml", "--dry-run", "--variant", variant, "--json", "--seed", 5]
    best, found = cli(*command, "--exact").json, cli(*command).json
    assert best["truth"]["ratio"] > 1.4
    assert (found["truth"]["ratio"] - 1) / (best["truth"]["ratio"] - 1) >= 0.9
    if example == "lab":
        assert found["seconds"]["counting"] / found["seconds"]["bench"] >= 0.7


def test_a_dry_run_repeats_uses_only_loopback_and_leaves_nothing(bench_file, monkeypatch):
    opened, open_port = [], ports.open_port
    monkeypatch.setattr(
        ports, "open_port", lambda at, line: opened.append(at) or open_port(at, line)
    )
    path, threads = (
        bench_file(more=fault("counter", "garbled", at=9, times=2)),
        threading.enumerate(),
    )
    for out in ("one", "two"):
        photonet.optimize(path, out=out, **SMALL)
    assert journal("one") == journal("two")
    assert len(opened) == 6 and all(at.startswith("socket://127.0.0.1:") for at in opened)
    assert not Instrument.exist("heaters") and set(threading.enumerate()) <= set(threads)
    station = json.loads(Path("one/run.json").read_text())["devices"]["station"]["instruments"]
    assert station["heaters"]["parameters"]["IDN"]["value"]["model"] == "Q8iv"


def test_a_normal_end_keeps_the_optimum_and_says_so(bench_file):
    with photonet.open_bench(bench_file(), dry_run=True) as bench:
        result = photonet.optimize(bench, record=False, **SMALL)
        table = bench._apparatus.devices.truth
        held = table.milliwatts.copy()
    assert held.any() and (table.milliwatts == held).all()
    assert "left at these settings" in str(result)


@pytest.mark.parametrize(
    ("controls", "limit"),
    [
        ({"alice1.theta": 0.005, "bob1.phi": 0.0142}, "14.2 mA is above its limit of 13 mA"),
        (dict.fromkeys(["alice1.theta", "bob1.theta", "bob1.phi"], 0.012), "limit of 200 mW"),
    ],
)
def test_limits_are_checked_before_anything_is_sent(bench_file, controls, limit):
    path = bench_file("lab", ("max_total_mw = 400", "max_total_mw = 200"))
    with photonet.open_bench(path, dry_run=True) as bench:
        began = bench.clock.now()
        with pytest.raises(InstrumentError, match=f"{limit}.* Nothing was sent"):
            bench.measure([Request(basis=None, controls=controls, seconds=0.1)])
        assert bench.clock.now() == began and not bench._apparatus.devices.truth.milliwatts.any()


@pytest.mark.parametrize("example", ["lab", "lab-two-ports"])
def test_ctrl_c_zeroes_the_heaters_and_the_bench_can_be_used_again(bench_file, example):
    with photonet.open_bench(bench_file(example), dry_run=True) as bench:
        table, hot = bench._apparatus.devices.truth, []

        def press():
            hot.append(table.milliwatts.any())
            signal.raise_signal(signal.SIGINT)

        bench.clock.after(6.1, press)
        with pytest.raises(KeyboardInterrupt) as stop:
            photonet.optimize(bench, record=False, **SMALL)
        assert hot == [True] and not table.milliwatts.any()
        assert "Safe state: every heater is at 0 mA." in stop.value.__notes__
        assert photonet.optimize(bench, record=False, **SMALL).to_dict()["truth"]["ratio"] > 1.5


def test_a_long_gate_is_counted_in_pieces(bench_file):
    with photonet.open_bench(bench_file(), dry_run=True, seed=0) as bench:
        counts = bench.counter.count(70.0)
    assert counts.seconds == 70 and counts.pairs == pytest.approx(7e5, rel=0.01)


def test_a_dry_run_leaves_the_labs_own_instrument_of_that_name_alone(bench_file):
    own = Instrument("heaters")
    try:
        assert photonet.check(bench_file(), dry_run=True).ok
        assert Instrument.find_instrument("heaters") is own
    finally:
        own.close()


def test_check_lists_every_fault_at_once(cli, bench_file):
    faults = [
        fault("join", "unplug"),
        fault("phase", "over-current"),
        fault("halves", "stall"),
        '[simulation.chip]\nblocked = ["source"]',
    ]
    printed = cli(
        "check", bench_file("lab-two-ports", more="\n".join(faults)), "--dry-run", "--json"
    )
    findings = json.loads(printed.out)["findings"]
    assert printed.status == 3 and "join, phase, halves, tagger" in printed.err
    assert [(f["instrument"], f["part"]) for f in findings if not f["ok"]] == [
        ("join", ""),
        ("phase", "bob.phi"),
        ("halves", "alice.hwp"),
        ("tagger", "detectors"),
    ]
    assert sum(f["ok"] for f in findings if f["part"]) == 6


def test_check_of_a_sound_bench_and_of_a_simulated_one(cli, bench_file):
    printed = cli("check", bench_file(), "--dry-run")
    assert printed.status == 0 and "401 Ω" in printed.out
    assert "No real instrument was touched" in printed.out
    assert cli("check", bench_file("three-paths"), "--json").json["mode"] == "simulated"


def test_check_compares_each_heater_with_its_data_sheet(bench_file, monkeypatch):
    ohms = {"alice2.theta": 3.0, "bob2.phi": 600.0, "bob1.theta": 1e9}
    monkeypatch.setattr(
        "photonet_simulators.chip_table.ChipTable.resistance",
        lambda _, heater, amperes: ohms.get(heater, 400.0),
    )
    found = {
        f.part: f.message for f in photonet.check(bench_file(), dry_run=True).findings if not f.ok
    }
    assert list(found) == list(ohms)
    assert "a short" in found["alice2.theta"] and "600 Ω" in found["bob2.phi"]
    assert "over-voltage" in found["bob1.theta"]


def finish(cli, folder):
    held = journal(folder)
    assert cli("resume", folder, "--json").json["truth"]["ratio"] > 2.3
    assert journal(folder).startswith(held)


def test_resume_after_a_torn_line_measures_nothing_again(cli, bench_file):
    photonet.optimize(bench_file(), out="whole", **SMALL)
    lines = journal("whole").splitlines(keepends=True)
    for kept in (0, len(lines) // 2, len(lines) - 1):
        folder = shutil.copytree("whole", Path(f"cut{kept}"))
        (folder / "result.json").unlink()
        (folder / "journal.jsonl").write_bytes(b"".join(lines[:kept]) + lines[kept][:40])
        finish(cli, folder)
    assert len(journal(folder).splitlines()) == len(lines) + 1


def test_resume_after_a_full_disk(cli, bench_file, monkeypatch):
    class Filling:
        def __init__(self, file):
            self.file, self.close = file, file.close

        def write(self, data):
            if self.file.tell() >= 9000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(data[: 9000 - self.file.tell()])

    def opening(self, path, *, durable, plain=Journal.__init__):
        plain(self, path, durable=durable)
        self._file = Filling(self._file)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "__init__", opening)
        printed = cli(
            "optimize", bench_file(), "--dry-run", "--pairs", 1e5, "--seed", 1, "--out", "run"
        )
    assert printed.status == 3 and "No space left" in printed.err and "Safe state" in printed.err
    finish(cli, "run")


def test_resume_after_an_unplugged_port(cli, bench_file):
    path = bench_file(more=fault("counter", "unplug", at=12))
    printed = cli("optimize", path, "--dry-run", "--pairs", 1e5, "--seed", 1, "--out", "run")
    assert printed.status == 3 and journal("run")
    finish(cli, "run")


def test_resume_after_kill_9(cli, bench_file):
    code = (
        "import photonet, time\n"
        "with photonet.open_bench('bench.toml', dry_run=True, seed=3) as bench:\n"
        "    bench.clock.after(8, lambda: (print(flush=True), time.sleep(60)))\n"
        "    photonet.optimize(bench, pairs=1e5, check_pairs=2e4, out='run')"
    )
    bench_file()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as program:
        program.stdout.readline()
        program.kill()
    photonet.optimize("bench.toml", out="whole", **SMALL)
    eight_seconds = [x for x in journal("whole").splitlines() if json.loads(x)["time"] < 8]
    assert eight_seconds and journal("run").splitlines() == eight_seconds
    finish(cli, "run")


@pytest.fixture(scope="module")
def campaign():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fault_campaign.py"))


@pytest.mark.parametrize(
    ("bench", "instrument", "kind", "details", "outcome"),
    [
        ("lab", "counter", "late", {"seconds": 2.5}, "recovered"),
        ("lab", "mounts", "stall", {"times": 9}, "stopped; safe"),
        ("lab", "heaters", "over-current", {}, "stopped; safe"),
        ("lab", "heaters", "unplug", {"seconds": 2.0}, "stopped; safe"),
        ("lab", "heaters", "unplug", {}, "stopped; heaters cut off, and said so"),
        ("abacus", "counter", "garbled", {"times": 3}, "recovered"),
        ("lab-two-ports", "tagger", "overflow", {"times": 9}, "stopped; safe"),
        ("lab", "mounts", "knock", {}, "stopped; safe"),
        ("voltages", "piezo", "knock", {}, "stopped; safe"),
        ("laser", "pm2", "overflow", {"at": 7.0}, "stopped; safe"),
    ],
)
def test_a_run_with_a_fault(campaign, tmp_path, bench, instrument, kind, details, outcome):
    injected = {"instrument": instrument, "kind": kind, "at": 12.0, **details}
    assert campaign["run_with"](bench, injected, 1, tmp_path)[0] == outcome


def test_the_audit_catches_a_count_taken_with_a_tripped_heater(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(Rack, "verify", lambda _: None)
    injected = {"instrument": "join", "kind": "over-current", "at": 70.0}
    outcome, _ = campaign["run_with"]("lab-two-ports", injected, 1, tmp_path)
    assert outcome.startswith("FAILED: wrong count") and "bob.theta" in outcome


def test_the_audit_catches_a_power_read_with_a_tripped_heater(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(Rack, "verify", lambda _: None)
    injected = {"instrument": "heaters", "kind": "over-current", "at": 7.0}
    outcome, _ = campaign["run_with"]("laser", injected, 1, tmp_path)
    assert outcome.startswith("FAILED: wrong count") and "read with ['mzi" in outcome
