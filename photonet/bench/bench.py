"""An open bench: its devices, and `measure`."""

import atexit
import math
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Literal, Self

from photonet.bench.backends import Backend, Devices, load_plugin
from photonet.bench.gating import PairRate
from photonet.devices.acquisition import Acquisition, Request, valid_request
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Counts
from photonet.errors import InputError
from photonet.network.benchfile import BenchFile, read_bench_file
from photonet.support.signals import interrupt_on_sigterm, uninterrupted

Mode = Literal["simulated", "dry-run", "real"]

_with_instruments: dict[Path | str, "Bench"] = {}


class Bench:
    """Simulated, dry-run or real devices behind one interface. Get one from ``open_bench``."""

    def __init__(self, file: BenchFile, *, dry_run: bool = False, seed: int | None = None):
        self.network = file.network
        self.mode: Mode = "simulated"
        if "instruments" in file.sections:
            self.mode = "dry-run" if dry_run else "real"
        self._file = file
        self._seed, self._seed_was_given = valid_seed(seed), seed is not None
        self._forget()
        self._secured: BaseException | None = None
        self._closed = False
        with ExitStack() as stack:
            if self.mode != "simulated":
                self._take_over(stack)
            backend: Backend = load_plugin(
                "photonet.backends", "instruments" if self.mode == "real" else self.mode
            )
            self._devices: Devices = stack.enter_context(backend(file, self._seed))
            self._stack = stack.pop_all()
        self.mesh = self._devices.mesh
        self.analyzers = self._devices.analyzers
        self.counter = self._devices.counter
        self.clock = self._devices.clock

    def _forget(self) -> None:
        """Drop what earlier measurements showed."""
        self._rate = PairRate()
        self._pointing: object = None

    def _take_over(self, stack: ExitStack) -> None:
        """Close what a re-run notebook cell left open, and make sure of a safe end."""
        key = self._file.path or self._file.name
        if key in _with_instruments:
            _with_instruments[key].close()
        _with_instruments[key] = self
        stack.callback(_with_instruments.pop, key)
        atexit.register(self._at_exit)
        stack.callback(atexit.unregister, self._at_exit)
        interrupt_on_sigterm()

    def _at_exit(self) -> None:
        error = getattr(sys, "last_value", None)
        self.__exit__(None, error, None)

    def measure(self, requests: Iterable[Request]) -> list[Acquisition]:
        """Count for each request, and return the acquisitions in the same order.

        When every request sets the whole mesh, they are taken basis by basis, so that slow
        waveplates turn least.
        """
        done = dict(self._acquire(list(requests)))
        return [done[index] for index in range(len(done))]

    def _acquire(
        self,
        requests: Sequence[Request],
        limit: float = math.inf,
        recall: Callable[[Request], Acquisition | None] | None = None,
    ) -> Iterator[tuple[int, Acquisition]]:
        """Yield each request's index and acquisition, skipping those that `limit` cannot pay."""
        if self._closed:
            raise InputError(f"{self._file.name}: the bench is closed. Open it again.")
        checked = [valid_request(request, self.network) for request in requests]
        if self._devices.controls is None and any(request.controls for request in checked):
            raise InputError(
                f"{self._file.name}: this bench has no heaters or waveplates to drive."
            )
        pointed = None
        for index in self._slow_parts_last(checked):
            request = checked[index]
            if request.pairs and not self._rate.affords(self.counter, limit):
                continue
            acquisition = recall(request) if recall else None
            if acquisition is None:
                self._move(request, turn=_pointing(request) != pointed)
                pointed = None if request.controls else _pointing(request)
                counts = self._count(request, limit)
                acquisition = Acquisition(
                    request, counts, self.clock.now(), self._devices.efficiencies
                )
            self._pointing = _pointing(request)
            self._rate.learn(acquisition.counts)
            limit -= acquisition.counts.pairs
            yield index, acquisition

    def _slow_parts_last(self, requests: Sequence[Request]) -> list[int]:
        whole = len(self.network.nodes)
        if any(r.controls or not r.basis or len(r.settings or ()) < whole for r in requests):
            return list(range(len(requests)))
        groups: dict[object, list[int]] = {self._pointing: []}
        for index, request in enumerate(requests):
            groups.setdefault(_pointing(request), []).append(index)
        return [index for group in groups.values() for index in group]

    def _move(self, request: Request, *, turn: bool) -> None:
        turning = self.analyzers if turn and request.basis else {}
        for name, analyzer in turning.items():
            basis = str(request.basis)[name != ALICE]
            analyzer.start(basis, request.corrections.get(name, NO_CORRECTION))
        # The heaters settle while the waveplates turn.
        if request.settings is not None:
            self.mesh.set(request.settings)
        for analyzer in turning.values():
            analyzer.wait()
        if request.controls and self._devices.controls:
            self._devices.controls.set(request.controls)

    def _count(self, request: Request, limit: float) -> Counts:
        if request.pairs is not None:
            return self._rate.count(self.counter, request.pairs, limit)
        return self.counter.count(request.seconds or 0.0)

    @contextmanager
    def _safely(self) -> Iterator[None]:
        """Go to the safe state if the block fails or is interrupted, and say so on the error."""
        try:
            yield
        except BaseException as error:
            self._make_safe(error)
            raise

    def _make_safe(self, error: BaseException) -> None:
        if self._devices.make_safe is None or self._closed or error is self._secured:
            return
        if isinstance(error, SystemExit) and not error.code:
            return
        self._secured = error
        with uninterrupted():
            try:
                error.add_note(self._devices.make_safe())
            except Exception as second:
                error.add_note(f"The safe state was NOT reached: {second}")

    def close(self) -> None:
        """Release the instruments. The mesh stays as it is."""
        self._closed = True
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            self._make_safe(error)
        self.close()

    def __repr__(self) -> str:
        return f"<Bench {self._file.name}: {self.mode}, {len(self.network.nodes)} nodes>"


def open_bench(
    path: str | PathLike[str], *, dry_run: bool = False, seed: int | None = None
) -> Bench:
    """Open the devices of a bench file.

    A file with no ``[instruments]`` is simulated. One with them drives the real instruments, or
    their emulators when ``dry_run`` is true. ``seed`` fixes whatever is simulated.
    """
    return Bench(read_bench_file(path), dry_run=dry_run, seed=seed)


def valid_seed(seed: int | None) -> int:
    """The seed, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(2**32)
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**64:
        raise InputError(f"the seed is {seed!r:.40}. Give a whole number from 0 to 2^64 - 1.")
    return int(seed)


def _pointing(request: Request) -> object:
    return request.basis, tuple(sorted(request.corrections.items()))
