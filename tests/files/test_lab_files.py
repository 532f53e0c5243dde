"""Files in the shapes that labs publish give their results with no option."""

import json
from pathlib import Path

import numpy as np
import pytest

import photonet

FOLDER = Path(__file__).parents[1] / "samples" / "lab-files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
REFERENCE = np.load(FOLDER / "unitary-reference.npy")
MATRICES = {
    "unitary-reference.npy": REFERENCE,
    "unitary-reference-6.npy": np.load(FOLDER / "unitary-reference-6.npy"),
    "the conjugate transpose of unitary-reference.npy": REFERENCE.conj().T,
    "[[1, 1j], [1j, 1]] / sqrt(2)": np.array([[1, 1j], [1j, 1]]) / 2**0.5,
}
WARNINGS = {
    "counts-clock-column.csv": '"Time (s)" looks like a clock',
    "counts-merged-cells.csv": "repeat the label above",
    "sweep-dbm-unnamed.csv": "taken as decibels",
    "sweep-heater-voltage.csv": "is squared",
    "sweep-overload.csv": 'line 19 ("9.9e+37") is left out',
    "sweep-spectrum-named.csv": "sloping envelope",
    "sweep-spectrum-unnamed.csv": "sloping envelope",
}


@pytest.mark.parametrize("name", [name for name in EXPECTED if "result" in EXPECTED[name]])
def test_each_file_gives_its_result(cli, caplog, request, name):
    if name.endswith(".mat"):
        request.getfixturevalue("quickly")
    command, wanted = EXPECTED[name]["command"], EXPECTED[name]["result"]
    if "matrix" in wanted:
        found = photonet.compile_mesh(FOLDER / name).matrix()
        assert found == pytest.approx(MATRICES[wanted["matrix"]], abs=wanted["tolerance"])
    else:
        result = cli(command, FOLDER / name, "--json").json
        for key, one in wanted.items():
            found = result[key]["value"] if key == "fidelity" else result[key]
            assert found == (one is True or pytest.approx(one["value"], abs=one["tolerance"]))
    assert WARNINGS[name] in caplog.text if name in WARNINGS else not caplog.text


def test_a_triangular_ramp_is_refused_for_its_shape(cli):
    printed = cli("fit-fringe", FOLDER / "sweep-triangle-ramp.csv")
    assert printed.status == 2
    assert "no single cosine of this drive" in printed.err
    assert "about 38 points a period" in printed.err
