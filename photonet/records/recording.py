"""A job in progress on a bench: its folder, its journal, its replay and its safe end."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from typing import Any

from photonet.bench.backends import Devices
from photonet.bench.bench import Bench, valid_seed
from photonet.devices.acquisition import Acquisition, Request
from photonet.devices.view import BenchView
from photonet.errors import InstrumentError
from photonet.records.journal import Journal
from photonet.records.run import RESULT, Run, near

Out = str | PathLike[str] | None

_log = logging.getLogger("photonet")


class Recording:
    """What a job works with. It hands `view`, and nothing else, to a search or a calibration."""

    def __init__(self, bench: Bench, seed: int, run: Run | None):
        self.bench, self.seed, self.run = bench, seed, run
        self.devices: Devices = bench._devices
        self.view = BenchView(bench.network, self._acquire, self.now, self._log_event)
        self.counting = 0.0
        """Seconds spent with a gate open."""
        self.on_counts: Callable[[Acquisition], None] = lambda acquisition: None
        self._journals: tuple[Journal, Journal] | None = None
        self._replay: deque[Acquisition] = deque()
        self._replayed_until = 0.0
        self._origin = bench.clock.now()

    def now(self) -> float:
        """Bench seconds since the run began, not counting the time that it lay interrupted."""
        return self._replayed_until if self._replay else self.bench.clock.now() - self._origin

    def finish(self, result: Mapping[str, Any]) -> None:
        """Store the result, which marks the run as complete."""
        if self.run:
            self.run.save(RESULT, result)

    def _acquire(
        self, requests: Sequence[Request], limit: float
    ) -> Iterator[tuple[int, Acquisition]]:
        recalled: list[Acquisition] = []

        def recall(request: Request) -> Acquisition | None:
            recalled[:] = filter(None, [self._recall(request)])
            return recalled[0] if recalled else None

        for index, acquisition in self.bench._acquire(requests, limit, recall):
            if not recalled:
                acquisition = replace(acquisition, time=round(acquisition.time - self._origin, 9))
                if self._journals:
                    self._journals[0].append(acquisition.to_dict())
            self.counting += acquisition.counts.seconds
            self.on_counts(acquisition)
            yield index, acquisition

    def _recall(self, request: Request) -> Acquisition | None:
        """A run is a function of its seed and its counts, so it asks again for what it holds."""
        if not self._replay:
            return None
        if not _same(request.to_dict(), self._replay[0].request.to_dict()):
            _log.warning(
                "From bench second %.1f on, the journal is damaged or from other software "
                "versions. Its last %d acquisitions are kept but not used.",
                self._replayed_until,
                len(self._replay),
            )
            self._replayed_until = max(a.time for a in self._replay)
            self._replay.clear()
            self._catch_up()
            return None
        acquisition = self._replay.popleft()
        self._replayed_until = acquisition.time
        if not self._replay:
            self._catch_up()
        return acquisition

    def _catch_up(self) -> None:
        clock = self.bench.clock
        if self.bench.mode == "real":
            self._origin = clock.now() - self._replayed_until
        else:
            clock.sleep(self._origin + self._replayed_until - clock.now())

    def _log_event(self, event: str, details: dict[str, Any]) -> None:
        if self._journals and not self._replay:
            self._journals[1].append({"event": event, "time": self.now(), **details})


@contextmanager
def recording(
    bench: Bench,
    kind: str,
    options: Mapping[str, Any],
    *,
    seed: int | None,
    out: Out,
    record: bool = True,
    resuming: Run | None = None,
    watch: bool = False,
) -> Iterator[Recording]:
    """Record a job. If it fails or is interrupted, the bench goes to its safe state."""
    devices = bench._devices
    if seed is not None and not bench._seed_was_given and devices.truth:
        bench._seed = valid_seed(seed)
        devices.truth.reseed(bench._seed)
    seed = bench._seed if seed is None else valid_seed(seed)
    run = resuming
    if run is None and record:
        details = {"mode": bench.mode, "seed": seed, "bench_seed": bench._seed, "options": options}
        run = Run.create(out, kind, bench._file, {**details, "devices": devices.snapshot})
    for note in devices.notes:
        _log.warning("%s", note)
    # A resumed run starts on a freshly opened bench, so the first one must act as if it did too.
    bench._forget()
    job = Recording(bench, seed, run)
    with ExitStack() as stack:
        if watch:
            from photonet.reporting.live.watching import watching

            stack.enter_context(watching(run.folder if run else None))
        if run:
            job._journals = stack.enter_context(run.writing())
            job._replay.extend(filter(None, run.acquisitions()))
        try:
            with bench._safely():
                yield job
        except (KeyboardInterrupt, InstrumentError) as error:
            if run and kind == "optimize":
                error.add_note(f"To carry on: photonet resume {near(run.folder)}")
            raise


def _same(asked: Any, held: Any) -> bool:
    if isinstance(asked, dict) and isinstance(held, dict):
        return asked.keys() == held.keys() and all(_same(asked[k], held[k]) for k in asked)
    if isinstance(asked, list) and isinstance(held, list):
        return len(asked) == len(held) and all(map(_same, asked, held))
    if isinstance(asked, float) and isinstance(held, float):
        return math.isclose(asked, held, rel_tol=1e-6, abs_tol=1e-6)
    return bool(asked == held)
