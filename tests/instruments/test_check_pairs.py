"""`check` lights each port, and judges every pair of detectors."""

import tomllib
from pathlib import Path

import pytest

import photonet
from photonet_simulators.chip_table import ChipTable

SAMPLES = Path(__file__).parents[1] / "samples/faults"
SKEWED = {"seed": 4, "delay_spread_ns": 1.0, "jitter_ns": 0.4}


def sample(name):
    return tomllib.loads((SAMPLES / f"{name}.toml").read_text("utf-8"))


def faults(path):
    return {f.part: f.message for f in photonet.check(path, dry_run=True).findings if not f.ok}


@pytest.mark.parametrize(
    ("name", "simulation", "words"),
    [
        ("dead-detectors", {}, ["alice.minus has 0%", "bob1.0.minus has 0%", "Check the detector"]),
        ("cable-skew", {}, ["alice.minus has", "must match"]),
        ("cable-skew", {"chip": SKEWED}, ["lose coincidences", "must match"]),
        ("cable-skew", {"chip": {"delay_spread_ns": 300}}, ["Light reaches bob1.0, but no coinc"]),
        (
            "cable-skew",
            {"chip": {"blocked": ["path1", "a1"]}, "dark_counts": 500},
            ["blocked beam"],
        ),
    ],
)
def test_a_fault_of_the_pairs_is_named(write_bench, name, simulation, words):
    ((part, message),) = faults(write_bench(sample(name), **simulation)).items()
    assert part == "bob1.0"
    assert all(word in message for word in words), message


def test_a_telecom_bench_passes_once_its_delays_are_calibrated(write_bench):
    path = write_bench(sample("telecom"))
    said = faults(path)["bob.0"]
    assert "timing is probably off" in said and "calibrate --steps delays --dry-run" in said
    photonet.calibrate(path, steps="delays", dry_run=True, seed=1, record=False)
    assert faults(path) == {}


def test_every_port_of_an_unknown_chip_is_lit_within_the_limits(write_bench, monkeypatch):
    totals, set_current = [], ChipTable.set_current

    def watched(table, heater, amperes):
        set_current(table, heater, amperes)
        totals.append(table.milliwatts.sum())

    monkeypatch.setattr(ChipTable, "set_current", watched)
    content = tomllib.loads(photonet.example("lab-two-ports"))
    content["chip"]["max_total_mw"] = 50
    del content["wiring"]["analyzers"]["bob.1"]["minus"]
    chip = {"random_waveplate_zeros": True, "efficiency_spread": 0.2, "retardance_spread": 0.03}
    checked = photonet.check(write_bench(content, chip=chip, source_state="psi-"), dry_run=True)
    said = {finding.part: finding.message for finding in checked.findings}
    assert checked.ok
    assert "--" in said["bob.0"] and "--" not in said["bob.1"] and "-+" in said["bob.1"]
    assert 20 < max(totals) <= 50 and totals[-1] == 0
