import json
import shutil
from pathlib import Path

import pytest

import photonet
from photonet.records.run import Run

SMALL = ("--pairs", "2e4", "--check-pairs", "2e4", "--seed", 5, "--json")
SAMPLES = Path(__file__).parents[1] / "samples"


def lines(folder):
    return (Path(folder) / "journal.jsonl").read_bytes().splitlines(keepends=True)


def interrupted(folder, copy, kept):
    shutil.copytree(folder, copy)
    for name in ("result.json", "twin.npz"):
        Path(copy, name).unlink(missing_ok=True)
    Path(copy, "journal.jsonl").write_bytes(kept)
    return copy


def test_the_demo_finds_an_advantage_and_leaves_a_whole_run(cli):
    assert "made with --out, name the folder" in cli("runs").out
    printed = cli("demo", "--seed", 1)
    assert "Superposed paths beat the best single one" in printed.out
    assert "Simulated bench" in printed.out
    assert printed.err == ""
    (listed,) = cli("runs", "--json").json["runs"]
    assert (listed["status"], listed["advantage"]) == ("finished", True)
    run = Run.open(listed["run"])
    assert run.bench_file().text == photonet.example("three-paths")
    assert {"photonet", "numpy", "python"} <= run.header.versions.keys()
    assert run.header.options["pairs"] == 100_000
    journaled = sum(one.counts.pairs for one in run.acquisitions())
    assert journaled == sum(run.result()["pairs"].values())


@pytest.mark.parametrize("method", ["twin", "cobyla"])
def test_the_same_seed_gives_the_same_result(cli, write_bench, method):
    path = write_bench()
    first, second = (cli("optimize", path, *SMALL, "--method", method).json for _ in range(2))
    assert first.pop("run") != second.pop("run")
    assert first == second
    with photonet.open_bench(path) as bench:
        options = {"pairs": 2e4, "check_pairs": 2e4, "method": method}
        assert photonet.optimize(bench, seed=5, **options).settings == first["settings"]
        assert bench.mesh.settings == first["settings"]
    assert photonet.optimize(path, seed=6, **options).settings != first["settings"]


def test_a_result_serves_as_settings(cli, write_bench):
    result = cli("optimize", write_bench(), *SMALL).json
    Path("result.json").write_text(json.dumps(result))
    for given in ("result.json", result["run"]):
        exact = cli("simulate", "bench.toml", "--settings", given, "--json").json
        port = exact["ports"][result["ports"][0]]
        assert port["fidelity"] == pytest.approx(result["truth"]["fidelity"], abs=1e-12)


def test_nothing_is_overwritten(cli, write_bench):
    cli("optimize", write_bench(), "--exact", "--out", "one")
    before = Path("one/result.json").read_bytes()
    printed = cli("optimize", "bench.toml", "--out", "one")
    assert (printed.status, Path("one/result.json").read_bytes()) == (2, before)
    assert "already holds a run" in printed.err
    assert "would overwrite its bench.toml" in cli("optimize", "bench.toml", "--out", ".").err
    assert cli("optimize", "bench.toml", "--out", "one/result.json").status == 2


@pytest.mark.parametrize("method", ["twin", "cobyla"])
def test_resume_ends_as_the_uninterrupted_run_does(cli, write_bench, method):
    whole = cli("optimize", write_bench(), *SMALL, "--method", method, "--out", "whole").json
    journal = lines("whole")
    for count in (0, 7, len(journal) // 2, len(journal) - 1):
        torn = journal[count][:40]
        folder = interrupted("whole", f"cut{count}", b"".join(journal[:count]) + torn)
        assert photonet.runs(folder)[0].status == "interrupted"
        resumed = cli("resume", folder, "--json").json
        assert {**resumed, "run": None} == {**whole, "run": None}
        assert lines(folder) == [*journal[:count], torn + b"\n", *journal[count:]]


def test_a_damaged_line_is_said_and_the_run_still_finishes(cli, write_bench, caplog):
    cli("optimize", write_bench(), *SMALL, "--out", "whole")
    journal = lines("whole")
    kept = b"".join([*journal[:40], b"\0\0\0\n", *journal[41:60]])
    assert cli("resume", interrupted("whole", "cut", kept), "--json").json["advantage"]
    assert "damaged" in caplog.text
    assert Path("cut/journal.jsonl").read_bytes().startswith(kept)


def test_a_finished_run_resumes_to_its_result_and_measures_nothing(cli, write_bench):
    whole = cli("optimize", write_bench(), *SMALL, "--out", "whole").json
    journal = lines("whole")
    assert cli("resume", "whole", "--json").json == whole
    assert lines("whole") == journal


def test_a_run_in_progress_is_not_resumed(cli, write_bench):
    cli("optimize", write_bench(), *SMALL, "--out", "whole")
    run = Run.open(interrupted("whole", "cut", b""))
    with run.writing():
        assert photonet.runs("cut")[0].status == "running"
        assert "still going" in cli("resume", "cut").err


def test_ctrl_c_ends_with_130_and_says_how_to_carry_on(cli, write_bench, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("photonet.search.attempts.final_check", interrupt)
    printed = cli("optimize", write_bench(), *SMALL, "--out", "cut")
    assert (printed.status, printed.out) == (130, "")
    assert "photonet resume cut" in printed.err


def test_a_run_of_format_1_opens_whole():
    folder = shutil.copytree(SAMPLES / "run-1", "old")
    run = Run.open(folder)
    stored = run.result()
    assert sum(one.counts.pairs for one in run.acquisitions()) == sum(stored["pairs"].values())
    added = {"verdict": "undecided", "reasons": [], "net": None}
    added |= {"controllers": {}, "alignment": None, "loops": None, "wanted_controllers": []}
    vacuum = {"vacuum_amplitude": None, "vacuum_includes": []}
    added["links"] = {name: link | vacuum for name, link in stored["links"].items()}
    assert {**photonet.resume(folder).to_dict(), "run": stored["run"]} == stored | added
    again = photonet.optimize(run.folder / "bench.toml", start=folder, pairs=2000, seed=1)
    assert again.links["path1"].error.high < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--pairs", "nan"], "--pairs is nan"),
        (["--pairs", "-5"], "--pairs is -5"),
        (["--pairs", "100"], "too few to learn"),
        (["--check-pairs", "10"], "--check-pairs is 10"),
        (["--shots", "1e6"], "leaves no room"),
        (["--weight", "1.5"], "--weight is 1.5"),
        (["--min-success", "2"], "--min-success is 2"),
        (["--variant", "determinstic"], 'Did you mean "deterministic"'),
        (["--method", "custom"], "no method"),
        (["--seed", "-1"], "the seed is -1"),
        (["--start", "nowhere.json"], "cannot read it"),
    ],
)
def test_wrong_options(cli, write_bench, arguments, message):
    printed = cli("optimize", write_bench(), *arguments)
    assert (printed.status, Path("runs").exists()) == (2, False)
    assert message in printed.err


@pytest.mark.parametrize("command", [["optimize"], ["hold", "--seconds", 5]])
@pytest.mark.parametrize(
    "mistake", [["--start", "typo"], ["--out", "bench.toml/run"], ["--out", "study"]]
)
def test_a_mistake_opens_no_bench(cli, write_bench, monkeypatch, command, mistake):
    """Opening one would take its heaters to zero, and so lose the working point."""
    monkeypatch.setattr(
        "photonet.bench.apparatus.load_plugin", lambda *_: pytest.fail("it was opened")
    )
    shutil.copytree(SAMPLES / "study-1", "study")
    assert cli(*command, write_bench("lab"), "--dry-run", *mistake).status == 2


def test_exact_is_refused_before_real_instruments_are_opened(cli, write_bench, monkeypatch):
    monkeypatch.setattr(
        "photonet.bench.apparatus.load_plugin", lambda *_: pytest.fail("it was opened")
    )
    assert "Add --dry-run" in cli("optimize", write_bench("lab"), "--exact").err


@pytest.mark.parametrize("command", [["demo"], ["report", SAMPLES / "run-1"]])
def test_a_path_that_the_system_refuses_is_bad_input(cli, command):
    assert cli(*command, "--out", "x" * 300).status == 2


def test_a_run_is_resumed_only_under_its_own_calibration(cli, write_bench):
    path = write_bench(chip={"seed": 1, "efficiency_spread": 0.1})
    photonet.calibrate(path, steps="efficiencies", seed=1)
    whole = cli("optimize", path, *SMALL, "--out", "whole").json
    interrupted("whole", "cut", b"".join(lines("whole")[:20]))
    photonet.calibrate(path, steps="efficiencies", seed=2)
    printed = cli("resume", "cut")
    assert (printed.status, len(lines("cut"))) == (2, 20)
    assert "calibration has changed since this run, which had revision 1" in printed.err
    photonet.roll_back_calibration(path)
    assert cli("resume", "cut", "--json").json["ports"] == whole["ports"]


def test_a_search_ends_when_its_budget_cannot_pay_for_another_gate(write_bench, monkeypatch):
    steps = iter(range(100))
    monkeypatch.setattr("photonet.records.recording.Recording._log_event", lambda *_: next(steps))
    path = write_bench("lab", pair_rate=2e6)  # 2,000 pairs in the counter's shortest gate
    result = photonet.optimize(path, pairs=5e4, dry_run=True, seed=1)
    assert 4e4 < result.pairs["search"] <= 5e4
    assert "--pairs 50,000 is too little for this counter" in str(result)
    assert result.advantage


def test_a_bench_that_was_opened_again_is_closed(write_bench):
    first = photonet.open_bench(write_bench("lab"), dry_run=True)
    with photonet.open_bench("bench.toml", dry_run=True):
        for use in (lambda: first.counter.count(0.1), lambda: first.analyzers["alice"].set("X")):
            with pytest.raises(photonet.PhotonetError, match="is closed"):
                use()


def test_the_text_of_a_bench_file_is_not_taken_for_its_path():
    with pytest.raises(photonet.InputError, match="Save it"):
        photonet.optimize(photonet.example("nested"))


def test_examples_are_listed_and_printed(cli):
    listed = cli("example", "--json").json["examples"]
    assert {"three-paths", "twelve-stage", "lab"} <= listed.keys()
    assert cli("example", "Nested").out == photonet.example("nested")
    assert 'Did you mean "nested"' in cli("example", "nestd").err


def test_a_folder_for_an_unrecorded_run_is_refused_before_the_bench_opens(write_bench, monkeypatch):
    monkeypatch.setattr(
        "photonet.bench.apparatus.Apparatus.__init__", lambda *_, **__: pytest.fail("it opened")
    )
    for job in (photonet.optimize, photonet.calibrate):
        with pytest.raises(photonet.InputError, match="record is false"):
            job(write_bench(), out="run", record=False)
