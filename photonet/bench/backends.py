"""What a back end hands to a bench, and how the core finds back ends without importing them."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, Protocol

from photonet.devices.clock import Clock
from photonet.devices.interfaces import CoincidenceCounter, Correction, Mesh, PolarizationAnalyzer
from photonet.errors import InputError, suggest
from photonet.network.benchfile import BenchFile
from photonet.support.arrays import Complexes

if TYPE_CHECKING:
    from photonet.optics.propagation import Optics


class Controls(Protocol):
    """Raw quantities beneath the four interfaces, by name, for calibrations to sweep."""

    def set(self, values: Mapping[str, float]) -> None:
        """Check all against the limits, apply them, and return when all have settled."""


class Truth(Protocol):
    """The hidden state of a simulated table. No search or calibration is ever given it."""

    def optics(self) -> "Optics":
        """The links and the source as they are now."""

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
    efficiencies: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Calibrated efficiencies of each analyzer's + and - detectors, relative to a mean of 1."""
    controls: Controls | None = None
    make_safe: Callable[[], str] | None = None
    """Goes to the safe state after an error or an interrupt, and says what it reached."""
    snapshot: Mapping[str, Any] = field(default_factory=dict)
    """JSON that a run records: ``instruments``, ``station``, ``calibration``."""
    notes: tuple[str, ...] = ()
    """What the user should know before trusting a result, such as a missing calibration."""
    truth: Truth | None = None


Backend = Callable[[BenchFile, int], AbstractContextManager[Devices]]
"""Opens the devices of a bench file. The integer seeds whatever is simulated."""


def load_plugin(group: str, name: str) -> Any:
    """The object that an installed package registered under an entry point."""
    found = entry_points(group=group)
    if name not in found.names:
        raise InputError(f'nothing named "{name}" is in {group}. {suggest(name, found.names)}')
    return found[name].load()
