"""Searching and checking, and doing either again when the bench has changed under them."""

from dataclasses import dataclass

import numpy as np

from photonet.devices.acquisition import NoLight
from photonet.devices.view import BenchView
from photonet.search.budget import Budget
from photonet.search.methods import SearchResult, search
from photonet.search.model_free.optimizers import Optimizer
from photonet.search.options import Options
from photonet.search.route_scan import TooDim, fewest_pairs
from photonet.search.twin.memory import Memory
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.final_check import FinalCheck, fewest_check_pairs, final_check
from photonet.support.arrays import Floats

MOST_CHECKS = 4

_WORTH_REPEATING = 0.3
"""A new search or check needs this share of the first one's pairs, or it would end no better."""

_AMPLE = 10
"""Or else this many times the least that the network allows, in coincidences."""


@dataclass(frozen=True)
class LastAttempt:
    """The last search and its last check."""

    searched: SearchResult
    checked: FinalCheck
    retakes: list[str]
    """A sentence for each thing that was done again."""


def search_and_check(
    budget: Budget,
    options: Options,
    generator: np.random.Generator,
    *,
    start: Floats | None,
    memory: Memory | None,
    optimizer: Optimizer | None,
) -> LastAttempt:
    """Spend as much of the budget as it takes to reach a verdict."""
    budget.learn_the_rate()
    budget.searches.append(first := budget.next_search())
    searched = search(first, options, generator, start=start, memory=memory, optimizer=optimizer)
    network = first.network
    retakes: list[str] = []
    # A user's optimizer has ended, and need not be able to begin again.
    searchable = optimizer is None

    def is_worth(view: BenchView, earlier: BenchView, fewest: float) -> bool:
        ample = _AMPLE * fewest / searched.scan.brightest
        return view.remaining >= max(min(_WORTH_REPEATING * earlier.spent, ample), fewest)

    def can_mend(kind: Kind) -> bool:
        again, fewest = budget.next_check(), fewest_check_pairs(network)
        if len(budget.checks) == MOST_CHECKS or not is_worth(again, budget.checks[0], fewest):
            return False
        if kind is Kind.CHANGED:
            return True
        return searchable and is_worth(budget.next_search(), first, fewest_pairs(network))

    while True:
        budget.checks.append(view := budget.next_check())
        found = final_check(
            view,
            searched.choice,
            searched.hints,
            searched.scan.frames,
            known=[Doubt(Kind.STALE, f.finding, f.advice) for f in searched.controller_faults],
            spend_all=options.check_pairs is not None,
            can_mend=can_mend,
        )
        if isinstance(found, FinalCheck):
            return LastAttempt(searched, found, retakes)
        view.log("retake", {"reason": found.finding})
        if found.kind is Kind.CHANGED:
            retakes.append(f"{found.finding} The check began again, without the earlier counts.")
            continue
        budget.searches.append(again := budget.next_search())
        try:
            searched = search(
                again, options, generator, start=searched.choice.angles, memory=searched.memory
            )
            retakes.append(f"{found.finding} A new search followed.")
        except (NoLight, TooDim):
            # The next check says what is wrong, in terms of the settings that the run does have.
            searchable = False
            view.controllers.update(searched.choice.controllers)
