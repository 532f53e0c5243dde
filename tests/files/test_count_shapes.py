"""One table of counts, written in many shapes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import photonet
from photonet.files.count_columns import Choices
from photonet.files.counts import read_counts

# No two counts are equal, so that exchanged sides or outcomes show.
COUNTS = {
    a + b: 100 + 37 * i + 401 * j for i, a in enumerate("HVDARL") for j, b in enumerate("HVDARL")
}
LETTERS = {"X": "DA", "Y": "RL", "Z": "HV"}
BASES = {
    a + b: [COUNTS[p + q] for p in LETTERS[a] for q in LETTERS[b]] for a in "XYZ" for b in "XYZ"
}
SIGNS = ["++", "+-", "-+", "--"]
BITS = ["00", "01", "10", "11"]
WORDS = dict(
    zip(
        "HVDARL",
        ["horizontal", "vertical", "diagonal", "antidiagonal", "right", "left"],
        strict=True,
    )
)


def long(header, row):
    return [*header, *(row(a, b, n) for (a, b), n in COUNTS.items())]


def by_basis(header, row):
    return [*header, *(row(basis, four) for basis, four in BASES.items())]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def signed(letter):
    return {"D": "+", "A": "-"}.get(letter, letter)


PLAIN = long([["alice", "bob", "coincidences"]], lambda a, b, n: [a, b, n])
FOUR = by_basis([["basis", *SIGNS]], lambda basis, four: [basis, *four])
GRID = [[a, *(COUNTS[a + b] for b in "HVDARL")] for a in "HVDARL"]
SHAPES = {
    "plain": PLAIN,
    "no header": PLAIN[1:],
    "in rows": turned(PLAIN),
    "bob first": long([["N", "Pol B", "Pol A"]], lambda a, b, n: [n, b, a]),
    "idler first": long([["idler", "signal", "events"]], lambda a, b, n: [b, a, n]),
    "pair": long([["projection", "cc"]], lambda a, b, n: [a + b, n]),
    "kets": long([["state", "Koinzidenzen"]], lambda a, b, n: [f"|{a}{b}>", n]),
    "pair and sides": long([["pair", "A", "B", "counts"]], lambda a, b, n: [a + b, a, b, n]),
    "words": long([["first", "second", "n"]], lambda a, b, n: [WORDS[a], WORDS[b], n]),
    "signs": long([["q1", "q2", "counts"]], lambda a, b, n: [signed(a), signed(b), n]),
    "uncertainty": long([["setting", "counts"]], lambda a, b, n: [a + b, f"{n}+/-7"]),
    "spaced uncertainty": long([["setting", "counts"]], lambda a, b, n: [a + b, f"{n} ± 7"]),
    "error column": long([["pair", "value", "std"]], lambda a, b, n: [a + b, n, n // 50]),
    "singles": long(
        [["A", "B", "Singles 1", "Singles 2", "Coinc."]], lambda a, b, n: [a, b, 9000 + n, 8000, n]
    ),
    "numbered": [["#", *PLAIN[0]], *([k, *row] for k, row in enumerate(PLAIN[1:], 1))],
    "printed frame": [PLAIN[0], *([k, *row] for k, row in enumerate(PLAIN[1:]))],
    "units": long(
        [["alice", "bob", "gate", "counts"], ["-", "-", "ms", "#"]], lambda a, b, n: [a, b, 500, n]
    ),
    "total": [*PLAIN, ["Total", "", sum(COUNTS.values())]],
    "bare total": [*PLAIN, ["", "", sum(COUNTS.values())]],
    "footer": [*PLAIN, ["Exported on Monday"]],
    "merged": long(PLAIN[:1], lambda a, b, n: [a * (b == "H"), b, n]),
    "merged header": long(
        [["Setting", "", "Singles", "", "Coincidences"], ["A", "B", "A", "B", ""]],
        lambda a, b, n: [a, b, 9000 + n, 8000, n],
    ),
    "dates": long([["date", "pair", "counts"]], lambda a, b, n: ["2024-05-01", a + b, n]),
    "wide": [list(COUNTS), list(COUNTS.values())],
    "wide, prefixed": [["run", *(f"N_{name}" for name in COUNTS)], [1, *COUNTS.values()]],
    "wide, repeated": [list(COUNTS), [1] * 36, [n - 1 for n in COUNTS.values()]],
    "wide, with times": [["pair", *COUNTS], ["counts", *COUNTS.values()], ["seconds", *[2] * 36]],
    "grid": [["", *"HVDARL"], *GRID],
    "grid, bob down": turned([["Bob\\Alice", *"HVDARL"], *GRID]),
    "grid with totals": [["A\\B", *"HVDARL", "Total"], *([*row, sum(row[1:])] for row in GRID)],
    "bases": FOUR,
    "paulis": by_basis([["setting", *SIGNS]], lambda b, four: [f"σ{b[0]}σ{b[1]}".lower(), *four]),
    "grouped": long(
        [["basis", "pair", "n"]], lambda a, b, n: ["Z" if a in "HV" else "X", a + b, n]
    ),
    "bases across": turned(FOUR),
    "bits": by_basis([["basis", *BITS]], lambda basis, four: [basis, *four]),
    "bits as numbers": by_basis([["basis", 0, 1, 10, 11]], lambda basis, four: [basis, *four]),
    "ports": by_basis([["b", "TT", "TR", "RT", "RR"]], lambda basis, four: [basis, *four]),
    "two bases": by_basis(
        [["Bob", "Alice", "A+B+", "A+B-", "A-B+", "A-B-"]], lambda b, four: [b[1], b[0], *four]
    ),
    "bases by letters": by_basis(
        [["basis", "Npp", "Npm", "Nmp", "Nmm"]],
        lambda b, four: [f"{LETTERS[b[0]]}/{LETTERS[b[1]]}", *four],
    ),
    "plus projectors": by_basis(
        [["alice", "bob", *SIGNS]], lambda b, four: [LETTERS[b[0]][0], LETTERS[b[1]][0], *four]
    ),
    "merged outcomes": by_basis(
        [["Basis", "Coincidences", "", "", ""], ["", *SIGNS]], lambda basis, four: [basis, *four]
    ),
    "an outcome a row": [
        ["basis", "outcome", "counts"],
        *([b, bits, n] for b, four in BASES.items() for bits, n in zip(BITS, four, strict=True)),
    ],
    "eigenvalues": [
        ["basis A", "basis B", "outcome A", "outcome B", "counts"],
        *(
            [*b, f"{s[0]}1".lstrip("+"), f"{s[1]}1".lstrip("+"), n]
            for b, four in BASES.items()
            for s, n in zip(SIGNS, four, strict=True)
        ),
    ],
}


def counts_in(given):
    return read_counts(given, "counts", None, Choices(), None)[0].counts


def saved(rows, between=",", title="", encoding="utf-8"):
    lines = [between.join(map(str, row)) for row in rows]
    Path("counts.txt").write_text(title + "\n".join(lines), encoding=encoding)
    return "counts.txt"


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_as_text_and_as_cells(shape):
    assert counts_in(saved(SHAPES[shape])) == COUNTS
    assert counts_in(SHAPES[shape]) == COUNTS


@settings(max_examples=60)
@given(
    st.sampled_from(sorted(SHAPES)),
    st.sampled_from([",", ";", "\t", " | ", ", "]),
    st.sampled_from(["", "Tomography, run 3\n\n", "# A 4\n", "Pump,30\nOperator,Jo\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([str, str.lower, '"{}"'.format]),
    st.booleans(),
)
def test_one_table_in_many_shapes(shape, between, title, encoding, spelling, margin):
    rows = [[""] * margin + [spelling(str(cell)) for cell in row] for row in SHAPES[shape]]
    assert counts_in(saved(rows, between, title.replace(",", between), encoding)) == COUNTS


FRAME = pd.DataFrame(PLAIN[1:], columns=PLAIN[0])
RECORDS = [{"basis": [a, b], "counts": n} for (a, b), n in COUNTS.items()]
CONTAINERS = {
    "mapping": COUNTS,
    "mapping within": {"date": "May", "setup": {"pump": 30, "fibre": "SMF"}, "counts": COUNTS},
    "mapping with a note": {"note": "second try", **COUNTS},
    "bases within": {"results": BASES},
    "bits": {basis: dict(zip(BITS, four, strict=True)) for basis, four in BASES.items()},
    "nested": {a: {b: COUNTS[a + b] for b in "HVDARL"} for a in "HVDARL"},
    "records": RECORDS,
    "columns": {"labels": list(COUNTS), "counts": list(COUNTS.values()), "wavelength": 810},
    "labels and a grid": {
        "bases": list(BASES),
        "counts": [dict(zip(SIGNS, f, strict=True)) for f in BASES.values()],
    },
    "records by name": {name: {"counts": n, "seconds": 2} for name, n in COUNTS.items()},
    **{
        orient: json.loads(FRAME.to_json(orient=orient))
        for orient in ("split", "columns", "index", "table", "values")
    },
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_json(name):
    Path("counts.json").write_text(json.dumps(CONTAINERS[name]))
    assert counts_in("counts.json") == counts_in(CONTAINERS[name]) == COUNTS


def test_pandas_and_what_it_writes():
    indexed = FRAME.set_index(["alice", "bob"])
    grid = FRAME.pivot(index="alice", columns="bob", values="coincidences")
    for frame in (FRAME, FRAME[::-1], indexed, indexed.coincidences, grid, pd.Series(COUNTS)):
        assert counts_in(frame) == COUNTS
    for text in (
        FRAME.to_csv(),
        FRAME.to_string(),
        FRAME.to_markdown(),
        grid.to_csv(),
        FRAME.to_json(orient="records", lines=True),
    ):
        Path("counts.txt").write_text(text)
        assert counts_in("counts.txt") == COUNTS
    assert photonet.estimate(pd.DataFrame(FOUR[1:], columns=FOUR[0])) == photonet.estimate(BASES)


def kwiat(**changes):
    # This lab calls (H - iV)/√2 right-handed, which is our L.
    states = {"H": [1, 0], "V": [0, 2], "D": [1, 1], "A": [1, -1], "r": [1, "-1j"], "l": ["1j", -1]}
    names = {"R": "l", "L": "r"}
    data = [
        {"basis": [names.get(a, a), names.get(b, b)], "integration_time": 2, "counts": [9, 8, n]}
        for (a, b), n in COUNTS.items()
    ]
    return {"n_qubits": 2, "measurement_states": states, "data": data, **changes}


def test_the_kwiat_groups_format_is_read_by_its_kets(caplog):
    assert counts_in(kwiat(relative_efficiency=np.eye(4), coincidence_window=[0])) == COUNTS
    assert not caplog.text
    counts_in(kwiat(crosstalk=[[0.98, 0.02], [0.02, 0.98]]))
    assert '"crosstalk" is not applied' in caplog.text
    with pytest.raises(photonet.InputError, match="none of the polarizations"):
        counts_in(kwiat(measurement_states={"H": [1, 0.4]}))
    with pytest.raises(photonet.InputError, match="n_qubits is 1"):
        counts_in(kwiat(n_qubits=1))


RATES = {"HH": 480, "HV": 20, "VH": 20, "VV": 480, "DD": 470, "DA": 30, "AD": 30, "AA": 470}
RATES |= {"RR": 25, "RL": 475, "LR": 475, "LL": 25}
UNEQUAL, RISING = [1, 5, 5, 2] * 3, list(range(1, 13))


@pytest.mark.parametrize(
    ("name", "column", "times", "words"),
    [
        ("Integration time (ms)", [1000 * t for t in UNEQUAL], UNEQUAL, ""),
        ("dwell", UNEQUAL, UNEQUAL, ""),
        ("T [s]", UNEQUAL, UNEQUAL, ""),
        ("tau", [1, 6, 6, 3] * 3, [1, 6, 6, 3] * 3, "taken as the counting time"),
        ("time", RISING, RISING, "taken as the counting time"),
        ("time", RISING, [1] * 12, "looks like a clock"),
        ("seconds", RISING, [1] * 12, "looks like a clock"),
        ("t", [t - 1 for t in RISING], [1] * 12, "looks like a clock"),
        ("unixtime", [1.7e9 + t for t in RISING], [1] * 12, "looks like a clock"),
        ("pump", UNEQUAL, [1] * 12, 'not used: "pump"'),
    ],
)
def test_counting_times_and_clocks(caplog, name, column, times, words):
    rows = zip(RATES, column, np.multiply([*RATES.values()], times), strict=True)
    result = photonet.estimate([["pair", name, "counts"], *rows])
    assert result.fidelity.value == pytest.approx(0.925, abs=1e-3)
    assert words in caplog.text if words else not caplog.text


def test_rates_become_counts_where_the_time_is_known(caplog):
    rows = [[name, n / 10] for name, n in COUNTS.items()]
    title = "Integration time: 10 s\n"
    assert counts_in(saved([["pair", "rate (Hz)"], *rows], title=title)) == pytest.approx(COUNTS)
    photonet.estimate([["pair", "coincidences/s"], *RATES.items()])
    assert "holds rates" in caplog.text


def test_options_choose_columns(cli):
    rows = [[name, name[::-1], n - 5, 5] for name, n in RATES.items()]
    saved([["asked", "other", "run 1", "run 2"], *rows])
    assert "--labels" in cli("estimate", "counts.txt", "--coincidences", "3").err
    assert "--coincidences" in cli("estimate", "counts.txt", "--labels", "asked").err
    options = ["--labels", "1", "--coincidences", "run 1,run 2", "--seconds", "none", "--json"]
    assert cli("estimate", "counts.txt", *options).json["coincidences"] == 3000


def test_one_basis_for_both_sides_and_a_printed_dictionary():
    diagonal = {basis: BASES[basis] for basis in ("XX", "YY", "ZZ")}
    rows = [["basis", *SIGNS], *(["/".join(LETTERS[b[0]]), *four] for b, four in diagonal.items())]
    assert (
        counts_in(saved(rows))
        == counts_in(saved([[f"counts = {diagonal}"]]))
        == counts_in(diagonal)
    )


def test_a_row_may_lack_what_is_not_used():
    rows = [[*FOUR[0], "power"], FOUR[1], *([*row, 30] for row in FOUR[2:])]
    assert counts_in(saved(rows)) == COUNTS


def test_an_overload_is_left_out_and_named(caplog):
    assert counts_in(saved([*PLAIN, ["H", "H", "9.91E+37"]])) == COUNTS
    assert 'line 38 ("9.91E+37") is left out' in caplog.text


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["HWP A (deg)", "HWP B (deg)", "counts"], [0, 0, 5], [0, 45, 1]], "settings are angles"),
        ([*PLAIN, ["Second state"], *PLAIN], '"Second state" stands among the rows'),
        ([["pair", "counts"], ["HH", 5], ["HQ", 1], ["VV", 5]], '"HQ" is not a pair'),
        ([["pair", "counts"], ["HHH", 5], ["HHV", 1]], "settings"),
        ([["pair", "counts"], ["H", 5], ["V", 1]], '"H" is not a pair'),
        ([["setting", *SIGNS], ["one", 1, 2, 3, 4], ["two", 1, 2, 3, 4]], "settings"),
        ([["pair", "singles A"], ["HH", 5], ["HV", 1]], "no column holds coincidences"),
    ],
)
def test_refusals_name_their_cause(rows, words):
    with pytest.raises(photonet.InputError, match=words):
        counts_in(saved(rows))
