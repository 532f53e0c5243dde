"""The `[laser]` section of a bench file: a laser and power meters in the place of photon pairs."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, StrictFloat, StrictInt, StrictStr

from photonet.devices.roles import LONGEST_READING
from photonet.errors import InputError
from photonet.files.toml import Number, Table, validate
from photonet.hardware.person import PERSON
from photonet.network.benchfile import BenchFile

INPUT = "input"
"""The raw control that says which of `[network] inputs` is lit, counting from 0."""


class _LaserTable(Table):
    average_seconds: Annotated[Number, Field(ge=1e-4, le=LONGEST_READING)] = 0.005
    switch_seconds: Annotated[Number, Field(ge=0, le=600)] = 0.1
    positions: list[StrictInt | StrictFloat | StrictStr] | None = None


@dataclass(frozen=True, kw_only=True)
class Laser:
    """``docs/reference/bench-file.md`` describes each key."""

    average_seconds: float
    switch_seconds: float
    positions: tuple[int | float | str, ...]
    """What the switch is sent for each input."""
    by_hand: bool
    """Whether a person moves the fibre."""


def read_laser(file: BenchFile) -> Laser | None:
    """None for a bench that counts photons."""
    wiring = {key.lower(): value for key, value in file.sections.get("wiring", {}).items()}
    if "laser" not in file.sections:
        if "meters" in wiring:
            raise InputError(f"{file.name}: power meters need a [laser] table. It may be empty.")
        return None
    if "analyzers" in wiring:
        raise InputError(
            f"{file.name}: a bench with [laser] has no analyzers. Keep them in a second file, and "
            "give both the same calibration in [chip]."
        )
    table = validate(_LaserTable, file.sections["laser"], file.name, "laser")
    count = len(file.network.inputs)
    positions = tuple(range(1, count + 1) if table.positions is None else table.positions)
    if not len(set(positions)) == len(positions) == count:
        raise InputError(
            f"{file.name}: laser.positions needs {count} different entries, one for each of "
            "network.inputs."
        )
    given = wiring.get("laser")
    switch = next(iter(given.values()), PERSON) if isinstance(given, dict) else PERSON
    return Laser(
        average_seconds=table.average_seconds,
        switch_seconds=table.switch_seconds,
        positions=positions,
        by_hand="instruments" in file.sections and str(switch).strip().lower() in (PERSON, "{}"),
    )
