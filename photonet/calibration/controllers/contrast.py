"""The step that turns the controllers until the paths interfere, while nothing else is known.

Arms that are turned against each other show a faint fringe or none, and the mesh could not be
calibrated on that. The controllers then stay where they are for the steps that follow.
"""

import numpy as np

from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.light import find_light
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.parts import driven_names
from photonet.support.arrays import Floats

_SPLITTINGS = 3
_COUNTS = 200
_PASSES = ((8, None), (4, 0.6))
"""How many settings each controller tries: anywhere, and then so many radians from its best."""


def raise_contrast(bench: CalibrationBench) -> StepFindings:
    """Keep the settings at which the light follows the φ most."""
    if faults := find_light(bench):
        return StepFindings("no light", faults=faults)
    fringes = _fringes(bench)
    seconds = bench.gate(_COUNTS, float(bench.rates.sum()))

    def depth(controls: dict[str, float]) -> float:
        rows = [row | controls for fringe in fringes for row in fringe]
        light = bench.brightness(bench.count(rows, seconds))
        light = light.reshape(len(fringes), len(fringes[0]), -1)
        return float(np.sqrt(2 * light.var(axis=1).mean()) / max(light.mean(), 1e-12))

    places = {
        link: np.full(len(data.keys), sum(data.span) / 2)
        for link, data in bench.controllers.items()
    }

    def controls(changed: dict[str, Floats]) -> dict[str, float]:
        return {
            f"{link}.{key}": round(float(value), 4)
            for link, values in (places | changed).items()
            for key, value in zip(bench.controllers[link].keys, values, strict=True)
        }

    depths = [best := depth(controls({}))]
    for tries, spread in _PASSES:
        for link, data in bench.controllers.items():
            for _ in range(tries):
                tried = {link: _another(data, places[link], spread, bench.generator)}
                depths.append(depth(controls(tried)))
                if depths[-1] > best:
                    best, places = depths[-1], places | tried
    bench.count([controls({})], seconds)
    # What was bright before has another phase now.
    bench.rates = np.empty(0)
    points = series("tried", np.arange(len(depths)) + 1, depths)
    return StepFindings(
        f"the fringes are {best / max(depths[0], 1e-3):.1f} times as deep as at first",
        panels=[
            panel("Settings of the controllers", "Try", "Swing of the light over its mean", points)
        ],
    )


def _fringes(bench: CalibrationBench) -> list[list[dict[str, float]]]:
    """For a few splittings: each φ goes round at its own rate, so that all fringes show."""
    curves = {name: bench.curve(name) for name in driven_names(bench.network)}
    is_phi = np.array([name.endswith(".phi") for name in curves])
    steps = min(max(4 * int(is_phi.sum()) - 1, 3), 15)
    turns = np.outer(np.arange(steps) / steps, np.cumsum(is_phi) * is_phi)
    # Of three evenly spaced θ, at least two are far from bar and cross.
    first = bench.generator.uniform(0, 1, len(curves))
    thirds = bench.generator.permuted(np.tile(np.arange(_SPLITTINGS), (len(curves), 1)), axis=1)
    starts = (first + thirds.T / _SPLITTINGS)[: 1 if is_phi.all() else None]
    return [
        [bench.values(curves, 2 * np.pi * (row % 1)) for row in start + turns] for start in starts
    ]


def _another(
    data: ControllerData, best: Floats, spread: float | None, generator: np.random.Generator
) -> Floats:
    low, high = data.span
    low, high = low + 1e-3 * (high - low), high - 1e-3 * (high - low)
    if spread is None:
        return generator.uniform(low, high, len(best))
    per_radian = 1 / 3 if data.has_paddles else (data.pi_volts or 1.0) / np.pi
    return np.clip(best + generator.normal(0, spread * per_radian, len(best)), low, high)
