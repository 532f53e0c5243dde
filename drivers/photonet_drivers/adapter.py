"""A lab's own function, object or QCoDeS instrument in the place of a driver.

This finds the thing that a channel names, and calls it. What to call is each role's business.
"""

import inspect
import logging
import re
import sys
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import Field
from qcodes.instrument import Instrument
from qcodes.parameters import ParameterBase

from photonet.errors import InputError, InstrumentError
from photonet.files.toml import Number
from photonet_drivers.driver import Driver, Options
from photonet_drivers.quantities import Quantity, size_of

_STEP = r"[^\W_][\w-]*"
Path = Annotated[str, Field(pattern=rf"^{_STEP}(\.{_STEP})*$")]
Scale = Annotated[Number, Field(gt=0)] | None
Seconds = Annotated[Number, Field(gt=0, le=3600)]

_CHANNEL_NAMES = ("channel", "chan", "ch", "axis", "mount", "output", "index")


class AdapterOptions(Options):
    """``docs/own-hardware.md`` describes each."""

    arguments: dict[str, Any] = {}  # noqa: RUF012
    settings: dict[Path, bool | int | float | str] = {}  # noqa: RUF012
    method: Path | None = None
    wait: Path | None = None
    amperes_per_unit: Scale = None
    volts_per_unit: Scale = None
    degrees_per_unit: Scale = None
    senses: dict[str, Path] = {}  # noqa: RUF012
    returns: list[str] | None = None
    gate: Path | Seconds | None = None
    shortest_gate: Seconds = 1e-3
    window_ns: Annotated[Number, Field(gt=0, le=1e6)] | None = None


class Found(NamedTuple):
    """What a channel leads to."""

    thing: Any
    passed: str | None
    """The channel, if it names nothing inside the object and is to be an argument instead."""


@dataclass(frozen=True)
class Setter:
    """Sets one quantity, given in that quantity's unit."""

    send: Callable[[float], object]
    scale: float
    parameter: ParameterBase | None

    def set(self, value: float) -> None:
        """Return when the lab's code has."""
        self.send(value / self.scale)


class Output(Protocol):
    """A channel that must be at rest before anything is switched on, and in the safe state."""

    def rest(self) -> None:
        """Send its rest."""

    def confirm_rest(self) -> bool:
        """Read it back, and raise if it is not at rest. False if it cannot be read."""

    def verify(self) -> None:
        """Raise if it is seen to pass a limit."""


class Adapter(Driver):
    """Any error of the lab's code becomes an ``InstrumentError`` that names the instrument."""

    option_table: ClassVar[type[Options]] = AdapterOptions

    @abstractmethod
    def open_object(self) -> Any:
        """The lab's object. A dry run never calls this."""

    @classmethod
    def channel(cls, text: str) -> str:
        if text and not re.fullmatch(rf"{_STEP}(\.{_STEP})*", text):
            raise InputError('its channels are names, numbers or paths, such as "ch1.current"')
        return text

    def connect(self) -> Mapping[str, str | None]:
        self.outputs: dict[str, Output] = {}
        self.unconfirmed: list[str] = []
        """The outputs that the last safe state could not read back."""
        self._settings_applied = False
        self.inner = self.blamed(self.host.lab_object, "opening it")(self.where, self.open_object)
        # A later setting may only exist once an earlier one has chosen a mode.
        for path in list(self.options.settings)[:1]:
            self._setting(path)
        if identify := getattr(self.inner, "get_idn", None):
            known = self.blamed(lambda: dict(identify()), "asking who it is")()
            return {key: value and str(value) for key, value in known.items()}
        return {"model": getattr(self.inner, "__name__", type(self.inner).__name__)}

    def open_class(self, model: type) -> Any:
        """An instance at this address, to be closed with the adapter."""
        given = [f"{self.name}_inner"] * issubclass(model, Instrument)
        made = model(*given, *[self.address] * bool(self.address), **self.options.arguments)
        if callable(close := getattr(made, "close", None)):
            self.resources.callback(self._close_quietly, close)
        return made

    def _close_quietly(self, close: Callable[[], object]) -> None:
        """A run's result, or its own error, matters more than this one."""
        try:
            self.blamed(close, "closing it")()
        except InstrumentError as error:
            logging.getLogger("photonet").warning("%s", error)

    def blamed(
        self, call: Callable[..., Any], action: str, channel: str = ""
    ) -> Callable[..., Any]:
        """The same call, with its errors in our words, and its printing kept out of JSON."""

        def attempt(*arguments: Any, **keywords: Any) -> Any:
            self._check_open()
            try:
                with redirect_stdout(sys.stderr):
                    return call(*arguments, **keywords)
            except (Exception, SystemExit) as error:
                if isinstance(error, InstrumentError) and str(error).startswith(self.where):
                    raise
                raise self.fault(f"{action} failed: {error!r:.300}.", channel) from error

        return attempt

    def at(self, path: str) -> Any:
        """What a path of keys, indices and attributes leads to, or None."""
        return self.blamed(_follow, f'looking for "{path}"')(self.inner, path)

    def find(self, channel: str) -> Found:
        """A property is set by assigning. A channel that names nothing becomes an argument."""
        path, _, name = channel.rpartition(".")
        owner = self.at(path)
        if getattr(getattr(type(owner), name, None), "fset", None):
            return Found(lambda value: setattr(owner, name, value), None)
        thing = self.at(channel)
        if thing is None or isinstance(thing, int | float | str):
            return Found(self.inner, channel)
        return Found(thing, None)

    def method(
        self, channel: str, name: str | None, *, arguments: int, required: bool = False
    ) -> Callable[..., Any] | None:
        """A channel's method of that name, or with None the channel itself, if it can be called."""
        thing, passed = self.find(channel)
        call = _follow(thing, name) if name else thing
        if not callable(call):
            if required:
                raise self.fault(f'{_called(thing)} has no method "{name}".', channel)
            return None
        if passed is not None:
            call = self._with_channel(call, passed, arguments)
        else:
            self.require_fit(call, channel, *[0.0] * arguments)
        return self.blamed(call, f"calling {name or _called(thing)}", channel)

    def require_fit(self, call: Any, channel: str, /, *arguments: Any, **keywords: Any) -> None:
        """Refuse a function that cannot take these arguments, without calling it."""
        try:
            inspect.signature(call).bind(*arguments, **keywords)
        except ValueError:
            pass  # A function from a compiled library has no signature.
        except TypeError as error:
            raise self.fault(
                f"{_called(call)}{inspect.signature(call)} does not fit: {error}. It gets "
                "one number, and its channel if [wiring] gives one.",
                channel,
            ) from None

    def _with_channel(self, call: Any, channel: str, arguments: int) -> Callable[..., Any]:
        """By name and never by a guess at the order: channel 3 must not become 3 amperes."""
        names: list[str] = []
        with suppress(ValueError, TypeError):
            names = [] if isinstance(call, ParameterBase) else [*inspect.signature(call).parameters]
        name = next((name for name in names if name.lower() in _CHANNEL_NAMES), None)
        if name is None:
            raise self.fault(
                f'it has no key or attribute "{channel}", and {_called(call)} has no argument '
                'named "channel" to take it. With one channel only, write the name of the '
                "instrument alone in [wiring].",
                channel,
            )
        given = int(channel) if channel.isdecimal() else channel
        if names[0] == name:
            self.require_fit(call, channel, given, *[0.0] * arguments)
            return partial(call, given)
        self.require_fit(call, channel, *[0.0] * arguments, **{name: given})
        return partial(call, **{name: given})

    def setter(self, channel: str, quantity: Quantity) -> Setter:
        """How to set a quantity on a channel. It sends nothing."""
        thing, passed = self.find(channel)
        scale, name = getattr(self.options, quantity.scale), self.options.method
        if self.host.has_stand_ins:
            scale = name = None
        if isinstance(thing, ParameterBase) and passed is None:
            if not thing.settable:
                raise self.fault(f'it has no settable parameter "{channel or thing.name}".')
            unit = str(getattr(thing, "unit", ""))
            if not (scale := scale or size_of(unit, quantity)):
                advice = ' For a voltage, set drive = "voltage" in [chip].' * (quantity.unit == "A")
                raise self.fault(
                    f'its unit, "{unit}", is no {quantity.noun}. Give {quantity.scale}.{advice}',
                    channel,
                )
            return Setter(
                self.blamed(thing.set, f"setting its {quantity.noun}", channel), scale, thing
            )
        call = self.method(channel, name or quantity.method, arguments=1, required=bool(name))
        if not (call := call or self.method(channel, None, arguments=1)):
            lacks = f'has no settable parameter "{channel}", ' if passed else ""
            raise self.fault(
                f'{_called(thing)} {lacks}cannot be called, and has no method "{quantity.method}". '
                f'Name the method that sets its {quantity.noun}: method = "...".',
                channel,
            )
        return Setter(call, scale or 1.0, None)

    def _setting(self, path: str) -> Callable[[Any], object]:
        found = self.at(path)
        if not (found.settable if isinstance(found, ParameterBase) else callable(found)):
            raise self.fault(f'it has no settable parameter "{path}".')
        return found  # type: ignore[no-any-return]

    def apply_settings(self) -> None:
        """Set them in order. An output is switched on only once no old value waits behind it.

        An output may not exist, or take no value, until a setting has chosen its mode.
        """
        if self._settings_applied or not self.options.settings:
            return
        left, waiting = dict(self.options.settings), dict(self.outputs)
        while True:
            failures = self._attempt_all(waiting, lambda output: output.rest())
            waiting = {channel: waiting[channel] for channel in failures}
            harmless = (path for path in left if not (waiting and _switches_on(path, left[path])))
            if (path := next(harmless, None)) is None:
                break
            value = left.pop(path)
            self.blamed(self._setting(path), f"setting {path} to {value!r}")(value)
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
        if callable(own := getattr(self.inner, "make_safe", None)):
            self.blamed(own, "make_safe")()
        failures += self._attempt_all(
            self.outputs, lambda output: confirmed.setdefault(output, output.confirm_rest())
        ).values()
        self.unconfirmed = [
            channel for channel, output in self.outputs.items() if not confirmed.get(output)
        ]
        for failure in failures:
            raise failure


def _switches_on(path: str, value: object) -> bool:
    named = re.search(r"out(p|put)?$|enabl|state$", path.lower())
    return bool(value is True or str(value).lower() == "on" or (named and value in (1, "1")))


def _called(thing: Any) -> str:
    return str(getattr(thing, "__name__", None) or f"this {type(thing).__name__}")


def _follow(thing: Any, path: str) -> Any:
    if isinstance(thing, Mapping) and path in thing:
        return thing[path]
    for step in filter(None, path.split(".")):
        if isinstance(thing, Mapping):
            thing = {str(key): value for key, value in thing.items()}.get(step)
        elif step.isdecimal():
            thing = (
                thing[int(step)] if isinstance(thing, Sequence) and int(step) < len(thing) else None
            )
        else:
            thing = getattr(thing, step, None)
    return thing
