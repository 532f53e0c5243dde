"""The errors that users see. A message says where, what, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class PhotonetError(Exception):
    """Base of every error that photonet raises on purpose."""

    exit_status = 1


class InputError(PhotonetError, ValueError):
    """A file, option or argument is wrong."""

    exit_status = 2


class InstrumentError(PhotonetError, RuntimeError):
    """An instrument failed, or the bench cannot do what was asked."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists a few of them."""
    by_lower = {name.lower(): name for name in known}
    near = get_close_matches(word.lower()[:100], by_lower, n=1)
    if near:
        return f'Did you mean "{by_lower[near[0]]}"?'
    names = list(by_lower.values())
    if not names:
        return "There is none."
    return f"Choose from: {', '.join(names[:12])}{', and more' if len(names) > 12 else ''}."
