import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from photonet.cli.app import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab_data():
    folder = os.environ.get("PHOTONET_LAB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("other labs' measurements are not shipped: set PHOTONET_LAB_DATA to a copy")
    return Path(folder)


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
