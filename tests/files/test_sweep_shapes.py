"""One sweep in many shapes, and the laws and faults that its points reveal."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from photonet import InputError, fit_fringe
from photonet.fringe import FringeError
from photonet.support.plotstyle import render

X = np.linspace(0, 12, 41)


def fringe(drive, period=5.0, noise=0.01):
    scatter = np.random.default_rng(0).normal(0, noise, len(drive))
    return (1 + 0.8 * np.cos(2 * np.pi * drive / period + 1)) * (1 + scatter)


Y = fringe(X)
DB = 10 * np.log10(Y)


def text(head, row="{x},{y}", y=Y, foot=""):
    lines = [
        row.format(n=n, x=round(a, 6), y=round(b, 6))
        for n, (a, b) in enumerate(zip(X, y, strict=True))
    ]
    return "\n".join([head, *lines, foot])


def read(content, **options):
    Path("sweep.txt").write_text(content, encoding="utf-8")
    return fit_fringe("sweep.txt", **options)


FRAME = pd.DataFrame({"bias": X, "light": Y})
TEXTS = [
    text("", "{y},{x}"),
    text("power (mW),voltage (V)"),
    text("voltage (V),current (A)"),
    text(",u,z", "{n},{x},{y}"),
    text(",0,1", "{n},{x},{y}"),
    text("", "{n} {x} {y}"),
    text("time (s),u,z,std,T (°C)", "{n}.5,{x},{y},0.0{n},25"),
    text("date,bias,light", "2024-05-01 10:00:{n:02},{x},{y}"),
    text("Model,PM100\nPoints,41\nRange,0,12\n\nbias,light", foot="End of data\nMean,1.01"),
    text("bias;light\n[V];[mW]", "{x};{y}").replace(".", ","),
    text("Source,,Meter\nset,read,light", "{x},{x}1,{y}"),
    text("bias light", "{x} mV {y} µW"),
    text("bias light", "{x} V {y} W"),
    text("bias,light", "{x}°,{y}(3)"),
    text("bias\tlight", "{x}\t{y} ± 0.01"),
    text("bias,light", "{x},({y}+/-0.01)e+03"),
    text("bias,light") + "12.3,OVLD\n12.6,\n12.9,nan\n13.2,-9.9E37",
    text("Power in dBm, laser at 10 mW\nbias,light", y=DB - 20),
    text("Attenuator 10 dB\nLaser (dBm),3\nbias,light", y=Y * 10),
    text("bias,insertion loss (dB)", y=6 - DB),
    text("", y=DB + 8),
    text("bias,light", "{x},{y} dBm", y=DB),
    "bias," + ",".join(map(str, X)) + "\nlight," + ",".join(map(str, Y)),
    " ".join(map(str, X)) + "\n" + " ".join(map(str, Y)),
    FRAME.to_string(),
    FRAME.to_markdown(index=False),
    FRAME.to_json(),
    FRAME.to_json(orient="split"),
    FRAME.to_json(orient="records"),
    FRAME.to_json(orient="values"),
    json.dumps([X.tolist(), Y.tolist()]),
    json.dumps(
        {"units": {"y": "dBm"}, "scan": {"x": X.tolist(), "y": DB.tolist()}, "range": [0, 12]}
    ),
    json.dumps(
        {"x": {"unit": "V", "values": X.tolist()}, "y": {"unit": "dBm", "values": DB.tolist()}}
    ),
    f"x = {X.tolist()}\ny = np.{Y!r}",
]


@pytest.mark.parametrize("content", TEXTS, ids=range(len(TEXTS)))
def test_shapes(content):
    fit = read(content)
    assert (fit.period, fit.visibility, fit.offset) == pytest.approx((5, 0.8, 1), abs=0.02)


def test_arrays_frames_and_series():
    np.save("sweep.npy", [X, Y])
    whole = fit_fringe(X, Y)
    assert whole.period == pytest.approx(5, abs=0.01)
    series = FRAME.set_index("bias").light
    for given in ([FRAME], [series], [FRAME.to_records()], ["sweep.npy"], [X.tolist(), tuple(Y)]):
        assert fit_fringe(*given).period == whole.period
    assert fit_fringe(pd.Series(X**0.5, name="current"), Y).squared


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, Y[1:]), "equally long"),
        ((X,), "no table"),
        ((X, Y * 1j), "real numbers"),
        (("sweep.csv", "counts"), "drive= and signal="),
        ((None,), "Give a file's path"),
    ],
)
def test_wrong_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        fit_fringe(*arguments)


def test_prefixes_may_change_along_a_column():
    cells = [f"{y:.6f} mW" if y > 1 else f"{1000 * y:.4f} µW" for y in Y]
    assert fit_fringe({"bias": X, "light": cells}).visibility == pytest.approx(0.8, abs=0.01)


def test_options_overrule_names_and_fits(cli):
    assert read(text("", y=DB)).decibels
    assert "--decibels fits" in cli("fit-fringe", "sweep.txt", "--no-decibels").err
    assert read(text("a,b (V)", y=DB), decibels=True).visibility == pytest.approx(0.8, abs=0.01)


def test_a_modulator_stays_linear_and_a_heater_is_squared():
    rng, volts = np.random.default_rng(1), np.linspace(0, 5, 30)
    for _ in range(6):
        for power, period in ((1, rng.uniform(2, 4)), (2, rng.uniform(10, 25))):
            signal = fringe(volts**power, period, 0) + rng.normal(0, 0.08, 30)
            assert fit_fringe({"voltage": volts, "signal": signal}).squared == (power == 2)


LONG = np.linspace(0, 1, 300)


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (fringe(abs(LONG - 0.43), 0.11), "no single cosine"),
        (fringe(LONG + 0.5 * np.sin(5 * LONG) / 5, 0.04), "changes pace"),
        (np.where(np.arange(300) == 17, 65535, fringe(LONG, 0.3)), r"row 17 \(65535\)"),
        (np.exp(-(((LONG - 0.4) / 0.03) ** 2)), "no single cosine|not as a cosine"),
        (np.random.default_rng(0).normal(5, 1, 300), "light reaches the detector"),
    ],
    ids=range(5),
)
def test_a_refusal_names_the_true_cause(signal, words):
    with pytest.raises(FringeError, match=words):
        fit_fringe(LONG, signal)


def test_an_envelope_is_divided_out():
    fit = fit_fringe(LONG, fringe(LONG, 0.08) * np.exp(-12 * (LONG - 0.3) ** 2))
    assert fit.envelope
    assert (fit.period * 10, fit.visibility, fit.mean) == pytest.approx((0.8, 0.8, 1), abs=0.01)


def test_the_plot_shows_the_points_and_the_fit():
    figure = fit_fringe({"current $_{": X**0.5, "counts": Y}).plot()
    curve, points = figure.axes[0].lines
    assert np.array(points.get_data()) == pytest.approx(np.array([X, Y]))
    assert curve.get_ydata() == pytest.approx(fringe(curve.get_xdata(), noise=0), abs=0.02)
    assert render(figure, "png", dpi=30).startswith(b"\x89PNG")
