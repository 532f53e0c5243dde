"""Workbooks, MATLAB files and NumPy archives as JSON values.

Their libraries trust a file: a damaged one can crash them or take all memory. So they run in a
process of their own, under limits. That process is this file, run as a script.
"""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from photonet.errors import InputError

MAX_UNPACKED = 50_000_000
MAX_VALUES = 600_000
MAX_SECONDS = 7
MAX_MEMORY = 800_000_000

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")


def unpack(raw: bytes, source: str) -> dict[str, Any]:
    """Each worksheet as its rows, or each variable as nested lists, by name."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=raw,
            capture_output=True,
            env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Where the system can limit CPU time, a busy machine does not make a file too large.
            timeout=MAX_SECONDS * (3 if sys.platform == "win32" else 30),
        )
        reply = json.loads(done.stdout)
    except (subprocess.TimeoutExpired, ValueError):
        reply = f"it is damaged, or unpacking it is above the limit of {MAX_SECONDS} s."
    if isinstance(reply, str):
        raise InputError(f"{source}: {reply} Save the numbers that you need as CSV.")
    return dict(reply)


class _Unpacker:
    """Counts the values as they come."""

    def __init__(self) -> None:
        self._values = 0

    def _take(self, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise InputError(f"it unpacks to more than the limit of {MAX_VALUES:,} values.")

    def read(self, raw: bytes) -> dict[str, Any]:
        readers: list[Callable[[bytes], dict[str, Any]]]
        readers = [self._archive, self._old_workbook, self._matlab, self._matlab_hdf5]
        return readers[[raw.startswith(mark) for mark in SIGNATURES].index(True)](raw)

    def _rows(self, rows: Iterable[Any]) -> list[list[Any]]:
        grid = []
        for row in rows:
            cells = list(row)
            while cells and cells[-1] in (None, ""):
                cells.pop()
            # Formatting alone can stretch a sheet to its million rows.
            self._take(len(cells))
            grid.append(cells)
        while grid and not grid[-1]:
            grid.pop()
        self._take(len(grid))
        return grid

    def _archive(self, raw: bytes) -> dict[str, Any]:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
        if size > MAX_UNPACKED:
            raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED / 1e6:g} MB.")
        if all(name.endswith(".npy") for name in names):
            import numpy as np

            with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:
                return {name: self._plain(arrays[name]) for name in arrays}
        if "xl/workbook.xml" not in names:
            raise InputError("this archive is neither an .xlsx workbook nor an .npz file.")
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # Many programs state the wrong size.
            sheet.reset_dimensions()
        return {sheet.title: self._rows(sheet.values) for sheet in book.worksheets}

    def _old_workbook(self, raw: bytes) -> dict[str, Any]:
        import xlrd

        def value(cell: Any) -> Any:
            is_error = cell.ctype == xlrd.XL_CELL_ERROR
            return xlrd.error_text_from_code[cell.value] if is_error else cell.value

        book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=sys.stderr)
        return {
            sheet.name: self._rows(map(value, row) for row in sheet.get_rows())
            for sheet in book.sheets()
        }

    def _matlab(self, raw: bytes) -> dict[str, Any]:
        from scipy.io import loadmat

        stream: Any = io.BytesIO(raw)
        variables = loadmat(stream, squeeze_me=True)
        if "__function_workspace__" in variables and set(variables) <= {
            "None",
            *(name for name in variables if name.startswith("__")),
        }:
            raise InputError("it holds a MATLAB table or object, which only MATLAB can read.")
        return {name: self._plain(one) for name, one in variables.items() if name[:2] != "__"}

    def _matlab_hdf5(self, raw: bytes) -> dict[str, Any]:
        import h5py
        import numpy as np

        def walk(node: Any) -> Any:
            if isinstance(node, h5py.Group):
                own = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
                return {name: walk(node[name]) for name in own if not name.startswith("#")}
            if node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
                return None
            self._take(node.size)
            array = np.squeeze(node[()].T)
            if node.attrs.get("MATLAB_class") == b"char":
                text = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
                return text[0] if len(text) == 1 else text
            if array.dtype.names == ("real", "imag"):
                array = array["real"] + 1j * array["imag"]
            if h5py.check_ref_dtype(node.dtype):
                return np.frompyfunc(lambda link: walk(node.file[link]), 1, 1)(array).tolist()
            return array.tolist()

        with h5py.File(io.BytesIO(raw), "r") as file:
            return dict(walk(file))

    def _plain(self, value: Any) -> Any:
        if hasattr(value, "toarray"):
            self._take(value.shape[0] * value.shape[1])
            return value.toarray().tolist()
        if not hasattr(value, "dtype"):
            return value
        self._take(value.size)
        if names := value.dtype.names:
            if value.ndim:
                return [self._plain(record) for record in value.flat]
            return {name: self._plain(value[name]) for name in names}
        if value.dtype.kind == "O":
            return [*map(self._plain, value)] if value.ndim else self._plain(value.item())
        return value.tolist()


def _limit_resources() -> None:
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CPU: MAX_SECONDS, resource.RLIMIT_AS: MAX_MEMORY}
        for kind, most in (limits | {resource.RLIMIT_CORE: 0}).items():
            # A lower limit may be in force already.
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def _reply(raw: bytes) -> str:
    try:
        return json.dumps(_Unpacker().read(raw), default=str)
    except InputError as error:
        return json.dumps(str(error))
    except MemoryError:
        return json.dumps(f"unpacking it is above the limit of {MAX_MEMORY / 1e6:g} MB of memory.")
    except Exception as error:
        return json.dumps(f"it is damaged, encrypted or of an unknown kind ({error!s:.100}).")


if __name__ == "__main__":
    _limit_resources()
    sys.stdout.write(_reply(sys.stdin.buffer.read()))
