"""What a check of a bench has found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The outcome of one test."""

    instrument: str
    part: str
    """What is wired to it, such as ``bob.theta``. Empty for the instrument as a whole."""
    ok: bool
    message: str
