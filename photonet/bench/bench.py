"""An open bench, as a user's script sees it."""

import logging
from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from types import TracebackType
from typing import Any, Self

from photonet.bench.apparatus import Apparatus
from photonet.bench.backends import load_plugin
from photonet.devices.acquisition import Acquisition, Request
from photonet.devices.clock import Clock
from photonet.devices.interfaces import (
    CoincidenceCounter,
    Mesh,
    PhaseShifter,
    PolarizationAnalyzer,
    PolarizationController,
)
from photonet.network.benchfile import BenchFile, read_bench_file
from photonet.support.arguments import explained

_INTERFACES = (
    Clock,
    CoincidenceCounter,
    Mesh,
    PhaseShifter,
    PolarizationAnalyzer,
    PolarizationController,
)


@explained
class Bench:
    """Simulated, dry-run or real devices behind one interface. Get one from ``open_bench``."""

    def __init__(self, file: BenchFile, *, dry_run: bool = False, seed: int | None = None):
        apparatus = self._apparatus = Apparatus(file, dry_run=dry_run, seed=seed)
        try:
            apparatus.start()
        except BaseException as error:
            apparatus.close(error)
            raise
        if apparatus.rig and apparatus.rig.is_foreign:
            logging.getLogger("photonet").warning("%s", next(apparatus.rig.notes()))
        for interface in _INTERFACES:
            explained(interface)  # Only now are the back end's implementations loaded.
        devices = apparatus.devices
        self.network, self.mode = file.network, apparatus.mode
        self.mesh, self.analyzers = devices.mesh, devices.analyzers
        self.counter, self.clock = devices.counter, devices.clock
        self.controllers = devices.controllers
        """The polarization controller of each link that has one."""
        self.controls: Mapping[str, str] = dict(apparatus.rig.units) if apparatus.rig else {}
        """The unit of each raw control that a ``Request`` can set."""

    def measure(self, requests: Iterable[Request]) -> list[Acquisition]:
        """Count for each request, and return the acquisitions in the same order.

        When every request sets the whole mesh, they are taken basis by basis, so that slow
        waveplates turn least. A fault or Ctrl-C takes the bench to its safe state.
        """
        return self._apparatus.measure(list(requests))

    @cached_property
    def station(self) -> Any:
        """The bench as a QCoDeS station, whose parameters ``docs/reference/python.md`` lists."""
        open_station = load_plugin("photonet.instrument_jobs", "station")
        return self._apparatus.until_closed(open_station(self._apparatus))

    def make_safe(self) -> str:
        """Take every phase shifter to rest, stop the mounts, and say what was reached."""
        self._apparatus.require_open()
        make_safe = self._apparatus.guard.make_safe
        return make_safe() if make_safe else "This bench is ideal, and has nothing to switch off."

    def close(self) -> None:
        """Release the instruments. The mesh stays as it is."""
        self._apparatus.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._apparatus.close(error)

    def __repr__(self) -> str:
        return f"<Bench {self._apparatus.file.name}: {self.mode}, {len(self.network.nodes)} nodes>"


def open_bench(
    path: str | PathLike[str],
    *,
    dry_run: bool = False,
    seed: int | None = None,
    instruments: Mapping[str, object] | None = None,
) -> Bench:
    """Open the devices of a bench file.

    A file with no ``[instruments]`` is simulated. One with them drives the real instruments, or
    their emulators when ``dry_run`` is true. ``seed`` fixes whatever is simulated. ``instruments``
    has your own function or object for each instrument whose driver is ``"python"``.
    """
    return Bench(read_bench_file(path).with_objects(instruments), dry_run=dry_run, seed=seed)


def apparatus_of(bench: Bench) -> Apparatus:
    """What jobs work with. It is no part of the public interface."""
    return bench._apparatus
