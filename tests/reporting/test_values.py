"""What a physicist reads of a calibration, and of the drives that a run used."""

import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet.hardware.calibration_file import Calibration, measured
from photonet.hardware.waveplates import bloch_vector
from photonet.jobs.kinds import display_of
from photonet.optics.polarization import analyzer_bras
from photonet.reporting.calibration_values import value_tables, with_error
from photonet.reporting.charts.chip import coupler_chart, crosstalk_chart
from photonet.reporting.contents import Contents
from photonet.reporting.page import tables

SAMPLE = Path(__file__).parents[1] / "samples/calibration-2.json"


@pytest.fixture
def found():
    return Calibration.model_validate_json(SAMPLE.read_bytes())


@pytest.fixture
def lab():
    """A bench with the example calibration."""
    Path("lab.toml").write_text(photonet.example("lab-uncalibrated"), "utf-8")
    shutil.copy(Path(__file__).parents[2] / "calibrations/lab.calibration.dry-run.json", ".")
    return "lab.toml"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.1034567, 7.7e-4, "0.10346 ± 0.00077"),
        (5080.4, 28, "5080 ± 28"),
        (-1e-5, 0.5, "0.00 ± 0.50"),
        (1, 0, "1"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(measured(value, error)) == text


def test_the_command_lists_every_value_with_its_error(cli, lab):
    printed = cli("calibration", "show", lab, "--dry-run").out
    held = Calibration(**cli("calibration", "show", lab, "--dry-run", "--json").json["current"])
    for name, curve in held.heaters.items():
        line = next(line for line in printed.splitlines() if line.startswith(name))
        assert with_error(curve.slope) in line and with_error(held.offsets[name]) in line
        effort = float(line.split()[1]) ** 2
        phase = curve.slope.value * effort / (1 - curve.rise.value * effort)
        assert phase == pytest.approx(math.tau, rel=0.003)
    assert with_error(held.waveplates["alice"].qwp_zero, 180 / math.pi) in printed
    printed = cli("calibration", "show", lab).out
    assert "There is no calibration" in printed and "add --dry-run" in printed


def test_a_shifter_with_no_curve_says_so(found):
    name, *others = found.heaters
    lacking = found.model_copy(update={"heaters": {one: found.heaters[one] for one in others}})
    assert [name, "no fitted curve"] in [row[:2] for row in value_tables(lacking)[0].rows]


def test_couplers_are_named_and_the_map_has_each_share_in_its_place(found):
    def names(axis):
        return [label.get_text() for label in axis.get_ticklabels()]

    assert names(coupler_chart(found).figure().axes[0].xaxis) == list(found.couplers)
    axes = crosstalk_chart(found).figure().axes[0]
    drawn, sources, places = axes.images[0].get_array(), names(axes.xaxis), names(axes.yaxis)
    assert drawn.count() == sum(map(len, found.crosstalk.values()))
    for place, row in found.crosstalk.items():
        for source, share in row.items():
            assert drawn[places.index(place), sources.index(source)] == 100 * share.value


def test_a_sweep_with_no_fitted_curve_has_not_passed(calibrated, tmp_path):
    run = shutil.copytree(calibrated.run, tmp_path / "run")
    sweeps = json.loads((run / "events.jsonl").read_text()) | {"step": "heaters"}
    sweeps["panels"][0]["title"] = "bob.phi"
    del sweeps["panels"][0]["series"][1]
    with (run / "events.jsonl").open("a") as events:
        print(json.dumps(sweeps), file=events)
    contents = Contents.read(run)
    top = display_of(contents).headline()
    assert [tile.value for tile in top.tiles] == ["passed", "1 of 2 fitted"]
    assert "bob.phi has no fitted curve" in top.sentence and "passed" not in top.sentence
    assert "alice.plus" in tables.calibration_tables(contents)["detectors"]


def test_a_run_lists_the_currents_and_angles_that_it_used(lab):
    with photonet.open_bench(lab, dry_run=True, seed=1) as bench:
        result = photonet.optimize(bench, exact=True, out="run")
        table = bench._apparatus.devices.truth
        plates = bench._apparatus.rig.calibration.plates("bob1.0")
    contents = Contents.read("run")
    sent = dict(re.findall(r"<td>([\w.]+)</td><td>([\d.]+) mA", tables.drives_table(contents)))
    assert len(sent) == 6
    for name, milliamperes in sent.items():
        ohms = table.resistance(name, float(milliamperes) / 1e3)
        heat = table.milliwatts[table._heaters[name]]
        assert float(milliamperes) ** 2 * ohms / 1e3 == pytest.approx(heat, abs=0.01)
    pattern = r"<td>bob1.0</td><td>(.)</td><td>([\d.]+)°</td><td>([\d.]+)°"
    rows = re.findall(pattern, tables.plates_table(contents))
    assert [basis for basis, *_ in rows] == ["X", "Y", "Z"]
    for basis, *degrees in rows:
        wanted = bloch_vector(analyzer_bras(basis, result.corrections["bob1.0"])[0])
        assert plates.direction(*np.radians(np.array(degrees, float))) @ wanted > 0.998
    line = r"Calibration in use</td><td>lab.calibration.dry-run.json, revision 1, of [^<]*plates<"
    assert re.search(line, tables.facts_table(contents))
