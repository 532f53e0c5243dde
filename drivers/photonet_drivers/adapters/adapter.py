"""A lab's own function, object or QCoDeS instrument in the place of a driver."""

import logging
import re
import sys
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from typing import Any, ClassVar, Protocol

from qcodes.instrument import Instrument
from qcodes.parameters import ParameterBase

from photonet.errors import InputError, InstrumentError
from photonet_drivers.adapters.lab_object import LabObject
from photonet_drivers.adapters.options import STEP, AdapterOptions
from photonet_drivers.driver import Driver, Options


class Output(Protocol):
    """A channel that must be at rest before anything is switched on, and in the safe state."""

    def rest(self) -> None:
        """Send its rest."""

    def confirm_rest(self) -> bool:
        """Read it back, and raise if it is not at rest. False if it cannot be read."""

    def verify(self) -> None:
        """Raise if it is seen to pass a limit."""


class Adapter(Driver):
    """It opens the object, applies its settings, and takes its outputs to the safe state."""

    option_table: ClassVar[type[Options]] = AdapterOptions

    @abstractmethod
    def _open_object(self) -> Any:
        """The lab's object. A dry run never calls this."""

    @classmethod
    def channel(cls, text: str) -> str:
        if text and not re.fullmatch(rf"{STEP}(\.{STEP})*", text):
            raise InputError('its channels are names, numbers or paths, such as "ch1.current"')
        return text

    def connect(self) -> Mapping[str, str | None]:
        self.outputs: dict[str, Output] = {}
        self.unconfirmed: list[str] = []
        """The outputs that the last safe state could not read back."""
        self._settings_applied = False
        self.lab = LabObject(self, self._open_object)
        # A later setting may only exist once an earlier one has chosen a mode.
        for path, _ in self.options.settings_in_order[:1]:
            self._setting(path)
        if identify := getattr(self.lab.inner, "get_idn", None):
            known = self.lab.blamed(lambda: dict(identify()), "asking who it is")()
            return {key: value and str(value) for key, value in known.items()}
        return {"model": getattr(self.lab.inner, "__name__", type(self.lab.inner).__name__)}

    def _open_class(self, model: type) -> Any:
        """An instance at this address, to be closed with the adapter."""
        given = [f"{self.name}_inner"] * issubclass(model, Instrument)
        made = model(*given, *[self.address] * bool(self.address), **self.options.arguments)
        if callable(close := getattr(made, "close", None)):
            self.resources.callback(self._close_quietly, close)
        return made

    def _close_quietly(self, close: Callable[[], object]) -> None:
        """A run's result, or its own error, matters more than this one."""
        try:
            with redirect_stdout(sys.stderr):
                close()
        except Exception as error:
            logging.getLogger("photonet").warning("%s: closing it failed: %r", self.where, error)

    def _setting(self, path: str) -> Callable[..., object]:
        found = self.lab.at(path)
        if not (found.settable if isinstance(found, ParameterBase) else callable(found)):
            raise self.fault(f'it has no settable parameter "{path}".')
        return found  # type: ignore[no-any-return]

    def _apply_settings(self) -> None:
        """Set them in order. An output is switched on only once no old value waits behind it.

        An output may not exist, or take no value, until a setting has chosen its mode.
        """
        if self._settings_applied or not self.options.settings:
            return
        left = self.options.settings_in_order
        waiting = dict(self.outputs)
        while True:
            failures = self._attempt_all(waiting, lambda output: output.rest())
            waiting = {channel: waiting[channel] for channel in failures}
            harmless = [item for item in left if not (waiting and _switches_on(*item))]
            if not harmless:
                break
            path, value = left.pop(left.index(harmless[0]))
            self.lab.blamed(self._setting(path), f"setting {path} to {value!r}")(
                *[value] * (value != [])
            )
        for failure in failures.values():
            raise failure
        self._settings_applied = True

    @staticmethod
    def _attempt_all(
        outputs: Mapping[str, Output], action: Callable[[Output], object]
    ) -> dict[str, InstrumentError]:
        failures = {}
        for channel, output in outputs.items():
            try:
                action(output)
            except InstrumentError as error:
                failures[channel] = error
        return failures

    def verify(self) -> None:
        for output in self.outputs.values():
            output.verify()

    def make_safe(self) -> None:
        # The instrument may restart before it is used again.
        self._settings_applied, confirmed = False, dict[Output, bool]()
        failures = [*self._attempt_all(self.outputs, lambda output: output.rest()).values()]
        if callable(own := getattr(self.lab.inner, "make_safe", None)):
            self.lab.blamed(own, "make_safe")()
        failures += self._attempt_all(
            self.outputs, lambda output: confirmed.setdefault(output, output.confirm_rest())
        ).values()
        self.unconfirmed = [
            channel for channel, output in self.outputs.items() if not confirmed.get(output)
        ]
        for failure in failures:
            raise failure


def _switches_on(path: str, value: object) -> bool:
    name = path.rpartition(".")[2].lower()
    if re.search(r"off$|disabl", name):
        return False
    named = re.search(r"(^|_)on$|out(p|put)?$|enabl|state$", name)
    return bool(value is True or str(value).lower() == "on" or (named and value in (1, "1", [])))
