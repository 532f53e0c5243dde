"""Naming what is wrong with a controller, from the routes that it turns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from photonet.devices.view import BenchView
from photonet.network.graph import Rotation
from photonet.optics.sphere import angle_of, turn_of
from photonet.search.fibre.tomography import Tomography
from photonet.search.fibre.turns import turned_further

_FAR = 2.2 * np.array([1.0, 1.0, 1.0]) / np.sqrt(3)
_LEAST_RESPONSE = 0.2


@dataclass(frozen=True)
class ControllerFault:
    """In whole sentences."""

    kind: Literal["stuck", "misplaced", "out of reach"]
    finding: str
    advice: str


def diagnose(
    view: BenchView, tomography: Tomography, links: Sequence[int], counts: float
) -> dict[str, ControllerFault]:
    """Move each of these controllers far, and see which routes follow."""
    names, routes = tomography.network.links, tomography.routes
    moves: list[dict[str, Rotation]] = [{}]
    moves += [turned_further(view.controllers, names[link], turn_of(_FAR)) for link in links]
    cost = len(moves) * sum(tomography.pairs_for(route, 1.0) for route in routes)
    counts = min(counts, 0.15 * view.remaining / cost)
    seen = tomography.sight(view, [(route, moved) for moved in moves for route in routes], counts)
    still, faults = seen[: len(routes)], {}
    noises = np.array([one.noise for one in still])
    # Routes that are too dim or too noisy to show a rotation say nothing.
    clear = noises < 0.2
    passes = np.array([[link in route.links for route in routes] for link in range(len(names))])
    for index, link in enumerate(links, 1):
        moved = seen[index * len(routes) : (index + 1) * len(routes)]
        angles = np.array([angle_of(a.turn @ b.turn.T) for a, b in zip(moved, still, strict=True)])
        turned = angles > np.maximum(0.5 * angles[clear].max(initial=0), 7 * noises)
        turned &= angles > _LEAST_RESPONSE
        fits = (passes == turned)[:, clear].all(axis=1)
        if fits[link] or view.exhausted:
            continue
        if turned[clear].any():
            faults[names[link]] = _misplaced(names[link], [names[k] for k in np.flatnonzero(fits)])
        else:
            faults[names[link]] = ControllerFault(
                "stuck",
                f"The controller on {names[link]} is stuck: it turns the polarization of no route.",
                "Check its supply and its cable.",
            )
    return faults


def _misplaced(link: str, actual: Sequence[str]) -> ControllerFault:
    where = " or ".join(actual) or "other links"
    return ControllerFault(
        "misplaced",
        f"The controller that the bench file puts on {link} acts on {where}.",
        "Correct network.controllers, or its cables in [wiring].",
    )


def out_of_reach(link: str, angle: float) -> ControllerFault:
    """For one that moves, but does not get there."""
    return ControllerFault(
        "out of reach",
        f"The controller on {link} cannot reach the rotation that its loop needs: {angle:.1f} rad "
        "are left.",
        "Run `photonet calibrate`, and check its range and that every channel moves.",
    )
