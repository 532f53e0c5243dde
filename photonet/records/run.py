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
from photonet.files.lines import DAMAGE, read_lines
from photonet.files.text import read_json, read_text, to_json, write_bytes, write_text
from photonet.network.benchfile import MAX_BYTES, BenchFile, parse_bench_file
from photonet.network.graph import Network
from photonet.records.journal import Journal
from photonet.records.lines import from_line
from photonet.records.moved import relative_path, where_now
from photonet.records.schema import FORMAT, Header, StoredResult, conforming, salvage

RUNS = Path("runs")

HEADER = "run.json"
BENCH = "bench.toml"
JOURNAL = "journal.jsonl"
EVENTS = "events.jsonl"
RESULT = "result.json"
STUDY = "study.json"
TWIN = "twin.npz"
START, START_TWIN = "start.json", "start-twin.npz"
_LOCK = ".lock"

Out = str | PathLike[str] | None
"""The folder of a new run. None stands for a new one under runs/."""


@dataclass(frozen=True)
class Run:
    """A run on disk, finished or not."""

    folder: Path
    header: Header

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
        content = read_json(folder / HEADER)
        if content.get("format") != FORMAT:
            raise InputError(
                f"{folder / HEADER}: format {content.get('format')!r:.40} is unknown. This "
                f"photonet reads format {FORMAT}; a run from a later release needs that release."
            )
        header, _ = salvage(Header, content)
        for key in ("kind", "created", "bench", "mode", "options", "seed"):
            if key not in header.model_fields_set or getattr(header, key) is None:
                raise InputError(f'{folder / HEADER}: it is damaged: "{key}" is missing or wrong.')
        return cls(folder.resolve(), header)

    @classmethod
    def create(
        cls, out: Out, file: BenchFile, header: Header, more: Mapping[str, bytes] | None = None
    ) -> "Run":
        """Make the folder of a new run, with `more` files that it needs in order to resume."""
        now = datetime.now().astimezone()
        require_free_folder(out)
        try:
            name = f"{now:%Y%m%d-%H%M%S}-{header.kind}"
            folder = (Path(out) if out is not None else _new_folder(name)).resolve()
            folder.mkdir(parents=True, exist_ok=True)
            header = header.model_copy(update=_origin(file, folder, now))
            with FileLock(folder / _LOCK, timeout=0.5):
                _require_nothing_to_lose(folder, out)
                # The empty journal marks the folder as ours. The header comes last, so whatever
                # stops this leaves a run that resumes or a folder that is free.
                (folder / JOURNAL).touch()
                for name in (HEADER, EVENTS, START, START_TWIN):
                    (folder / name).unlink(missing_ok=True)
                for name, content in {BENCH: file.text.encode(), **(more or {})}.items():
                    write_bytes(folder / name, content)
                write_text(folder / HEADER, to_json(header.model_dump(), indent=2))
        except Timeout:
            raise InputError(f"{out}: a run is going on there. Choose another --out.") from None
        except OSError as error:
            raise InputError(
                f"{out or RUNS}: cannot record a run there: {error.strerror}. Choose another --out."
            ) from None
        return cls(folder, header)

    def bench_file(self) -> BenchFile:
        """The run's copy of its bench file. Files that it refers to are beside the original."""
        header, text = self.header, read_text(self.folder / BENCH, max_bytes=MAX_BYTES)
        original = where_now(self.folder, header.bench_from_run, header.bench_path)
        return parse_bench_file(text, str(self.folder / BENCH), original)

    def acquisitions(self, network: Network | None = None) -> Iterator[Acquisition | None]:
        """The journal in order, with None for each line that is torn or damaged.

        `network` is the run's, where the caller has it at hand.
        """
        network = network or self.bench_file().network
        for line in read_lines(self.folder / JOURNAL):
            try:
                yield from_line(line or {}, network)
            except DAMAGE:
                yield None

    def events(self) -> Iterator[dict[str, Any]]:
        """What the run concluded along the way."""
        return filter(None, read_lines(self.folder / EVENTS))

    def result(self) -> dict[str, Any] | None:
        """The result, or None when the run did not finish."""
        return read_json(self.folder / RESULT) if (self.folder / RESULT).is_file() else None

    def finish(self, result: Mapping[str, Any]) -> None:
        """Store the result, whole or not at all, which marks the run as complete."""
        write_text(self.folder / RESULT, to_json(conforming(result, StoredResult), indent=2) + "\n")

    def is_running(self) -> bool:
        """Whether some program is recording into the folder now."""
        return is_running(self.folder)

    @contextmanager
    def writing(self) -> Iterator[tuple[Journal, Journal]]:
        """Lock the folder, and open its journal and its events."""
        with ExitStack() as stack:
            try:
                # The wait outlasts another program's `is_running`.
                stack.enter_context(FileLock(self.folder / _LOCK, timeout=0.5))
                acquisitions = Journal(self.folder / JOURNAL, durable=self.header.mode == "real")
                stack.callback(acquisitions.close)
                events = Journal(self.folder / EVENTS, durable=False)
                stack.callback(events.close)
            except Timeout:
                raise InputError(f"{self.folder}: this run is still going. Wait for it.") from None
            except OSError as error:
                raise InputError(f"{self.folder}: cannot write there: {error.strerror}.") from None
            yield acquisitions, events


def _origin(file: BenchFile, folder: Path, now: datetime) -> dict[str, Any]:
    return {
        "created": now.isoformat(timespec="seconds"),
        "bench": Path(file.name).name,
        "bench_path": str(file.path) if file.path else None,
        "bench_from_run": relative_path(file.path, folder) if file.path else None,
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in ("photonet", "numpy", "scipy", "numba")},
        },
    }


def is_running(folder: Path) -> bool:
    """Whether some program is recording into a folder now."""
    with suppress(OSError):
        try:
            with FileLock(folder / _LOCK, timeout=0):
                return False
        except Timeout:
            return True
    return False


def _require_nothing_to_lose(folder: Path, out: Out) -> None:
    """A run that ended before its first count gives way to a new one."""
    if lexists(folder / STUDY):
        raise InputError(f"{out}: this folder holds a study or a sweep. Choose another --out.")
    journal = folder / JOURNAL
    if journal.is_file() and not journal.stat().st_size and not lexists(folder / RESULT):
        return
    if lexists(folder / HEADER):
        raise InputError(
            f"{out}: this folder already holds a run. Choose another --out"
            + ("." if lexists(folder / RESULT) else f", or try `photonet resume {out}`.")
        )
    for name in (BENCH, JOURNAL, EVENTS, RESULT, START, START_TWIN, TWIN):
        if lexists(folder / name):
            raise InputError(f"{out}: a run would overwrite its {name}. Choose another --out.")


def require_free_folder(out: Out) -> None:
    """Refuse a folder where a new run would overwrite something, or cannot be written."""
    if out is None:
        return
    folder = Path(out)
    _require_nothing_to_lose(folder, out)
    if lexists(folder / JOURNAL) and is_running(folder):
        raise InputError(f"{out}: a run is going on there. Choose another --out.")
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
