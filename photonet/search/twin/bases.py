"""The bases and the corrections in which a round measures its settings, once links are turned."""

from dataclasses import replace

from photonet.devices.interfaces import Correction
from photonet.devices.pace import Pace
from photonet.search.landscape import Point
from photonet.search.tally import (
    CROSS,
    NINE,
    THREE,
    Measurement,
)
from photonet.search.twin.landscape import TwinLandscape
from photonet.support.arrays import Floats

_MOSTLY_THREE = dict.fromkeys(THREE, 0.88 / 3) | dict.fromkeys(CROSS, 0.12 / 6)


def in_their_frames(
    landscape: TwinLandscape, pace: Pace, chosen: list[Measurement], best: Point, pairs: float
) -> list[Measurement]:
    """Each setting has a rotation of its own, which is undone if that is worth the turns."""

    def frames(angles: Floats) -> dict[str, Correction]:
        return dict(zip(landscape.network.ports, landscape.corrections(angles), strict=True))

    common = frames(best.angles)
    measurements = [Measurement(best.angles, 0.08 * pairs, CROSS, common)]
    for one in chosen:
        own = one.pairs > len(NINE) * pace.pairs_a_turn
        how = (_MOSTLY_THREE, frames(one.angles)) if own else (NINE, common)
        measurements.append(Measurement(one.angles, 0.92 * one.pairs, *how))
    return measurements


def with_mixed_bases(
    landscape: TwinLandscape,
    pace: Pace,
    chosen: list[Measurement],
    best: Point,
    pairs: float,
    *,
    as_release_1: bool,
) -> list[Measurement]:
    """The design weighs the settings alone, but the correction is needed at the optimum."""
    frames = landscape.twin.frames
    if as_release_1:
        rest = [replace(one, pairs=0.9 * one.pairs, shares=NINE) for one in chosen]
        return [Measurement(best.angles, 0.1 * pairs, NINE, frames), *rest]
    measurements = [Measurement(best.angles, 0.08 * pairs, CROSS, frames)]
    for one in chosen:
        # A rotation hides the errors behind it, so it is undone if that is worth the turns.
        own = landscape.twin.rotated and one.pairs > len(NINE) * pace.pairs_a_turn
        turned = landscape.brightest_port(one.angles).corrections(frames) if own else frames
        measurements.append(Measurement(one.angles, 0.92 * one.pairs, _MOSTLY_THREE, turned))
    return measurements
