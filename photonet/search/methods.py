"""A whole search by any method, from the route scan to the choice."""

from dataclasses import dataclass, replace

import numpy as np

from photonet.devices.view import BenchView
from photonet.network.graph import pinned
from photonet.search.choice import Choice, RouteHints
from photonet.search.fibre.alignment import Aligner
from photonet.search.fibre.faults import ControllerFault
from photonet.search.fibre.tomography import Tomography
from photonet.search.model_free.optimizers import Optimizer, ask_and_tell, cobyla
from photonet.search.model_free.trials import Sampler
from photonet.search.options import Options
from photonet.search.route_scan import RouteScan, scan_routes
from photonet.search.twin.large.loop import LargeSearch
from photonet.search.twin.loop import TwinSearch
from photonet.search.twin.memory import Memory
from photonet.search.twin.size import MOST_LINKS
from photonet.support.arrays import Floats

_BY_SHUTTERS = 5.0
"""Routes that need shutters are looked at for longer, since the search never returns to them."""


@dataclass(frozen=True)
class SearchResult:
    """A choice, and what was learned on the way to it."""

    choice: Choice
    scan: RouteScan
    hints: RouteHints
    twin: TwinSearch | None
    aligner: Aligner | None = None

    @property
    def controller_faults(self) -> list[ControllerFault]:
        """What the alignment found wrong."""
        return list(self.aligner.faults.values()) if self.aligner else []

    @property
    def memory(self) -> Memory | None:
        """What a later search can start from. Fibre drifts, and a lean twin would fill 90 MB."""
        twin = self.twin and self.twin.twin
        return twin.remembered() if twin and not (twin.is_jones or twin.layout.lean) else None


def search(
    view: BenchView,
    options: Options,
    generator: np.random.Generator,
    *,
    start: Floats | None = None,
    memory: Memory | None = None,
    optimizer: Optimizer | None = None,
) -> SearchResult:
    """Spend the view's budget on finding the best settings, and leave the controllers aligned."""
    network, objective = view.network, options.objective
    if objective.min_success:
        # Counts give the success only to some tenths of a percent.
        objective = replace(objective, min_success=min(1.008 * objective.min_success, 1.0))
    if start is not None and options.theta_only:
        start = start * [[1], [0]]
    for link in network.controllers:
        view.controllers.setdefault(link, (0.0, 0.0, 0.0))
    scan = scan_routes(view, memory.frames if memory and options.method == "twin" else None)
    aligner = seen = None
    if scan.single and (network.controllers or network.fixed):
        tomography = Tomography(network, scan)
        if network.controllers:
            aligner = Aligner(tomography)
            aligner.align(view, _BY_SHUTTERS if network.fixed else 1.0)
        seen = aligner.seen if aligner else tomography.look(view, 3000, scan.whole)
        scan = tomography.reframed(seen)
    twin = None
    if options.method == "twin":
        large = len(network.links) > MOST_LINKS and not options.as_release_1
        kind = LargeSearch if large else TwinSearch
        twin = kind(view, objective, scan, generator, seen, as_release_1=options.as_release_1)
        choice = twin.run(start, memory, options.shots)
        scan, hints = twin.scan, twin.hints
    else:
        sampler, hints = Sampler(view, objective, scan), RouteHints(scan.losses)
        start = sampler.default_start() if start is None else start
        if optimizer is None:
            choice = cobyla(sampler, start, options.shots)
        else:
            choice = ask_and_tell(sampler, optimizer, start, options.shots)
    choice = replace(
        choice, angles=pinned(network, choice.angles), controllers=dict(view.controllers)
    )
    return SearchResult(choice, scan, hints, twin, aligner)
