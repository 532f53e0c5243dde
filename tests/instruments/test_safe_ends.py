"""However a program ends or is refused, the chip is left as the manual says."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import photonet
from photonet import InputError
from photonet.support import signals

HOT = {"bob1": {"theta": 1.0, "phi": 1.0}}
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such signals or pipes")


@pytest.fixture
def default_signals():
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGQUIT")]
    before = [signal.signal(number, signal.SIG_DFL) for number in numbers]
    yield
    for number, handler in zip(numbers, before, strict=True):
        signal.signal(number, handler)


@pytest.fixture
def running(own_bench):
    """A real bench that an earlier program has left on."""
    path = own_bench.write()
    with photonet.open_bench(path, instruments=own_bench.objects) as bench:
        bench.mesh.set(HOT)
    held = own_bench.table.milliwatts.copy()
    yield path
    assert held.any() and (own_bench.table.milliwatts == held).all()


@posix
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGQUIT"])
def test_a_signal_ends_in_the_safe_state_and_the_run_says_so(own_bench, default_signals, name):
    def count(seconds):
        try:
            signal.raise_signal(getattr(signal, name))
        finally:
            signal.raise_signal(getattr(signal, name))  # A terminal and its shell each send one.

    objects = own_bench.objects | {"counter": count}
    with photonet.open_bench(own_bench.write(), instruments=objects) as bench:
        with pytest.raises(KeyboardInterrupt) as stop:
            photonet.optimize(bench, out="run")
        assert stop.value.__context__ is None and not own_bench.table.milliwatts.any()
    assert (
        f"KeyboardInterrupt: {name}. The safe state was sent" in photonet.report("run").missing[0]
    )


@posix
def test_a_signal_that_is_ignored_stays_so(own_bench, default_signals):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with photonet.open_bench(own_bench.write(), instruments=own_bench.objects) as bench:
        bench.mesh.set(HOT)
        signal.raise_signal(signal.SIGHUP)
    assert own_bench.table.milliwatts.any()


@posix
def test_a_labs_bare_except_does_not_swallow_a_signal(own_bench, default_signals):
    def count(seconds):
        with suppress(BaseException):
            signal.raise_signal(signal.SIGHUP)
        return own_bench.count(seconds)

    objects = own_bench.objects | {"counter": count}
    with photonet.open_bench(own_bench.write(), instruments=objects) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.measure([photonet.Request(settings=HOT, seconds=0.1)])
        assert not own_bench.table.milliwatts.any()


@posix
def test_a_bench_that_cannot_hear_signals_says_so(own_bench, default_signals, caplog):
    with ThreadPoolExecutor() as pool:
        opening = pool.submit(photonet.open_bench, own_bench.write(), instruments=own_bench.objects)
    opening.result().close()
    assert "outside the main thread" in caplog.text


def test_a_refusal_keeps_the_working_point_and_make_safe_ends_it(own_bench):
    with photonet.open_bench(own_bench.write(), instruments=own_bench.objects) as bench:
        bench.mesh.set(HOT)
        with pytest.raises(photonet.InstrumentError, match="Nothing was sent"):
            bench.measure([photonet.Request(controls={"bob1.phi": 1.0}, seconds=0.1)])
        assert own_bench.table.milliwatts.any()
        assert "NOT confirmed" in bench.make_safe() and not own_bench.table.milliwatts.any()


def test_each_of_two_benches_names_itself(own_bench):
    path = own_bench.write()
    with (
        pytest.raises(KeyboardInterrupt) as stop,
        photonet.open_bench(path, dry_run=True),
        photonet.open_bench(path, instruments=own_bench.objects),
    ):
        raise KeyboardInterrupt
    names = [note.partition(":")[0] for note in stop.value.__notes__]
    assert names == ["bench.toml (real)", "bench.toml (dry-run)"]


def test_a_closing_console_interrupts_and_is_held_up(monkeypatch):
    done = []
    monkeypatch.setattr(signals._thread, "interrupt_main", done.append)
    monkeypatch.setattr(signals.time, "sleep", done.append)
    assert not signals.on_console_event(0) and not done
    assert signals.on_console_event(2) and done[0] == signal.SIGTERM and done[1] >= 5


def test_a_dry_run_leaves_the_real_bench_open_and_guarded(own_bench):
    path = own_bench.write()
    with (
        pytest.raises(KeyboardInterrupt),
        photonet.open_bench(path, instruments=own_bench.objects) as bench,
    ):
        photonet.open_bench(path, dry_run=True).close()
        bench.mesh.set(HOT)
        assert own_bench.table.milliwatts.any()
        raise KeyboardInterrupt
    assert not own_bench.table.milliwatts.any()


def test_a_refused_file_does_not_close_the_bench_that_is_open_on_it(own_bench):
    path = own_bench.write()
    with photonet.open_bench(path, instruments=own_bench.objects) as bench:
        Path("bench.calibration.json").write_text("{")
        with pytest.raises(InputError, match="not valid JSON"):
            photonet.open_bench(path, instruments=own_bench.objects)
        bench.mesh.set(HOT)


def test_a_bench_that_gave_way_to_one_that_failed_is_said_to_be_unguarded(own_bench):
    path = own_bench.write()
    photonet.open_bench(path, instruments=own_bench.objects).mesh.set(HOT)
    with pytest.raises(photonet.InstrumentError) as refusal:
        photonet.open_bench(path, instruments=own_bench.objects | {"counter": 3})
    assert "Ctrl-C no longer switches them off" in refusal.value.__notes__[0]


def test_a_damaged_calibration_leaves_a_running_chip_alone(running, own_bench):
    Path("bench.calibration.json").write_text('{"format": 1, "mode": "real", "heaters": 3}')
    with pytest.raises(InputError, match="roll-back"):
        photonet.open_bench(running, instruments=own_bench.objects)


def test_a_refused_step_leaves_a_running_chip_alone(running, own_bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "wires", own_bench)
    monkeypatch.setattr(sys, "path", sys.path[:])
    names = {"heaters": "heat", "mounts": "turn", "counter": "count"}
    path = own_bench.write(**{key: f'driver = "wires:{name}"' for key, name in names.items()})
    with pytest.raises(InputError, match="fixed delays"):
        photonet.calibrate(path, steps="delays")


def test_a_refused_resume_leaves_a_running_chip_alone(running, own_bench):
    shutil.copytree(photonet.optimize(running, dry_run=True, pairs=2e4).run, "run")
    header = json.loads(Path("run/run.json").read_text())
    header |= {"mode": "real", "devices": {"calibration": {"revision": 3}}}
    Path("run/run.json").write_text(json.dumps(header))
    Path("run/result.json").unlink()
    with pytest.raises(InputError, match="calibration has changed"):
        photonet.resume("run", instruments=own_bench.objects)


def test_the_safe_state_reaches_channels_that_were_not_opened_yet(bench_file, monkeypatch):
    from photonet_simulators.emulators.qontrol import QontrolEmulator

    made, begin = [], QontrolEmulator.__init__

    def left_on(emulator, setup):
        begin(emulator, setup)
        emulator.milliamperes[5] = 8.0
        made.append(emulator)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(QontrolEmulator, "__init__", left_on)
    monkeypatch.setattr("photonet_drivers.tdc1.Tdc1.prepare", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        photonet.open_bench(bench_file(), dry_run=True)
    assert stop.value.__notes__ == ["Safe state: every heater is at 0 mA."]
    assert not any(made[0].milliamperes)


@posix
@pytest.mark.parametrize("ending", ["| true", ">&-", "2>&1 | true"])
@pytest.mark.parametrize(("command", "status"), [("example lab", 0), ("example nothing", 2)])
def test_a_closed_output_does_not_change_the_status(ending, command, status):
    line = f'set -o pipefail; "$0" -m photonet {command} {ending}'
    ran = subprocess.run(["bash", "-c", line, sys.executable], capture_output=True, text=True)
    assert ran.returncode == status and "Error" not in ran.stderr
