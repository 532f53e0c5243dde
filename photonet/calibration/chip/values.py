"""What sweeps and fits have found, as the values of a calibration file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from photonet.calibration.chip.fitting import Fit, visible_places
from photonet.calibration.chip.model import Model
from photonet.calibration.chip.sweeps import HeaterSweep
from photonet.hardware.calibration_file import Calibration, HeaterCalibration, Measured, measured
from photonet.hardware.chip import Chip
from photonet.hardware.parts import heater_names
from photonet.support.arrays import Floats

_SWEEP_ERROR = 0.05
"""Crosstalk bends a single heater's fringe by about this share of its period."""


def rough_curve(sweep: HeaterSweep) -> HeaterCalibration:
    """A shifter's curve from its own sweep alone."""
    assert sweep.fringe is not None
    curve, slope = sweep.nominal, sweep.nominal.slope * sweep.strength
    share = math.hypot(sweep.fringe.errors["period"] / sweep.fringe.period, _SWEEP_ERROR)
    # A sweep does not measure the bend. A linear shifter may have one all the same.
    unsure = abs(curve.rise) or _SWEEP_ERROR * slope / math.tau
    return HeaterCalibration.of(
        curve.per, measured(slope, slope * share), measured(curve.rise, unsure)
    )


def turns_in_words(chip: Chip, found: Calibration) -> str:
    """For each kind of shifter, what a full turn takes."""
    turns: dict[tuple[str, str], list[float]] = {}
    for name in found.heaters:
        data, curve = chip.heater(name), found.curve(name, chip.heater(name))
        turn = abs(curve.sent_for(math.tau) - curve.origin)
        scale, unit = (1e3, "mA") if data.unit == "A" else (1, "V")
        turns.setdefault((data.noun, unit), []).append(turn * scale)
    return "; ".join(
        f"{len(values)} {noun}s reach 2π at {min(values):.1f} to {max(values):.1f} {unit}"
        if len(values) > 1
        else f"1 {noun} reaches 2π at {values[0]:.1f} {unit}"
        for (noun, unit), values in turns.items()
    )


def curves_agree(old: HeaterCalibration, new: HeaterCalibration) -> bool:
    """Whether two slopes are the same within their errors."""
    one, other = old.slope, new.slope
    return abs(one.value - other.value) < 3 * math.hypot(one.error, other.error)


def mesh_values(model: Model, errors: Mapping[str, Floats], heaters: list[str]) -> dict[str, Any]:
    """The calibration's fields that the step mesh fills."""
    names, lit = heater_names(model.network), visible_places(model)[0::2]
    curves = {}
    for channel, name in enumerate(heaters):
        curve, unit = model.curve(channel), model.curves[channel].slope
        curves[name] = HeaterCalibration.of(
            curve.per,
            measured(curve.slope, unit * errors["strength"][channel]),
            measured(curve.rise, unit * errors["rise"][channel]),
        )
    crosstalk: dict[str, dict[str, Measured]] = {}
    shares = model.values["crosstalk"]
    for place, channel in np.argwhere(shares).tolist():
        share = measured(shares[place, channel], errors["crosstalk"][place, channel])
        crosstalk.setdefault(names[place], {})[heaters[channel]] = share
    splitting = np.sin(np.pi / 4 + model.values["coupler"]) ** 2
    offsets = np.angle(model.cold) % math.tau
    return {
        "heaters": curves,
        "offsets": {names[p]: measured(offsets[p], errors["offset"][p]) for p in model.places},
        "crosstalk": crosstalk,
        "distant_crosstalk": {
            name: measured(share, error)
            for name, share, error in zip(
                names, model.values["substrate"], errors["substrate"], strict=True
            )
            if error
        },
        "couplers": {
            node: tuple(map(measured, splitting[index], errors["coupler"][index]))
            for index, node in enumerate(model.network.nodes)
            if lit[index]
        },
    }


def port_efficiencies(found: Fit) -> dict[str, Measured]:
    """Each port's gain over the mean of the ports."""
    gain = found.model.values["gain"]
    relative = gain / gain.mean()
    slopes = (np.eye(len(gain)) - relative[:, None] / len(gain)) / gain.mean()
    errors = np.sqrt(np.abs(np.diag(slopes @ found.covariance("gain") @ slopes.T)))
    return dict(zip(found.model.network.ports, map(measured, relative, errors), strict=True))
