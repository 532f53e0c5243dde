"""The role, the interface and the kind of run that docs/developing.md adds, with its edits."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import photonet
from photonet.hardware.rig import GROUPS
from photonet.jobs.kinds import KINDS
from photonet_drivers.roles import ROLES
from photonet_simulators.chip_bench import TABLE_DEVICES

PAGE = (Path(__file__).parents[1] / "docs" / "developing.md").read_text(encoding="utf-8")
WIRED = '[instruments.lid]\ndriver = "python"\n[wiring.covers]\n"bob1.0" = { cover = "lid" }'


@pytest.fixture
def added(monkeypatch):
    module = ModuleType("covers")
    monkeypatch.setitem(sys.modules, "covers", module)
    section = PAGE.partition("## Adding a role")[2]
    exec("\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL)), vars(module))
    monkeypatch.setitem(TABLE_DEVICES, "cover", module.table_cover)
    monkeypatch.setitem(KINDS, "covered", module.COVERED)
    ROLES.append(module.CoverRole)
    GROUPS.append(module.CoverGroup)
    yield module
    ROLES.pop()
    GROUPS.pop()


@pytest.mark.parametrize(
    "text",
    [f"{photonet.example('lab')}\n{WIRED}", f"{photonet.example('three-paths')}\n[chip]"],
    ids=["dry run", "simulated"],
)
def test_they_work_from_the_bench_file_to_the_report(added, text):
    Path("bench.toml").write_text(text, encoding="utf-8")
    clicks = added.count_covered("bench.toml", dry_run=True, out="run")
    assert clicks < 300  # dark counts, of 10,000 photons
    assert str(photonet.report("run")).startswith(f"{clicks} clicks under the covers.")
    assert "control bob1.0.cover" in photonet.export("run", format="csv").csv[0].read_text()
    assert photonet.check("bench.toml", dry_run=True).ok
