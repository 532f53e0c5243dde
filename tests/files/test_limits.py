"""Input past a limit, damaged input, and control characters."""

import io
import random
import sys
from functools import partial
from pathlib import Path

import pytest

import photonet
from photonet import InputError
from photonet.cli.app import run
from photonet.cli.streams import prepare_streams
from photonet.files.count_columns import Choices
from photonet.files.counts import read_counts
from photonet.files.matrices import read_matrix
from photonet.files.sweeps import read_sweep
from photonet.files.text import read_json
from photonet.files.toml_text import parse_toml
from photonet.network.benchfile import read_bench_file
from photonet.support.progress import progress

FOLDER = Path(__file__).parents[1] / "samples" / "lab-files"
KEY = ".".join("a" * 50_000)
READERS = {
    "counts": partial(read_counts, source="file", window=None, choices=Choices(), sheet=None),
    "sweep": partial(read_sweep, source="file", drive=None, signal=None, sheet=None),
    "unitary": partial(read_matrix, source="file"),
}


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_bench_file, f"{KEY} = 1", "limit of 12 parts"),
        (read_bench_file, f"[{KEY}]", "limit of 12 parts"),
        (read_bench_file, "x = {" + KEY.replace("a", ' "a" ') + " = 1}", "limit of 12 parts"),
        (read_bench_file, "x = " + "[" * 50_000, "limit of 32 levels"),
        (read_bench_file, "x = " + "{a = " * 100 + "1" + "}" * 100, "limit of 32 levels"),
        (read_bench_file, "[a]\n" * 160_000, "limit of 150,000 tables"),
        (read_bench_file, "x = [" + "1," * 900_000, "limit of 800,000 keys and values"),
        (read_json, '{"a":' * 500 + "1" + "}" * 500, "limit of 32 levels"),
        (read_json, '{"a":' * 50_000, "limit of 32 levels"),
        (read_json, "[" + "[]," * 1_600_000, "limit of 3,000,000 values"),
        (photonet.estimate, '{"a":' * 50_000, "limit of 32 levels"),
        (photonet.fit_fringe, "[" * 50_000, "limit of 32 levels"),
        (photonet.compile_mesh, "[" * 50_000, "limit of 32 levels"),
        (photonet.compile_mesh, "[" + "-" * 50_000 + "1]", "limit of 32 levels"),
        (photonet.compile_mesh, "a = [1 0; 0 1]\n" + "a = [a a; a a]\n" * 40, "600,000 entries"),
    ],
    ids=range(15),
)
def test_input_past_a_limit_is_refused(read, text, words):
    Path("file").write_text(text)
    with pytest.raises(InputError, match=words):
        read("file")


def test_dots_and_brackets_in_strings_and_comments_count_for_nothing():
    text = f'a = "{KEY}" # {KEY}\nb = """\n{KEY}"""\nc = [{", ".join(["1.5"] * 99)}]'
    assert parse_toml(text, "file") == {"a": KEY, "b": KEY, "c": [1.5] * 99}


def test_a_list_that_holds_itself_is_refused():
    rows = []
    rows.append(rows)
    with pytest.raises(InputError, match="limit of 32 levels"):
        photonet.estimate(rows)


PIECES = [
    *"[]{}(),;:\"'\n\t #%=*/^+-.eij01|±\x1b",
    "1e999",
    "nan",
    "9.9e37",
    "HH",
    "XX",
    "Total",
    "re",
    "im",
    "sqrt",
    "null",
    "[]",
    "{}",
    "Columns 2 through 3\n",
    "time",
    "tomo_input",
]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(min(len(text), rng.choice([40, 10**6])) + 1)
        end = start + rng.choice([0, 1, 1, 4, 30, 10**6])
        other = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice([*PIECES, "", text[other : other + 20]]) + text[end:]
    return text


def samples():
    texts = [path for path in sorted(FOLDER.iterdir()) if path.suffix in (".csv", ".txt", ".json")]
    return [(READERS[p.name.split("-")[0]], p.read_text()[:1500]) for p in texts if "-" in p.name]


def test_damaged_files_are_read_or_refused():
    rng, outcomes = random.Random(1), set()
    for read, text in [*samples(), *[(read_bench_file, photonet.example("lab"))] * 3]:
        for _ in range(8):
            Path("file").write_text(damaged(text, rng), encoding="utf-8")
            try:
                read("file")
                outcomes.add("read")
            except InputError as error:
                assert str(error).startswith("file")
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


def test_control_characters_never_reach_the_terminal(monkeypatch):
    screen = io.BytesIO()
    terminal = Terminal(screen)
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    prepare_streams()
    name = "\x1b]0;title\x07\x9b2J\u202e"
    text = (FOLDER / "sweep-overload.csv").read_text().replace("photodiode", name)
    Path("sweep.csv").write_text(text, encoding="utf-8")
    for arguments in (["fit-fringe", "sweep.csv"], ["estimate", name], ["runs", f"--{name}"]):
        run(arguments)
    shown, spelt = screen.getvalue().decode(), r"\x1b]0;title\x07\x9b2J\u202e"
    assert shown.count(spelt) >= 2
    assert shown.replace("\n", "").isprintable()
    # The bar's own control codes pass, and those of a name beside it do not.
    with progress(name, 1):
        print(name, file=sys.stderr)
    beside = screen.getvalue().decode().removeprefix(shown)
    assert spelt in beside and "\x1b[?25l" in beside
    assert not {"\x07", "\x9b", "\u202e"} & set(beside)
