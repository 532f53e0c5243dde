"""Recording the traffic of instruments, and running the drivers against it."""

import json
import socket
from dataclasses import replace
from pathlib import Path

import pytest

import photonet
from photonet.files import traffic

SAMPLES = Path(__file__).parents[1] / "samples" / "traffic-1"
FAULT = '[[simulation.faults]]\ninstrument = "{}"\nkind = "{}"\nat = {}\ntimes = {}\n'


def record(path, name="traffic.jsonl", **options):
    with photonet.record_traffic(name):
        return photonet.check(path, **options)


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text(encoding="ascii").splitlines()]


@pytest.fixture
def replay(monkeypatch):
    def run(path, name="traffic.jsonl"):
        with monkeypatch.context() as patch:
            patch.setattr(socket, "socket", None)
            patch.setattr("photonet_drivers.transport.ports.open_port", None)
            patch.setattr("photonet_drivers.transport.lock.claim", None)
            return photonet.check(path, replay=name)

    return run


@pytest.mark.parametrize("recording", sorted(SAMPLES.glob("*.jsonl")), ids=lambda path: path.stem)
def test_stored_recordings_show_no_fault_as_far_as_they_go(replay, recording):
    result = replay(recording.with_suffix(".toml"), recording)
    assert all(f.ok or "the recording has no answer" in f.message for f in result.findings), result


def test_format_1_replays_a_port_and_a_library(replay):
    shown = str(replay(SAMPLES / "emulated.toml", SAMPLES / "emulated.jsonl"))
    assert "Thorlabs MDT693B 0000000001-01" in shown and "NI emulated card 1000002" in shown


@pytest.mark.parametrize(
    ("example", "fault", "ok"),
    [
        ("lab-two-ports", ("tagger", "late", 0, 1), True),
        ("lab-two-ports", ("tagger", "unplug", 1, 1), False),
        ("lab", ("heaters", "late", 1, 2), True),
        ("lab", ("heaters", "unplug", 0, 1), False),
        ("lab", ("heaters", "unplug", 2, 1), False),
        ("lab", ("mounts", "garbled", 1, 99), False),
        ("lab", ("counter", "timeout", 1, 99), False),
    ],
)
def test_a_replay_finds_what_the_recorded_check_found(bench_file, replay, example, fault, ok):
    path = bench_file(example, more=FAULT.format(*fault))
    first = record(path, dry_run=True)
    again = replay(bench_file(example))
    assert first.ok == ok and again.mode == "replay"
    alarm = "The safe state was NOT reached: heaters may STILL BE ON. "
    alarm += "Switch their supply off by hand."
    calm = "The recording does not confirm the safe state. This replay touched no instrument."
    expected = [replace(one, message=one.message.replace(alarm, calm)) for one in first.findings]
    assert list(again.findings) == expected
    assert (calm in str(again)) == (fault == ("heaters", "unplug", 2, 1))


def test_a_recording_in_real_time_replays(bench_file, replay):
    from photonet.bench.backends import load_plugin
    from photonet_drivers.transport.host import Host
    from photonet_drivers.transport.recording import RecordingHost
    from photonet_drivers.transport.replay import Replay

    def use(host, address):
        driver = load_plugin("photonet.drivers", "qontrol")("heaters", address, host=host)
        driver.source("2", max_amperes=0.01).set_current(0.004)
        driver.verify()
        volts = driver.read_voltage("2")
        driver.make_safe()
        driver.close()
        return volts

    with photonet.emulate(bench_file()) as served, photonet.record_traffic("real.jsonl"):
        host = RecordingHost(Host(), "heaters", traffic.RECORDER.get())
        volts = use(host, served.addresses["heaters"])
    again = use(Replay(traffic.read_traffic("real.jsonl")).host("heaters"), "COM4")
    assert again == volts == pytest.approx(1.6, rel=0.1)


def test_the_commands(cli, bench_file):
    path = bench_file(more=FAULT.format("mounts", "timeout", 0, 99))
    failed = cli("optimize", path, "--dry-run", "--record-traffic", "first.jsonl")
    heading, *exchanges = lines_of("first.jsonl")
    assert failed.status == 3 and heading["format"] == 1
    assert {"instrument": "heaters", "sent": "id?\n"}.items() <= exchanges[1].items()
    printed = cli("check", path, "--replay", "first.jsonl")
    assert printed.status == 3 and failed.err.splitlines()[-2] in printed.out
    assert "the recording has no answer to 'I0=0.0000\\n'" in printed.out
    assert "in a replay" in printed.out
    for command in ("check", "optimize", "resume", "hold", "calibrate", "mesh program"):
        assert "--record-traffic FILE" in cli(*command.split(), "--help").out


def test_a_recording_replaces_nothing_and_an_empty_one_is_not_kept(cli, bench_file):
    path = bench_file()
    printed = cli("check", path, "--dry-run", "--record-traffic", path)
    assert printed.status == 2 and "exists already" in printed.err
    assert "[network]" in Path(path).read_text(encoding="utf-8")
    assert cli("check", bench_file("three-paths"), "--record-traffic", "none.jsonl").status == 0
    assert not Path("none.jsonl").exists()


def test_a_recording_that_is_full_stops_and_the_check_goes_on(bench_file, monkeypatch, caplog):
    monkeypatch.setattr(traffic, "MOST_BYTES", 2000)
    assert record(bench_file(), dry_run=True).ok
    assert caplog.text.count("no more traffic is recorded") == 1
    assert 5 < len(traffic.read_traffic("traffic.jsonl")) < 20


HEADING = '{"format": 1, "system": "Linux"}\n'
LINE = '{"instrument": "heaters", "time": 0, "opened": "COM4"}\n'


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("", 2, "is no recording"),
        ("[network]\n", 2, "is no recording"),
        (HEADING.replace("1", "2"), 2, "has format 2"),
        (HEADING + "{torn\n" + LINE, 2, "line 2: it is no JSON object"),
        (HEADING + LINE.replace("0", "-1"), 2, "line 2: time is -1"),
        (HEADING + LINE.replace('"opened": "COM4"', '"sent": "π"'), 2, "line 2: sent"),
        (HEADING + '{"instrument": "heaters", "time": 0}\n', 2, "one of opened, sent"),
        (HEADING + LINE + '{"instrument": "hea', 3, "no instrument of this name"),
    ],
)
def test_a_bad_recording_is_named(cli, bench_file, text, status, words):
    Path("bad.jsonl").write_text(text, encoding="utf-8")
    printed = cli("check", bench_file(), "--replay", "bad.jsonl")
    assert printed.status == status and words in printed.err + printed.out


def test_a_replay_is_no_dry_run_and_needs_instruments(cli, bench_file):
    assert "not both" in cli("check", bench_file(), "--replay", "x", "--dry-run").err
    assert "no [instruments]" in cli("check", bench_file("three-paths"), "--replay", "x").err
