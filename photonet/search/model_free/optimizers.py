"""Searches that see only the measured cost: the paper's COBYLA, and a user's own."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.optimize import minimize

from photonet.errors import InputError
from photonet.network.graph import Settings, free_angles
from photonet.search.choice import Choice
from photonet.search.model_free.trials import Sampler, Trial
from photonet.support.arrays import Floats

PAPER_SHOTS = 10_000

_FOR_CORRECTIONS = 0.05
_MOST_RESTARTS = 5


@runtime_checkable
class Optimizer(Protocol):
    """A search of your own. Pass it to ``optimize`` as ``method``."""

    def start(self, settings: Settings) -> None:
        """Receive a starting point, with a setting for every node."""

    def ask(self) -> Sequence[Settings]:
        """The settings to measure next, as one batch. An empty list ends the search."""

    def tell(self, trials: Sequence[Trial]) -> None:
        """Receive a trial for each of those settings, in the same order."""

    def best(self) -> Settings:
        """The settings to end with."""


def ask_and_tell(
    sampler: Sampler, optimizer: Optimizer, start: Floats, shots: float | None
) -> Choice:
    """Serve a user's optimizer until it is done, or the budget cannot pay for its next batch."""
    view = sampler.view
    reserve = _FOR_CORRECTIONS * view.remaining
    shots = shots or min(PAPER_SHOTS, view.remaining / 100)

    def angles_of(settings: Settings) -> Floats:
        angles = view.network.to_angles(settings)
        if sampler.objective.theta_only and angles[1].any():
            raise InputError("the optimizer moved a phi, but theta_only keeps every phi at 0.")
        return angles

    optimizer.start(view.network.to_settings(start))
    while (batch := list(optimizer.ask())) and len(batch) * shots <= view.remaining - reserve:
        optimizer.tell(sampler.trials([angles_of(settings) for settings in batch], shots))
    return sampler.choose(angles_of(optimizer.best()), reserve)


class _OutOfPairs(Exception):
    pass


def cobyla(sampler: Sampler, start: Floats, shots: float | None) -> Choice:
    """The paper's loop."""
    view, objective = sampler.view, sampler.objective
    reserve = _FOR_CORRECTIONS * view.remaining
    size = int(free_angles(view.network, objective.theta_only).sum())
    shots = shots or float(
        np.clip(PAPER_SHOTS, view.remaining / (30 * size), view.remaining / (4 * size))
    )
    # Long steps find the light, and short ones do not lose it.
    step = 0.3 if sampler.trials([start], min(shots, view.remaining / 10))[0].success > 0.7 else 0.8
    # Unless the dim ports are nearly dark, none profits from a correction and the cost is flat.
    sampler.flip_dim_ports = objective.variant == "deterministic"
    return sampler.choose(_minimise(sampler, start, shots, step, reserve), reserve)


def _minimise(sampler: Sampler, start: Floats, shots: float, step: float, reserve: float) -> Floats:
    """Noise shrinks COBYLA's trust region early, so it restarts a few times."""
    movable = free_angles(sampler.view.network, sampler.objective.theta_only)
    best, lowest = start, np.inf

    def cost(free: Floats) -> float:
        nonlocal best, lowest
        if shots > sampler.view.remaining - reserve:
            raise _OutOfPairs
        angles = start.copy()
        angles[movable] = free
        measured = sampler.trials([angles], shots)[0].cost
        if measured < lowest:
            best, lowest = angles, measured
        return measured

    with suppress(_OutOfPairs):
        for restart in range(_MOST_RESTARTS):
            # A lucky count would hold its place for ever, so the best point is measured anew.
            lowest = np.inf
            options = {"rhobeg": step * 0.7**restart, "maxiter": 200 * start.size}
            minimize(cost, best[movable], method="COBYLA", tol=0.03, options=options)  # type: ignore[call-overload]
    return best
