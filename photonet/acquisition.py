"""What one asks of a bench, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from photonet.arrays import Floats
from photonet.devices import ALICE, Correction, Counts
from photonet.network import Settings


@dataclass(frozen=True, kw_only=True)
class Request:
    """One measurement. Give either ``pairs`` or ``seconds``."""

    settings: Settings | None = None
    """The nodes to move. None leaves the mesh as it is."""
    basis: str | None = "ZZ"
    """Alice's basis and then Bob's. None leaves the analyzers as they are."""
    corrections: Mapping[str, Correction] = field(default_factory=dict)
    """For each port that has one."""
    controls: Mapping[str, float] = field(default_factory=dict)
    """Raw currents, mount angles and delays. They are applied last."""
    pairs: float | None = None
    seconds: float | None = None
    label: str = ""
    """What the measurement is for. The journal keeps it."""

    def to_dict(self) -> dict[str, Any]:
        """The fields that are in use, as JSON values."""
        used = {key: value for key, value in vars(self).items() if value not in (None, {}, "")}
        if self.corrections:
            used["corrections"] = {port: list(v) for port, v in self.corrections.items()}
        return {**used, "basis": self.basis}


@dataclass(frozen=True)
class Acquisition:
    """A request and its counts."""

    request: Request
    counts: Counts
    time: float
    """Bench seconds at the end of the gate."""
    efficiencies: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def coincidences(self, port: str) -> Floats:
        """++, +-, -+ and -- at a port, divided by the calibrated detector efficiencies."""
        raw = np.array(self.counts.coincidences[port], dtype=float)
        if not self.efficiencies:
            return raw
        alice, bob = (self.efficiencies.get(name, (1.0, 1.0)) for name in (ALICE, port))
        return raw / np.outer(alice, bob).ravel()

    def to_dict(self) -> dict[str, Any]:
        """One line of a journal."""
        line = {"time": self.time, "request": self.request.to_dict(), "counts": vars(self.counts)}
        return {**line, "efficiencies": self.efficiencies} if self.efficiencies else line

    @classmethod
    def from_dict(cls, line: Mapping[str, Any]) -> "Acquisition":
        """The reverse of ``to_dict``."""

        def tuples(lists: Mapping[str, list[Any]]) -> dict[str, Any]:
            return {name: tuple(values) for name, values in lists.items()}

        asked, seen = line["request"], line["counts"]
        return cls(
            Request(**{**asked, "corrections": tuples(asked.get("corrections", {}))}),
            Counts(float(seen["seconds"]), tuples(seen["singles"]), tuples(seen["coincidences"])),
            float(line["time"]),
            tuples(line.get("efficiencies", {})),
        )
