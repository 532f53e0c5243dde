"""What the manual's examples of drivers do, beyond running without an error."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

import photonet


def blocks(page, language):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


(ALONE,) = blocks("reference/python.md", "python")
ACME = blocks("developing.md", "python")[0]
ENTRY_POINTS = tomllib.loads(blocks("developing.md", "toml")[0])
PARAMETER = tomllib.loads(blocks("tasks/own-hardware.md", "toml")[-1])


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


def test_a_labs_own_driver_runs_a_bench(install):
    path = install("photonet.drivers", "photonet.emulators")
    result = photonet.optimize(path, dry_run=True, pairs=1e5, check_pairs=2e4, seed=0)
    assert result.to_dict()["truth"]["ratio"] > 2.3


def test_a_driver_without_an_emulator_cannot_dry_run(install):
    with pytest.raises(photonet.InputError, match='"acme" has no emulator'):
        photonet.open_bench(install("photonet.drivers"), dry_run=True)


def test_a_driver_on_its_own(bench_file, capsys):
    bench_file(name="lab.toml")
    exec(ALONE, {})
    assert float(capsys.readouterr().out) == pytest.approx(0.8, abs=0.005)


def test_the_parameter_example_has_valid_keys(rig):
    table = PARAMETER["instruments"]["smu"]
    options = {key: table[key] for key in ("instrument", "settings")}
    made = rig("qcodes", **options)
    made.open().source("smua.curr", max_amperes=0.01).set_current(0.002)
    assert made.table.amperes["smua.curr"] == 0.002
