import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet import InputError, InstrumentError, Request
from photonet.calibration.chip.fitting import with_crosstalk
from photonet.calibration.chip.model import Observations, blank_model
from photonet.hardware.curves import Curve
from photonet.hardware.parts import driven_heaters, heater_names
from photonet.optics.polarization import PAULI_CORRECTIONS, overlap
from photonet.records.run import Run

TIMING = "delay_spread_ns = 15\njitter_ns = 0.3"


def calibrate(bench, **options):
    return photonet.calibrate(bench, record=False, **options).calibration


def fidelity(bench, port, correction):
    requests = [
        Request(basis=basis, corrections={port: correction}, seconds=3000)
        for basis in ("XX", "YY", "ZZ")
    ]
    counts = np.array([done.coincidences(port) for done in bench.measure(requests)])
    return (1 + (counts @ [1, -1, -1, 1] / counts.sum(axis=1)) @ [1, -1, 1]) / 4


def test_the_unknown_lab_is_calibrated_and_optimized_through_its_drivers(cli):
    Path("lab.toml").write_text(photonet.example("lab-uncalibrated"), "utf-8")
    found = cli("calibrate", "lab.toml", "--dry-run", "--seed", 2, "--out", "run", "--json").json
    assert found["ok"]
    assert found["seconds"]["bench"] < 15 * 60
    assert found["file"].endswith("lab.calibration.dry-run.json")
    events = list(Run.open("run").events())
    for step, event in zip(found["steps"], events, strict=True):
        assert 0.1 < step["reduced_chi2"] == event["reduced_chi2"] < 10
        assert event["panels"][0]["series"][0]["x"]
        assert Path("run", step["plot"]).read_bytes().startswith(b"\x89PNG")
    with photonet.open_bench("lab.toml", dry_run=True, seed=2) as bench:
        result = photonet.optimize(bench, out="best")
        reported = fidelity(bench, "bob1.0", result.corrections["bob1.0"])
    assert (result.truth["ratio"] - 1) / (2.7951 - 1) > 0.9
    assert abs(reported - result.truth["fidelity"]) < 0.003
    used = json.loads(Path("best/run.json").read_text("utf-8"))["devices"]["calibration"]
    assert used["offsets"] == found["calibration"]["offsets"]
    assert not any("calibration" in note for note in result.notes)


def test_values_lie_within_their_errors_of_the_truth(unknown):
    network = photonet.mesh_layout(4) + "[simulation]\ndark_counts = 300\n"
    with photonet.open_bench(unknown(TIMING, network=network), seed=1) as bench:
        found, table = calibrate(bench), bench._apparatus.devices.truth
    truth, names = table.specimen, heater_names(bench.network)

    def pulls(pairs):
        return np.array([(seen["value"] - true) / seen["error"] for seen, true in pairs])

    relative = table.efficiencies / table.efficiencies.mean(axis=1, keepdims=True)
    couplers = np.ravel([found["couplers"][node] for node in bench.network.nodes])
    slopes = dict(zip(names, truth.rad_per_mw * truth.ohms / 1e3, strict=True))
    shares = truth.crosstalk.toarray()
    groups = {
        "efficiencies": [
            (found["efficiencies"][name][0], relative[i, 0])
            for i, name in enumerate(table.analyzers)
        ],
        "ports": [
            (found["port_efficiencies"][port], share / table.efficiencies[1:].mean())
            for port, share in zip(table.analyzers[1:], table.efficiencies[1:].mean(1), strict=True)
        ],
        "dark": [(rate, 300) for rate in found["dark_counts"].values()],
        "curves": [(curve["rad_per_ma2"], slopes[n]) for n, curve in found["heaters"].items()],
        "couplers": list(zip(couplers, truth.splitting.ravel(), strict=True)),
        "crosstalk": [
            (share, shares[names.index(place), names.index(source)])
            for place, row in found["crosstalk"].items()
            for source, share in row.items()
        ],
        "retardances": [
            (found["waveplates"][name]["qwp_retardance"], truth.retardances[i, 0])
            for i, name in enumerate(table.analyzers)
        ],
    }
    for name, pairs in groups.items():
        assert np.sqrt(np.mean(pulls(pairs) ** 2)) < 2, name
        assert np.median([seen["error"] / true for seen, true in pairs if true]) < 0.2, name
    assert np.median([coupler["error"] for coupler in couplers]) < 0.003
    assert table.captured.min() > 0.995
    assert found["window_ns"] < 3.5


@pytest.mark.parametrize("seed", [1, 3])
def test_calibrated_analyzers_measure_phi_plus_and_apply_corrections(request, unknown, seed):
    path = request.getfixturevalue("known") if seed == 1 else unknown(seed=seed)
    with photonet.open_bench(path, seed=1) as bench:
        if seed != 1:
            calibrate(bench)
        bench.mesh.set({node: {"theta": 0.0} for node in bench.network.nodes})
        truth, measured = bench._apparatus.devices.truth, []
        (state,) = truth.optics().states_of(truth.node_matrices())
        for correction in PAULI_CORRECTIONS:
            measured.append(fidelity(bench, "bob1.0", correction))
            true = overlap(state, truth.applied_correction("bob1.0", correction))
            assert measured[-1] == pytest.approx(true / state.trace().real, abs=0.003)
    # The route dephases. In a frame that follows the noise, one Pauli error holds all of it.
    assert measured[0] == pytest.approx(0.9, abs=0.005)
    assert max(measured[1:]) == pytest.approx(0.1, abs=0.005)


def test_a_nominal_bench_stays_as_it_is_even_where_counts_cannot_tell():
    Path("two.toml").write_text(photonet.example("path-noise") + "\n[chip]\n", "utf-8")
    for seed in range(2):
        result = photonet.calibrate("two.toml", seed=seed, record=False, save=False)
        assert "counts cannot tell" in str(result)
        for name, offset in result.calibration["offsets"].items():
            assert abs(np.exp(1j * offset["value"]) - 1) < 0.2, name
        for plates in result.calibration["waveplates"].values():
            assert abs(plates["qwp_zero"]["value"]) + abs(plates["hwp_zero"]["value"]) < 0.05


def test_drifting_links_are_allowed_for(unknown):
    path = unknown(network=unknown.lab + "[simulation]\nphase_drift = 0.015\n")
    result = photonet.calibrate(path, steps="crosstalk", seed=1, record=False)
    assert [step.step for step in result.steps] == ["efficiencies", "heaters", "mesh"]
    assert "drifted" in result.steps[-1].summary


def test_sweeping_again_keeps_the_exact_curves(known):
    first = photonet.calibration_history(known).current
    again = calibrate(known, steps="heaters", seed=2)
    assert (again["heaters"], again["offsets"]) == (first["heaters"], first["offsets"])


def test_dark_counts_of_all_detectors_need_a_blocked_source(unknown):
    network = unknown.lab + "[simulation]\ndark_counts = 200\n"
    with pytest.raises(InstrumentError, match="source is not blocked"):
        calibrate(unknown(network=network), source_blocked=True, seed=1)
    found = calibrate(unknown('blocked = ["source"]', network=network), source_blocked=True, seed=1)
    assert found["dark_counts"]["alice.minus"]["value"] == pytest.approx(200, abs=20)


def test_a_failed_delay_scan_leaves_the_counter_as_it_was(unknown):
    with photonet.open_bench(
        unknown("delay_spread_ns = 3000\n[chip]\nmax_delay_ns = 100"), seed=1
    ) as bench:
        with pytest.raises(InstrumentError, match="raise max_delay_ns"):
            calibrate(bench)
        table = bench._apparatus.devices.truth
        assert (table.window, table._delays.any()) == (2e-9, False)


def test_a_failed_delay_scan_is_undone_through_the_drivers(write_bench):
    path = write_bench("lab-two-ports", chip={"delay_spread_ns": 3000})
    path.write_text(
        path.read_text("utf-8").replace("[chip]", "[chip]\nmax_delay_ns = 100"), "utf-8"
    )
    with photonet.open_bench(path, dry_run=True, seed=1) as bench:
        table = bench._apparatus.devices.truth
        bench.counter.count(0.1)
        window = table.window
        with pytest.raises(InstrumentError, match="raise max_delay_ns"):
            calibrate(bench, steps="delays")
        bench.counter.count(0.1)
        assert (table.window, table._delays.any()) == (window, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": "waveplate"}, 'Did you mean "waveplates"'),
        ({"steps": []}, "no step is named"),
        ({"steps": "delays"}, "fixed delays"),
        ({"exposure": float("nan")}, "exposure"),
        ({"steps": "mesh", "source_blocked": True}, "only the step dark"),
    ],
)
def test_wrong_options_leave_nothing_behind(unknown, options, message):
    with pytest.raises(InputError, match=message):
        photonet.calibrate(unknown(), **options)
    assert [path.name for path in Path().iterdir()] == ["bench.toml"]


def test_an_ideal_bench_has_nothing_to_calibrate(cli):
    Path("ideal.toml").write_text(photonet.example("nested"), "utf-8")
    printed = cli("calibrate", "ideal.toml")
    assert (printed.status, "nothing to calibrate" in printed.err) == (2, True)


@pytest.mark.parametrize("polar", [False, True])
def test_the_slopes_of_the_model_are_its_derivatives(unknown, polar):
    generator = np.random.default_rng(0)
    with photonet.open_bench(unknown(network=photonet.mesh_layout(3))) as bench:
        curves = dict.fromkeys(driven_heaters(bench.network), Curve(0.08, 4e-4))
    efforts, ones = generator.uniform(0, 10, (4, len(curves))) ** 2, np.ones((4, 3))
    seen = Observations(efforts, ones, np.ones((4, 3, 3)), np.zeros(4, int), np.arange(4.0))
    model = blank_model(bench.network, curves, seen, power_drifts=False)
    model = with_crosstalk(model.polar() if polar else model)
    model = replace(model, knots=np.array([0, 1.5, 3])).having(drift=np.zeros((len(curves), 2)))
    model = model.having(
        **{
            name: v + generator.normal(0, 0.1 if name != "rise" else 0.005, v.shape)
            for name, v in model.values.items()
        }
    )
    for name, values in model.values.items():
        direction = generator.normal(size=values.shape)
        slopes = model.slopes(seen, {name: np.arange(values.size)})[0] @ direction.ravel()
        up, down = (model.having(**{name: values + step * direction}) for step in (1e-7, -1e-7))
        difference = (up.predict(seen) - down.predict(seen)) / 2e-7
        assert np.abs(slopes).max() > 1e-4, name
        assert slopes == pytest.approx(difference, rel=1e-4, abs=1e-6), name
