"""Calibrating and programming a chip with a laser and power meters."""

import csv
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import photonet
from photonet import InputError, InstrumentError, Request
from photonet.calibration.chip import survey
from photonet.calibration.chip.laser import inputs_to_light
from photonet.files.toml import to_toml
from photonet.hardware.meters import LaserGroup
from photonet.hardware.parts import heater_names
from photonet.network.benchfile import parse_bench_file
from photonet_simulators.laser_table import LaserTable

EXAMPLE = photonet.example("laser-chip")


def write(text, name="bench.toml"):
    Path(name).write_text(text if isinstance(text, str) else to_toml(text), "utf-8")
    return name


def small(more=""):
    return write(photonet.mesh_layout(4, laser=True, uncalibrated=True) + more)


def small_by_hand():
    """The example's instruments on 4 modes, with a person in the place of its switch."""
    content = tomllib.loads(EXAMPLE)
    content["network"] = tomllib.loads(photonet.mesh_layout(4, laser=True))["network"]
    for name in ("switch", "pm4", "pm5"):
        del content["instruments"][name]
    heaters = {f"mzi{k}": {"theta": f"heaters:{k}"} for k in range(6)}
    for k in (3, 4, 5):
        heaters[f"mzi{k}"]["phi"] = f"heaters:{k + 3}"
    meters = {port: f"pm{k}" for k, port in enumerate(content["network"]["ports"])}
    wiring = {"laser": {"input": "person"}, "heaters": heaters, "meters": meters}
    return content | {"laser": {}, "wiring": wiring}


def least_mean_fidelity(bench, count, **options):
    targets = unitary_group.rvs(len(bench.network.ports), size=count, random_state=1)
    truths = [photonet.program_unitary(bench, target, **options).truth for target in targets]
    return np.mean([list(truth.values()) for truth in truths], axis=0).min()


def test_the_example_chip_takes_any_unitary_and_its_crosstalk_is_learned():
    content = tomllib.loads(EXAMPLE)
    del content["instruments"], content["wiring"]
    with photonet.open_bench(write(content), seed=1) as bench:
        assert least_mean_fidelity(bench, 3) < 0.9
        found = photonet.calibrate(bench, record=False).calibration
        assert least_mean_fidelity(bench, 100) > 0.9999
        true = bench._apparatus.devices.truth.specimen.crosstalk.toarray()
    # Heat on an input of a node can be moved to later ones, but that in its arm cannot.
    names = heater_names(bench.network)
    shares = [
        (
            share["value"] + found["distant_crosstalk"][place]["value"],
            true[names.index(place), names.index(source)],
            share["error"],
        )
        for place, row in found["crosstalk"].items()
        for source, share in row.items()
        if place.endswith("theta")
    ]
    fitted, right, errors = np.array(shares).T
    assert (right > 0.02).sum() > 20
    assert np.abs(fitted - right).max() < 0.002
    assert 0.5 < np.std((fitted - right) / errors) < 2


def test_a_person_is_asked_twice_and_the_calibration_serves_the_photon_bench():
    content = small_by_hand()
    content["chip"]["calibration"] = "chip"
    with photonet.open_bench(write(content), dry_run=True, seed=1) as bench:
        photonet.calibrate(bench, record=False)
        table, target = bench._apparatus.devices.truth, unitary_group.rvs(4, random_state=1)
        assert table.asked == 2
        checked = photonet.program_unitary(bench, target, light=1, check=True, out="run")
        # The check begins at the input that the calibration left the fibre in.
        assert (table.asked, table.entry) == (5, 1)
        assert not any("calibrat" in note for note in checked.notes)
    assert min(checked.amplitude_fidelity, *checked.truth.values()) > 0.9995
    photonet.export("run")
    with Path("run/acquisitions.csv").open(encoding="utf-8-sig") as file:
        assert sum("power mzi" in name for name in next(csv.reader(file))) == 4

    del content["laser"]
    content["network"]["source"] = content["network"]["inputs"][2]
    content["instruments"] = {
        "heaters": content["instruments"]["heaters"],
        "mounts": {"driver": "ell14", "address": "COM5"},
        "tagger": {"driver": "swabian", "address": "1"},
    }
    analyzers = {
        name: {
            key: f"{instrument}:{2 * k + n}"
            for key, instrument, n in [
                ("qwp", "mounts", 0),
                ("hwp", "mounts", 1),
                ("plus", "tagger", 1),
                ("minus", "tagger", 2),
            ]
        }
        for k, name in enumerate(["alice", *content["network"]["ports"]])
    }
    content["wiring"] = {"heaters": content["wiring"]["heaters"], "analyzers": analyzers}
    with photonet.open_bench(write(content, "photons.toml"), dry_run=True, seed=1) as bench:
        counted = photonet.program_unitary(bench, target, light=2, check=True, record=False)
        with pytest.raises(InputError, match="the photons enter input 2"):
            photonet.program_unitary(bench, target)
        with pytest.raises(InputError, match="Calibrate its mesh with a laser"):
            photonet.calibrate(bench, steps="mesh")
    assert np.ravel(counted.measured) == pytest.approx(counted.expected, abs=0.02)
    assert not any("other instruments" in note for note in counted.notes)


@pytest.mark.parametrize(
    ("modes", "scheme", "times"), [(6, "clements", 3), (12, "clements", 6), (12, "reck", 1)]
)
def test_a_person_lights_only_the_inputs_that_are_needed(modes, scheme, times):
    text = photonet.mesh_layout(modes, scheme=scheme, laser=True)
    assert len(inputs_to_light(parse_bench_file(text, "mesh").network, by_hand=True)) == times


def test_the_person_is_told_which_fibre(monkeypatch, capsys):
    monkeypatch.setattr("builtins.input", lambda: "")
    with photonet.open_bench(write(small_by_hand()), dry_run=True) as bench:
        group = bench._apparatus.rig.group(LaserGroup)
        group.person = group._ask
        bench.measure([Request(controls={"input": 3}, seconds=0.01)] * 2)
    assert capsys.readouterr().err.count("connect the laser to input 3 (mzi1.1)") == 1


def refused(path, words, **options):
    with pytest.raises(InstrumentError, match=words):
        photonet.calibrate(path, seed=1, record=False, **options)
    assert not list(Path().glob("*.calibration*.json"))


@pytest.mark.parametrize(
    ("kind", "words"), [("overflow", "it is over range"), ("unplug", ".*no connection")]
)
def test_a_meter_that_fails_in_a_dry_run_is_named(kind, words):
    path = write(f'{EXAMPLE}\n[[simulation.faults]]\ninstrument = "pm2"\nkind = "{kind}"\nat = 5')
    refused(path, rf"The meter on mzi13\.1: pm2 \(USB0.*\): {words}", dry_run=True)


DARK = '[[simulation.events]]\ndark = true\ndetector = "mzi5.0.plus"\n'


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ('blocked = ["source"]', "No meter sees light"),
        ('blocked = ["mzi5.0"]', r"The meter on mzi5\.0 is dark"),
        (DARK + "at = 8", r"The meter on mzi5\.0 went dark or stuck by bench second"),
        (DARK + "at = 2\nuntil = 4", r"The meter on mzi5\.0 went dark"),
    ],
)
def test_a_dark_meter_yields_no_calibration(fault, words):
    refused(small(fault), words)


def test_a_meter_that_goes_dark_between_two_inputs_is_named():
    chip = photonet.mesh_layout(3, laser=True, uncalibrated=True).replace("seed = 1", "seed = 2")
    path = write(chip + DARK.replace("mzi5.0", "mzi2.1") + "at = 20")
    refused(path, r"The meter on mzi2\.1 went dark or stuck by bench second 2\d")


def test_light_that_rests_for_a_while_is_no_stuck_meter(monkeypatch):
    def resting(*arguments, wandering=survey._wandering):
        phases = wandering(*arguments)
        phases[:26] = phases[0]
        return phases

    monkeypatch.setattr(survey, "_wandering", resting)
    path = write(photonet.mesh_layout(3, laser=True, uncalibrated=True))
    with photonet.open_bench(path, seed=1) as bench:
        photonet.calibrate(bench, record=False)
        assert least_mean_fidelity(bench, 5) > 0.999


def test_a_chip_with_one_heater_has_no_crosstalk_to_learn():
    path = write(photonet.mesh_layout(2, laser=True, uncalibrated=True))
    with photonet.open_bench(path, seed=1) as bench:
        assert photonet.calibrate(bench, record=False).calibration["crosstalk"] == {}
        assert least_mean_fidelity(bench, 5) > 0.999


@pytest.mark.parametrize(
    ("by_hand", "blocked", "faulty"),
    [
        (False, [], []),
        (False, ["mzi5.0"], ["mzi5.0.meter"]),
        (False, ["source"], ["laser"]),
        (True, ["mzi5.0"], []),
        (True, ["source"], ["laser"]),
    ],
)
def test_check_lights_the_meters(by_hand, blocked, faulty):
    content = small_by_hand()
    content["simulation"]["chip"]["blocked"] = blocked
    content["instruments"]["pm0"]["wavelength_nm"] = 1550.12
    if not by_hand:
        content["instruments"]["switch"] = tomllib.loads(EXAMPLE)["instruments"]["switch"]
        content["wiring"]["laser"]["input"] = "switch:channel"
    findings = photonet.check(write(content), dry_run=True).findings
    assert [finding.part for finding in findings if not finding.ok] == faulty


def test_check_names_an_input_with_no_light(monkeypatch):
    watts = LaserTable.watts
    monkeypatch.setattr(LaserTable, "watts", lambda t, *read: watts(t, *read) * (t.entry != 2))
    (fault,) = (f for f in photonet.check(write(EXAMPLE), dry_run=True).findings if not f.ok)
    assert "no meter sees light from input 2 (mzi1.0)" in fault.message


def test_a_meter_that_clips_without_a_word_is_named(monkeypatch):
    watts = LaserTable.watts

    def clipped(table, port, seconds):
        return min(watts(table, port, seconds), 2e-4 if port == "mzi5.0" else 1)

    monkeypatch.setattr(LaserTable, "watts", clipped)
    refused(small(), r"The meter on mzi5\.0 is over range")


def test_a_check_names_a_dark_meter():
    with pytest.raises(InstrumentError, match=r"no light is seen at the meter on mzi5\.0\. "):
        photonet.program_unitary(
            small('blocked = ["mzi5.0"]'), np.eye(4), check=True, seed=1, record=False
        )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("4, 5, 6]", "4, 5]", "positions needs 6 different entries"),
        ('"mzi2.1"]\nports', '"mzi3.0"]\nports', "which an input already feeds"),
        ("[network]\n", '[network]\nsource = "mzi3.0"\n', "none of the inputs"),
        ('"mzi12.1" = "pm5"', "", r"wiring.meters.mzi12.1: it is missing"),
        ('"mzi12.1" = "pm5"', '"mzi12.1" = "heaters:30"', "is not a power meter"),
        ("[wiring.meters]", "[wiring.analyzers]\n[wiring.meters]", "has no analyzers"),
        ("wavelength_nm = 1550", "", "wavelength_nm is missing"),
    ],
)
def test_a_wrong_laser_bench_is_refused(old, new, words):
    assert old in EXAMPLE
    with pytest.raises(InputError, match=re.escape(words)):
        photonet.open_bench(write(EXAMPLE.replace(old, new, 1)), dry_run=True)


def test_photons_replace_the_mesh_of_a_laser_only_when_asked(caplog):
    content = tomllib.loads(photonet.mesh_layout(2, laser=True, uncalibrated=True))
    content["chip"] = content.get("chip", {}) | {"calibration": "chip"}
    by_laser = photonet.calibrate(write(content), seed=1, record=False).calibration
    del content["laser"]
    content["network"]["source"] = content["network"]["inputs"][0]
    photons = write(content, "photons.toml")
    plain = photonet.calibrate(photons, seed=1, record=False).calibration
    assert plain["waveplates"] and plain["offsets"] == by_laser["offsets"]
    assert "measured with a laser" in caplog.text
    asked = photonet.calibrate(photons, steps="mesh", seed=1, record=False).calibration
    assert asked["offsets"] != by_laser["offsets"] and "laser" not in asked["steps"]["mesh"]


def test_what_needs_photons_is_refused():
    with photonet.open_bench(small()) as bench:
        for call, words in [
            (lambda: photonet.optimize(bench), "needs photon pairs"),
            (lambda: photonet.calibrate(bench, steps="waveplates"), "needs photon pairs"),
            (lambda: bench.measure([Request(pairs=100)]), "has no pairs"),
            (lambda: bench.measure([Request(controls={"input": 4}, seconds=1)]), "no input 4"),
            (lambda: photonet.program_unitary(bench, np.eye(4), light=[1, 1, 0, 0]), "one input"),
        ]:
            with pytest.raises(InputError, match=words):
                call()
    assert not Path("runs").exists()
