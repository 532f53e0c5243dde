"""The step that finds every waveplate's zero and retardance."""

from dataclasses import replace

import numpy as np

from photonet.calibration.analyzers.fitting import (
    Correlations,
    PlatesFit,
    fit_plates,
    orient_alice,
    orient_bob,
)
from photonet.calibration.background import net, useful_rates
from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.chip.faults import swapped
from photonet.calibration.light import find_light
from photonet.devices.acquisition import Request
from photonet.devices.interfaces import ALICE
from photonet.hardware.calibration_file import PlatesCalibration, measured
from photonet.hardware.parts import PLATES
from photonet.hardware.waveplates import Plates
from photonet.network.graph import Settings
from photonet.network.routes import cheapest_routes, route_angles
from photonet.support.arrays import Floats

_ROWS = 64
_COUNTS = 5000
"""For each set of angles, shared among the routes."""
_ROUTES = 3
_ACCEPTED = 0.04
"""The largest rms error of the correlations beyond shot noise."""
_VAGUE = 0.1
_WEAKEST = 0.15
"""With less correlation along some axis, R cannot be told from L."""


def calibrate_waveplates(bench: CalibrationBench) -> StepFindings:
    """Correlations at random angles of all four plates, port by port. Alice's go with the first."""
    if faults := find_light(bench):
        return StepFindings("no light", faults=faults)
    before = bench.calibration.plates
    alice: Plates | None = None
    found, panels, squares = {}, [], []
    for index, port in enumerate(bench.network.ports):
        seen = _measure(bench, index)
        fit = fit_plates(seen, alice)
        matrices, left = seen.solve(fit.alice, fit.bob)
        points = series("routes", seen.values - left * seen.noise, seen.values, seen.noise)
        line = series("equal", [-1, 1], [-1, 1], line=True)
        panels.append(panel(f"alice and {port}", "Fitted correlation", "Measured", points, line))
        squares.append(fit.reduced_chi2)
        if faults := _faults(seen, fit, matrices, port, alice):
            return StepFindings(f"no fit at {port}", {}, fit.reduced_chi2, panels, faults)
        if alice is None:
            alice = orient_alice(seen, fit.alice, fit.bob, before(ALICE))
            found[ALICE] = _record(alice, fit.errors[0])
        found[port] = _record(orient_bob(seen, alice, fit.bob, before(port)), fit.errors[-1])
    worst = max(plates.qwp_zero.error for plates in found.values())
    off = max(
        max(abs(p.qwp_retardance.value * 2 / np.pi - 1), abs(p.hwp_retardance.value / np.pi - 1))
        for p in found.values()
    )
    summary = f"zeros to ±{np.degrees(worst):.2f}°; retardances are off by up to {off:.1%}"
    return StepFindings(summary, {"waveplates": found}, float(np.mean(squares)), panels)


def _measure(bench: CalibrationBench, port: int) -> Correlations:
    routes, rate = _routes(bench, port)
    mounts = [f"{name}.{plate}" for name in (ALICE, bench.network.ports[port]) for plate in PLATES]
    angles = _short_tour(bench.generator.uniform(0, np.pi, (_ROWS, 4)).round(4))
    seconds = bench.gate(_COUNTS / len(routes), rate)
    readings = bench.measure(
        Request(
            settings=route if len(routes) > 1 or not row else None,
            basis=None,
            controls=dict(zip(mounts, angles[row].tolist(), strict=True)),
            seconds=seconds,
            label=bench.label,
        )
        for row in range(_ROWS)
        for route in routes
    )
    weighed = replace(readings, coincidences=bench.corrected(readings))
    counts, variances = (
        bench.corrected(each)[:, port].reshape(_ROWS, len(routes), 4).transpose(1, 0, 2)
        for each in (net(bench, readings), weighed)
    )
    total, signs = np.maximum(counts.sum(axis=2), 0) + 1, np.array([1, -1, -1, 1])
    values = counts @ signs / total
    variance = (variances * (signs - values[..., None]) ** 2).sum(axis=2)
    noise = np.sqrt(np.maximum(variance, 0.05 * total + 1)) / total
    lone = ALICE in bench.lone, bench.network.ports[port] in bench.lone
    return Correlations(angles, values, noise, lone)


def _routes(bench: CalibrationBench, port: int) -> tuple[list[Settings], float]:
    """Settings for the brightest few single routes to a port, and their mean rate."""
    network = bench.network
    elsewhere = np.where(np.arange(len(network.ports)) == port, 0, np.inf)
    routes = cheapest_routes(network, np.ones(len(network.links)), _ROUTES, elsewhere)
    settings: list[Settings] = [network.to_settings(route_angles(network, r)) for r in routes]
    if network.fixed:
        # Any bright mixture of routes will do, and needs no shutter.
        scattered = bench.generator.uniform(0, 2 * np.pi, (8, 2, len(network.nodes)))
        settings = [network.to_settings(angles) for angles in scattered]
    seconds = bench.gate(200, bench.rates[port])
    readings = bench.measure(
        Request(settings=each, basis=None, seconds=seconds, label=bench.label) for each in settings
    )
    rates = useful_rates(bench, readings)[:, port]
    wanted = _ROUTES if len(network.ports) <= _ROUTES else 1
    best = [i for i in np.argsort(-rates)[:wanted] if rates[i] >= 0.2 * rates.max()]
    return [settings[i] for i in best], float(rates[best].mean())


def _short_tour(angles: Floats) -> Floats:
    """The rows in an order that spares the mounts."""
    left, order = list(range(len(angles))), []
    here = np.zeros(angles.shape[1])
    while left:
        order.append(left.pop(int(np.argmin(np.abs(angles[left] - here).sum(axis=1)))))
        here = angles[order[-1]]
    return angles[order]


def _faults(
    seen: Correlations, fit: PlatesFit, matrices: Floats, port: str, alice: Plates | None
) -> list[str]:
    if fit.misfit > _ACCEPTED:
        names = [f"{name}.{plate}" for name in (ALICE, port) for plate in PLATES]
        for one, other in [(0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2)]:
            order = [{one: other, other: one}.get(column, column) for column in range(4)]
            if fit_plates(replace(seen, angles=seen.angles[:, order]), alice).misfit < _ACCEPTED:
                return [swapped(names[one], names[other])]
        return [
            f"The correlations of alice and {port} are not those of two pairs of waveplates: the "
            f"best fit is off by {fit.misfit:.2f}, and {_ACCEPTED} is accepted. Check that every "
            "plate turns with its mount, and that the light meets the quarter-wave plate first."
        ]
    weakest = np.linalg.svd(matrices, compute_uv=False)[:, -1].max()
    if weakest < _WEAKEST or fit.errors[:, 0].max() > _VAGUE:
        return [
            f"The photons at alice and {port} are too weakly entangled to fix the waveplates: "
            f"along one axis the correlation is only {weakest:.2f}. Check the source and the links."
        ]
    return []


def _record(plates: Plates, errors: Floats) -> PlatesCalibration:
    return PlatesCalibration(
        **dict(zip(Plates._fields, map(measured, plates, errors), strict=True))
    )
