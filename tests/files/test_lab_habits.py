"""Labels, titles and spellings that change what a file's numbers mean."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import unitary_group

from photonet import InputError, compile_mesh, estimate, fit_fringe
from photonet.files.count_columns import Choices
from photonet.files.counts import read_counts
from photonet.files.settings import LETTERS, projectors_of
from photonet.fringe import laws, search

COUNTS = {
    a + b: 100 + 37 * i + 401 * j for i, a in enumerate("HVDARL") for j, b in enumerate("HVDARL")
}
BASES = {a + b: [COUNTS[name] for name in projectors_of(a + b)] for a in "XYZ" for b in "XYZ"}
TIMES = {name: 5 + 35 * (n % 3) for n, name in enumerate(COUNTS)}
QUBITS = dict(zip("HVDARL", ["0", "1", "+", "-", "+i", "-i"], strict=True))
FRAME = pd.DataFrame([[*name, n] for name, n in COUNTS.items()], columns=["alice", "bob", "counts"])
X = np.linspace(0, 8, 41)
WAVE = np.cos(2 * np.pi * X / 3 + 1)
Y = 1 + 0.8 * WAVE
U = unitary_group.rvs(3, random_state=1)
SPLITTER = np.array([[1, 1j], [1j, 1]]) / 2**0.5


def saved(text):
    Path("table.txt").write_text(text, encoding="utf-8")
    return "table.txt"


def table(head, rows, between=","):
    return "\n".join([head, *(between.join(map(str, row)) for row in rows)])


def counts_in(text):
    return read_counts(saved(text), "table.txt", None, Choices(), None)[0]


def outcomes(signs):
    return [
        [basis, a, b, four[2 * i + j]]
        for basis, four in BASES.items()
        for i, a in enumerate(signs)
        for j, b in enumerate(signs)
    ]


COUNT_TEXTS = [
    FRAME.pivot(index="bob", columns="alice").to_csv(),
    FRAME.pivot(index="bob", columns="alice", values="counts").to_string(),
    FRAME.pivot(index="alice", columns="bob", values="counts").to_string(),
    json.dumps([{"basis": basis, "counts": four} for basis, four in BASES.items()]),
    table("basis,A1B1,A1B2,A2B1,A2B2", ([b, *n] for b, n in BASES.items())),
    table("basis,C13,C24,C14,C23", ([b, n[0], n[3], n[1], n[2]] for b, n in BASES.items())),
    table("A,B,++,+-,-+,--", ([*("/".join(LETTERS[s]) for s in b), *n] for b, n in BASES.items())),
    table("basis,a,b,n", outcomes([1, -1])),
    table("basis,a,b,n", outcomes([0, 1])),
    table("alice,bob,n", ([QUBITS[a], QUBITS[b], n] for a, b, n in FRAME.to_numpy())),
    table("state,n", ([f"|{QUBITS[a]}{QUBITS[b]}>", n] for a, b, n in FRAME.to_numpy())),
    table("state,Ch1,Ch2,Ch1&Ch2", ([f"{a}1{b}2", 9e4, 8e4, n] for a, b, n in FRAME.to_numpy())),
]


@pytest.mark.parametrize("text", COUNT_TEXTS, ids=range(len(COUNT_TEXTS)))
def test_each_count_gets_its_projectors(text):
    assert counts_in(text).counts == COUNTS


def test_counting_times_are_found():
    rows = [(k, COUNTS[k], TIMES[k], 100 * n) for n, k in enumerate(COUNTS)]
    for text in (
        json.dumps({"counts": COUNTS, "times": TIMES}),
        table("state,n,duration", ([k, n, f"0:{t // 60:02}:{t % 60:02}"] for k, n, t, _ in rows)),
        table("state,n,start (s),stop (s)", ([k, n, at, at + t] for k, n, t, at in rows)),
    ):
        found = counts_in(text)
        assert (found.counts, found.seconds) == (COUNTS, TIMES)


SWEEPS = [
    table("Laser output 10 dBm, gain 20 dB", zip(X, Y, strict=True)),
    json.dumps({"meta": {"laser_dBm": 3}, "points": np.c_[X, Y].tolist()}),
    table("Piezo voltage (V) Optical power (dBm)", np.c_[X, 10 * np.log10(Y)], " "),
    table("Piezo voltage  Optical power dBm", np.c_[X, 10 * np.log10(Y)], " "),
    table("", np.c_[X, 1000 * Y, np.sqrt(1000 * Y)]),
    table("angle,data,fit,residual", np.c_[X, Y, 1 + WAVE, 0.2 * WAVE]),
    table("angle,A,B,AB", np.c_[X, 9000 + WAVE, 8000 - WAVE, 100 * Y]),
    table("Length,41,0,1.432242\nOffset,3,0.2,1.098", (["", "", *p] for p in np.c_[X, Y][2:])),
    table("", ([f"{x:+.6E}VDC", f"{y:+.6E}ADC"] for x, y in np.c_[X, Y])),
    str(np.c_[X, Y].tolist()).replace("[", "{").replace("]", "}"),
]


@pytest.mark.parametrize("text", SWEEPS, ids=range(len(SWEEPS)))
def test_the_fringe_is_found(text):
    fringe = fit_fringe(saved(text))
    assert (fringe.period, fringe.visibility) == pytest.approx((3, 0.8), abs=0.01)


def test_a_weak_negative_fringe_is_in_decibels():
    noise = np.random.default_rng(0).normal(0, 0.02, len(X))
    fringe = fit_fringe(X, 10 * np.log10(1 + 0.2 * WAVE + noise) - 20)
    assert fringe.visibility == pytest.approx(0.2, abs=0.02)


def test_a_negative_fringe_that_is_linear_stays_so(caplog):
    assert not fit_fringe(X, -10 * Y).decibels
    assert "--decibels" in caplog.text


def test_a_long_sweep_is_fitted_in_full_under_few_laws(monkeypatch):
    monkeypatch.setattr(laws, "_SAMPLE", 100)
    monkeypatch.setattr(search, "_LONG", 200)
    drive = np.linspace(0, 8, 400)
    fringe = fit_fringe(drive, 10 * np.log10(1 + 0.8 * np.cos(drive**2 / 3)) - 20)
    assert (fringe.period, fringe.visibility) == pytest.approx((6 * np.pi, 0.8))
    assert fringe._points.shape == (2, 400)


def test_objects_of_a_notebook():
    labelled = pd.Series(Y, pd.Index(X, name="phase"), name="counts")
    masked = np.ma.masked_greater(np.where(X == 0, 1e3, Y), 100)
    dataset = SimpleNamespace(to_pandas_dataframe=labelled.to_frame)
    for given in ([dataset], [SimpleNamespace(to_pandas=labelled.copy)], [X, masked]):
        assert fit_fringe(*given).period == pytest.approx(3)
    with pytest.raises(InputError, match="Exchange the two"):
        fit_fringe(Y, X)
    with pytest.raises(InputError, match="real numbers"):
        fit_fringe(X, Y)("one")
    with pytest.raises(InputError, match="window"):
        estimate(BASES, window=10**400)


MATRICES = [
    (table(",out1,out2,out3", ([f"in{k + 1}", *U[:, k]] for k in range(3))), U),
    (table(",in1,in2,in3", ([f"out{k + 1}", *U[k]] for k in range(3))), U),
    (table("Re(U),,,,Im(U)", ([*row.real, "", *row.imag] for row in U)), U),
    (table("", (r for z in U for r in (["im", *z.imag], ["re", *z.real]))), U),
    (table(",re,im", ([f"U{r}{c}", z.real, z.imag] for (r, c), z in np.ndenumerate(U))), U),
    ("0.6,0+j0.8\nj0.8,0.6", [[0.6, 0.8j], [0.8j, 0.6]]),
    ("U = np.array([[1, 1j], [1j, 1]])\nU /= np.sqrt(2)", SPLITTER),
    ("{{1, 1/1I}, {1/1I, 1}}/Sqrt[2]", SPLITTER),
    (r"{{0, E^(\[ImaginaryI] \[Pi]/2)}, {1, 0}}\[Transpose]", [[0, 1], [1j, 0]]),
    ("[cosd(90) -sind(90); sind(90) cosd(90)]", [[0, -1], [1, 0]]),
]


@pytest.mark.parametrize(("text", "matrix"), MATRICES, ids=range(len(MATRICES)))
def test_the_matrix_is_found(text, matrix):
    assert compile_mesh(saved(text)).matrix() == pytest.approx(np.array(matrix))


@pytest.mark.parametrize(
    "text", ["# transposed\n0,1\n-1,0", '{"U": [[0, 1], [-1, 0]], "transposed": true}']
)
def test_a_transpose_that_is_only_spoken_of_is_named(text, caplog):
    assert compile_mesh(saved(text)).matrix()[0, 1] == pytest.approx(1)
    assert "transposed" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("U = [[0, 1], [-1, 0]]\nif False:\n    U = U.T", '"if"'),
        ("U = [0 1; 1 0];\nU(1,:) = -U(1,:);", "an index"),
        (str(np.eye(40)), "cut short"),
    ],
)
def test_a_refusal_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        compile_mesh(saved(text))


def twice(name, first, second):
    """The table once for each of two values of a further column."""
    rows = [[value, pair, n] for value in (first, second) for pair, n in COUNTS.items()]
    return [[name, "pair", "counts"], *rows]


@pytest.mark.parametrize(
    "table",
    [
        twice("sample", "crystal one", "crystal two"),
        twice("sample", "crystal one", "crystal two")[:-9],
        twice("pump (mW)", 5, 10),
        [[row[0] * (row[1] in ("pair", "HH")), *row[1:]] for row in twice("chip", "old", "new")],
        [["source", *COUNTS], ["old", *COUNTS.values()], ["new", *COUNTS.values()]],
    ],
    ids=["named", "unequal", "numbered", "merged", "wide"],
)
def test_two_samples_in_one_table_are_refused(table):
    with pytest.raises(InputError, match="may be different samples"):
        estimate(table)


@pytest.mark.parametrize(
    "table",
    [
        twice("repeat", 1, 2),
        twice("run", "morning", "evening"),
        [[n % 5 if n else "dark", *row[1:]] for n, row in enumerate(twice("", 0, 0))],
    ],
    ids=["repeat", "run", "a reading"],
)
def test_repeats_are_added_up_and_named(table, caplog):
    found = read_counts(table, "counts", None, Choices(), None)[0]
    assert found.counts == {pair: 2 * n for pair, n in COUNTS.items()}
    assert "added up" in caplog.text


@pytest.mark.parametrize(
    ("title", "seconds"),
    [
        ("Integration: 10 samples", 1),
        ("Acquisition 2 minutes", 120),
        ("Gate: 500 msec", 0.5),
        ("Dwell time = 3 seconds", 3),
    ],
)
def test_only_a_unit_of_time_makes_a_title_the_counting_time(title, seconds):
    Path("c.csv").write_text(f"# {title}\n{FRAME.to_csv(index=False)}", encoding="utf-8")
    assert read_counts("c.csv", "c.csv", None, Choices(), None)[0].seconds["HH"] == seconds


def test_a_sheet_is_chosen_by_its_whole_name_first_and_never_by_its_place_among_equals():
    swap, unit = [[0, 1], [1, 0]], [[1, 0], [0, 1]]
    assert compile_mesh({"old": {"U": swap}, "U": unit}, sheet="U").target.tolist() == unit
    with pytest.raises(InputError, match="each hold a matrix"):
        compile_mesh({"old": {"U": swap}, "new": {"U": unit}}, sheet="U")
