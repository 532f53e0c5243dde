"""Ctrl-C and SIGTERM. Only the main thread can set a handler, so elsewhere these do nothing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def interrupt_on_sigterm() -> None:
    """Make SIGTERM unwind the program as Ctrl-C does, unless it has a handler already."""
    if _in_main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore both, so that a second Ctrl-C cannot stop heaters halfway to their safe state."""
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM) if _in_main_thread() else ():
            handler = signal.signal(number, signal.SIG_IGN)
            stack.callback(signal.signal, number, signal.SIG_DFL if handler is None else handler)
        yield
