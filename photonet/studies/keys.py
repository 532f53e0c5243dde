"""The keys and values of a sweep, and putting them into a bench file."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from photonet.errors import InputError, suggest
from photonet.network.families import Content

MAX_POINTS = 100_000

_STEP = re.compile(r'\s*(?:"([^"]+)"|\[(\d{1,9}|\*)\]|([^.,"\[\]]+?))\s*(?:\.(?!$)|(?=[\[,])|$)')
_EXAMPLE = "simulation.links.path1.fidelity"

Path = list[str | int]
"""Names, places in lists counted from 1, and "*" for all."""


def read_paths(key: str) -> list[Path]:
    """A key is a dotted path, or several with commas between them that share their values."""
    paths: list[Path] = [[]]
    position = 0
    while position < len(key) or not paths[-1]:
        if paths[-1] and key[position] == ",":
            paths.append([])
            position += 1
        if not (step := _STEP.match(key, position)):
            raise InputError(f'"{key:.80}" is no key of a bench file. Write it like {_EXAMPLE}.')
        quoted, place, plain = step.groups()
        paths[-1].append(int(place) if place and place != "*" else quoted or place or plain)
        position = step.end()
    return paths


def read_values(key: str, given: str | Iterable[Any]) -> list[Any]:
    """Plain JSON values, each once, from a sequence or from the command line's text."""
    try:
        listed = _parse(given) if isinstance(given, str) else given
        # One more than the limit is enough to refuse an endless iterator.
        first = [value for value, _ in zip(listed, range(MAX_POINTS + 1), strict=False)]
        texts = [
            json.dumps(v, allow_nan=False, default=lambda array: array.tolist()) for v in first
        ]
    except (TypeError, ValueError, AttributeError, RecursionError):
        texts = []
    if not texts:
        raise InputError(
            f"{key}: cannot read the values {given!r:.60}. Give finite ones as a list, 0.9,0.95, "
            f"or as FIRST:LAST:COUNT, 0.8:1:11, with at most {MAX_POINTS:,} of them."
        )
    return [json.loads(text) for text in dict.fromkeys(texts)]


def _parse(text: str) -> list[Any]:
    text = text.replace("−", "-")
    if ":" in text and '"' not in text:
        first, last, count, *scale = (part.strip().lower() for part in text.split(":"))
        ends = float(first), float(last)
        logarithmic = scale == ["log"] and min(ends) > 0
        if not (2 <= int(count) <= MAX_POINTS and np.isfinite(ends).all()) or (
            scale and not logarithmic
        ):
            raise ValueError(text)
        spaced = (np.geomspace if logarithmic else np.linspace)(*ends, int(count))
        # Without rounding errors, which are largest beside the ends where the value should be 0.
        values = [
            float(f"{v:.12g}") * (logarithmic or abs(v) > 1e-14 * np.ptp(ends)) for v in spaced
        ]
        whole = all(value.is_integer() and abs(value) < 1e15 for value in values)
        return [int(value) if whole else float(value) + 0.0 for value in values]
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except ValueError:
        return [_word(word.strip()) for word in text.split(",") if word.strip()]


def _word(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)


def put(bench: Content, path: Path, value: Any) -> list[str]:
    """Set a value wherever a path leads. Return a hint for each added name that may be a slip."""
    hints: list[str] = []

    def descend(holder: Any, steps: Path, so_far: str, everywhere: bool) -> None:
        step, rest = steps[0], steps[1:]
        if isinstance(holder, dict) and step == 1 and rest:
            # One segment may be written without its list.
            return descend(holder, rest, so_far, everywhere)
        if isinstance(holder, list) and isinstance(step, str) and step != "*":
            if not (everywhere or len(holder) == 1):
                raise InputError(
                    f"{so_far} is a list of {len(holder)}. Say which, as {so_far}[1].{step}, or "
                    f"all, as {so_far}[*].{step}."
                )
            step, rest = "*", steps
        for place in _places(holder, step, so_far):
            name = f"{so_far}[{place + 1}]" if isinstance(place, int) else f"{so_far}.{place}"
            if isinstance(holder, dict) and place not in holder:
                near = suggest(place, holder)
                if near.startswith("Did you mean"):
                    hints.append(f"The file has no {name.lstrip('.')}. {near}")
                holder[place] = {}
            if rest:
                descend(holder[place], rest, name.lstrip("."), everywhere or step == "*")
            else:
                holder[place] = value
        return None

    descend(bench, path, "", False)
    return hints


def _places(holder: Any, step: str | int, so_far: str) -> list[Any]:
    if not isinstance(holder, Mapping | list):
        raise InputError(f"{so_far} is a single value, with no {step} in it. End the key there.")
    if step == "*":
        if not holder:
            raise InputError(f"{so_far} is empty or missing, so * stands for nothing there.")
        return list(holder if isinstance(holder, Mapping) else range(len(holder)))
    if isinstance(step, int):
        if isinstance(holder, Mapping) or not 1 <= step <= len(holder):
            raise InputError(f"{so_far} has no [{step}]. Only lists in the file count, from 1.")
        return [step - 1]
    alike = [name for name in holder if name.lower() == step.lower()]
    return [alike[0] if alike and step not in holder else step]
