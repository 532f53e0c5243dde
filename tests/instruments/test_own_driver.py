"""The examples of docs/drivers.md, run as a lab would run them."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
from qcodes import Station

import photonet

PAGE = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")
ALONE, ACME, CONTRACT = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
ENTRY_POINTS = tomllib.loads(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0])
OWN = (Path(__file__).parents[2] / "docs" / "own-hardware.md").read_text(encoding="utf-8")
PARAMETER = tomllib.loads(re.findall(r"```toml\n(.*?)```", OWN, re.DOTALL)[-1])


@pytest.fixture
def install(tmp_path, monkeypatch, bench_file):
    def with_groups(*groups):
        (tmp_path / "acme.py").write_text(ACME)
        (record := tmp_path / "acme-1.dist-info").mkdir()
        (record / "METADATA").write_text("Name: acme\nVersion: 1\n")
        points = ENTRY_POINTS["project"]["entry-points"]
        lines = [f"[{group}]\nacme = {points[group]['acme']}\n" for group in groups]
        (record / "entry_points.txt").write_text("".join(lines))
        monkeypatch.syspath_prepend(tmp_path)
        return bench_file("lab", ("qontrol", "acme"), ("heaters:0", "heaters:6"), name="acme.toml")

    yield with_groups
    sys.modules.pop("acme", None)


def test_a_labs_own_driver_passes_the_contract_and_runs_a_bench(install):
    path = install("photonet.drivers", "photonet.emulators")
    exec(CONTRACT, {})
    result = photonet.optimize(path, dry_run=True, pairs=1e5, check_pairs=2e4, seed=0)
    assert result.to_dict()["truth"]["ratio"] > 2.3


def test_a_driver_without_an_emulator_cannot_dry_run(install):
    with pytest.raises(photonet.InputError, match='"acme" has no emulator'):
        photonet.open_bench(install("photonet.drivers"), dry_run=True)


def test_a_driver_alone_in_a_station(bench_file, capsys, monkeypatch):
    bench_file(name="lab.toml")
    monkeypatch.setattr(Station, "default", None)
    exec(ALONE, {})
    assert float(capsys.readouterr().out) == pytest.approx(0.8, abs=0.005)


def test_the_parameter_example_has_valid_keys(rig):
    table = PARAMETER["instruments"]["smu"]
    options = {key: table[key] for key in ("instrument", "settings")}
    made = rig("qcodes", **options)
    made.open().source("smua.curr", max_amperes=0.01).set_current(0.002)
    assert made.table.amperes["smua.curr"] == 0.002
