import json
import shutil
from pathlib import Path

import pytest

import photonet
from photonet import InputError
from photonet.hardware.calibration_store import Store
from photonet.hardware.chip import read_chip
from photonet.network.benchfile import read_bench_file

SAMPLE = Path(__file__).parents[1] / "samples" / "calibration-1.json"
FILE = Path("bench.calibration.simulated.json")
DRY = Path("lab.calibration.dry-run.json")


@pytest.fixture
def lab():
    Path("lab.toml").write_text(photonet.example("lab-uncalibrated"), "utf-8")
    shutil.copy(SAMPLE, DRY)
    return Path("lab.toml")


def measure(path, seed, **options):
    return photonet.calibrate(path, steps="efficiencies", seed=seed, record=False, **options)


def notes(path, **options):
    with photonet.open_bench(path, **options) as bench:
        return " ".join(bench._apparatus.notes)


def test_format_1_is_read_and_applied(lab):
    with photonet.open_bench(lab, dry_run=True, seed=1) as bench:
        bench.mesh.set({"alice1": {"theta": 0.0}})
        (done,) = bench.measure([photonet.Request(basis="YY", seconds=5)])
        assert bench._apparatus.snapshot()["calibration"]["revision"] == 1
    counts = done.coincidences("bob1.0")
    assert counts @ [1, -1, -1, 1] / counts.sum() == pytest.approx(-0.8, abs=0.03)


def test_a_dry_run_and_the_real_bench_never_share_a_calibration(lab):
    file = read_bench_file(lab)
    real = Store.of(file, read_chip(file), "real")
    assert real.load() is None
    shutil.copy(DRY, real.path)
    with pytest.raises(InputError, match="of a dry-run bench, and is never applied to a real one"):
        real.load()
    measure(lab, 1, dry_run=True)
    assert real.path.read_bytes() == SAMPLE.read_bytes()


def test_what_is_missing_or_foreign_is_said(unknown):
    assert "has no calibration" in notes(unknown())
    measure(unknown(), 1)
    assert "nominal values stand in for: mesh, waveplates." in notes(unknown())
    assert 'was "simulated chip 1" and is "simulated chip 2"' in notes(unknown(seed=2))
    assert "of another network" in notes(unknown(network=photonet.example("nested")))


def test_other_wiring_is_said(lab):
    text = lab.read_text("utf-8").replace("heaters:5", "heaters:6")
    lab.write_text(text, "utf-8")
    assert "other instruments or wiring: [wiring]" in notes(lab, dry_run=True)


def test_history_and_roll_back_lose_nothing(unknown, cli):
    path = unknown()
    first, second, third = (measure(path, seed).calibration for seed in (1, 2, 3))
    assert first["efficiencies"] != second["efficiencies"]
    assert photonet.roll_back_calibration(path).current == second
    assert cli("calibration", "roll-back", path, "--json").json["current"] == first
    assert "no earlier calibration" in cli("calibration", "roll-back", path).err
    assert "no revision 9" in cli("calibration", "roll-back", path, "--to", 9).err
    assert measure(path, 4).calibration["revision"] == 4
    assert photonet.roll_back_calibration(path, to=3).current == third
    assert "*    3" in cli("calibration", "history", path).out


def test_a_file_edited_by_hand_becomes_a_revision(unknown):
    path = unknown()
    measure(path, 1)
    FILE.write_text(json.dumps(json.loads(FILE.read_text("utf-8")) | {"window_ns": 7.0}), "utf-8")
    assert photonet.roll_back_calibration(path).current["window_ns"] is None
    assert photonet.roll_back_calibration(path, to=2).current["window_ns"] == 7.0


def test_without_saving_even_the_open_bench_is_unchanged(unknown):
    with photonet.open_bench(unknown(), seed=1) as bench:
        result = measure(bench, None, save=False)
        assert result.calibration["efficiencies"]
        assert (result.file, bench._apparatus.rig.efficiencies) == (None, {})
    assert [path.name for path in Path().iterdir()] == ["bench.toml"]


def test_a_crash_while_writing_keeps_the_old_file(unknown, monkeypatch):
    measure(unknown(), 1)
    before = FILE.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        measure(unknown(), 2)
    assert FILE.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 2', '"format": 3', "format 3 is unknown"),
        ('"efficiencies": {\n', '"efficiencies": {{\n', "not valid JSON"),
        ('[{"value": ', '[{"value": -', "impossible"),
    ],
)
def test_a_damaged_file_is_refused_and_can_be_rolled_back(unknown, old, new, message):
    path = unknown()
    good = measure(path, 1).calibration
    damaged = FILE.read_text("utf-8").replace(old, new)
    FILE.write_text(damaged, "utf-8")
    with pytest.raises(InputError, match=f"(?s){message}.*roll-back"):
        photonet.open_bench(path)
    assert message in str(photonet.calibration_history(path))
    assert photonet.roll_back_calibration(path).current == good
    assert (FILE.with_suffix(".history") / "unreadable-1.txt").read_text("utf-8") == damaged


def test_bench_files_can_share_a_calibration(unknown):
    path = unknown(network=unknown.lab + '[chip]\ncalibration = "chips/seven"\n')
    assert measure(path, 1).file == Path("chips/seven.calibration.simulated.json").resolve()
    assert "incomplete" in notes(path.rename("other.toml"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({'"bob2.0"]': '"bob2.X"]', '"bob2.1"]': '"bob2.0"]', ".X": ".1"}, 'had link "path2"'),
        ({"path2 = [": "x = [", "path3 = [": "path2 = [", "x = [": "path3 = ["}, "another network"),
        ({"two_pi_mw = 30": "two_pi_mw = 24"}, "two_pi_mw of alice1.theta was 30.0, and is 24.0"),
        ({"[chip]": '[chip]\ndrive = "voltage"'}, "drive of alice1.theta was current"),
        ({"a1 = [": "between = [", "max_ma = 13": "max_ma = 12"}, None),
    ],
)
def test_a_calibration_of_other_links_or_another_chip_is_not_used(unknown, caplog, changes, words):
    path = unknown("[chip]\ntwo_pi_mw = 30\nmax_ma = 13")
    measure(path, 1)
    text = path.read_text("utf-8")
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    assert (words in notes(path)) if words else ("incomplete" in notes(path))
    assert ("NOT used" in notes(path)) == ("NOT used" in caplog.text) == bool(words)


def test_format_1_says_that_it_cannot_vouch_for_its_bench(lab):
    measure(lab, 1, dry_run=True)
    assert "does not say which links and [chip]" in notes(lab, dry_run=True)


def test_format_2_is_read_and_applied():
    Path("lab.toml").write_text(photonet.example("lab-mixed"), "utf-8")
    shutil.copy(SAMPLE.with_name("calibration-2.json"), DRY)
    history = photonet.calibration_history("lab.toml", dry_run=True)
    assert history.current == json.loads(DRY.read_text("utf-8"))
    assert notes("lab.toml", dry_run=True) == ""
    assert photonet.optimize("lab.toml", dry_run=True, pairs=1e5, seed=1).truth["ratio"] > 2.6
