"""A job in progress on a bench: its journal, and the replay of it."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from photonet.bench.apparatus import Apparatus
from photonet.bench.backends import Devices
from photonet.devices.acquisition import Acquisition, Request
from photonet.devices.pace import Pace
from photonet.devices.view import BenchView
from photonet.errors import InstrumentError
from photonet.network.graph import FrozenSettings, Network, sets_all
from photonet.records.journal import Journal
from photonet.records.lines import to_line
from photonet.records.run import Run
from photonet.records.schema import EVENT_MODELS, Belief, JournalLine, conforming

_log = logging.getLogger("photonet")

_TOLERANCE = 1e-6


class Recording:
    """What a job works with. It hands `view`, and nothing else, to a search or a calibration."""

    def __init__(self, bench: Apparatus, seed: int, run: Run | None):
        self.bench, self.seed, self.run = bench, seed, run
        self.devices: Devices = bench.devices
        counter = self.devices.counter
        pace = Pace(counter.shortest_gate)
        self.view = BenchView(
            bench.network,
            self._acquire,
            self.now,
            self._log_event,
            pace,
            counter.window,
            by_hand=bool(self.devices.shutters and self.devices.shutters.by_hand),
        )
        if self.devices.shutters:
            self.devices.shutters.asked = 0
        self.counting = 0.0
        """Seconds spent with a gate open."""
        self.on_counts: Callable[[Acquisition], None] = lambda acquisition: None
        self.notes: list[str] = []
        """What the result should say about the run itself."""
        self._journals: tuple[Journal, Journal] | None = None
        self._replay: deque[Acquisition] = deque()
        self._replayed_until = 0.0
        self._origin = self.devices.clock.now()
        self._clock_is_set = False

    def now(self) -> float:
        """Bench seconds since the run began, not counting the time that it lay interrupted."""
        return self._replayed_until if self._replay else self.devices.clock.now() - self._origin

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep the journals open, and go to the safe state if the block fails or is interrupted."""
        with ExitStack() as stack:
            if self.run:
                self._journals = stack.enter_context(self.run.writing())
                self._replay.extend(filter(None, self.run.acquisitions(self.bench.network)))
            try:
                with self.bench.guard.safely():
                    yield
            except BaseException as error:
                # With the terminal gone, this is the only word of how the bench was left.
                cause = f"{type(error).__name__}: {error}".rstrip(": ")
                with suppress(InstrumentError):
                    self._log_event(
                        "stop", {"cause": cause, "notes": getattr(error, "__notes__", [])}
                    )
                raise

    @contextmanager
    def before_replay(self) -> Iterator[list[Acquisition]]:
        """Measure live within the block. What is left in the list at its end is then replayed.

        The clock goes on from the journal's last acquisition, whichever of them are replayed.
        """
        held, self._replay = list(self._replay), deque()
        self._replayed_until = max((acquisition.time for acquisition in held), default=0.0)
        self._catch_up()
        yield held
        self.bench.forget()
        self._replay.extend(held)
        self._replayed_until, self._clock_is_set = 0.0, True

    def finish(self, result: Mapping[str, Any]) -> None:
        """Store the result, which marks the run as complete."""
        if self.run:
            if self.bench.rig and result.get("settings"):
                self._log_event("drives", self.bench.rig.drives(result.get("corrections") or {}))
            self.run.finish(result)

    def _acquire(
        self, requests: Sequence[Request], limit: float, seconds: float
    ) -> Iterator[tuple[int, Acquisition]]:
        recalled: Acquisition | None = None

        def recall(request: Request) -> Acquisition | None:
            nonlocal recalled
            recalled = self._recall(request)
            return recalled

        taken = self.bench.acquire(
            self.bench.ordered(requests), limit, recall, seconds, self._stamp
        )
        for index, acquisition in taken:
            if self._journals and not recalled:
                line = to_line(acquisition, self.bench.network)
                self._journals[0].append(conforming(line, JournalLine))
            self.counting += acquisition.counts.seconds
            self.on_counts(acquisition)
            yield index, acquisition

    def _stamp(self) -> float:
        return round(self.devices.clock.now() - self._origin, 9)

    def _recall(self, request: Request) -> Acquisition | None:
        """A run is a function of its seed and its counts, so it asks again for what it holds."""
        if not self._replay:
            return None
        if not _same_request(request, self._replay[0].request, self.bench.network):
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
        clock = self.devices.clock
        if self._clock_is_set:
            return
        if self.bench.mode == "real":
            self._origin = clock.now() - self._replayed_until
        else:
            clock.sleep(self._origin + self._replayed_until - clock.now())

    def _log_event(self, event: str, details: dict[str, Any]) -> None:
        if self._journals and not self._replay:
            line = {"event": event, "time": self.now(), **details}
            also = ("event", "time", *Belief.model_fields)
            self._journals[1].append(conforming(line, EVENT_MODELS[event], *also))


def _same_request(asked: Request, held: Request, network: Network) -> bool:
    if sets_all(network, asked.settings) and isinstance(held.settings, FrozenSettings):
        angles = network.to_angles(asked.settings or {}), held.settings.angles
        if not np.allclose(*angles, rtol=_TOLERANCE, atol=_TOLERANCE):
            return False
        asked, held = replace(asked, settings=None), replace(held, settings=None)
    return _same(asked.to_dict(), held.to_dict())


def _same(asked: Any, held: Any) -> bool:
    if isinstance(asked, dict) and isinstance(held, dict):
        return asked.keys() == held.keys() and all(_same(asked[k], held[k]) for k in asked)
    if isinstance(asked, list) and isinstance(held, list):
        return len(asked) == len(held) and all(map(_same, asked, held))
    if isinstance(asked, float) and isinstance(held, float):
        return math.isclose(asked, held, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(asked == held)
