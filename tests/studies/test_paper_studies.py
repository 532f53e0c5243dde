import csv
import math
from pathlib import Path
from statistics import median

import pytest

import photonet
from photonet.studies.drawing import LABELS
from photonet.studies.grid import column, where
from photonet.studies.study import STUDIES
from photonet.support.plotstyle import render

NEAR_THE_PAPER = {
    "vacuum-coherence": 2e-4,
    "two-paths": 2e-4,
    "nested": 0.01,
    "three-paths": 0.013,
    "path-noise": 0.05,
    "twelve-stage": 0.04,
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_study(cli, monkeypatch, name):
    # Half the time would go to drawing each figure again. The sweeps' tests write a real PDF.
    monkeypatch.setattr(
        "photonet.support.plotstyle.render",
        lambda f, kind, *_: render(f, kind, 40) if kind == "png" else b"",
    )
    found = cli("study", name, "--quick", "--workers", 1, "--json").json
    rows = found["rows"]
    assert found["points"]["failed"] == 0
    assert Path(found["figure"]).read_bytes().startswith(b"\x89PNG")
    with Path(found["table"]).open(encoding="utf-8-sig", newline="") as table:
        assert len(list(csv.DictReader(table))) == len(rows)

    if name in NEAR_THE_PAPER:
        ours, paper = (column(found["paper"], key) for key in ("ours", "paper"))
        assert ours
        assert ours == pytest.approx(paper, rel=NEAR_THE_PAPER[name])
    if name in ("vacuum-coherence", "path-noise"):
        for figure in LABELS:
            assert column(rows, figure) == pytest.approx(column(rows, f"closed_{figure}"), rel=1e-4)
    if name == "three-paths":
        (centre,) = where(rows, series="simplex", dephasing=0.9, depolarizing=0.9)
        assert 2 < centre["ratio_cobyla"] <= centre["ratio_probabilistic"]
    if name == "twelve-stage-shots":
        (twin,) = where(rows, method="twin")
        assert twin["ratio"] > max(column(where(rows, method="cobyla"), "ratio"))
    if name == "twelve-stage-coherence":
        cuts = where(rows, method="exact")[:-1]
        assert all(0 < cut["coherence"] < math.log(cut["paths"]) for cut in cuts)
    if name == "topologies":
        neck, lattice = (where(rows, shape=s, nodes=12) for s in ("bottleneck", "lattice"))
        assert sum(column(neck, "ratio")) < sum(column(lattice, "ratio"))
        shares = [row["ratio"] / row["closed_ratio"] for row in rows]
        assert (median(shares), max(shares)) == pytest.approx((1, 1), abs=0.02)


def test_the_list_calls_the_stand_in_by_that_name(cli):
    listed = cli("study", "--json").json["studies"]
    assert list(listed) == list(STUDIES)
    assert all("stand-in" in text for name, text in listed.items() if "twelve" in name)


def test_a_misspelt_study():
    with pytest.raises(photonet.InputError, match='Did you mean "three-paths"'):
        photonet.study("three-path")
    assert not Path("runs").exists()
