"""Taking a bench to its safe state, however its program ends."""

import atexit
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

from photonet.support.signals import interrupt_on_signals, uninterrupted

_in_charge: dict[Hashable, "Guard"] = {}


class Guard:
    """Goes to the safe state once for each error, and notes on the error what it reached."""

    def __init__(self, name: str, close: Callable[[BaseException | None], None]):
        self._name, self._close = name, close
        self.make_safe: Callable[[], str] | None = None
        """None while the outputs are not this bench's to change."""
        self._secured: BaseException | None = None
        self._displaced = False

    @contextmanager
    def in_charge(self, instruments: Hashable) -> Iterator[None]:
        """Watch the program's end. A bench that a re-run notebook cell left open gives way."""
        earlier = _in_charge.get(instruments)
        if earlier:
            earlier._close(None)
        _in_charge[instruments] = self
        atexit.register(self._at_exit)
        interrupt_on_signals()
        self._displaced = earlier is not None
        try:
            yield
        except BaseException as error:
            self.secure(error)
            raise
        finally:
            atexit.unregister(self._at_exit)
            del _in_charge[instruments]

    def release(self) -> None:
        """The outputs are no longer this bench's to change."""
        self.make_safe, self._displaced = None, False

    def _at_exit(self) -> None:
        error = getattr(sys, "last_value", None)
        known = len(getattr(error, "__notes__", ()))
        self._close(error)
        # The traceback has been printed by now, without these.
        for note in getattr(error, "__notes__", ())[known:]:
            print(note, file=sys.stderr)

    @contextmanager
    def safely(self) -> Iterator[None]:
        """Go to the safe state if the block fails or is interrupted."""
        try:
            yield
        except BaseException as error:
            self.secure(error)
            raise

    def secure(self, error: BaseException) -> None:
        """Go to the safe state because of an error."""
        if self.make_safe is None and self._displaced:
            error.add_note(
                "The bench that was open on this file has been closed. Its outputs are still as "
                "it left them, and Ctrl-C no longer switches them off."
            )
        self._displaced = False
        if self.make_safe is None or error is self._secured:
            return
        if isinstance(error, SystemExit) and not error.code:
            return
        with uninterrupted():
            self._secured = error
            try:
                said = self.make_safe()
            except Exception as second:
                said = f"The safe state was NOT reached: {second}"
            # A dry run's word must not pass for that of the real bench beside it.
            alone = not hasattr(error, "__notes__") and set(_in_charge.values()) <= {self}
            error.add_note(said if alone else f"{self._name}: {said}")
