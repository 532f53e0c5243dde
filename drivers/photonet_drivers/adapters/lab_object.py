"""Finding the thing that a channel names in a lab's object, and how to call it."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from qcodes.parameters import ParameterBase

from photonet.errors import InstrumentError
from photonet.support.signals import unswallowed
from photonet_drivers.adapters.options import AdapterOptions
from photonet_drivers.adapters.quantities import CURRENT, VOLTAGE, Quantity, size_of
from photonet_drivers.driver import Driver

_CHANNEL_NAMES = ("channel", "chan", "ch", "axis", "mount", "index")
_NEVER_RUNS = "is async or a generator, so calling it does nothing. Wrap it in a plain function."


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


class LabObject:
    """Any error of the lab's code becomes an ``InstrumentError`` that names the instrument."""

    def __init__(self, driver: Driver, opening: Callable[[], Any]):
        self._driver, self.fault = driver, driver.fault
        self.inner = self.blamed(driver.host.lab_object, "opening it")(driver.where, opening)
        self._claimed: dict[int, tuple[str, Any]] = {}
        self.options: AdapterOptions = driver.options
        if driver.host.has_stand_ins:
            # A stand-in has the default methods and units, whatever the real object has.
            self.options = AdapterOptions()

    def blamed(
        self, call: Callable[..., Any], action: str, channel: str = ""
    ) -> Callable[..., Any]:
        """The same call, with its errors in our words, and its printing kept out of JSON."""

        def attempt(*arguments: Any, **keywords: Any) -> Any:
            self._driver._check_open()
            try:
                with redirect_stdout(sys.stderr), unswallowed():
                    given = call(*arguments, **keywords)
                if inspect.iscoroutine(given) or inspect.isgenerator(given):
                    given.close()
                    raise self.fault(f"{_called(call)} {_NEVER_RUNS}", channel)
                return given
            except (Exception, SystemExit) as error:
                if isinstance(error, InstrumentError) and str(error).startswith(self._driver.where):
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
        if thing is None and isinstance(self.inner, list | tuple | dict):
            held = self.inner if isinstance(self.inner, dict) else range(len(self.inner))
            raise self.fault(f"it holds only {', '.join(map(str, held))[:100]}.", channel)
        if thing is None or isinstance(thing, int | float | str):
            return Found(self.inner, channel)
        return Found(_parameter_of(thing), None)

    def claim(self, channel: str) -> None:
        """Refuse a channel that leads to the same thing as another, as in `[stage] * 4`."""
        thing, passed = self.find(channel)
        other = self._claimed.setdefault(id(thing), (channel, thing))[0]
        if passed is None and other != channel:
            raise self.fault(f'it is the same object as channel "{other}".', channel)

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
            if arguments and next(iter(_argument_names(call)), "").lower() in _CHANNEL_NAMES:
                raise self.fault(
                    f"the first argument of {_called(call)} is a channel. Give it in [wiring], as "
                    '"INSTRUMENT:CHANNEL".',
                    channel,
                )
        return self.blamed(call, f"calling {name or _called(thing)}", channel)

    def require_fit(self, call: Any, channel: str, /, *arguments: Any, **keywords: Any) -> None:
        """Refuse a function that cannot take these arguments, without calling it."""
        if inspect.iscoroutinefunction(call) or inspect.isgeneratorfunction(call):
            raise self.fault(f"{_called(call)} {_NEVER_RUNS}", channel)
        try:
            inspect.signature(call).bind(*arguments, **keywords)
        except ValueError:
            pass  # A function from a compiled library has no signature.
        except TypeError as error:
            raise self.fault(
                f"{_called(call)}{inspect.signature(call)} does not fit: {error}. It gets "
                "one number, and its channel if [wiring] gives one. A counter that takes none "
                "needs the key gate.",
                channel,
            ) from None

    def _with_channel(self, call: Any, channel: str, arguments: int) -> Callable[..., Any]:
        """By name and never by a guess at the order: channel 3 must not become 3 amperes."""
        names = _argument_names(call)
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
        if name and isinstance(named := _follow(thing, name), ParameterBase):
            thing = named
        if isinstance(thing, ParameterBase) and passed is None:
            if not thing.settable:
                raise self.fault(f'it has no settable parameter "{channel or thing.name}".')
            unit = str(getattr(thing, "unit", ""))
            if not (scale := scale or size_of(unit, quantity)):
                advice = f"Give {quantity.scale}."
                if quantity is CURRENT:
                    advice += ' For a voltage, set drive = "voltage" in [chip].'
                elif quantity is VOLTAGE and size_of(unit, CURRENT):
                    advice = 'For a current, set drive = "current" in [chip].'
                raise self.fault(
                    f'its unit, "{unit}", is no {quantity.noun}. {advice}',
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
        called = name or ("" if hasattr(thing, quantity.method) else _called(thing))
        says = {word for word in ("curr", "volt") if word in called.lower()}
        unit = {"curr": "A", "volt": "V"}[says.pop()] if len(says) == 1 else ""
        if unit and quantity in (CURRENT, VOLTAGE) and unit != quantity.unit:
            raise self.fault(
                f"{called} seems to set another quantity than the {quantity.noun} that [chip] "
                "drives this shifter by. Correct its drive there, or rename the function.",
                channel,
            )
        return Setter(call, scale or 1.0, None)


def _parameter_of(thing: Any) -> Any:
    """A parameter's `set` stands for the parameter, whose unit must not be lost."""
    cells = getattr(thing, "__closure__", None) or ()
    with suppress(ValueError):  # A cell may be empty.
        for owner in (cell.cell_contents for cell in cells):
            if isinstance(owner, ParameterBase) and getattr(owner, "set", None) is thing:
                return owner
    return thing


def _argument_names(call: Any) -> list[str]:
    with suppress(ValueError, TypeError):
        return [] if isinstance(call, ParameterBase) else [*inspect.signature(call).parameters]
    return []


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
