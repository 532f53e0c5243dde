"""Parsing a user's TOML within limits on its size and depth."""

import re
import tomllib
from itertools import islice
from typing import Any

from photonet.errors import InputError
from photonet.files.text import require_shallow, too_deep

MAX_VALUES = 800_000
MAX_TABLES = 150_000
MAX_KEY_PARTS = 12

# An unclosed string runs to the end of its line or of the file, so nothing is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"\.(?:[\w \t-]++\.){{{MAX_KEY_PARTS - 1}}}")
_OPENS_TABLE = re.compile(r"(?m)\{|^[ \t]*+\[|\.(?=[\w \t.-]*+=)|\.(?=[\w \t-]*+\.)")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in a user's text. Limits come first: a key's cost goes with its length squared."""
    bare, strings = _STRING_OR_COMMENT.subn("s", text, count=2 * MAX_VALUES)
    if max(strings / 2, sum(map(bare.count, ",=[")), bare.count("\n") / 2) >= MAX_VALUES:
        raise InputError(f"{name}: the file is above the limit of {MAX_VALUES:,} keys and values.")
    if key := _LONG_KEY.search(bare):
        raise InputError(
            f"{name}: a key is above the limit of {MAX_KEY_PARTS} parts ({key[0]:.20}...)."
        )
    if next(islice(_OPENS_TABLE.finditer(bare), MAX_TABLES, None), None):
        raise InputError(f"{name}: the file is above the limit of {MAX_TABLES:,} tables.")
    try:
        content = tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"{name}: this is not valid TOML: {error}. `photonet example` prints valid files."
        ) from None
    except RecursionError:
        raise too_deep(name) from None
    require_shallow(content, name)
    return content
