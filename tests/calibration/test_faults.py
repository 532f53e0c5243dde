import json
from pathlib import Path

import pytest

import photonet
from photonet import InstrumentError
from photonet_simulators.chip_table import ChipTable

LIMITS = "[chip]\nmax_ma = 12.5\nmax_volts = 5.8\nmax_total_mw = 220\n"


@pytest.fixture
def extremes(monkeypatch):
    """The highest current, voltage and total power that the simulated chip has really had."""
    most, set_current = {"ma": 0.0, "volts": 0.0, "mw": 0.0}, ChipTable.set_current

    def watched(table, heater, amperes):
        set_current(table, heater, amperes)
        volts = amperes * table.resistance(heater, amperes)
        now = {"ma": amperes * 1e3, "volts": volts, "mw": table.milliwatts.sum()}
        most.update({key: max(most[key], now[key]) for key in most})

    monkeypatch.setattr(ChipTable, "set_current", watched)
    return most


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ('dead = ["alice2.theta"]', "Heater alice2.theta is dead"),
        ('dead = ["bob2.phi"]', "Heater bob2.phi is dead"),
        ('weak = { "bob1.theta" = 0.35 }', "Heater bob1.theta is too weak"),
        ('swapped = [["bob2.theta", "bob2.phi"]]', "bob2.phi and bob2.theta are swapped"),
        ('swapped = [["alice1.theta", "alice1.phi"]]', "alice1.theta and alice1.phi are swapped"),
        ('blocked = ["path2"]', "link path2. Look for a blocked beam"),
        ('blocked = ["a1"]', "links a1, b1. Look for a blocked beam"),
        ('blocked = ["bob1.0"]', "reaches bob1.0. Look for a blocked beam"),
        ('blocked = ["source"]', "Alice's detectors see no light"),
    ],
)
def test_a_fault_is_named_within_the_limits_and_spoils_nothing(unknown, extremes, fault, message):
    path = unknown(fault, network=unknown.lab + LIMITS)
    with photonet.open_bench(path, seed=1) as bench:
        with pytest.raises(InstrumentError) as raised:
            photonet.calibrate(bench, record=False)
        assert not bench._apparatus.devices.truth.milliwatts.any()
        assert "nominal" in bench._apparatus.notes[0]
    (said,) = str(raised.value).split("\n\n")[0].splitlines()[1:]
    assert message in said
    saved = photonet.calibration_history(path).current or {}
    assert not (saved.get("heaters") or saved.get("offsets") or saved.get("waveplates"))
    assert 0 < extremes["ma"] <= 12.5
    assert extremes["volts"] <= 5.8
    assert extremes["mw"] <= 220


def test_swapped_cables_are_found_in_a_mesh(unknown):
    path = unknown('swapped = [["mzi1.theta", "mzi4.phi"]]', network=photonet.mesh_layout(4))
    with pytest.raises(InstrumentError, match=r"mzi1\.theta and mzi4\.phi are swapped"):
        photonet.calibrate(path, seed=1, record=False)


def test_swapped_mounts_are_named(unknown):
    path = unknown('swapped = [["bob1.0.qwp", "bob1.0.hwp"]]')
    with pytest.raises(InstrumentError, match=r"bob1\.0\.qwp and bob1\.0\.hwp are swapped"):
        photonet.calibrate(path, steps="waveplates", seed=1, record=False)


def test_a_source_without_entanglement_fixes_no_waveplate(unknown):
    path = unknown(network=unknown.lab + "[simulation]\nsource_fidelity = 0.27\n")
    with pytest.raises(InstrumentError, match="too weakly entangled"):
        photonet.calibrate(path, steps="waveplates", seed=1, record=False)


def test_a_failed_step_leaves_a_good_calibration_alone_and_is_recorded(known, unknown, cli):
    file = Path("bench.calibration.simulated.json")
    before = file.read_bytes()
    path = unknown('swapped = [["bob2.theta", "bob1.phi"]]')
    printed = cli("calibrate", path, "--steps", "heaters,mesh", "--seed", 1, "--out", "run")
    assert (printed.status, printed.out) == (3, "")
    assert "Safe state" in printed.err
    assert file.read_bytes() == before
    result = json.loads(Path("run/result.json").read_text("utf-8"))
    assert [step["ok"] for step in result["steps"]] == [True, False]
    assert not result["ok"]
    assert Path("run/mesh.png").is_file()
