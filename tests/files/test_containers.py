"""Workbooks, MATLAB files and NumPy archives."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

import photonet
from photonet import InputError
from photonet.files import binary
from photonet.files.count_columns import Choices
from photonet.files.counts import read_counts

BASES = {"XX": [490, 9, 11, 480], "YY": [8, 495, 490, 7], "ZZ": [99, 1, 2, 98]}
X = np.linspace(0, 12, 41)
Y = 1 + 0.8 * np.cos(2 * np.pi * X / 5)
U = np.array([[0.6, 0.8j], [0.8, -0.6j]])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 3):
            for c, value in enumerate(row, 2):
                sheet.cell(r, c, value)
    book.save("lab.xlsx")
    return "lab.xlsx"


def test_each_command_finds_its_worksheet(quickly, caplog):
    counts = [["basis", "++", "+-", "-+", "--"], *([b, *row] for b, row in BASES.items())]
    counts[1] += [None, "realigned", 3]
    file = workbook(
        Notes=[["Taken in May"], ["Pump", 30]],
        Counts=[["Source 2"], [], *counts, ["Sum", "=SUM(C6:C8)"]],
        Sweep=[["bias", "light"], *zip(X, Y, strict=True)],
        Matrix=[[str(z).strip("()").replace("j", "i") for z in row] for row in U],
    )
    assert photonet.estimate(file) == photonet.estimate(BASES)
    assert 'taken from "Counts", and not from "Notes"' in caplog.text
    assert '"realigned 3" on row 6' in caplog.text
    assert photonet.fit_fringe(file).period == pytest.approx(5)
    assert photonet.compile_mesh(file).matrix() == pytest.approx(U)


def test_the_user_chooses_among_worksheets(quickly, cli):
    file = workbook(up=zip(X, Y, strict=True), down=zip(2 * X, Y, strict=True))
    assert '"up", "down" each hold a sweep. Choose one with --sheet' in cli("fit-fringe", file).err
    assert cli("fit-fringe", file, "--sheet", "Down", "--json").json["period"] == pytest.approx(10)
    assert 'Did you mean "down"' in cli("fit-fringe", file, "--sheet", "dwon").err


def test_text_in_a_cell_may_have_a_thousands_mark_and_a_number_cannot():
    (table,) = read_counts([["HH", 1.192], ["HV", 64]], "counts", None, Choices(), None)
    assert table.counts == {"HH": 1.192, "HV": 64}
    with pytest.raises(InputError, match="thousands mark"):
        photonet.estimate([["HH", "1.192"], ["HV", 64]])


def test_an_old_workbook(quickly):
    file = Path(__file__).parents[1] / "samples" / "bases.xls"
    assert photonet.estimate(file) == photonet.estimate(BASES)


def test_matlab_variables(quickly):
    def saved(**variables):
        savemat("lab.mat", variables, do_compression=True)
        return "lab.mat"

    for variables in (
        {"V": X[:, None], "P": Y, "wavelength": 1550.0, "note": "chip 7"},
        {"scan": {"bias": X, "light": Y}},
        {"data": np.array([X, Y]).T},
    ):
        assert photonet.fit_fringe(saved(**variables)).period == pytest.approx(5)
    for variables in (
        {"U": U, "n": 2, "loss": np.ones((2, 2))},
        {"Ure": U.real, "Uim": U.imag},
        {"chip": {"U": csc_matrix(U)}},
    ):
        assert photonet.compile_mesh(saved(**variables)).matrix() == pytest.approx(U)
    cells = np.array(
        [["basis", "++", "+-", "-+", "--"], *([b, *n] for b, n in BASES.items())], object
    )
    for variables in (BASES, {"counts": cells}):
        assert photonet.estimate(saved(**variables)) == photonet.estimate(BASES)
    pairs = {"HH": 50, "HV": 2, "VH": 3, "VV": 40}
    file = saved(labels=np.array([*pairs]), counts=[*pairs.values()])
    assert read_counts(file, file, None, Choices(), None)[0].counts == pairs


def test_matlab_7_3_stores_columns_first(quickly):
    with h5py.File("lab.mat", "w", userblock_size=512) as file:
        file["U"] = np.rec.fromarrays([U.T.real, U.T.imag], names="real,imag")
    with Path("lab.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert photonet.compile_mesh("lab.mat").matrix() == pytest.approx(U)


def test_numpy_archives(quickly):
    np.savez("lab.npz", bias=X, light=Y, U=U)
    assert photonet.fit_fringe("lab.npz").period == pytest.approx(5)
    assert photonet.compile_mesh("lab.npz").matrix() == pytest.approx(U)
    np.savez("lab.npz", U=np.array([{}]))
    with pytest.raises(InputError, match="allow_pickle"):
        photonet.compile_mesh("lab.npz")


def test_what_unpacks_past_a_limit_is_refused(quickly):
    with zipfile.ZipFile("lab.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", b" " * (binary.MAX_UNPACKED + 1))
    with pytest.raises(InputError, match="limit of 50 MB"):
        photonet.estimate("lab.xlsx")
    savemat("lab.mat", {"U": np.zeros((900, 900), bool)}, do_compression=True)
    with pytest.raises(InputError, match="limit of 600,000 values"):
        photonet.compile_mesh("lab.mat")


def test_a_file_that_crashes_its_library_is_refused():
    stream = io.BytesIO()
    savemat(stream, {"U": U})
    raw = bytearray(stream.getvalue())
    # The type of the first numbers, which indexes a table.
    raw[176:178] = b"\xff\x7f"
    Path("lab.mat").write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        photonet.compile_mesh("lab.mat")
