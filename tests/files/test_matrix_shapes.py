"""One matrix, as programs print it and as people type it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import dft
from scipy.stats import ortho_group, unitary_group

from photonet import InputError, compile_mesh
from photonet.files import arithmetic
from photonet.meshes.unitary import MAX_MODES

U = unitary_group.rvs(3, random_state=2).round(8)
LARGE = unitary_group.rvs(11, random_state=2)
SPLITTER = np.array([[1, 1j], [1j, 1]]) / 2**0.5
TURN = np.array([[0.6, -0.8], [0.8, 0.6]])


def rows(matrix, entry=str, between=" ", end="\n"):
    return end.join(between.join(map(entry, row)) for row in np.asarray(matrix).tolist())


def spaced(z, unit="i"):
    return f"{z.real:.8f} {'-' if z.imag < 0 else '+'} {abs(z.imag):.8f}{unit}"


def read(text):
    Path("u.txt").write_text(text, encoding="utf-8")
    return compile_mesh("u.txt").matrix()


MATLAB = "[" + rows(U, spaced, " ", "; ") + "]"
PYTHON = str(U.tolist())
WOLFRAM = "{{" + rows(U, lambda z: spaced(z, " I"), ", ", "},\n {") + "}}"
PAIRS = np.stack([U.real, U.imag], axis=2)
ENTRIES = [f"{r + 1},{c + 1},{z.real},{z.imag}" for (r, c), z in np.ndenumerate(U)]
TEXTS = [
    (f"U = {MATLAB}.';", U.T),
    (f"U = {MATLAB};\nU = U';", U.conj().T),
    (f"% target\nA = {MATLAB};\nU = -1i * conj(A)\ndisp(U)", -1j * U.conj()),
    (f"U = transpose({MATLAB})", U.T),
    (f"U = [ ...\n{rows(U, spaced, ', ', '; ...' + chr(10))}];", U),
    (f"U = [{rows(U.real)}] + 1i*[{rows(U.imag)}];", U),
    (f"Ur = [{rows(U.real)}];\nUi = [{rows(U.imag)}];\nU = complex(Ur, Ui);", U),
    (f"U_re = [{rows(U.real)}];\nU_im = [{rows(U.imag)}];", U),
    ("w = exp(-2i*pi/3);\nF = [1 1 1; 1 w w^2; 1 w^2 w^4]/sqrt(3);", dft(3, "sqrtn")),
    ("t = atan2(4, 3);\nU = [0.6 -0.8; 0.8 0.6]", TURN),
    ("[cos(pi/4) 1i*sin(pi/4); 1i*sin(pi/4) cos(pi/4)]", SPLITTER),
    ("[1 1i\n 1i 1] ./ 2^0.5", SPLITTER),
    (">> U\n\nU =\n\n   1.0e-03 *\n\n" + rows(1000 * U, spaced, "   ") + "\n\n>>", U),
    (f"U =\n Columns 1 and 2:\n{rows(U[:, :2], spaced)}\n Column 3:\n{rows(U[:, 2:], spaced)}", U),
    (
        f"import numpy as np\n\nU = np.array({PYTHON}, dtype=np.complex128).conj().T\nprint(U)",
        U.conj().T,
    ),
    (f">>> U\n{U!r}", U),
    (f"Out[7]: \n{np.asarray(U, np.complex64)!r}", U),
    (f"Target unitary:\n{U}", U),
    (f"Unitary: {PYTHON}", U),
    (str(LARGE), LARGE),
    (repr(LARGE), LARGE),
    ("\n".join(map(str, LARGE)), LARGE),
    (str(TURN), TURN),
    (str(SPLITTER), SPLITTER),
    (np.array2string(U, formatter={"all": "{:.8e}".format}), U),
    ("(1 / np.sqrt(2)) * np.array([[1, 1j],\n    [1j, 1]])", SPLITTER),
    ("Matrix([[sqrt(2)/2, sqrt(2)*I/2], [sqrt(2)*I/2, 2**-0.5]])", SPLITTER),
    ("((0.6, -0.8), (0.8, 0.6))", TURN),
    (f"Quantum object: dims=[[3], [3]], shape=(3, 3), type='oper'\nQobj data =\n{U}", U),
    (f"Out[3]= {WOLFRAM}", U),
    (f"(* target *) u = ConjugateTranspose[{WOLFRAM}];", U.conj().T),
    (f"{WOLFRAM} // Transpose // MatrixForm", U.T),
    ("1/Sqrt[2] {{1, I}, {E^(I Pi/2), 1}}", SPLITTER),
    ("{{6.`*^-1, -(4/5)}, {0.8`20., 0.6 + 0. I}}", TURN),
    ("1/Sqrt[2]\tI/Sqrt[2]\nI/Sqrt[2]\t1/Sqrt[2]", SPLITTER),
    ("3×3 Matrix{ComplexF64}:\n" + rows(U, lambda z: spaced(z, "im"), "  "), U),
    ("1/√2, i/√2\ni/√2, 1/√2", SPLITTER),
    ("1 / sqrt(2)   1j / sqrt(2)\n1j / sqrt(2)   1 / sqrt(2)", SPLITTER),
    ("1/sqrt(2) *\n1 i\ni 1", SPLITTER),
    (rows(U, lambda z: f"({z.real},{z.imag})"), U),
    (rows(U, lambda z: f"{z.real:.8f} {z.imag:+.8f}j", "  "), U),
    (pd.DataFrame(U, list("abc"), list("xyz")).to_csv(), U),
    (pd.DataFrame(U).to_string(float_format="{:.8f}".format), U),
    (pd.DataFrame(U, [1, 2, 3], [1, 2, 3]).to_csv(), U),
    (f"Real part:\n{rows(U.real)}\n\nImaginary part:\n{rows(U.imag)}", U),
    (f"# imag\n{rows(U.imag, between=',')}\n# real\n{rows(U.real, between=',')}", U),
    (f"Re(U) =\n{U.real}\nIm(U) =\n{U.imag}", U),
    (f"Amplitudes\n{rows(abs(U))}\nPhases (deg)\n{rows(np.angle(U, deg=True))}", U),
    ("im1,re1,im2,re2,im3,re3\n" + rows(PAIRS[..., ::-1].reshape(3, 6), between=","), U),
    ("Real,,,Imag,,\n" + rows(np.hstack([U.real, U.imag]), between=","), U),
    ("in 1,,in 2,,in 3,\nRe,Im,Re,Im,Re,Im\n" + rows(PAIRS.reshape(3, 6), between=","), U),
    (rows(PAIRS.reshape(3, 6)), U),
    (rows(np.vstack([U.real, U.imag])), U),
    ("i,j,re,im\n" + "\n".join(ENTRIES[::-1]), U),
    ("column,row,real,imag\n" + "\n".join(ENTRIES), U.T),
    (json.dumps(PAIRS.tolist()), U),
    (json.dumps({"name": "U", "modes": 3, "matrix": U.astype(str).tolist()}), U),
    (json.dumps({"U": {"im": U.imag.tolist(), "re": U.real.tolist()}}), U),
    (json.dumps([[{"re": z.real, "im": z.imag} for z in row] for row in U]), U),
]


@pytest.mark.parametrize(("text", "matrix"), TEXTS, ids=range(len(TEXTS)))
def test_spellings(text, matrix):
    assert read(text) == pytest.approx(matrix, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"U = flipud({MATLAB})", '"flipud" is no number or function'),
        (f"U = inv([\n{rows(TURN)}\n])", '"inv" is no number or function'),
        (f"U = {MATLAB};\nU(1, :) = -U(1, :);", "line 2"),
        (f"U = {MATLAB};\nV = fliplr(U);", "line 2"),
        (f"U = np.array({PYTHON})[::-1]", r'"\[::-1\]" is not understood'),
        (f"U = {MATLAB} * {MATLAB}", "between two arrays"),
        (f"U = phase * {MATLAB}", '"phase" is no number'),
        (f"U = {MATLAB}^2", "power of an array"),
        (f"{rows(TURN)}\ntransposed", '"transposed" is not understood'),
        (f"{rows(TURN)}\n* -1", "line 3"),
        (f"exp(i*a) *\n{rows(TURN)}", "line 1"),
        (f"A = {MATLAB}\nB = {MATLAB}'", '"A", "B" each hold a matrix. Choose one with --sheet'),
        (f"Imaginary part\n{rows(TURN)}", "lacks a counterpart"),
        ("Columns 1 through 1\n0.6\n0.8\nColumn 3\n-0.8\n0.6", "do not follow on"),
        ("[[1, 0, ..., 0], [0, 1, ..., 0]]", r"\.\.\."),
        ("[0.6 -0.8; 0.8]", "differ"),
        ("[[0.6, -0.8], [0.8, 0.6]", "never closed"),
        ("[[__import__('os').getpid(), 0], [0, 1]]", '"__import__" is no number'),
        ("[1/0 0; 0 1]", "row 1, column 1"),
        ("[9^9^9^9 0; 0 1]", "row 1, column 1"),
        (pd.DataFrame(TURN).to_json(), "rows or columns"),
    ],
    ids=range(21),
)
def test_what_is_not_understood_is_refused_by_name(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_plain_entries_cost_little_of_the_limit_on_arithmetic(monkeypatch):
    # In proportion to what the largest matrix may take.
    monkeypatch.setattr(arithmetic, "MAX_STEPS", arithmetic.MAX_STEPS * 30**2 / MAX_MODES**2)
    turn = ortho_group.rvs(30, random_state=0)
    for matrix in (turn, turn * np.exp(1j), 1j * np.eye(30)):
        for text in (str(matrix.tolist()), str(matrix)):
            assert read(text) == pytest.approx(matrix, abs=1e-6)


def test_what_is_passed_over_or_assumed_is_named(caplog):
    read(f"Chip 7\n{rows(PAIRS.reshape(3, 6))}")
    read(pd.DataFrame(U, columns=["in3", "in2", "in1"]).assign(note="fine").to_csv())
    assert "labels do not count upward" in caplog.text
    assert 'line 1 ("Chip 7")' in caplog.text
    assert "alternate columns are taken as the real and then the imaginary" in caplog.text


def test_frames_mappings_and_the_choice_of_a_variable(cli):
    assert compile_mesh(pd.DataFrame(U)).matrix() == pytest.approx(U)
    assert compile_mesh(pd.DataFrame(U, list("abc"), list("xyz"))).matrix() == pytest.approx(U)
    assert compile_mesh({"real": U.real, "imag": U.imag}).matrix() == pytest.approx(U)
    Path("u.m").write_text(f"A = {MATLAB}\nB = [0 1; 1 0]")
    assert len(cli("mesh", "compile", "u.m", "--sheet", "B", "--json").json["mzis"]) == 1
