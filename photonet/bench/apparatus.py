"""An open bench as jobs work with it. Users get a `Bench`, which wraps this."""

import logging
import math
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, Literal

from photonet.bench.backends import Backend, Devices, load_plugin
from photonet.bench.gating import PairRate
from photonet.bench.safety import Guard
from photonet.devices.acquisition import Acquisition, Request, valid_request
from photonet.devices.directions import onto_z, unit_vector
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Correction, Counts
from photonet.errors import InputError
from photonet.network.benchfile import BenchFile
from photonet.network.flow import loose_ends
from photonet.network.graph import Rotation, sets_all
from photonet.optics.polarization import compose
from photonet.support.signals import hears_signals

Mode = Literal["simulated", "dry-run", "real"]

_DEAF = (
    "This bench was opened outside the main thread, so a closed terminal or `kill` leaves its "
    "outputs on. Open it in the main thread; any thread can then use it."
)


class Apparatus:
    """Making one connects to the instruments and moves nothing. `start` zeroes and homes them.

    Whatever is refused between the two leaves a running chip as it was.
    """

    def __init__(self, file: BenchFile, *, dry_run: bool = False, seed: int | None = None):
        self.file, self.network = file, file.network
        self.mode: Mode = "simulated"
        if "instruments" in file.sections:
            self.mode = "dry-run" if dry_run else "real"
        self.seed, self._seed_was_given = valid_seed(seed), seed is not None
        self.guard = Guard(f"{file.name} ({self.mode})", self.close)
        self._started: Mapping[str, Any] | None = None
        self._closed = False
        self.forget()
        backend: Backend = load_plugin(
            "photonet.backends", "instruments" if self.mode == "real" else self.mode
        )
        connection = backend(file, self.seed)
        with ExitStack() as stack:
            if self.mode != "simulated":
                stack.enter_context(self.guard.in_charge((file.path or file.name, self.mode)))
            if self.mode == "real" and not hears_signals():
                logging.getLogger("photonet").warning("%s", _DEAF)
            self.devices: Devices = stack.enter_context(connection)
            self._stack = stack.pop_all()
        self.rig = self.devices.rig
        self._opening_notes = [*loose_ends(file.network), *self.devices.notes]

    def start(self) -> None:
        """Take every output to rest and home the mounts, unless that has been done."""
        self.require_open()
        if self._started is None:
            for note in self._opening_notes:
                logging.getLogger("photonet").warning("%s", note)
            self.guard.make_safe = self.devices.make_safe
            with self.guard.safely():
                self._started = self.devices.start()

    @property
    def notes(self) -> list[str]:
        """What the user should know before trusting a result, such as a missing calibration."""
        return [*self._opening_notes, *(self.rig.notes() if self.rig else ())]

    def snapshot(self) -> dict[str, Any]:
        """JSON that a run records: ``instruments``, ``calibration``, ``station`` and so on."""
        return {**(self.rig.snapshot() if self.rig else {}), **(self._started or {})}

    def seed_for_job(self, seed: int | None) -> int:
        """A job's seed. It also becomes a simulated table's, unless that was given its own."""
        if seed is None:
            return self.seed
        if not self._seed_was_given and self.devices.truth:
            self.seed = valid_seed(seed)
            self.devices.truth.reseed(self.seed)
        return valid_seed(seed)

    def forget(self) -> None:
        """Drop what earlier measurements showed."""
        self._rate = PairRate()
        self._pointing: object = None
        self._placing: object = None
        self._recalled = False

    def ordered(self, requests: Sequence[Request]) -> list[tuple[int, Request]]:
        """Each request with its index, in the order to take them. If one is refused, all are."""
        self.require_open()
        valid = [valid_request(request, self.network) for request in requests]
        order = self._slow_parts_last(valid)
        if self.rig:
            self.rig.require_possible([valid[index] for index in order])
        elif any(request.controls for request in valid):
            raise InputError(f"{self.file.name}: this bench has no heaters or waveplates to drive.")
        return [(index, valid[index]) for index in order]

    def measure(self, requests: Sequence[Request]) -> list[Acquisition]:
        """A user's own measurement, with no budget and no journal."""
        ordered = self.ordered(requests)  # A refusal moves nothing, and so needs no safe state.
        with self.guard.safely():
            done = dict(self.acquire(ordered))
        return [done[index] for index in range(len(done))]

    def move(self, request: Request) -> Request:
        """Carry out a request but for its counting, and return its clean copy."""
        ((_, valid),) = self.ordered([request])
        with self.guard.safely():
            self._move(valid, turn=True)
        return valid

    def acquire(
        self,
        ordered: Sequence[tuple[int, Request]],
        limit: float = math.inf,
        recall: Callable[[Request], Acquisition | None] | None = None,
        seconds: float = math.inf,
        now: Callable[[], float] | None = None,
    ) -> Iterator[tuple[int, Acquisition]]:
        """Yield the index and acquisition of each of `ordered`, but for those beyond `limit`.

        A request for pairs is cut short once the gates have taken so many `seconds` together.
        `now` gives an acquisition's time, in place of the bench's clock.
        """
        rig, now = self.rig, now or self.devices.clock.now
        pointed = None
        for index, request in ordered:
            if request.pairs and not self._rate.affords(self.devices.counter, limit):
                continue
            acquisition = recall(request) if recall else None
            if acquisition is None and self._recalled and self.mode == "real":
                self._rate.start_afresh()
            self._recalled = acquisition is not None
            pointing = _pointing(request)
            if acquisition is None:
                self._move(request, turn=pointing != pointed)
                pointed = None if request.controls else pointing
                counts = self._count(request, limit, seconds)
                efficiencies = rig.efficiencies if rig else {}
                acquisition = Acquisition(request, counts, now(), efficiencies)
            self._pointing, self._placing = pointing, _placing(request)
            counts = acquisition.counts
            self._rate.learn(counts)
            limit, seconds = limit - counts.pairs, seconds - counts.seconds
            yield index, acquisition

    def _slow_parts_last(self, requests: Sequence[Request]) -> list[int]:
        if not all(map(self._stands_alone, requests)):
            return list(range(len(requests)))
        if len({frozenset(request.controllers) for request in requests}) > 1:
            return list(range(len(requests)))
        places: dict[object, dict[object, list[int]]] = {self._placing: {self._pointing: []}}
        # Open shutters come last, where the next batch most likely wants them.
        for index in sorted(range(len(requests)), key=lambda k: not requests[k].blocked):
            groups = places.setdefault(_placing(requests[index]), {self._pointing: []})
            groups.setdefault(_pointing(requests[index]), []).append(index)
        return [k for groups in places.values() for group in groups.values() for k in group]

    def _stands_alone(self, request: Request) -> bool:
        """Whether it measures the same, whatever the mesh and the analyzers did before."""
        aimed = bool(request.basis) or len(request.directions) > len(self.network.ports)
        return aimed and sets_all(self.network, request.settings) and not request.controls

    def _move(self, request: Request, *, turn: bool) -> None:
        analyzers = self.devices.analyzers.items() if turn else ()
        turning = [
            (name, one) for name, one in analyzers if request.basis or name in request.directions
        ]
        for name, analyzer in turning:
            analyzer.start(*_aim(request, name))
        # The heaters settle while the waveplates turn.
        if request.settings is not None:
            self.devices.mesh.set(request.settings)
        self.place(request.controllers, request.blocked)
        for _, analyzer in turning:
            analyzer.wait()
        if request.controls and self.rig:
            self.rig.set(request.controls)

    def place(self, controllers: Mapping[str, Rotation], blocked: Sequence[str] = ()) -> None:
        """Move some controllers, close some shutters and open the others."""
        for link, rotation in controllers.items():
            if self.devices.controllers[link].rotation != rotation:
                self.devices.controllers[link].set(rotation)
        if self.devices.shutters:
            self.devices.shutters.set(blocked)

    def _count(self, request: Request, limit: float, seconds: float) -> Counts:
        if request.pairs is not None:
            return self._rate.count(self.devices.counter, request.pairs, limit, seconds)
        return self.devices.counter.count(request.seconds or 0.0)

    def until_closed(self, resource: AbstractContextManager[Any]) -> Any:
        """Enter something that ends when the bench is closed."""
        self.require_open()
        return self._stack.enter_context(resource)

    def require_open(self) -> None:
        """Refuse a bench that has been closed."""
        if self._closed:
            raise InputError(f"{self.file.name}: the bench is closed. Open it again.")

    def close(self, error: BaseException | None = None) -> None:
        """Release the instruments: after an error in the safe state, and otherwise as they are."""
        try:
            if error is not None:
                self.guard.secure(error)
        finally:
            self._closed = True
            self.guard.release()
            self._stack.close()


def valid_seed(seed: int | None) -> int:
    """The seed, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(2**32)
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**64:
        raise InputError(f"the seed is {seed!r:.40}. Give a whole number from 0 to 2^64 - 1.")
    return int(seed)


def _aim(request: Request, analyzer: str) -> tuple[str, Correction]:
    correction = request.corrections.get(analyzer, NO_CORRECTION)
    if request.basis:
        return request.basis[analyzer != ALICE], correction
    return "Z", compose(onto_z(unit_vector(request.directions[analyzer], analyzer)), correction)


def _placing(request: Request) -> object:
    return request.blocked, frozenset(request.controllers.items())


def _pointing(request: Request) -> object:
    directions, corrections = request.directions.items(), request.corrections.items()
    return request.basis, frozenset(directions), frozenset(corrections)
