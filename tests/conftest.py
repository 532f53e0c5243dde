import gc
import json
import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import photonet
from photonet.cli.app import run
from photonet.files.toml import to_toml

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The libraries that the tests import never become garbage, and are slow to search for some.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def no_pictures(monkeypatch):
    """For a test of something else, which would spend much of its time on a run's PNG files."""
    from matplotlib.figure import Figure

    def save(figure, file, *, format, plain=Figure.savefig, **options):
        if format != "png":
            plain(figure, file, format=format, **options)

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab_data():
    folder = os.environ.get("PHOTONET_LAB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("other labs' measurements are not shipped: set PHOTONET_LAB_DATA to a copy")
    return Path(folder)


@pytest.fixture
def write_bench(tmp_path):
    """Saves an example or a file's content, with some [simulation] keys replaced."""

    def write(bench="three-paths", name="bench.toml", **simulation):
        content = tomllib.loads(photonet.example(bench)) if isinstance(bench, str) else bench
        content = {**content, "simulation": {**content.get("simulation", {}), **simulation}}
        (tmp_path / name).write_text(to_toml(content), encoding="utf-8")
        return tmp_path / name

    return write


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = run([str(word) for word in arguments])
        return Printed(status, *capsys.readouterr())

    return call
