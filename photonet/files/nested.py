"""The tables among nested lists and dictionaries, such as JSON and MATLAB files hold."""

from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

from photonet.files.quantities import GROUPED, is_number

MAX_SHEETS = 200


def cell_text(value: Any) -> str:
    """A value as a text file would spell it."""
    if isinstance(value, float):
        # A number that is stored as one has no thousands mark, and must not look as if it might.
        text = repr(float(value)).removesuffix(".0")
        return f"{text}0" if GROUPED.fullmatch(text) else text
    if isinstance(value, int) and abs(value) > 1e308:
        return "inf"
    if isinstance(value, list):
        return " ".join(map(cell_text, value))
    return "" if value is None else " ".join(str(value).replace("−", "-").split()).lstrip("'")


def is_flat(value: Any) -> bool:
    """Whether it is a list of single values."""
    return isinstance(value, list) and not any(isinstance(one, list | dict) for one in value)


def _is_text(value: Any) -> bool:
    return is_flat(value) and all(isinstance(one, str) and not is_number(one) for one in value)


def grids_in(node: Any, path: str, notes: tuple[str, ...]) -> Iterator[tuple[str, Any, Any]]:
    """Each table below a node, with its path and the single values that stand beside it."""
    if isinstance(node, list):
        if not node:
            return
        if all(isinstance(one, list) for one in node):
            yield path, ([*_spread(row)] for row in node), notes
        elif all(isinstance(one, dict) for one in node) and not any(map(_is_tall, node[:1])):
            yield path, _records([_fields(one) for one in node]), notes
        elif not is_flat(node):
            yield from grids_in({str(n): one for n, one in enumerate(node, 1)}, path, notes)
    elif isinstance(node, dict):
        yield from _grids_of_keys(node, path, notes)


def _grids_of_keys(node: dict[str, Any], path: str, notes: tuple[str, ...]) -> Iterator[Any]:
    single = {key: one for key, one in node.items() if not isinstance(one, list | dict)}
    notes = (*notes, *(f"{key}: {cell_text(one):.100}" for key, one in islice(single.items(), 200)))
    rest = {key: one for key, one in node.items() if key not in single}
    for key in [key for key in rest if key.lower() in ("units", "unit", "meta", "metadata")]:
        if isinstance(rest[key], dict):
            notes += tuple(f"{key} {k}: {cell_text(v):.100}" for k, v in rest.pop(key).items())[
                :200
            ]
    numbers = {key: one for key, one in single.items() if is_number(cell_text(one))}
    if len(numbers) > (3 if rest else 1):
        yield path, numbers.items(), ()
    rest = dict(map(_as_column, rest.items()))
    # pandas writes {"columns": [...], "index": [...], "data": [[...]]}.
    grids = [key for key, one in rest.items() if isinstance(one, list) and one and is_flat(one[0])]
    for key in grids[:MAX_SHEETS]:
        heads = [k for k in ("columns", "header", "names", "fields") if _is_text(rest.get(k))]
        if heads and len(rest[heads[0]]) == len(rest[key][0]) and all(map(is_flat, rest[key])):
            header, body, index = rest.pop(heads[0]), rest.pop(key), rest.pop("index", None)
            if _is_text(index) and len(index) == len(body):
                header, body = (
                    ["", *header],
                    [[i, *row] for i, row in zip(index, body, strict=True)],
                )
            rest[key] = [header, *body]
    # Lists of one length are columns. So is a grid with as many rows, such as four outcomes.
    lengths = [len(one) for one in rest.values() if is_flat(one)]
    length = max(lengths, default=0)
    columns = {k: one for k, one in rest.items() if isinstance(one, list) and len(one) == length}
    if length > 1 and len(columns) > 1:
        records = zip_longest(*columns.values())
        yield path, _records([_fields(dict(zip(columns, r, strict=True))) for r in records]), notes
        rest = {key: one for key, one in rest.items() if key not in columns}
    inner = {
        k: one for k, one in rest.items() if isinstance(one, dict) and is_flat([*one.values()])
    }
    keys = [set(one) for one in inner.values()]
    if len(inner) > 1 and all(one & keys[0] for one in keys):
        yield path, _records([{"": key, **one} for key, one in inner.items()]), notes
        rest = {key: one for key, one in rest.items() if key not in inner}
    for key, one in rest.items():
        yield from grids_in(one, f"{path}.{key}".lstrip("."), notes)


def _as_column(item: tuple[str, Any]) -> tuple[str, Any]:
    """{"unit": "V", "values": [...]} is a column whose name has that unit."""
    key, node = item
    nested = (
        [k for k, one in node.items() if isinstance(one, list | dict)]
        if isinstance(node, dict)
        else []
    )
    if nested in (["values"], ["value"], ["data"]) and is_flat(node[nested[0]]):
        unit = node.get("unit") or node.get("units")
        return f"{key} ({unit})" if unit else key, node[nested[0]]
    return item


def _is_tall(record: dict[str, Any]) -> bool:
    """Whether a record holds whole columns, and so is a table and not a row."""
    return any(isinstance(one, list) and len(one) > 4 for one in record.values())


def _spread(row: list[Any]) -> Iterator[Any]:
    for value in row:
        yield from value if isinstance(value, list) else [value]


def _fields(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A record with what is nested in it laid side by side."""
    fields: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and not _is_text(value):
            value = value[0] if len(value) == 1 else {f"[{n}]": v for n, v in enumerate(value, 1)}
        if isinstance(value, dict):
            fields |= _fields(value, f"{prefix}{key} ")
        else:
            fields[prefix + key] = value
    return fields


def _records(records: list[dict[str, Any]]) -> Iterator[list[Any]]:
    names = list(dict.fromkeys(name for record in records for name in record))
    yield names
    yield from ([record.get(name) for name in names] for record in records)
