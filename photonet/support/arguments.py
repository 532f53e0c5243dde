"""Turning the error that a wrong argument causes into one that names the argument.

A call is held against its annotations only after it has failed. So whatever works is never
refused, a function's own clearer message comes first, and a call that succeeds pays nothing.
"""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import wraps
from numbers import Integral, Real
from os import PathLike
from types import FunctionType, NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, is_typeddict

from photonet.errors import InputError, PhotonetError, suggest

_T = TypeVar("_T")

_SYMPTOMS = (TypeError, AttributeError, ValueError, LookupError, ArithmeticError)
_SPECIAL = ("__init__", "__new__", "__str__", "__format__")
_LARGEST = 1e100
_ARRAY = "an array of numbers"
_WORDS: dict[object, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    PathLike: "a path",
    Callable: "a function",
}


def explained(thing: _T) -> _T:
    """A function that answers a wrong argument with `InputError`, or a class whose methods do.

    A class is changed in place, and so are those of photonet's subclasses of it that are loaded.
    """
    if isinstance(thing, type):
        _explain_class(thing)
    elif isinstance(thing, FunctionType):
        return _explaining(thing)  # type: ignore[no-any-return]
    return thing


def publish(namespace: MutableMapping[str, Any], names: Iterable[str]) -> None:
    """Explain some names of a module, and the classes of what they return."""
    for name in names:
        thing = namespace[name] = explained(namespace[name])
        if isinstance(thing, FunctionType):
            # Pickle looks for a function in the module that the function names.
            thing.__module__ = namespace["__name__"]
            returned = inspect.signature(thing).return_annotation
            for kind in (returned, *get_args(returned)):
                explained(kind)


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in {
        "photonet",
        "photonet_drivers",
        "photonet_simulators",
    }


def _explain_class(kind: type) -> None:
    if not _is_ours(kind) or issubclass(kind, BaseException) or vars(kind).get("_is_protocol"):
        return
    for base in filter(_is_ours, kind.__mro__):
        for name, member in list(vars(base).items()):
            function = getattr(member, "__func__", member)
            if isinstance(function, FunctionType) and (name[0] != "_" or name in _SPECIAL):
                wrapped = _explaining(function)
                setattr(base, name, wrapped if member is function else type(member)(wrapped))
    for subclass in kind.__subclasses__():
        _explain_class(subclass)


def _explaining(function: Callable[..., Any]) -> Any:
    if hasattr(function, "_explains"):
        return function

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except _SYMPTOMS as error:
            _blame(error, function, args, kwargs)
            raise

    @wraps(function)
    @contextmanager
    def enter(*args: Any, **kwargs: Any) -> Iterator[Any]:
        with ExitStack() as stack:
            try:
                entered = stack.enter_context(function(*args, **kwargs))
            except _SYMPTOMS as error:
                _blame(error, function, args, kwargs)
                raise
            yield entered

    # The body of a `contextmanager` runs only when it is entered.
    is_context = inspect.isgeneratorfunction(getattr(function, "__wrapped__", None))
    wrapper = enter if is_context else call
    vars(wrapper)["_explains"] = True
    return wrapper


def _blame(
    error: Exception, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
) -> None:
    """Raise `InputError` if an argument is wrong. Otherwise the error has another cause."""
    if isinstance(error, PhotonetError):
        return
    fault = next(_faults_of_call(inspect.signature(function), args, kwargs), None)
    if fault:
        name = function.__qualname__.removesuffix(".__init__")
        if args and "." in function.__qualname__ and _is_ours(type(args[0])):
            name = f"{type(args[0]).__name__}.{function.__name__}".removesuffix(".__init__")
        refusal = InputError(f"{name}: {fault}")
        for note in getattr(error, "__notes__", ()):
            refusal.add_note(note)
        raise refusal from None


def _faults_of_call(
    signature: inspect.Signature, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> Iterator[str]:
    parameters = signature.parameters
    names = [name for name in parameters if name not in ("self", "cls", "_cls") and name[0] != "_"]
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        for name in (name for name in kwargs if name not in parameters and not takes_any):
            yield f"there is no argument {name!r:.40}. {suggest(name, names)}"
        by_name = [
            name for name in names if parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        ]
        shown = [f"{name}=..." if name in by_name else name for name in names]
        yield f"{error}. It takes {', '.join(shown) or 'no arguments'}."
        return
    for name, value in given.items():
        one = parameters[name]
        if name == "self":
            yield from _faults(value, type(value), "this")
        elif one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD) and value is not one.default:
            yield from _faults(value, one.annotation, name)


def _faults(value: Any, annotation: Any, place: str) -> Iterator[str]:
    """Sentences about the innermost parts of a value that do not fit an annotation."""
    choices = _choices(annotation)
    fitting = [choice for choice in choices if _fits(value, choice)]
    if not fitting:
        *most, last = dict.fromkeys(map(_in_words, choices))
        wanted = f"{', '.join(most)} or {last}" if most else last
        yield f"{place} is {_shown(value)}. Give {wanted}."
        return
    if isinstance(value, int | float) and not abs(value) < _LARGEST:
        yield f"{place} is {_shown(value)}. Give a finite number of a sensible size."
        return
    inner = [next(_inner_faults(value, choice, place), None) for choice in fitting]
    if all(inner):
        yield str(inner[0])


def _shown(value: Any) -> str:
    return "".join(c if c.isprintable() else " " for c in reprlib.repr(value)[:80])


def _choices(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        return _choices(get_args(annotation)[0])
    if origin not in (Union, UnionType):
        is_array = str(getattr(origin or annotation, "__module__", "")).startswith("numpy")
        return [_ARRAY if is_array else annotation]
    found = [choice for member in get_args(annotation) for choice in _choices(member)]
    if _ARRAY in found and bytes in found:
        # NumPy's ArrayLike also lists the scalars that it makes arrays of.
        is_path = any(get_origin(one) == PathLike for one in found)
        found = [
            one for one in found if one not in (bytes, complex) and (is_path or one is not str)
        ]
    return found


def _fits(value: Any, choice: Any) -> bool:
    """Whether the value is of the right kind, whatever it holds."""
    if choice is _ARRAY:
        import numpy as np

        with suppress(*_SYMPTOMS):
            array = np.asarray(value)
            return array.dtype.kind in "biufc" and array.ndim > 0
        return False
    kind = NoneType if choice is None else get_origin(choice) or choice
    if kind is Literal:
        return isinstance(value, str | int) and value in get_args(choice)
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    if kind in (int, float):
        return isinstance(value, Integral if kind is int else Real)
    if kind is bool:
        return isinstance(value, Integral) or type(value).__name__ == "bool"
    if issubclass(kind, Mapping):
        return isinstance(value, Mapping)
    if kind in (Iterable, Sequence, list, tuple):
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            return False
        if getattr(value, "ndim", 1) == 0 or isinstance(value, Iterator):
            return kind is Iterable and isinstance(value, Iterator)
        return kind is Iterable or _length(choice) in (None, sum(1 for _ in value))
    with suppress(TypeError):
        return isinstance(value, kind)
    return True


def _length(choice: Any) -> int | None:
    parts = get_args(choice)
    return len(parts) if get_origin(choice) is tuple and ... not in parts else None


def _inner_faults(value: Any, choice: Any, place: str) -> Iterator[str]:
    parts = get_args(choice)
    if is_dataclass(choice) and is_dataclass(value):
        for field in (field for field in fields(value) if field.name[0] != "_"):
            # An object whose `__init__` failed has no fields yet, and an interval may have no end.
            held = getattr(value, "__dict__", {}).get(field.name, math.inf)
            if not (isinstance(held, float) and math.isinf(held)):
                yield from _faults(held, field.type, f"{place}.{field.name}")
    elif isinstance(value, Mapping) and (len(parts) == 2 or is_typeddict(choice)):
        for key, item in value.items():
            keys, items = parts or (str, choice.__annotations__.get(key, Any))
            yield from _faults(key, keys, f"a key of {place}")
            yield from _faults(item, items, f"{place}[{key!r:.40}]")
    elif get_origin(choice) in (Iterable, Sequence, list, tuple) and not isinstance(
        value, Iterator
    ):
        for index, item in enumerate(value):
            yield from _faults(item, parts[index if _length(choice) else 0], f"{place}[{index}]")


def _in_words(choice: Any) -> str:
    kind, parts = NoneType if choice is None else get_origin(choice) or choice, get_args(choice)
    if choice is _ARRAY or kind in _WORDS:
        return _WORDS.get(kind, _ARRAY)
    if kind is Literal:
        return " or ".join(map(repr, parts))
    if issubclass(kind, Mapping):
        return "a dictionary"
    if kind in (Iterable, Sequence, list, tuple):
        return f"a list of {_length(choice)} values" if _length(choice) else "a list"
    name = getattr(kind, "__name__", "")
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"
