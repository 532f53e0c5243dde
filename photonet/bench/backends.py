"""What a back end hands to a bench, and how the core finds back ends without importing them."""

import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import TYPE_CHECKING, Any, Protocol

from photonet.devices.clock import Clock
from photonet.devices.interfaces import (
    CoincidenceCounter,
    Correction,
    Mesh,
    PolarizationAnalyzer,
    PolarizationController,
)
from photonet.devices.shutters import Shutters
from photonet.errors import InputError, suggest
from photonet.network.benchfile import BenchFile
from photonet.network.graph import Rotation
from photonet.support.arrays import Complexes

if TYPE_CHECKING:
    from photonet.hardware.rig import Rig
    from photonet.optics.propagation import Optics


class Truth(Protocol):
    """The hidden state of a simulated table. No search or calibration is ever given it."""

    def optics(self) -> "Optics":
        """The links and the source as they are now."""

    def ideal_optics(self, controllers: Mapping[str, Rotation]) -> "Optics":
        """The same with every shutter open, and with perfect controllers at these rotations."""

    def node_matrices(self) -> Complexes:
        """The 2×2 matrix that each node really has now."""

    def applied_correction(self, port: str, correction: Correction) -> Correction:
        """What a correction amounts to in the table's own frame."""

    def reseed(self, seed: int) -> None:
        """Draw shot noise and drift from another seed."""


@dataclass(frozen=True, kw_only=True)
class Devices:
    """The open devices of one bench."""

    clock: Clock
    mesh: Mesh
    analyzers: Mapping[str, PolarizationAnalyzer]
    """For ``"alice"`` and for each port."""
    counter: CoincidenceCounter
    controllers: Mapping[str, PolarizationController] = field(default_factory=dict)
    shutters: Shutters | None = None
    rig: "Rig | None" = None
    """The hardware beneath the interfaces. An ideal bench has none."""
    start: Callable[[], Mapping[str, Any]] = dict
    """Takes the outputs to rest and homes the mounts. Returns JSON for a run to record."""
    make_safe: Callable[[], str] | None = None
    """Goes to the safe state after an error or an interrupt, and says what it reached."""
    notes: tuple[str, ...] = ()
    """What the user should know of the back end itself."""
    truth: Truth | None = None


Backend = Callable[[BenchFile, int], AbstractContextManager[Devices]]
"""Checks a bench file at once, and connects when it is entered. The integer is a seed."""


def load_plugin(group: str, name: str) -> Any:
    """The object that an installed package registered under an entry point."""
    found = _registered(group, tuple(sys.path))
    if name not in found.names:
        # Its package may have been installed while a notebook was running.
        _registered.cache_clear()
        found = _registered(group, tuple(sys.path))
    if name not in found.names:
        raise InputError(f'nothing named "{name}" is in {group}. {suggest(name, found.names)}')
    return found[name].load()


@cache
def _registered(group: str, path: tuple[str, ...]) -> EntryPoints:
    """Looking reads a file of every installed package, and a dry run looks for each instrument."""
    return entry_points(group=group)
