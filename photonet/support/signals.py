"""Every request to end the program unwinds it as Ctrl-C does, so that it reaches the safe state.

Only the main thread can set a handler, so elsewhere these functions do nothing.
"""

import _thread
import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_ENDINGS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
"""A kill, a closed terminal, Ctrl-Backslash, and Ctrl-Break on Windows."""

_ECHO_SECONDS = 1.0
"""A closing terminal and its shell each send SIGHUP. The second must not stop the unwinding."""

_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6
_CONSOLE_SECONDS = 20.0

_last_ending = -math.inf


def _endings() -> list[int]:
    main = threading.current_thread() is threading.main_thread()
    return [getattr(signal, name) for name in _ENDINGS if main and hasattr(signal, name)]


def _interrupt(number: int, frame: object) -> None:
    global _last_ending
    if time.monotonic() - _last_ending > _ECHO_SECONDS:
        _last_ending = time.monotonic()
        raise KeyboardInterrupt(signal.Signals(number).name)


def interrupt_on_signals() -> None:
    """A signal that has a handler already, or is ignored as under `nohup`, is left alone."""
    for number in _endings():
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _interrupt)
    if sys.platform == "win32":
        _console_handler()


def hears_signals() -> bool:
    """Whether a request to end the program can unwind it."""
    return signal.getsignal(signal.SIGTERM) != signal.SIG_DFL


@contextmanager
def unswallowed() -> Iterator[None]:
    """Around other people's code, whose bare `except` would hide a request to end."""
    before = _last_ending
    yield
    if _last_ending > before:
        raise KeyboardInterrupt


def on_console_event(event: int) -> bool:
    """Windows ends the program when this returns, or after some 5 s. So it holds the door open."""
    if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
        return False
    _thread.interrupt_main(signal.SIGTERM)
    time.sleep(_CONSOLE_SECONDS)
    return True


@cache
def _console_handler() -> object:
    """Registered once. The cache also keeps it alive."""
    windows: Any = ctypes
    handler = windows.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
    windows.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore them all, so that a second Ctrl-C cannot stop heaters halfway to their safe state."""
    global _last_ending
    with ExitStack() as stack:
        for number in (signal.SIGINT, *_endings()) if _endings() else ():
            handler = signal.signal(number, signal.SIG_IGN)
            stack.callback(signal.signal, number, signal.SIG_DFL if handler is None else handler)
        yield
    _last_ending = -math.inf
