"""The path that a real bench takes, with its locks and its wall clock, against served emulators."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import photonet
from photonet.network.benchfile import read_bench_file
from photonet_simulators.dry_run import EmulatedBench
from photonet_simulators.emulators import ell14
from photonet_simulators.emulators.server import serve

PORTS = {"heaters": "COM4", "mounts": "COM5", "counter": "COM6"}


@pytest.fixture
def lab(bench_file, monkeypatch):
    """`lab.write()` gives the `lab` example with the addresses of its emulators."""
    for name, value in [("_HOMING_SECONDS", 0), ("_START_STOP_SECONDS", 0), ("_TOP_SPEED", 1e5)]:
        monkeypatch.setattr(ell14, name, value)
    bench = EmulatedBench(read_bench_file(bench_file()), 0)
    bench.emulators["mounts"].byte_seconds = 0
    with ExitStack() as stack:
        bench.addresses = stack.enter_context(serve(bench.clock, bench.emulators))

        def write(*changes, options="", **addresses):
            given = bench.addresses | addresses
            swaps = [(f'"{PORTS[name]}"', f'"{given[name]}"\n{options}') for name in PORTS]
            return bench_file("lab", *swaps, *changes)

        bench.write = write
        bench.angles = lambda: [unit.motor.angle for unit in bench.emulators["mounts"].units]
        yield bench


def test_a_current_sent_to_one_instrument_changes_the_counts_of_another(lab):
    with photonet.open_bench(lab.write()) as bench:
        assert bench.mode == "real" and bench._apparatus.devices.truth is None
        rates = []
        for theta in (0.0, 3.14159):
            bench.mesh.set({"bob1": {"theta": theta, "phi": 0.0}})
            rates.append(sum(bench.counter.count(0.05).coincidences["bob1.0"]))
    assert rates[0] > 400 and rates[1] == 0
    assert lab.table.milliwatts.any()


def test_wrong_addresses_are_all_named_and_nothing_moves(lab, cli):
    before = lab.angles()
    swapped = {"heaters": lab.addresses["counter"], "counter": "/no/such/port"}
    path = lab.write(("mounts:3", "mounts:7"), options="timeout_seconds = 0.15", **swapped)
    printed = cli("optimize", path, "--json")
    assert printed.status == 3 and not printed.out and not Path("runs").exists()
    for words in (
        "Is a Qontrol Q8iv at",
        "mount 7: no reply",
        "counter (/no/such/port)",
        "--dry-run",
    ):
        assert words in printed.err
    assert lab.angles() == before


def test_a_unit_with_another_serial_number_is_refused(lab, cli):
    before = lab.angles()
    printed = cli(
        "optimize", lab.write(('driver = "qontrol"', 'driver = "qontrol"\nserial = "04D2"'))
    )
    assert printed.status == 3 and "its serial number is 0001, not 04D2" in printed.err
    assert lab.angles() == before


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a program without a signal")
def test_a_running_program_keeps_others_out_and_sigterm_makes_it_safe(lab, cli):
    path = lab.write()
    command = [sys.executable, "-c", "from photonet.cli import main; main()", "optimize", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as program:
        try:
            deadline = time.monotonic() + 120
            while not lab.table.milliwatts.any():
                assert time.monotonic() < deadline and program.poll() is None
                time.sleep(0.02)
            second = cli("check", path)
            assert cli("check", path, "--dry-run").status == 0
        finally:
            program.send_signal(signal.SIGTERM)
            message = program.communicate(timeout=60)[1]
    assert second.status == 3
    assert second.out.count(f"another program, process {program.pid}") == 3
    assert program.returncode == 130 and "Safe state: every heater is at 0 mA." in message
    assert not lab.table.milliwatts.any()


def test_emulate_serves_until_its_block_ends(cli, bench_file):
    with photonet.emulate(bench_file("lab-two-ports")) as served:
        assert served.addresses["tagger"] is None
        port = int(served.addresses["join"].rpartition(":")[2])
        for _ in range(2):
            with socket.create_connection(("127.0.0.1", port), timeout=20) as client:
                client.sendall(b"*IDN?\n")
                assert client.recv(200).startswith(b"KEITHLEY")
    printed = cli("emulate", bench_file(), "--seconds", 0, "--json")
    assert list(json.loads(printed.out)["addresses"]) == list(PORTS)
    assert cli("emulate", bench_file("three-paths")).status == 2
