"""What an interface declares in order to be wired, driven, calibrated and made safe."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from photonet.devices.acquisition import Request
from photonet.devices.clock import Clock
from photonet.devices.interfaces import CoincidenceCounter
from photonet.devices.roles import Limits
from photonet.devices.shutters import Hands
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.network.benchfile import BenchFile


@dataclass(frozen=True)
class Need:
    """A channel that `[wiring.SECTION]` gives as `OWNER = { KEY = "INSTRUMENT:CHANNEL" }`."""

    section: str
    owner: str
    key: str
    role: str
    required: bool = True
    limits: Limits | None = None

    @property
    def part(self) -> str:
        """Its name everywhere else, such as ``bob.theta``."""
        return f"{self.owner}.{self.key}"


@dataclass(frozen=True, kw_only=True)
class Connections:
    """What a back end offers to build on."""

    file: BenchFile
    chip: Chip
    clock: Clock
    channels: Mapping[str, Any]
    """The device of each wired part's role. Looking one up may move it, so do that to use it."""
    counter: CoincidenceCounter
    hands: Hands | None = None
    """What takes the place of the person who works shutters, on a bench that is not real."""


class Group:
    """All the devices of one interface on a bench. Making one moves nothing."""

    units: Mapping[str, str] = {}
    """The raw controls that it takes from a request, and the unit of each."""

    def __init__(self, connections: Connections):
        self.network = connections.file.network

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        """The channels that a bench file may or must wire."""
        return iter(())

    def use(self, calibration: Calibration) -> None:
        """Apply a calibration from now on. Nothing is sent."""

    def require_possible(self, requests: Sequence[Request]) -> None:
        """Refuse requests that would pass a limit if they were taken in this order."""

    def start(self, controls: Mapping[str, float]) -> None:
        """Begin to apply those of its raw controls that a request names."""

    def wait(self) -> None:
        """Return when all has settled."""

    def held(self) -> Mapping[str, float]:
        """The raw controls that make up a working point, as they were last confirmed."""
        return {}

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        """Every output is at rest, but for those in doubt. Trust nothing else that was known."""
