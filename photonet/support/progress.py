"""A progress bar that shows on a terminal and stays quiet in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_showing: "Progress | None" = None


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by some amount. Only the outermost bar shows."""
    global _showing
    if _showing or sys.stderr is None or not sys.stderr.isatty():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            _showing = bar
            task = bar.add_task(escape(description), total=total)
            yield lambda amount: bar.advance(task, amount)
    finally:
        _showing = None


@contextmanager
def paused() -> Iterator[None]:
    """Take the bar off the terminal, which it would otherwise redraw over a question."""
    bar = _showing
    if bar:
        bar.stop()
    yield
    if bar:
        bar.start()
