"""Mistakes in `[instruments]` and `[wiring]` are named before any port is opened."""

import tomllib

import pytest

import photonet
from photonet.bench.backends import load_plugin
from photonet.network.benchfile import read_bench_file
from photonet_drivers.transport import ports
from photonet_drivers.wiring_file import read_wiring

FAULT = '[[simulation.faults]]\ninstrument = "{}"\nkind = "{}"'
COUNTER_2 = '[instruments.more]\ndriver = "tdc1"\naddress = "COM7"\n[wiring.heaters]'


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("heaters:5", "heaters:01")], "bob1.phi: heaters:1 is used twice: alice2.theta has it"),
        ([("mounts:3", "mounts:0")], "mounts:0 is used twice"),
        ([("counter:4", "counter:5")], "its channels are 1 to 4"),
        ([("heaters:0", "heaters")], '"heaters" is no channel of heaters'),
        ([("heaters:0", "heater:0")], 'Did you mean "heaters"?'),
        ([("heaters:0", "mounts:9")], '"mounts" is not a heater driver'),
        ([('"heaters:0"', "0")], "wiring.heaters.alice1.theta is 0"),
        ([(', phi = "heaters:5"', "")], "no channel is wired to bob1.phi"),
        ([("bob2 = {", "bob3 = {")], 'the network has no "bob3"'),
        ([('hwp = "mounts:1", ', "")], "wiring.analyzers.alice.hwp is missing"),
        ([('"qontrol"', '"quontrol"')], 'Did you mean "qontrol"?'),
        ([('"COM5"', '"ASRL4::INSTR"')], '"heaters" has the address ASRL4::INSTR too'),
        ([('"COM5"', '"COM 5"')], "instruments.mounts: 'COM 5' is no address"),
        ([('address = "COM5"', "")], "instruments.mounts: its address is missing"),
        ([('level = "TTL"', 'levl = "TTL"')], 'Did you mean "level"?'),
        ([('level = "TTL"', "trigger_volts = 5")], "instruments.counter.trigger_volts is 5"),
        ([("max_ma = 13", "")], "[chip] lacks max_ma"),
        ([("[wiring.heaters]", COUNTER_2)], "instruments.more: nothing is wired to it"),
        (
            [("[wiring.heaters]", COUNTER_2), ("counter:4", "more:4")],
            "all detectors on one counter",
        ),
        (
            [("counter:2", "counter:x"), ("counter:3", "counter:2"), ("counter:x", "counter:3")],
            "cannot count coincidences between inputs 1 and 2",
        ),
    ],
)
def test_a_mistake_is_named(cli, bench_file, monkeypatch, changes, message):
    monkeypatch.setattr(ports, "open_port", lambda *_: pytest.fail("a port was opened"))
    printed = cli("optimize", bench_file("lab", *changes))
    assert printed.status == 2 and printed.err.startswith("bench.toml: ")
    assert message in printed.err


def test_all_mistakes_are_listed_at_once(cli, bench_file):
    changes = [("heaters:5", "heaters:4"), ('"ell14"', '"ell41"'), ("counter:4", "counter:9")]
    printed = cli("check", bench_file("lab", *changes), "--dry-run")
    assert printed.status == 2 and len(printed.err.splitlines()) == 3


def test_other_spellings_give_the_same_wiring(bench_file):
    clean = read_wiring(read_bench_file(bench_file("lab", ("mounts:3", "mounts:A"))))
    changes = [
        ('"bob1.0" = {', "bob1.0 = {"),
        ("mounts:3", " mounts : a "),
        ('driver = "qontrol"', 'Driver = " Qontrol"'),
        ('level = "TTL"', 'LEVEL = "ttl"'),
        ("qwp =", "QWP ="),
    ]
    assert read_wiring(read_bench_file(bench_file("lab", *changes))) == clean


@pytest.mark.parametrize(
    ("instrument", "kind", "message"),
    [
        ("mount", "late", 'Did you mean "mounts"?'),
        ("counter", "stall", 'counter cannot show "stall"'),
        ("counter", "garble", 'Did you mean "garbled"?'),
    ],
)
def test_a_fault_that_cannot_be_injected_is_refused(cli, bench_file, instrument, kind, message):
    printed = cli("check", bench_file(more=FAULT.format(instrument, kind)), "--dry-run")
    assert printed.status == 2 and message in printed.err


def test_a_plugin_that_is_installed_while_the_program_runs_is_found(tmp_path, monkeypatch):
    (record := tmp_path / "late-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: late\nVersion: 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    load_plugin("photonet.drivers", "qontrol")
    (record / "entry_points.txt").write_text("[photonet.drivers]\nlate = math:pi\n")
    assert load_plugin("photonet.drivers", "late") == pytest.approx(3.1416, abs=1e-4)


@pytest.mark.parametrize("driver", ["tdc1", "swabian", "abacus", "python"])
def test_a_window_given_in_seconds_is_refused(write_bench, driver):
    content = tomllib.loads(photonet.example("lab"))
    content["instruments"]["counter"] = {"driver": driver, "address": "COM6", "window_ns": 2e-9}
    with pytest.raises(photonet.InputError, match="window_ns is 2e-09"):
        photonet.check(write_bench(content), dry_run=True)


def test_a_check_warns_of_a_misspelt_node(write_bench, caplog):
    content = tomllib.loads(photonet.example("lab"))
    content["network"]["links"]["path3"] = ["alice2.1", "bob22.1"]
    photonet.check(write_bench(content), dry_run=True)
    assert caplog.text.count('Link "path3" leads nowhere') == 1
