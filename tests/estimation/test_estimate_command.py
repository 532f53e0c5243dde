from pathlib import Path

import numpy as np
import pytest

import photonet

CLEAN = "basis,++,+-,-+,--\nXX,1480.5,20,30,1469.5\nYY,40,1460,1480,20\nZZ,1490,5,5,1500\n"
FIDELITY = 1 - (50 + 60 + 10) / 3000 / 2
PAIRS = {"HH": 980, "HV": 20, "VH": 20, "VV": 980, "DD": 950, "DA": 50, "RR": 40, "RL": 960}


def saved(text, encoding="utf-8"):
    Path("counts.csv").write_bytes(text.encode(encoding))
    return "counts.csv"


def test_the_json_and_the_text(cli):
    result = cli("estimate", saved(CLEAN), "--json").json
    assert result["fidelity"] == result["bell_intervals"]["phi+"] == result["corrected_fidelity"]
    assert result["fidelity"]["value"] == pytest.approx(FIDELITY) == result["bell"]["phi+"]
    assert sum(result["bell"].values()) == pytest.approx(1)
    assert (result["correction"], result["correction_kind"]) == ([0, 0, 0], "pauli")
    assert "fidelity with Φ+    0.9800 (" in cli("estimate", "counts.csv").out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Mesure été, 2;;;;\n;;;;\n" + CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (
            "sep=;\n" + CLEAN.replace(",", ";").replace("1480.5", "1.480,5").replace("9.5", "9,5"),
            "ascii",
        ),
        (CLEAN.replace("1460", '"1,460"').replace("++", "'++").replace("--", '="--"'), "ascii"),
        ("# " + CLEAN.replace(",", "   ").swapcase() + "\n\n# the end", "ascii"),
        (CLEAN.replace("-", "−").replace(",", " , ").replace("\n", ",,\n"), "utf-8"),
        (CLEAN.replace("1490,5,5,1500", "1000,5,0,0\nbasis,++,+-,-+,--\nZZ,490,0,5,1500"), "ascii"),
    ],
)
def test_files_as_people_save_them(text, encoding):
    clean = photonet.estimate(saved(CLEAN))
    assert photonet.estimate(saved(text, encoding)) == clean


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (CLEAN.split("\n")[0], "no counts"),
        (CLEAN.split("\n", 1)[1], "no header"),
        (CLEAN.replace(",--", ",other"), "no column is named --"),
        (CLEAN.replace("YY", "XY"), "no counts in YY"),
        (CLEAN.replace("40,1460,1480,20", "0,0,0,0"), "no counts in YY"),
        (CLEAN.replace("YY", "YQ"), 'line 3: "YQ" is not a basis'),
        (CLEAN.replace("40", "-40"), 'line 3: "++" of YY is negative'),
        (CLEAN.replace("40", "NaN"), 'line 3: "NaN" in column 2'),
        (CLEAN.replace("40", "1e99"), "The limit is"),
        (CLEAN.replace("40", ""), "line 3: column 2 is empty"),
        (CLEAN.replace("1460", "1,460"), "line 3: it has 6 cells"),
        ("alice;bob;coincidences\nH;H;3.708\nH;V;77", "thousands mark"),
        ("alice;bob;coincidences\nH;H;3,5\nH;V;7.5", "decimal comma"),
        ("alice,bob,coincidences\nH,X,3", "letters H V D A R L"),
        ("alice,bob,coincidences,secnds\nH,H,3,1", 'Did you mean "seconds"'),
        ("alice,bob,coincidences,seconds\nH,H,3,0", "no counting time"),
        pytest.param("\n" * 200_005 + CLEAN, "200,000 lines", id="long"),
        pytest.param("1," * 2001, "2000 columns", id="wide"),
    ],
)
def test_bad_tables(cli, text, words):
    printed = cli("estimate", saved(text), "--json")
    assert (printed.status, printed.out) == (2, "")
    assert "counts.csv" in printed.err
    assert words in printed.err


def test_mappings():
    bases = {"xx": [1480.5, 20, 30, 1469.5], "YY": [40, 1460, 1480, 20], "ZZ": [1490, 5, 5, 1500]}
    assert photonet.estimate(bases) == photonet.estimate(saved(CLEAN))
    assert photonet.estimate({tuple(k): n for k, n in PAIRS.items()}) == photonet.estimate(PAIRS)
    with pytest.raises(photonet.InputError, match='"XX" has 5'):
        photonet.estimate({"XX": 5})


def test_accidentals_of_bases_go_only_on_request(cli):
    # 2e5 · 1e5 · 4e-9 / 2 s = 40 accidentals with Alice's +, and 20 with her -.
    rows = {"XX": "540,40,20,520", "YY": "40,540,520,20", "ZZ": "540,40,20,520"}
    table = "basis,++,+-,-+,--,seconds,alice+,alice-,bob+,bob-\n"
    saved(table + "".join(f"{b},{row},2,2e5,1e5,1e5,1e5\n" for b, row in rows.items()))
    assert photonet.estimate("counts.csv").fidelity.value == pytest.approx(1 - 1.5 * 60 / 1120)
    result = cli("estimate", "counts.csv", "--window", "4e-9", "--json").json
    assert (result["fidelity"]["value"], result["accidentals"]) == pytest.approx((1, 360))
    # The subtracted counts leave their noise behind.
    assert 0.98 < result["fidelity"]["low"] < 0.99
    assert "Check the window" in cli("estimate", "counts.csv", "--window", "4e-7").err
    assert "3 ns is 3e-9" in cli("estimate", "counts.csv", "--window", "4").err
    assert "seconds, alice+" in cli("estimate", saved(CLEAN), "--window", "4e-9").err


def test_projectors_with_times_and_accidentals():
    lines = ["Bob,Alice,Seconds,Coincidences,singles_alice,singles_bob"]
    for t, (name, n) in enumerate(PAIRS.items(), 1):
        lines.append(f"{name[1]},{name[0]},{t},{(n + 30) * t},{1e5 * t},{1e5 * t}")
    result = photonet.estimate(saved("\n".join(lines)), window=3e-9)
    alone = photonet.estimate(PAIRS)
    assert result.bell["psi+"] + result.bell["psi-"] == pytest.approx(0.02, abs=1e-4)
    assert result.fidelity.value == pytest.approx(alone.fidelity.value, abs=0.003)


def test_a_fidelity_that_is_not_determined_is_bounded(caplog):
    result = photonet.estimate({"HH": 4000, "HV": 1000, "VH": 1000, "VV": 4000})
    assert not result.determined
    assert (result.fidelity.low, result.fidelity.high) == pytest.approx((0, 0.8), abs=0.02)
    assert "not determined" in str(result)
    assert "do not determine" in caplog.text


def test_whole_bases_may_differ_in_rate_but_other_misfits_are_named(caplog):
    counts = {"HH": 980, "HV": 20, "VH": 20, "VV": 980, "DD": 95, "DA": 5, "AD": 5, "AA": 95}
    counts |= {"RR": 400, "RL": 9600, "LR": 9600, "LL": 400}
    assert photonet.estimate(counts).fidelity.value == pytest.approx(0.945, abs=1e-4)
    assert not caplog.text
    photonet.estimate(counts | {"HD": 500})
    assert "no state fits" in caplog.text


def test_vast_counts_that_no_state_fits_are_named_too(caplog):
    rng = np.random.default_rng(0)
    for _ in range(3):
        counts = {a + b: 1e12 * rng.random() * (a != b) for a in "HVDARL" for b in "HVDR"}
        found = photonet.estimate(counts).fidelity
        assert 0 <= found.low <= found.high <= 1
    assert caplog.text.count("no state fits") == 3


def test_nine_bases_of_the_kwiat_group(cli, lab_data):
    result = cli("estimate", lab_data / "kwiatlab/bell_psi.csv", "--json").json
    psi = result["bell_intervals"]["psi+"]
    assert (psi["value"], result["fidelity"]["value"]) == pytest.approx((0.8141, 0.062), abs=1e-4)
    assert (psi["high"] - psi["low"]) / 3.92 == pytest.approx(0.0035, abs=1e-4)
    assert result["corrected_fidelity"]["low"] > psi["value"]


def test_sixteen_projectors_of_the_kwiat_group(lab_data):
    path = lab_data / "kwiatlab/sixteen.csv"
    result = photonet.estimate(path)
    assert result.fidelity.value == pytest.approx(0.409, abs=5e-4)
    assert result.corrected_fidelity.value == pytest.approx(0.9525, abs=1e-4)
    assert result.purity.value == pytest.approx(0.911, abs=5e-4)


@pytest.mark.parametrize(
    ("original", "table"),
    [("bell_psi_data.txt", "bell_psi.csv"), ("pythoneval_video.txt", "sixteen.csv")],
)
def test_the_kwiat_groups_own_text_files(lab_data, caplog, original, table):
    folder = lab_data / "kwiatlab"
    assert photonet.estimate(folder / original) == photonet.estimate(folder / table)
    assert "not applied" not in caplog.text


def test_the_kwiat_groups_own_json(lab_data):
    result = photonet.estimate(lab_data / "kwiatlab/bell_state_example.json")
    assert result.fidelity.value == pytest.approx(1, abs=5e-4)
