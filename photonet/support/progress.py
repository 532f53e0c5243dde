"""A progress bar that shows on a terminal and stays quiet in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from photonet.support.terminal import Escaping, escaped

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

    console = Console(file=getattr(sys.stderr, "unescaped", sys.stderr))
    bar = _showing = Progress(console=console, transient=True, redirect_stdout=False)
    try:
        _start(bar)
        task = bar.add_task(escape(escaped(description)), total=total)
        yield lambda amount: bar.advance(task, amount)
    finally:
        _showing = None
        bar.stop()


def _start(bar: "Progress") -> None:
    """Until it stops, a bar takes over standard error, whose text must still be escaped."""
    before = sys.stderr
    bar.start()
    if sys.stderr is not before:
        sys.stderr = Escaping(sys.stderr)


@contextmanager
def paused() -> Iterator[None]:
    """Take the bar off the terminal, which it would otherwise redraw over a question."""
    bar = _showing
    if bar:
        bar.stop()
    yield
    if bar:
        _start(bar)
