"""The step that finds the axis and the curve of every retarder and paddle."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from photonet.calibration.background import Goodness, net, useful_rates
from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.chip.exchange import doubtful_links, exchanged
from photonet.calibration.controllers.fitting import ControllerFit, fit_controller
from photonet.devices.acquisition import Request
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.controller_model import unitaries
from photonet.network.routes import Route, RouteTree, route_angles
from photonet.network.shutters import blocking, lacking_shutters
from photonet.optics.sphere import nearest_rotations, vector_of
from photonet.support.arrays import Floats

_BASES = ("XX", "XY", "XZ", "ZZ", "ZY", "ZX")
"""Two of Alice's axes fix a rotation. From one basis to the next, only one analyzer turns."""
_COUNTS = 1500
_SCATTERED = 10
_STEP = 0.9
"""Nominal radians between two points of a sweep."""
_ACCEPTED = 0.2
"""Radians about each axis, beyond shot noise."""
_DEAD = 0.4
_FAR = 0.8


def calibrate_controllers(bench: CalibrationBench) -> StepFindings:
    """Each channel is swept upward, and the route through its controller seen in six bases."""
    network = bench.network
    tree = RouteTree(network, np.ones(len(network.links)))
    if lacking := lacking_shutters(network, tree.basis()):
        fault = f"No route can be seen alone. These links need a shutter: {', '.join(lacking)}."
        return StepFindings("too few shutters", faults=[fault])
    found, panels, squares, remarks = {}, [], [], []
    doubtful, mesh = doubtful_links(network, bench.calibration), bench.calibration
    # The routes on which a doubtful link may lie, as the mesh that is in use names them.
    places = {index: [index, other] for index, other in doubtful.items()}
    for link, data in bench.controllers.items():
        if (index := network.links.index(link)) not in tree.links:
            remarks.append(f"no route passes {link}")
            continue
        sent, points = _settings(data, bench.generator)
        for place in places.get(index, [index]):
            turns, noise = _rotations(bench, tree.through(place), _rows(link, data, sent), _COUNTS)
            if noise > _ACCEPTED:
                fault = f"The route through {link} is too dim or too noisy to show its polarization"
                return StepFindings("no light", faults=[f"{fault}. Look for a blocked beam."])
            fit = fit_controller(data, sent, turns, points)
            moves = [abs(angles[-1] - angles[0]) > max(_DEAD, 6 * noise) for angles in fit.swept]
            if any(moves):
                break
        goodness = Goodness.of(
            fit.residuals, np.full(fit.residuals.shape, noise**2), fit.unknowns, 1.0
        )
        panels.append(_panel(link, data, sent[:points, 0], fit))
        squares.append(goodness.reduced_chi2)
        if not any(moves):
            fault = _idle(bench, tree, link, data, sent[-_SCATTERED:])
            return StepFindings(
                f"the controller on {link} does not turn its route", {}, None, panels, [fault]
            )
        if goodness.misfit > _ACCEPTED:
            fault = (
                f"The controller on {link} does not repeat itself: the best model of its "
                f"{data.kind} is off by {goodness.misfit:.2f} rad, and {_ACCEPTED} is accepted. "
                "Check its kind, pi_volts and settle_seconds, and that the fibre is steady."
            )
            return StepFindings(f"no fit for {link}", {}, goodness.reduced_chi2, panels, [fault])
        if len(places.get(index, ())) > 1:
            other = doubtful[index]
            places |= {index: [place], other: [doubtful[place]]}
            if place != index:
                mesh = mesh.model_copy(update=exchanged(network, mesh, index))
                remarks.append(
                    f"the mesh had {link} and {network.links[other]} exchanged, if the controller "
                    f"is on {link}"
                )
        found[link] = fit.elements
        left = np.sqrt(np.mean(fit.residuals**2))
        remarks.append(f"{link} fits to {left:.2f} rad")
        remarks += [f"{link}.{k} is dead" for k, ok in zip(data.keys, moves, strict=True) if not ok]
        if (reach := _reach(data, fit)) < 0.98:
            remarks.append(f"{link} cannot reach {1 - reach:.0%} of all rotations")
    chi2 = float(np.mean(squares)) if squares else None
    changes = {"controllers": found, "offsets": mesh.offsets, "couplers": mesh.couplers}
    return StepFindings("; ".join(remarks), changes, chi2, panels)


def _settings(data: ControllerData, generator: np.random.Generator) -> tuple[Floats, int]:
    """[row, channel]: a sweep of each channel, and then scattered values. Also a sweep's length."""
    (low, high), count = data.span, len(data.keys)
    whole = 2 * (high - low) if data.has_paddles else np.ptp(data.nominal()[0].radians)
    points = 2 * max(math.ceil(whole / _STEP / 2), 5) + 1
    # A paddle cannot be approached from below at its very end.
    inset = 0.03 * (high - low) * data.has_paddles
    sweep = np.linspace(low + inset, high - inset, points)
    sent = np.full((count * points, count), sweep[points // 2])
    for channel in range(count):
        sent[channel * points : (channel + 1) * points, channel] = sweep
    return np.r_[sent, generator.uniform(low + inset, high, (_SCATTERED, count))], points


def _rows(link: str, data: ControllerData, sent: Floats) -> list[dict[str, float]]:
    names = [f"{link}.{key}" for key in data.keys]
    return [dict(zip(names, row, strict=True)) for row in sent.tolist()]


def _rotations(
    bench: CalibrationBench, route: Route, rows: Sequence[Mapping[str, float]], counts: float
) -> tuple[Floats, float]:
    """The route's rotation for each row of controls, and the standard error about each axis."""
    network = bench.network
    settings, blocked = network.to_settings(route_angles(network, route)), blocking(network, route)
    first = Request(settings=settings, basis=None, blocked=blocked, seconds=0.5, label=bench.label)
    seconds = bench.gate(
        counts / len(_BASES), useful_rates(bench, bench.measure([first]))[0, route.port]
    )
    readings = bench.measure(
        Request(basis=basis, blocked=blocked, controls=row, seconds=seconds, label=bench.label)
        for basis in _BASES
        for row in rows
    )
    seen = bench.corrected(net(bench, readings))[:, route.port].reshape(len(_BASES), len(rows), 4)
    matrices = np.zeros((len(rows), 3, 3))
    for basis, each in zip(_BASES, seen, strict=True):
        alice, bob = map("XYZ".index, basis)
        matrices[:, bob, alice] = each @ [1, -1, -1, 1] / np.maximum(each.sum(axis=1), 1)
    contrast = np.linalg.svd(matrices, compute_uv=False)[:, :2].mean()
    useful = (
        useful_rates(bench, readings)[:, route.port].mean() * len(_BASES) * readings.seconds.mean()
    )
    return nearest_rotations(matrices), float(np.sqrt(5 / useful) / max(contrast, 1e-3))


def _idle(
    bench: CalibrationBench, tree: RouteTree, link: str, data: ControllerData, sent: Floats
) -> str:
    """Whether a controller that leaves its own route alone turns any other."""
    routes, turned = tree.basis(), []
    for route in routes:
        turns, noise = _rotations(bench, route, _rows(link, data, sent[:4]), _COUNTS / 2)
        moved = np.linalg.norm(vector_of(turns[1:] @ turns[0].T), axis=1).max()
        turned.append(bool(moved > max(_FAR, 8 * noise)))
    if not any(turned):
        return (
            f"The controller on {link} is stuck: it turns the polarization of no route. Check its "
            "supply and its cable."
        )
    names = bench.network.links
    actual = [names[k] for k in tree.links if [k in route.links for route in routes] == turned]
    return (
        f"The controller that the bench file puts on {link} acts on "
        f"{' or '.join(actual) or 'other links'}. Correct network.controllers, or its cables in "
        "[wiring]."
    )


def _reach(data: ControllerData, fit: ControllerFit) -> float:
    """The share of all rotations that it comes near."""
    generator = np.random.default_rng(0)
    reached = unitaries(fit.elements, generator.uniform(*data.span, (4000, len(fit.elements))))
    targets = generator.normal(size=(200, 4))
    overlaps = reached[:, 0].copy().view(float) @ targets.T / np.linalg.norm(targets, axis=1)
    return float(np.mean(abs(overlaps).max(axis=0) > np.cos(0.5 / 2)))


def _panel(
    link: str, data: ControllerData, sweep: Floats, fit: ControllerFit
) -> Mapping[str, object]:
    sent, label = (np.degrees(sweep), "Angle (°)") if data.has_paddles else (sweep, "Voltage (V)")
    curves = (series(f"channel {k}", sent, angles) for k, angles in enumerate(fit.swept, 1))
    return panel(f"The controller on {link}", label, "Rotation about its mean axis (rad)", *curves)
