"""Every example in the manual runs as it is written.

The fenced blocks of a page run in order, in one empty folder. A block's language says how:

- `sh`: each line is a command that must succeed.
- `console`: commands after `$ `, each with its output. `...` stands for any lines, and digits may
  differ, since processors round differently. `$ echo $?` shows the status of one that fails.
- `python`: it runs in the page's one namespace.
- A block whose first line is `# NAME.EXTENSION` is saved as that file. A bench file must then open,
  a workflow's commands are run, and any other file must be used by a later block.
- `toml` that begins `# In NAME` replaces those tables of that bench file, which must then open.

Any other block fails. `pip install` fetches nothing: it only registers a local package's entry
points, and confirms that anything else is installed.
"""

import importlib.metadata
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from functools import reduce
from pathlib import Path

import pytest
from qcodes import Station, config
from ruamel.yaml import YAML

import photonet
from photonet.files.toml import to_toml

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
MYLAB = "class Stage:\n    def __init__(self, number): ...\ndef read_counter(milliseconds): ...\n"
"""The reader's own module. tests/instruments/test_own_code.py connects one to a bench."""


class Reader:
    """Follows one page."""

    def __init__(self, cli, monkeypatch):
        self.cli, self.monkeypatch = cli, monkeypatch
        self.names, self.unused = {}, set()

    def read(self, page):
        rest = FENCE.sub("", page)
        assert not re.search(r"```|~~~|\n\n(    |\t)", rest), "a block has no plain fence"
        for language, text in FENCE.findall(page):
            self.unused = {name for name in self.unused if Path(name).stem not in text}
            if named := re.match(r"# (In )?(\S+\.\w+)\n", text):
                self.save(Path(named[2]), text, edit=bool(named[1]))
            else:
                ways = {"sh": self.sh, "console": self.console, "python": self.python}
                assert language in ways, f"nothing runs this block:\n{text}"
                ways[language](text)
        assert not self.unused, "nothing uses these files"

    def save(self, path, text, *, edit):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(edited(path, text) if edit else text, encoding="utf-8")
        if path.suffix == ".yml":
            for job in YAML(typ="safe").load(text)["jobs"].values():
                self.sh("\n".join(step["run"] for step in job["steps"] if "run" in step))
        elif path.suffix == ".toml" and path.name != "pyproject.toml":
            photonet.open_bench(path, dry_run=True).close()
        else:
            self.unused.add(path.name)

    def python(self, text):
        exec(text, self.names)

    def sh(self, text):
        for line in text.splitlines():
            status, printed = self.command(line)
            assert status == 0, (line, printed)

    def console(self, text):
        before, *parts = re.split(r"^\$ (.*)\n", text, flags=re.MULTILINE)
        assert parts and not before, "output needs its command"
        status = 0
        for line, shown in zip(parts[::2], parts[1::2], strict=True):
            assert status == 0 or line == "echo $?", line
            if line == "echo $?":
                assert shown == f"{status}\n"
                status = 0
            else:
                status, printed = self.command(line)
                assert shows(shown, printed), f"{line} printed:\n{printed}"
        assert status == 0

    def command(self, line):
        """Its status, and what it printed."""
        match shlex.split(line, comments=True):
            case ["photonet", *arguments, ">", file]:
                done = self.cli(*arguments)
                Path(file).write_text(done.out, encoding="utf-8")
                return done.status, done.err
            case ["photonet", *arguments]:
                done = self.cli(*arguments)
                return done.status, done.out + done.err
            case ["pytest", file]:
                done = subprocess.run([sys.executable, "-m", "pytest", file], capture_output=True)
                return done.returncode, done.stdout.decode()
            case ["python", "run.py", *arguments]:
                return self.run_py(arguments), ""
            case ["pip", "install", *wanted]:
                for one in wanted:
                    self.install(one)
                return 0, ""
        pytest.fail(f"nothing runs this command: {line}")

    def run_py(self, arguments):
        """In this environment. The tests cannot run themselves, so one file is only collected."""
        main = runpy.run_path(str(ROOT / "run.py"))["main"]
        main.__globals__.update(install=lambda extras: None, PYTHON=sys.executable)
        if arguments == ["test"]:
            arguments += ["--collect-only", "tests/docs/test_pages.py"]
        self.monkeypatch.setattr(sys, "argv", ["run.py", *arguments])
        return main()

    def install(self, wanted):
        if wanted != ".":
            importlib.metadata.distribution(Path(wanted).name)
            return
        self.unused.remove("pyproject.toml")
        project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
        (record := Path(f"{project['name']}-{project['version']}.dist-info")).mkdir()
        (record / "METADATA").write_text(f"Name: {project['name']}\n")
        with (record / "entry_points.txt").open("w") as file:
            for group, points in project["entry-points"].items():
                print(f"[{group}]", *map(" = ".join, points.items()), sep="\n", file=file)
        importlib.invalidate_caches()


def edited(path, text):
    whole, given = tomllib.loads(path.read_text(encoding="utf-8")), tomllib.loads(text)
    for header in re.findall(r"^\[+([\w.]+)\]", text, re.MULTILINE):
        *parents, name = keys = header.split(".")
        table = reduce(lambda table, key: table.setdefault(key, {}), parents, whole)
        table[name] = reduce(dict.get, keys, given)
    return to_toml(whole)


def shows(shown, printed):
    def wording(text):
        return [" ".join(re.sub(r"\d[\d.,]*", "0", line).split()) for line in text.splitlines()]

    pattern = "".join(
        r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in wording(shown)
    )
    return re.fullmatch(pattern, "\n".join(wording(printed)) + "\n")


@pytest.fixture
def reader(cli, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(Station, "default", None)
    monkeypatch.setitem(config["core"], "db_location", "experiments.db")
    Path("mylab.py").write_text(MYLAB)
    yield Reader(cli, monkeypatch)
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page(reader, page):
    reader.read(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```text\nphotonet demo\n```", "nothing runs this block"),
        ("```toml\nformat = 1\n```", "nothing runs this block"),
        ("Type:\n\n    photonet demo", "no plain fence"),
        ("- Type:\n  ```sh\n  photonet demo\n  ```", "no plain fence"),
        ("```sh\nmake\n```", "nothing runs this command"),
        ("```sh\nphotonet example none\n```", "no example"),
        ("```csv\n# counts.csv\n1,2\n```", "nothing uses"),
        ("```console\n$ photonet --version\nother words\n```", "printed"),
        ("```console\n$ photonet example none\n...\n$ echo $?\n3\n```", "2"),
    ],
)
def test_an_example_that_is_wrong_or_not_run_fails(reader, page, complaint):
    with pytest.raises((AssertionError, pytest.fail.Exception), match=complaint):
        reader.read(page)
