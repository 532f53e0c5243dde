"""A whole search by any method, from the survey to the choice."""

from dataclasses import dataclass, replace

import numpy as np

from photonet.devices.view import Meter
from photonet.search.choice import Choice, RouteHints
from photonet.search.model_free.optimizers import Optimizer, ask_and_tell, cobyla
from photonet.search.model_free.trials import Sampler
from photonet.search.options import Options
from photonet.search.route_scan import Survey, survey
from photonet.search.twin.loop import TwinSearch
from photonet.search.twin.memory import Memory
from photonet.support.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """A choice, and what was learned on the way to it."""

    choice: Choice
    survey: Survey
    hints: RouteHints
    twin: TwinSearch | None


def search(
    meter: Meter,
    options: Options,
    generator: np.random.Generator,
    *,
    start: Floats | None = None,
    memory: Memory | None = None,
    optimizer: Optimizer | None = None,
) -> Outcome:
    """Spend the meter's budget on finding the best settings."""
    objective = options.objective
    if objective.min_success:
        # Counts give the success only to some tenths of a percent.
        objective = replace(objective, min_success=min(1.008 * objective.min_success, 1.0))
    if start is not None and options.theta_only:
        start = start * [[1], [0]]
    if options.method == "twin":
        looked = survey(meter, memory.frames if memory else None)
        twin = TwinSearch(meter, objective, looked, generator)
        choice = twin.run(start, memory, options.shots)
        return Outcome(choice, looked, twin.hints, twin)
    looked = survey(meter)
    sampler = Sampler(meter, objective, looked)
    start = sampler.default_start() if start is None else start
    if optimizer is None:
        choice = cobyla(sampler, start, options.shots)
    else:
        choice = ask_and_tell(sampler, optimizer, start, options.shots)
    return Outcome(choice, looked, RouteHints(looked.losses), None)
