"""A person at the terminal, who does by hand what the bench has no motor for."""

import sys

from photonet.errors import InstrumentError
from photonet.support.progress import paused

PERSON = "person"
"""What `[wiring]` has in place of a channel."""

SECONDS_TO_ACT = 10.0
"""What a dry run allows for each request. It asks nobody."""


def ask(instruction: str) -> None:
    """Show a whole sentence, and return when the person has pressed Enter."""
    with paused():
        print(f"\n{instruction} Then press Enter.", file=sys.stderr, flush=True)
        try:
            input()
        except (EOFError, OSError, RuntimeError):
            raise InstrumentError(
                f'nobody answered "{instruction}" Run this at a terminal, or wire an instrument '
                "in the person's place."
            ) from None
