"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# No `fastmath`. numba optimizes a helper once alone and again within its caller, and runs the first
# copy after compiling but the second after loading from disk. Given leave to reorder or to fuse,
# the two round differently, and a seed would no longer fix the result.
_OPTIONS: dict[str, Any] = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F, **options: Any) -> F:
    """Compile on first use, and keep the result on disk where some folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS, **options)(function))


def in_place(function: F) -> F:
    """`compiled`, for a function that allocates nothing and so need not count references."""
    return compiled(function, _nrt=False)


def inner(function: F) -> F:
    """Compile a helper that only compiled code calls. It must not allocate."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(**options)(function))
