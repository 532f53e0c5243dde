"""All that can be read of a run, whole, unfinished or damaged, and what is missing from it."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from photonet.errors import InputError
from photonet.files.lines import Tail
from photonet.files.text import read_json
from photonet.network.benchfile import read_bench_file
from photonet.network.graph import Network
from photonet.records.run import BENCH, EVENTS, HEADER, JOURNAL, RESULT, Run, is_running
from photonet.records.schema import FORMAT, CalibrationStep, Header, StoredResult, salvage
from photonet.reporting.totals import EventTotals, JournalTotals

ORIGINS = {
    "simulated": "Simulated, not measured on a bench",
    "dry-run": "Dry run against emulators, not measured on a bench",
    "real": "Measured on a real bench",
    None: "Origin unknown: this may be simulated",
}


class Contents:
    """`refresh` reads only what has been added since the last call."""

    def __init__(self, folder: Path | None):
        self.folder = folder
        self.header, self.result = Header(), StoredResult()
        self.raw_result: Mapping[str, Any] | None = None
        """The result as it is stored, unchecked."""
        self.network: Network | None = None
        self.journal, self.events = JournalTotals(), EventTotals()
        self.running = False
        self.caught_up = True
        self._faults: list[str] = []
        self._tails: list[Tail] = []
        self._ended = False
        if folder:
            self._read_header(folder / HEADER)
            self._read_network(folder / BENCH)
            self._tails = [
                Tail(folder / JOURNAL, self.journal.take),
                Tail(folder / EVENTS, self.events.take),
            ]

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """The whole of the run in a folder, or of the one that a file belongs to."""
        folder = Path(path).parent if Path(path).is_file() else Path(path)
        if not any((folder / name).is_file() for name in (HEADER, JOURNAL)):
            Run.open(path)  # Refuses it, and says why.
        contents = cls(folder.resolve())
        contents.refresh(running=not (folder / RESULT).exists() and is_running(folder))
        return contents

    @classmethod
    def of_result(cls, kind: str, content: Mapping[str, Any]) -> Self:
        """A result alone, without its folder."""
        contents = cls(None)
        contents.header.kind = kind
        contents._take_result(content)
        return contents

    def refresh(self, *, running: bool, most_bytes: float = math.inf) -> None:
        """Read on, at most about so many bytes of each growing file."""
        if self.folder and not self._ended and (self.folder / RESULT).exists():
            self._ended = True
            try:
                self._take_result(read_json(self.folder / RESULT))
            except InputError as error:
                self._note(error, "The result is lost.")
        self.running = running and not self._ended
        ends = [tail.read(most_bytes, growing=self.running) for tail in self._tails]
        self.caught_up = all(ends)

    @property
    def steps(self) -> list[CalibrationStep]:
        """Those of a calibration that have ended."""
        return list(({step.step: step for step in self.result.steps} | self.events.ended).values())

    @property
    def mode(self) -> str | None:
        """``simulated``, ``dry-run`` or ``real``, where that is known."""
        return self.header.mode or self.result.mode

    @property
    def exact(self) -> bool:
        """Whether the figures are the simulator's own, with no counts behind them."""
        return self.result.method == "exact"

    @property
    def status(self) -> str:
        """``finished``, ``running``, ``interrupted``, or ``damaged`` for a result that is lost."""
        if self._ended:
            return "damaged" if self.raw_result is None else "finished"
        return "running" if self.running else "interrupted"

    @property
    def missing(self) -> list[str]:
        """A sentence for each thing that a whole run would hold."""
        missing = list(self._faults)
        if self.status == "interrupted":
            missing.append(f"There is no {RESULT}: the run stopped before its end.")
            if stop := self.events.stop:
                missing[-1] += " ".join([f" {stop.cause[:300].rstrip('.')}.", *stop.notes])
        for tail in self._tails:
            if tail.fault and not self.running:
                missing.append(f"{tail.path.name} cannot be read: {tail.fault}.")
            elif not tail.lines and self.caught_up and self.result.probing is not None:
                missing.append(f"{tail.path.name} is empty.")
            if tail.damaged:
                missing.append(
                    f"{tail.path.name}: {tail.damaged:,} of {tail.lines:,} lines cannot be read, "
                    f"first line {tail.first_damaged:,}. The rest is used."
                )
        paid = self.result.all_pairs
        if self.folder and self.caught_up and self.journal.pairs < paid:
            missing.append(
                f"{JOURNAL} holds {self.journal.pairs:,.0f} of the run's {paid:,.0f} pairs."
            )
        return missing

    def _note(self, error: InputError, consequence: str) -> None:
        cause = str(error).removeprefix(str(self.folder)).lstrip("/\\").split(". ")[0]
        self._faults.append(f"{cause[:200].rstrip('.')}. {consequence}")

    def _read_header(self, path: Path) -> None:
        try:
            content = read_json(path)
        except InputError as error:
            self._note(error, "The run's date, options and instruments are lost.")
            return
        if type(content.get("format")) is int and content["format"] > FORMAT:
            Run.open(path)  # Refuses it, and says why.
        self.header, damaged = salvage(Header, content)
        damaged += [key for key in ("kind", "mode") if content.get(key) is None]
        self._note_keys(HEADER, damaged)

    def _read_network(self, path: Path) -> None:
        try:
            self.network = read_bench_file(path).network
            self.journal.nodes = self.network.nodes
        except InputError as error:
            self._note(error, "The network cannot be drawn.")

    def _take_result(self, content: Mapping[str, Any]) -> None:
        self.raw_result, self._ended = content, True
        self.result, damaged = salvage(StoredResult, content)
        self._note_keys(RESULT, damaged)

    def _note_keys(self, name: str, keys: list[str]) -> None:
        if keys:
            self._faults.append(f"{name} has no readable {', '.join(keys)}.")
