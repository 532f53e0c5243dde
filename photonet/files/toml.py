"""TOML: checking a user's tables against a model, with errors in plain words, and writing it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from photonet.errors import InputError, suggest

Number = Annotated[float, Field(strict=True)]
"""A finite number. Text and true or false are refused."""


class Table(BaseModel):
    """A frozen table that takes its keys in any letter case and refuses unknown ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = {name.lower(): name for name in cls.model_fields}
        matched = {}
        for key, value in given.items():
            name = fields.get(str(key).strip().lower())
            if name is None:
                raise ValueError(f'unknown key "{key}". {suggest(str(key), cls.model_fields)}')
            if name in matched:
                raise ValueError(f'"{name}" is given twice. Keep one.')
            choices = list(_words(cls.model_fields[name].annotation))
            if choices and isinstance(value, str):
                value = {word.lower(): word for word in choices}.get(value.strip().lower(), value)
                if value not in choices and str not in get_args(cls.model_fields[name].annotation):
                    raise ValueError(f'{name} cannot be "{value}". {suggest(value, choices)}')
            matched[name] = value
        return matched


def _words(annotation: Any) -> Iterator[str]:
    """The strings of a Literal, also inside a union."""
    for part in get_args(annotation):
        if isinstance(part, str):
            yield part
        else:
            yield from _words(part)


T = TypeVar("T", bound=BaseModel)


def validate(model: type[T], given: object, file: str, section: str = "") -> T:
    """Build a model from a table, or raise an error that names the file and the key."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = dict.fromkeys(_describe(fault, given, section) for fault in error.errors()[:5])
        raise InputError("\n".join(f"{file}: {fault}" for fault in faults)) from None


def _as_written(steps: Sequence[int | str], given: object) -> Iterator[str]:
    """The way to a value, without the lists and tables that a model puts round a short form."""
    for step in steps:
        if isinstance(given, int | float):
            return
        if isinstance(step, str):
            yield f".{step}"
            given = given.get(step) if isinstance(given, Mapping) else None
        elif not isinstance(given, Mapping):
            yield f"[{step + 1}]"
            given = given[step] if isinstance(given, list) and step < len(given) else None


def _describe(fault: ErrorDetails, given: object, section: str) -> str:
    place = (section + "".join(_as_written(fault["loc"], given))).lstrip(".")
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
        return f"{place}: {message}" if place else message
    if fault["type"] in ("model_type", "dict_type"):
        demand = "It should be a table of keys and values"
    else:
        demand = fault["msg"].replace("Input should", "It should").replace("tuple", "list")
    return f"{place or 'the content'} is {fault['input']!r:.60}. {demand}."


def to_toml(bench: Mapping[str, Any]) -> str:
    """The text of a bench file."""

    def table(name: str, entries: Mapping[str, Any]) -> list[str]:
        nested = {k: v for k, v in entries.items() if isinstance(v, dict) and "." not in name}
        lines = [f"{_key(k)} = {_value(v)}" for k, v in entries.items() if k not in nested]
        for key, inner in nested.items():
            path = f"{name}.{_key(key)}".lstrip(".")
            lines += ["", f"[{path}]", *table(path, inner)]
        return lines

    return "\n".join(table("", bench)) + "\n"


def _key(key: str) -> str:
    plain = key.isascii() and key.replace("_", "a").replace("-", "a").isalnum()
    return key if plain else json.dumps(key, ensure_ascii=False)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
