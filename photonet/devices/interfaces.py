"""The interfaces: what the optics needs of its devices. Angles are radians."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from photonet.network.graph import Rotation, Setting, Settings

Correction = tuple[float, float, float]
"""(β, γ, δ) of the unitary V that acts on Bob's qubit before he measures it."""

NO_CORRECTION: Correction = (0.0, 0.0, 0.0)

ALICE = "alice"
"""The name of Alice's analyzer. Each of Bob's is named after its port, such as ``bob.0``."""


@dataclass(frozen=True)
class Counts:
    """What the detectors saw in one gate."""

    seconds: float
    singles: Mapping[str, tuple[int, int]]
    """Clicks of the + and - detectors, for ``"alice"`` and for each port."""
    coincidences: Mapping[str, tuple[int, int, int, int]]
    """++, +-, -+ and -- for each port. Alice's outcome comes first."""
    watts: Mapping[str, float] = field(default_factory=dict)
    """What each port's power meter read. A laser bench has these, and no clicks."""

    @property
    def pairs(self) -> int:
        """Photons detected at Alice."""
        return sum(self.singles.get(ALICE, ()))


class PhaseShifter(ABC):
    """One tunable optical phase."""

    @abstractmethod
    def set(self, phase: float) -> None:
        """Apply a phase, modulo 2π, and return when it has settled."""

    @property
    @abstractmethod
    def phase(self) -> float:
        """The last phase that was applied successfully."""


class Mesh(ABC):
    """All the nodes of a network, in the convention of ``docs/reference/glossary.md``."""

    @abstractmethod
    def set(self, settings: Settings) -> None:
        """Move the named nodes, leave the others, and return when all have settled.

        A node with ``phi`` alone keeps its θ, and one with ``theta`` alone gets φ = 0.
        An unknown node or an angle that is not finite raises ``InputError``, and nothing moves.
        """

    @property
    @abstractmethod
    def settings(self) -> dict[str, Setting]:
        """The last setting that was applied successfully, for every node."""


class PolarizationAnalyzer(ABC):
    """Sends H, D or R to the + detector and V, A or L to the - detector."""

    @abstractmethod
    def start(self, basis: str, correction: Correction = NO_CORRECTION) -> None:
        """Begin to turn to basis X, Y or Z, measured after the correction."""

    @abstractmethod
    def wait(self) -> None:
        """Return when the analyzer is at rest."""

    def set(self, basis: str, correction: Correction = NO_CORRECTION) -> None:
        """Turn, and return when the analyzer is at rest."""
        self.start(basis, correction)
        self.wait()


class PolarizationController(ABC):
    """Turns the polarization at the end of one link."""

    @abstractmethod
    def set(self, rotation: Rotation) -> None:
        """Apply exp(-i(xX + yY + zZ)/2), or the nearest that it reaches, and return when settled.

        A real one also shifts the link's phase and loss.
        """

    @property
    @abstractmethod
    def rotation(self) -> Rotation | None:
        """The last rotation that was applied successfully. None where it may be anything."""


class CoincidenceCounter(ABC):
    """Counts singles at every analyzer, and coincidences between Alice and each port."""

    shortest_gate: float = 1e-3
    """Seconds. A shorter request gets this gate."""

    @property
    def window(self) -> float | None:
        """The full width of the coincidence window in seconds, or None where it is not known."""
        return None

    @abstractmethod
    def count(self, seconds: float) -> Counts:
        """Count in a gate that begins after this call does. The result holds its true length."""
