"""A whole search by any method, from the route scan to the choice."""

from dataclasses import dataclass, replace

import numpy as np

from photonet.devices.view import BenchView
from photonet.search.choice import Choice, RouteHints
from photonet.search.model_free.optimizers import Optimizer, ask_and_tell, cobyla
from photonet.search.model_free.trials import Sampler
from photonet.search.options import Options
from photonet.search.route_scan import RouteScan, scan_routes
from photonet.search.twin.loop import TwinSearch
from photonet.search.twin.memory import Memory
from photonet.support.arrays import Floats


@dataclass(frozen=True)
class SearchResult:
    """A choice, and what was learned on the way to it."""

    choice: Choice
    scan: RouteScan
    hints: RouteHints
    twin: TwinSearch | None


def search(
    view: BenchView,
    options: Options,
    generator: np.random.Generator,
    *,
    start: Floats | None = None,
    memory: Memory | None = None,
    optimizer: Optimizer | None = None,
) -> SearchResult:
    """Spend the view's budget on finding the best settings."""
    objective = options.objective
    if objective.min_success:
        # Counts give the success only to some tenths of a percent.
        objective = replace(objective, min_success=min(1.008 * objective.min_success, 1.0))
    if start is not None and options.theta_only:
        start = start * [[1], [0]]
    if options.method == "twin":
        looked = scan_routes(view, memory.frames if memory else None)
        twin = TwinSearch(view, objective, looked, generator, as_release_1=options.as_release_1)
        choice = twin.run(start, memory, options.shots)
        return SearchResult(choice, looked, twin.hints, twin)
    looked = scan_routes(view)
    sampler = Sampler(view, objective, looked)
    start = sampler.default_start() if start is None else start
    if optimizer is None:
        choice = cobyla(sampler, start, options.shots)
    else:
        choice = ask_and_tell(sampler, optimizer, start, options.shots)
    return SearchResult(choice, looked, RouteHints(looked.losses), None)
