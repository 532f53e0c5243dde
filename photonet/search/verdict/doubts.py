"""A premise of the verdict that the counts have put in doubt."""

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    """What follows from a doubt."""

    CHANGED = auto()
    """The bench changed during the check, so that its counts cannot be added up."""
    STALE = auto()
    """The search no longer describes the bench. An advantage still holds; its absence does not."""
    MISSED = auto()
    """A route that the search saw cannot be measured now."""
    FAULT = auto()
    """No further counts would help."""


@dataclass(frozen=True)
class Doubt:
    """In whole sentences."""

    kind: Kind
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}"
