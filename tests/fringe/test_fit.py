from pathlib import Path

import numpy as np
import pytest

from photonet import InputError, fit_fringe
from photonet.fringe import FringeError, fit_cosine


def fringe(drive, period, offset=1.0, mean=1000, visibility=0.9):
    return mean * (1 + visibility * np.cos(2 * np.pi * drive / period + offset))


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize("periods", [0.6, 1, 2.5, 11, 27])
def test_any_number_of_periods_in_any_order(periods, even):
    rng = np.random.default_rng(3)
    for offset in (-3, -1, 0, 2):
        drive = rng.permutation(np.linspace(0, 5e-5, 60)) if even else rng.uniform(0, 5e-5, 60)
        signal = fringe(drive, 5e-5 / periods, offset)
        fit = fit_cosine(drive, signal)
        assert (fit.period * periods, fit.visibility) == pytest.approx((5e-5, 0.9), rel=1e-5)
        assert fit.offset == pytest.approx(offset, abs=1e-5)
        assert fit(drive) == pytest.approx(signal, abs=0.01)
        noisy = fit_cosine(drive, rng.poisson(signal), poisson=True)
        assert abs(noisy.period - fit.period) < 4 * noisy.errors["period"]


def test_aliases():
    rng = np.random.default_rng(0)
    # Random steps resolve a fringe with under two points a period.
    drive = rng.uniform(0, 1, 50)
    assert fit_cosine(drive, rng.poisson(fringe(drive, 1 / 41))).period == pytest.approx(
        1 / 41, 0.01
    )
    # A grid with holes and read-back jitter must not make a slow fringe a fast one.
    for _ in range(20):
        drive = rng.choice(60, 40, replace=False) / 60 + rng.normal(0, 1e-5, 40)
        assert fit_cosine(drive, rng.poisson(fringe(drive, 0.4))).period == pytest.approx(0.4, 0.02)


@pytest.mark.parametrize(("poisson", "mean"), [(True, 8), (False, 1000)])
def test_intervals_cover(poisson, mean):
    rng, drive = np.random.default_rng(5), np.linspace(1, 11, 40)
    truth = {"period": 4, "offset": 1, "visibility": 0.9, "mean": mean, "amplitude": 0.9 * mean}
    counts = rng.poisson(fringe(drive, 4, mean=mean), (300, 40))
    fits = [fit_cosine(drive, row, poisson=poisson).intervals for row in counts]
    for name, value in truth.items():
        assert 0.92 <= np.mean([f[name].low <= value <= f[name].high for f in fits]) < 1, name


@pytest.mark.parametrize("points", [8, 50, 1000])
def test_noise_is_no_fringe(points):
    rng = np.random.default_rng(points)
    for _ in range(15):
        with pytest.raises(FringeError, match="no fringe") as refusal:
            fit_cosine(rng.random(points), rng.poisson(50, points))
        assert refusal.value.reason == "flat"


def test_sweeps_that_fix_no_period():
    rng, drive = np.random.default_rng(1), np.linspace(0, 1, 40)
    clusters = np.concatenate([drive, drive + 60])
    for reason, x, signal in [
        ("flat", drive, 0 * drive),
        ("short", drive, 3 + drive),
        ("short", drive, rng.poisson(fringe(drive, 6))),
        ("ambiguous", clusters, rng.poisson(fringe(clusters, 1, mean=50))),
    ]:
        with pytest.raises(FringeError) as refusal:
            fit_cosine(x, signal)
        assert refusal.value.reason == reason


def test_bad_arrays():
    with pytest.raises(InputError, match="equally long"):
        fit_cosine(range(9), range(8))
    with pytest.raises(InputError, match="raw counts"):
        fit_cosine(range(9), range(-1, 8), poisson=True)


DRIVE = np.linspace(0, 12, 41)


def saved(header, *columns, between=","):
    rows = [between.join(f"{number:.8g}" for number in row) for row in zip(*columns, strict=True)]
    text = "\n".join([header, *rows])
    Path("sweep.csv").write_text(text.replace(".", ",") if between == ";" else text, "utf-8")
    return "sweep.csv"


@pytest.mark.parametrize(
    ("drive", "signal", "squared"),
    [
        ("current", "counts", True),
        ("I (mA)", "P (µW)", True),
        ("heater_current_A", "photocurrent", True),
        ("HeaterCurrent", "Voltage [V]", True),
        ("current", "power", True),
        ("heater power (mW)", "optical power (mW)", False),
        ("power_mW", "counts", False),
        ("current_squared", "signal", False),
        ("I² (mA²)", "signal", False),
        ("voltage", "detector current", False),
        ("u", "z", False),
    ],
)
def test_columns_are_known_by_name_in_either_order(drive, signal, squared):
    light = np.random.default_rng(0).poisson(fringe(DRIVE**2, 60) if squared else fringe(DRIVE, 5))
    for header, *columns in [
        (f"{drive},{signal}", DRIVE, light),
        (f"{signal},{drive}", light, DRIVE),
    ]:
        fit = fit_fringe(saved(header, *columns))
        assert (fit.drive, fit.squared) == (drive, squared)
        assert fit.period == pytest.approx(60 if squared else 5, rel=0.01)


@pytest.mark.parametrize(
    ("header", "between"),
    [
        ("Chip 7, heater 2\n\ncurrent;counts", ";"),
        ("# taken on Monday\n# current counts", " "),
        ("Temperature,25\ncurrent,counts\n-,-", ","),
        ("I (mA) counts (1/s)", " "),
        ("heater\tdetector\nmA\tV", "\t"),
    ],
)
def test_headers(header, between):
    fit = fit_fringe(saved(header, DRIVE, fringe(DRIVE**2, 60), between=between))
    assert fit.period == pytest.approx(60)


def test_options_and_warnings(cli, caplog):
    light = fringe(DRIVE**2, 100)
    saved("a,b,c", 2000 - light, light, DRIVE)
    assert "--drive and --signal" in cli("fit-fringe", "sweep.csv").err
    options = ["--drive", "C", "--signal", "2", "--squared", "--poisson", "--json"]
    result = cli("fit-fringe", "sweep.csv", *options).json
    assert (result["period"], result["offset"], result["visibility"]) == pytest.approx(
        (100, 1, 0.9)
    )
    saved("voltage,counts", DRIVE, light)
    assert "--squared fits" in cli("fit-fringe", "sweep.csv", "--linear").err
    assert fit_fringe("sweep.csv").period == pytest.approx(100)
    assert '"voltage" is squared' in caplog.text
    fit_fringe(saved("position,counts", DRIVE + 20, fringe((DRIVE + 20) ** 2, 300)))
    assert "--squared fits" in caplog.text
    fit_fringe(saved("", DRIVE, fringe(DRIVE, 20)))
    assert "only 0.60 of a period" in caplog.text


def test_decibels_and_signals_without_a_mean(cli):
    fit = fit_fringe(saved("drive,power (dBm)", DRIVE, 10 * np.log10(fringe(DRIVE, 5, mean=0.01))))
    assert fit.visibility == pytest.approx(0.9)
    saved("drive,signal", DRIVE, fringe(DRIVE, 5) - 1500)
    assert cli("fit-fringe", "sweep.csv", "--json").json["visibility"] is None
    assert "mean is not positive" in cli("fit-fringe", "sweep.csv").out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("drive,signal", "no sweep"),
        ("drive,signal\n1,2\n2,3", "at least 6"),
        ("drive,signal\n1,2\nnan,2", 'line 3: "nan"'),
        ("drive,signal\n1,oops\n2,3", 'line 2: "oops"'),
        ("drive,signal\nn/a,1\n2,3", 'line 2: "n/a"'),
        ("drive,signal\n,1\n2,3", "line 2: column 1 is empty"),
        ("drive,signal\n1,2\n2,3,4", "line 3: it has 3 cells"),
    ],
)
def test_bad_files(cli, text, words):
    Path("sweep.csv").write_text(text)
    printed = cli("fit-fringe", "sweep.csv")
    assert printed.status == 2
    assert words in printed.err


def test_sweeps_of_the_phobos_bench(cli, lab_data):
    result = cli("fit-fringe", lab_data / "phobos/fringe.csv", "--json").json
    assert (result["period"], result["visibility"]) == pytest.approx((6.263, 1), abs=1e-3)
    assert result["residual"] == pytest.approx(6.9, abs=0.05)
    printed = cli("fit-fringe", lab_data / "phobos/no_light.csv")
    assert printed.status == 2
    assert "there is no fringe" in printed.err
