import io
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag, dft, expm
from scipy.stats import unitary_group

from photonet import InputError, compile_mesh
from photonet.meshes import layout

U = unitary_group.rvs(5, random_state=1)


def rebuilt(result):
    """The documented product, from the JSON alone."""
    matrix = np.eye(len(result["output_phases"]), dtype=complex)
    for mzi in result["mzis"]:
        cos, sin = np.cos(mzi["theta"] / 2), np.sin(mzi["theta"] / 2)
        node = np.array([[cos, -sin], [sin, cos]]) @ np.diag([np.exp(1j * mzi["phi"]), 1])
        matrix[mzi["modes"]] = node @ matrix[mzi["modes"]]
    return np.diag(np.exp(1j * np.array(result["output_phases"]))) @ matrix


def hard_unitaries(n):
    rng = np.random.default_rng(n)
    noise = rng.normal(size=(n, n, 2)) @ [1, 1j]
    yield np.linalg.qr(noise)[0]
    yield from (np.eye(n), -np.eye(n)[::-1], dft(n, "sqrtn"))
    yield np.eye(n)[rng.permutation(n)] * np.exp(2j * np.pi * rng.random(n))
    yield block_diag(np.eye(n // 2), np.linalg.qr(noise[n // 2 :, n // 2 :])[0])
    yield from (expm(size * (noise - noise.conj().T)) for size in (1e-7, 1e-15, 1e-170))


@pytest.mark.parametrize("scheme", ["clements", "reck"])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12, 64])
def test_compilation_is_exact_on_a_fixed_layout(n, scheme):
    for unitary in hard_unitaries(n):
        program = compile_mesh(unitary, scheme=scheme)
        assert np.abs(rebuilt(program.to_dict()) - unitary).max() < 1e-12
        assert program.error < 1e-12
        assert [mzi.modes for mzi in program.mzis] == layout(n, scheme)
        assert all(0 <= m.theta <= np.pi and 0 <= m.phi < 2 * np.pi for m in program.mzis)


@pytest.mark.parametrize("n", [3, 6, 9])
def test_clements_is_a_rectangle(n):
    assert layout(n) == [(m, m + 1) for column in range(n) for m in range(column % 2, n - 1, 2)]


def test_the_identity_needs_no_heat():
    program = compile_mesh(np.eye(6))
    assert {*program.output_phases, *(a for mzi in program.mzis for a in mzi[1:])} == {0}


@pytest.mark.parametrize("n", [2, 6, 64])
@pytest.mark.parametrize("decimals", [2, 4, 8])
def test_a_rounded_unitary_is_accepted_with_its_distance(n, decimals):
    rounded = unitary_group.rvs(n, random_state=n).round(decimals)
    program = compile_mesh(rounded)
    assert program.distance == pytest.approx(np.linalg.norm(program.matrix() - rounded, 2), 1e-4)
    assert program.error == pytest.approx(np.abs(program.matrix() - rounded).max())
    assert program.error < 10.0**-decimals
    assert f"distance of {program.distance:.2g}" in str(program)


@pytest.mark.parametrize(
    ("matrix", "distance"),
    [(0.999 * U, 0.001), (np.diag([1, 0.99]), 0.01), ([[1, 1], [1, -1]], 0.414), ([[0]], 1)],
)
def test_other_matrices_are_refused_with_their_distance(matrix, distance):
    with pytest.raises(InputError, match=f"nearest unitary is {distance},"):
        compile_mesh(matrix)


def test_the_options(cli):
    np.save("u.npy", 0.9 * U)
    assert cli("mesh", "compile", "u.npy", "--tolerance", "0.05").status == 2
    result = cli(
        "mesh", "compile", "u.npy", "--tolerance", "0.2", "--scheme", "Reck", "--json"
    ).json
    assert (result["scheme"], result["distance"]) == ("reck", pytest.approx(0.1))
    assert rebuilt(result) == pytest.approx(U)


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, U, **options)
    return text.getvalue()


def table(entry, between, end="\n"):
    return end.join(between.join(entry(z) for z in row) for row in U.tolist())


def matlab(z):
    return f"{z.real:.6f} {'-' if z.imag < 0 else '+'} {abs(z.imag):.6f}i"


@pytest.mark.parametrize(
    "text",
    [
        savetxt(),
        savetxt(delimiter=",", header="5 modes [a, b]"),
        savetxt(fmt=["%.6f+%.6fj"] * 5),
        str(U),
        repr(U),
        str(U.tolist()),
        "U =\n\n" + table(matlab, "   "),
        "U = [" + table(matlab, ", ", "; ") + "];",
        "U = [" + table(matlab, " ", ";\n") + "]",
        "Target 3\n" + table(lambda z: f"{z:.6f}".replace(".", ",").replace("j", "i"), ";"),
        table(lambda z: f'"{z:.5g}"'.upper(), "\t", "\r\n"),
        ",0,1,2,3,4\n" + "\n".join(f"{n},{r}" for n, r in enumerate(table(str, ",").split())),
    ],
    ids=range(12),
)
def test_spellings(cli, text):
    Path("u.txt").write_text(text, encoding="utf-16")
    assert rebuilt(cli("mesh", "compile", "u.txt", "--json").json) == pytest.approx(U, abs=2e-5)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("0 -i\ni 0", [[0, -1j], [1j, 0]]),
        ("0 -1j\n1j 0", [[0, -1j], [1j, 0]]),
        ("[0 -1i; 1i 0]", [[0, -1j], [1j, 0]]),
        ("[[0, -1j], [1j, 0]]", [[0, -1j], [1j, 0]]),
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        ("0,6 -0,8\n0,8 0,6", [[0.6, -0.8], [0.8, 0.6]]),
        ("in0,in1\n0.6,-0.8\n0.8,0.6", [[0.6, -0.8], [0.8, 0.6]]),
        (
            str(np.array([[0.5 + 0.5j, 0.5 - 0.5j], [-(0.5**0.5), -1j * 0.5**0.5]])),
            [[0.5 + 0.5j, 0.5 - 0.5j], [-(0.5**0.5), -1j * 0.5**0.5]],
        ),
    ],
)
def test_short_spellings(text, matrix):
    Path("u.txt").write_text(text)
    assert compile_mesh("u.txt").matrix() == pytest.approx(np.array(matrix), abs=1e-7)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("hello", "no matrix"),
        ("1,0\n0", "line 2: it has 1 entries"),
        ("1,0,0\n0,1,0", "shape 2 × 3"),
        ("1,0\n0,nan", 'line 2: "nan" in column 2'),
        ("1,0\n0,root(1)", "not a finite number"),
        ("1,0\n0,1e300", "row 2, column 2"),
        (np.array([[{}]]), "other than numbers"),
        (np.zeros((2, 2, 2)), "shape 2 × 2 × 2"),
        (np.eye(513, dtype=bool), "limit of 512"),
        (b"\x93NUMPY\x01\x00", "damaged"),
    ],
)
def test_bad_files(cli, content, words):
    if isinstance(content, np.ndarray):
        np.save("u.npy", content)
    else:
        Path("u.npy").write_bytes(content.encode() if isinstance(content, str) else content)
    printed = cli("mesh", "compile", "u.npy")
    assert printed.status == 2
    assert printed.err.startswith("u.npy")
    assert words in printed.err
