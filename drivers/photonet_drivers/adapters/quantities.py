"""What a lab's own function, object or parameter can be asked to set, and in which units."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Quantity(NamedTuple):
    """A plain function gets it in `unit`, unless the option `scale` says otherwise."""

    noun: str
    unit: str
    method: str
    """The name of the method that sets it, unless the option `method` gives another."""
    scale: str
    units: Mapping[str, float]
    """How much of `unit` each unit of a QCoDeS parameter is."""


_MICRO = ("u", "µ", "μ")

CURRENT = Quantity(
    "current",
    "A",
    "set_current",
    "amperes_per_unit",
    {"A": 1.0, "mA": 1e-3, **{f"{micro}A": 1e-6 for micro in _MICRO}},
)
VOLTAGE = Quantity(
    "voltage",
    "V",
    "set_voltage",
    "volts_per_unit",
    {"V": 1.0, "kV": 1e3, "mV": 1e-3, **{f"{micro}V": 1e-6 for micro in _MICRO}},
)
ANGLE = Quantity(
    "angle",
    "°",
    "move_to",
    "degrees_per_unit",
    {
        **dict.fromkeys(["°", "deg", "degree", "degrees"], 1.0),
        **dict.fromkeys(["rad", "radian", "radians"], 180 / math.pi),
    },
)
POWER = Quantity(
    "power",
    "W",
    "read_power",
    "watts_per_unit",
    {"W": 1.0, "mW": 1e-3, "nW": 1e-9, **{f"{micro}W": 1e-6 for micro in _MICRO}},
)


def size_of(unit: str, quantity: Quantity) -> float | None:
    """A parameter's unit in the quantity's own, if it is a unit of that quantity."""
    # QCoDeS's Yokogawa GS200 calls its amperes "I".
    words = {"i": "A", "volt": "V", "amp": "A", "ampere": "A"}
    unit = unit.strip()
    unit = words.get(unit.lower().removesuffix("s"), unit)
    return quantity.units.get(unit) or quantity.units.get(unit.lower())
