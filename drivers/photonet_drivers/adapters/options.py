"""The keys of a bench file for a lab's own object."""

from typing import Annotated, Any

from pydantic import Field

from photonet.files.toml import Number
from photonet_drivers.driver import Options

STEP = r"[^\W_][\w-]*"


Path = Annotated[str, Field(pattern=rf"^{STEP}(\.{STEP})*$")]


Scale = Annotated[Number, Field(gt=0)] | None


Seconds = Annotated[Number, Field(gt=0, le=3600)]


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
