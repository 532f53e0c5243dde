"""The keys of a bench file for a lab's own object."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from photonet.files.toml import Number
from photonet_drivers.driver import Options

STEP = r"[^\W_][\w-]*"


Path = Annotated[str, Field(pattern=rf"^{STEP}(\.{STEP})*$")]


Scale = Annotated[Number, Field(gt=0)] | None


Seconds = Annotated[Number, Field(gt=0, le=3600)]


def _in_order(given: Any) -> list[tuple[str, Any]]:
    """One table, or a list of them where a key must come twice. [] stands for no value."""
    tables = given if isinstance(given, list) else [given]
    if not all(isinstance(table, dict) for table in tables):
        raise ValueError('write a table, such as { "smua.mode" = "current" }, or a list of them.')
    items = [item for table in tables for item in table.items()]
    for path, value in items:
        if not (isinstance(value, bool | int | float | str) or value == []):
            raise ValueError(f'"{path}" is {value!r:.40}. Give one value, and quote a dotted path.')
    return items


def _valid(given: Any) -> Any:
    _in_order(given)
    return given


class AdapterOptions(Options):
    """``docs/reference/own-code.md`` describes each."""

    arguments: dict[str, Any] = {}  # noqa: RUF012
    settings: Annotated[dict[Path, Any] | list[dict[Path, Any]], BeforeValidator(_valid)] = {}  # noqa: RUF012
    method: Path | None = None
    wait: Path | None = None
    amperes_per_unit: Scale = None
    volts_per_unit: Scale = None
    degrees_per_unit: Scale = None
    watts_per_unit: Scale = None
    senses: dict[str, Path] = {}  # noqa: RUF012
    returns: list[str] | None = None
    gate: Path | Seconds | None = None
    shortest_gate: Seconds = 1e-3
    window_ns: Annotated[Number, Field(ge=0.001, le=1e6)] | None = None

    @property
    def settings_in_order(self) -> list[tuple[str, Any]]:
        """Each path with its value."""
        return _in_order(self.settings)
