"""A model-free search around the twin's optimum, for when the counts contradict the twin.

The twin only suggests directions and step lengths. Counts alone decide whether and how far to move.
"""

import numpy as np

from photonet.search.model_free.trials import Sampler, Trial
from photonet.support.arrays import Floats

_RISE = 0.12
"""A probe lies where the twin expects the cost to be this much higher."""

_LONGEST_STEP = 0.7
_FEWEST_ERRORS = 100
"""A probe with fewer error counts than this cannot show a rise of that size."""

_SIGNIFICANT = 2.5
_MOST_PASSES = 8


def refine(
    sampler: Sampler,
    start: Floats,
    directions: Floats,
    curvatures: Floats,
    error_rate: float,
    pairs: float,
) -> Floats:
    """Probe both ways along each direction, move where that is significant, and confirm it."""
    view = sampler.view
    floor = view.remaining - pairs
    lengths = np.minimum(np.sqrt(2 * _RISE / curvatures), _LONGEST_STEP)
    steps = directions * lengths[:, None]
    # The stiffest first: there a small error of the twin costs most.
    steps = steps[np.argsort(-curvatures)].reshape(-1, *start.shape)
    fewest = _FEWEST_ERRORS / error_rate
    centre = start
    for _ in range(_MOST_PASSES):
        left = view.remaining - floor
        used = steps[: int(max(0.7 * left / fewest - 1, 0) // 2)]
        if not len(used):
            break
        each = min(max(0.35 * left / (2 * len(used) + 1), fewest), 1000 * fewest)
        measurements = [centre, *(centre + used), *(centre - used)]
        here, *others = sampler.trials(measurements, each, "refine")
        move = sum(
            _vertex(here, ahead, behind) * step
            for step, ahead, behind in zip(used, others, others[len(used) :], strict=False)
        )
        if not np.any(move):
            break
        each = min(2 * each, (view.remaining - floor) / 3)
        options = [centre, centre + move / 2, centre + move]
        costs = [trial.cost for trial in sampler.trials(options, each, "refine")]
        centre = options[int(np.argmin(costs))]
    return centre


def better_of(sampler: Sampler, incumbent: Floats, challenger: Floats, pairs: float) -> Floats:
    """The challenger, if its cost is significantly lower."""
    old, new = sampler.trials([incumbent, challenger], pairs / 2, "refine")
    noise = np.hypot(old.cost_error, new.cost_error)
    return challenger if new.cost < old.cost - noise else incumbent


def brighter_of(sampler: Sampler, first: Floats, second: Floats, pairs: float) -> Floats:
    """Of two settings that differ in phase. The rate shows that far sooner than the errors do."""
    one, other = sampler.trials([first, second], pairs / 2, "refine")
    return second if other.success > one.success else first


def _vertex(here: Trial, ahead: Trial, behind: Trial) -> float:
    """How many steps to go: the parabola's minimum, shrunk by how doubtful its slope is."""
    difference = behind.cost - ahead.cost
    score = abs(difference) / np.hypot(ahead.cost_error, behind.cost_error)
    if score < _SIGNIFICANT:
        return 0.0
    rise = max((ahead.cost + behind.cost) / 2 - here.cost, _RISE)
    return float(np.clip(difference / (4 * rise) * (1 - 2 / score**2), -1.0, 1.0))
