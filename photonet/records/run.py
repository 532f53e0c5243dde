"""A run's folder: reading one, and recording into one."""

import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from itertools import count
from os import PathLike
from os.path import lexists
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from photonet.devices.acquisition import Acquisition
from photonet.errors import InputError
from photonet.files.text import read_json, read_text, to_json, write_text
from photonet.network.benchfile import MAX_BYTES, BenchFile, parse_bench_file
from photonet.records.journal import Journal, read_lines

FORMAT = 1
RUNS = Path("runs")

HEADER = "run.json"
BENCH = "bench.toml"
JOURNAL = "journal.jsonl"
EVENTS = "events.jsonl"
RESULT = "result.json"
STUDY = "study.json"
_LOCK = ".lock"


@dataclass(frozen=True)
class Run:
    """A run on disk, finished or not."""

    folder: Path
    header: Mapping[str, Any]
    """`kind`, `created`, `bench`, `mode`, `seed`, `options`, `versions` and `devices`."""

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "Run":
        """The run in a folder, or the one that a file belongs to."""
        folder = Path(path).parent if Path(path).is_file() else Path(path)
        if (folder / STUDY).is_file():
            raise InputError(
                f"{path}: this is a study or a sweep. Its table and figure are in the folder, and "
                "its own command carries it on."
            )
        if not (folder / HEADER).is_file():
            raise InputError(f"{path}: there is no run here. `photonet runs` lists them.")
        header = read_json(folder / HEADER)
        if header.get("format") != FORMAT:
            raise InputError(
                f"{folder / HEADER}: format {header.get('format')!r:.40} is unknown. This photonet "
                f"reads format {FORMAT}; a run from a later release needs that release."
            )
        kinds = {"kind": str, "created": str, "bench": str, "mode": str, "options": dict}
        for key, kind in {**kinds, "seed": int}.items():
            if not isinstance(header.get(key), kind):
                raise InputError(f'{folder / HEADER}: it is damaged: "{key}" is missing or wrong.')
        return cls(folder.resolve(), header)

    @classmethod
    def create(
        cls, out: str | PathLike[str] | None, kind: str, file: BenchFile, details: Mapping[str, Any]
    ) -> "Run":
        """Make the folder of a new run. `details` go into its header."""
        now = datetime.now().astimezone()
        header = {
            "format": FORMAT,
            "kind": kind,
            "created": now.isoformat(timespec="seconds"),
            "bench": Path(file.name).name,
            "bench_path": str(file.path) if file.path else None,
            "versions": {
                "python": platform.python_version(),
                **{name: version(name) for name in ("photonet", "numpy", "scipy", "numba")},
            },
            **details,
        }
        require_free_folder(out)
        try:
            folder = Path(out) if out is not None else _new_folder(f"{now:%Y%m%d-%H%M%S}-{kind}")
            folder.mkdir(parents=True, exist_ok=True)
            # Whoever creates the journal owns the folder, even against a run started just now.
            (folder / JOURNAL).touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"{out or RUNS}: cannot record a run there: {error.strerror}. Choose another --out."
            ) from None
        write_text(folder / BENCH, file.text)
        write_text(folder / HEADER, to_json(header, indent=2))
        return cls(folder.resolve(), header)

    def bench_file(self) -> BenchFile:
        """The run's copy of its bench file. Files that it refers to are beside the original."""
        original = self.header.get("bench_path")
        text = read_text(self.folder / BENCH, max_bytes=MAX_BYTES)
        return parse_bench_file(
            text, str(self.folder / BENCH), Path(original) if original else None
        )

    def acquisitions(self) -> Iterator[Acquisition | None]:
        """The journal in order, with None for each line that is torn or damaged."""
        for line in read_lines(self.folder / JOURNAL):
            try:
                yield Acquisition.from_dict(line or {})
            except (KeyError, TypeError, ValueError, AttributeError):
                yield None

    def events(self) -> Iterator[dict[str, Any]]:
        """What the run concluded along the way."""
        return filter(None, read_lines(self.folder / EVENTS))

    def result(self) -> dict[str, Any] | None:
        """The result, or None when the run did not finish."""
        return read_json(self.folder / RESULT) if (self.folder / RESULT).is_file() else None

    def save(self, name: str, content: Mapping[str, Any], *, indent: int | None = 2) -> None:
        """Write a JSON file into the folder, whole or not at all."""
        write_text(self.folder / name, to_json(content, indent=indent) + "\n")

    def is_running(self) -> bool:
        """Whether some program is recording into the folder now."""
        with suppress(OSError):
            try:
                with FileLock(self.folder / _LOCK, timeout=0):
                    return False
            except Timeout:
                return True
        return False

    @contextmanager
    def writing(self) -> Iterator[tuple[Journal, Journal]]:
        """Lock the folder, and open its journal and its events."""
        with ExitStack() as stack:
            try:
                # The wait outlasts another program's `is_running`.
                stack.enter_context(FileLock(self.folder / _LOCK, timeout=0.5))
                acquisitions = Journal(self.folder / JOURNAL, durable=self.header["mode"] == "real")
                stack.callback(acquisitions.close)
                events = Journal(self.folder / EVENTS, durable=False)
                stack.callback(events.close)
            except Timeout:
                raise InputError(f"{self.folder}: this run is still going. Wait for it.") from None
            except OSError as error:
                raise InputError(f"{self.folder}: cannot write there: {error.strerror}.") from None
            yield acquisitions, events


def require_free_folder(out: str | PathLike[str] | None) -> None:
    """Refuse a folder where a new run would overwrite something, or cannot be written."""
    if out is None:
        return
    folder = Path(out)
    if lexists(folder / HEADER):
        advice = "" if lexists(folder / RESULT) else f", or try `photonet resume {out}`"
        raise InputError(f"{out}: this folder already holds a run. Choose another --out{advice}.")
    if lexists(folder / STUDY):
        raise InputError(f"{out}: this folder holds a study or a sweep. Choose another --out.")
    for name in (BENCH, JOURNAL, EVENTS, RESULT):
        if lexists(folder / name):
            raise InputError(f"{out}: a run would overwrite its {name}. Choose another --out.")
    nearest = next(filter(lexists, [folder, *folder.parents]), folder)
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"{out}: cannot record a run there: {nearest} is not a folder that you can write to. "
            "Choose another --out."
        )


def _new_folder(name: str) -> Path:
    RUNS.mkdir(exist_ok=True)
    for attempt in count(1):
        folder = RUNS / (name if attempt == 1 else f"{name}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def near(path: Path) -> Path:
    """A path from the working folder, where it lies below it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
