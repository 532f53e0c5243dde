"""The detector and analyzer steps on a telecom bench, with its dark counts and accidentals."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import photonet
from photonet import InstrumentError
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.waveplates import bloch_vector
from photonet_simulators.chip_table import ChipTable

TELECOM = Path(__file__).parents[1] / "samples/faults/telecom.toml"
TURNED = {"spool1": {"rotation": [1.9, -1.1, 0.7]}, "spool2": {"rotation": [-0.4, 2.3, 1.6]}}
ABACUS = {"driver": "abacus", "address": "COM6", "window_ns": 10}


@pytest.fixture
def telecom(write_bench):
    """Opens the bench, in this process unless it is given a counter to drive."""

    def open_(counter=None, chip=(), lone=(), **simulation):
        content = tomllib.loads(TELECOM.read_text("utf-8"))
        if counter:
            content["instruments"]["tagger"] |= counter
        else:
            del content["instruments"], content["wiring"]
        for analyzer in lone:
            del content["wiring"]["analyzers"][analyzer]["minus"]
        if counter == ABACUS:
            for wired, inputs in zip(
                content["wiring"]["analyzers"].values(), ("AB", "CD"), strict=True
            ):
                wired["plus"], wired["minus"] = (f"tagger:{letter}" for letter in inputs)
        chip = content["simulation"]["chip"] | dict(chip)
        return photonet.open_bench(
            write_bench(content, chip=chip, **simulation), dry_run=True, seed=1
        )

    return open_


def take(bench, steps):
    return photonet.calibrate(bench, steps=steps, record=False)


@pytest.mark.parametrize(
    ("counter", "spread", "least_span"), [({"driver": "swabian"}, 5, 1), (None, 30_000, 15_000)]
)
def test_the_window_fits_the_jitter_at_any_delay(telecom, counter, spread, least_span):
    with telecom(counter, {"delay_spread_ns": spread}) as bench:
        result = take(bench, "delays")
        bench.counter.count(0.01)
        table = bench._apparatus.devices.truth
    assert result.calibration["window_ns"] == pytest.approx(7 * 0.15, rel=0.2)
    assert table.captured.min() > 0.995
    assert result.steps[0].reduced_chi2 < 2.5
    values, errors = np.array([[*d.values()] for d in result.calibration["delays_ns"].values()]).T
    arrivals = values + table.specimen.delays.ravel() * 1e9
    assert values.max() > least_span
    assert (np.abs(arrivals - arrivals.mean()) < 4 * errors).all()
    assert errors.max() < 0.02


def test_faint_light_among_dark_counts_is_no_blocked_beam(telecom):
    with telecom(chip={"seed": 9}, pair_rate=2e4) as bench:
        assert take(bench, "delays").calibration["window_ns"] == pytest.approx(7 * 0.15, rel=0.2)


def test_a_counter_with_coarse_steps_gets_a_window_that_holds_every_peak(telecom):
    with telecom(ABACUS, {"delay_spread_ns": 15}) as bench:
        assert take(bench, "delays").calibration["window_ns"] <= 16
        bench.counter.count(0.01)
        assert bench._apparatus.devices.truth.captured.min() > 0.995


def test_an_echo_beside_the_peak_fails_the_delays(telecom, monkeypatch):
    capture = ChipTable._capture

    def with_echo(table):
        table._delays[1:] += 0.6e-9
        capture(table)
        echo = table.captured
        table._delays[1:] -= 0.6e-9
        capture(table)
        table.captured = (table.captured + echo) / 2

    monkeypatch.setattr(ChipTable, "_capture", with_echo)
    with telecom() as bench, pytest.raises(InstrumentError, match="are not one peak"):
        take(bench, "delays")
    assert photonet.calibration_history("bench.toml").current is None


def test_a_detector_with_only_dark_counts_is_named(telecom):
    efficiencies = {"alice": [0.15, 0.15], "bob.0": [0.15, 0.0]}
    with (
        telecom(detector_efficiency=efficiencies) as bench,
        pytest.raises(InstrumentError, match=r"no coincidence peak for bob\.0\.minus within"),
    ):
        take(bench, "delays")


def test_accidentals_alone_are_no_light_to_calibrate_with(telecom):
    with (
        telecom(chip={"delay_spread_ns": 30_000}, coincidence_window=1e-6) as bench,
        pytest.raises(InstrumentError, match="check the counter's delays"),
    ):
        take(bench, "efficiencies")


def assert_true_plates(found, table):
    """The frame is a choice. The angles between directions, and the relative hand, are not."""
    angles, hands = np.random.default_rng(0).uniform(0, np.pi, (20, 2)), []
    for index, name in enumerate(table.analyzers):
        fitted = found.plates(name).direction(*angles.T)
        real = np.array([bloch_vector(table._bras(index, row)[0]) for row in angles])
        assert np.std(fitted @ fitted.T - real @ real.T) < 0.03
        hands.append(np.linalg.det(fitted.T @ real))
    assert hands[0] * hands[1] > 0


@pytest.mark.parametrize("state", ["psi-", "phi-"])
def test_accidentals_and_rotations_bias_no_value(telecom, state):
    """Most coincidences are by chance, and the links turn the light anywhere."""
    chip = {"delay_spread_ns": 0, "jitter_ns": 0, "retardance_spread": 0.02}
    noisy = {"coincidence_window": 1e-6, "dark_counts": 20_000}
    with telecom(chip=chip, links=TURNED, source_state=state, **noisy) as bench:
        found = Calibration(**take(bench, "efficiencies,dark,waveplates").calibration)
        table = bench._apparatus.devices.truth
    for rate in found.dark_counts.values():
        assert abs(rate.value - 20_000) < 4 * rate.error < 2000
    for name, true in zip(table.analyzers, table.efficiencies, strict=True):
        plus = found.efficiencies[name][0]
        assert abs(plus.value - true[0] / true.mean()) < 4 * plus.error < 0.1
    assert_true_plates(found, table)


def test_one_detector_behind_an_analyzer_is_enough(telecom):
    chip, lone = {"retardance_spread": 0.05}, ["bob.0"]
    links = dict.fromkeys(TURNED, TURNED["spool1"])
    with telecom({"driver": "swabian"}, chip, lone, links=links, source_state="psi-") as bench:
        found = Calibration(**take(bench, "delays,dark,waveplates").calibration)
        table = bench._apparatus.devices.truth
    assert list(found.delays_ns) == ["alice.plus", "alice.minus", "bob.0.plus"]
    assert found.window_ns == pytest.approx(7 * 0.15, rel=0.2)
    assert table.captured[0, :, 0].min() > 0.995
    ((name, dark),) = found.dark_counts.items()
    assert name == "bob.0.plus" and abs(dark.value - 5000) < 4 * dark.error < 1000
    assert_true_plates(found, table)


@pytest.mark.parametrize(
    ("blocked", "message"), [([], "do not fall on a line"), (["source"], "beyond shot noise")]
)
def test_stray_light_that_changes_fails_the_dark_counts(telecom, monkeypatch, blocked, message):
    steady = ChipTable.count

    def flickering(table, start, seconds):
        stray = 5000 * ((start + seconds / 2) % 4 < 2)
        table.spec = table.spec.model_copy(update={"dark_counts": 5000.0 + stray})
        return steady(table, start, seconds)

    monkeypatch.setattr(ChipTable, "count", flickering)
    with (
        telecom(chip={"delay_spread_ns": 0, "blocked": blocked}) as bench,
        pytest.raises(InstrumentError, match=message),
    ):
        photonet.calibrate(bench, steps="dark", source_blocked=bool(blocked), record=False)
