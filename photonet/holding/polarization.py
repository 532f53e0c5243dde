"""Following drifting polarization: with Bob's correction, and with the controllers."""

from collections.abc import Mapping

import numpy as np

from photonet.devices.acquisition import CROSS_BASES, Acquisition, Request
from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.optics.polarization import compose
from photonet.optics.sphere import correction_for, turn_of
from photonet.search.choice import Choice
from photonet.search.fibre.alignment import Aligner
from photonet.search.fibre.tomography import correlations
from photonet.search.tally import Tally

_TOLERATED = 0.005
"""What a stale correction may add to the errors, and again what the noise of a new one may."""

_LOOP_DRIFT = 0.18
"""Radians by which a loop may turn between two alignments."""

_LONGEST_LOOK = 1.0
_EXPOSURE = 3.0


class _Schedule:
    """Looks come as often as a random walk needs to reach what is tolerated."""

    def __init__(self, now: float, shortest: float, longest: float):
        self._limits, self.interval, self._last = (shortest, longest), shortest, now

    def waited(self, now: float) -> float:
        """Seconds since the last look."""
        return now - self._last

    def learn(self, now: float, squared_drift: float) -> None:
        """Take in what a look has found, in units of what is tolerated."""
        wanted = self.waited(now) / max(squared_drift, 1e-9)
        wanted = np.clip(wanted, self.interval / 3, 1.5 * self.interval)
        self.interval, self._last = float(np.clip(wanted, *self._limits)), now


class CorrectionWatch:
    """XX, YY and ZZ see a rotation only to second order, so this counts in the mixed bases.

    The mesh stays at the working point meanwhile.
    """

    def __init__(self, view: BenchView):
        self._view, self._schedule = view, _Schedule(view.now(), 1.0, 30.0)
        self._took = 0.0

    @property
    def is_due(self) -> bool:
        """The mixed bases get a fifth of the time at most."""
        return self._schedule.waited(self._view.now()) >= max(
            self._schedule.interval, 4 * self._took
        )

    def look(
        self, choice: Choice, rate: float, infidelity: float
    ) -> tuple[Mapping[str, Correction], list[Acquisition]]:
        """Better corrections, and their counts. The `rate` is in coincidences a second."""
        view, began = self._view, self._view.now()
        # A rotation r adds |r|²/4 to the errors, and n counts leave |r|² = 9/n.
        tolerated = 4 * _TOLERATED * max(infidelity, 1e-3)
        seconds = min(9 / tolerated / rate, _LONGEST_LOOK) / len(CROSS_BASES)
        settings = view.network.to_settings(choice.angles)
        taken = view.measure(
            Request(
                settings=settings,
                basis=basis,
                corrections=choice.corrections,
                seconds=seconds,
                label="service",
            )
            for basis in CROSS_BASES
        )
        tally = Tally(list(filter(None, taken)))
        corrections, drift = dict(choice.corrections), 0.0
        for port in corrections:
            matrix, noise = correlations(tally.counts(port)), 9 / (tally.total(port) + 1)
            turned = (
                (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]] / 2 / max(1 - 4 / 3 * infidelity, 0.3)
            )
            # A steady bench keeps its correction: only what stands out of the noise is followed.
            if (square := float(turned @ turned)) > 2.5 * noise:
                step = correction_for(turn_of(turned * (1 - noise / square)))
                corrections[port] = compose(step, corrections[port])
            share = tally.total(port) / max(tally.total(*corrections), 1)
            drift += share * max(square - noise, 0) / max(tolerated, noise) / 2
        self._schedule.learn(view.now(), drift)
        self._took = view.now() - began
        return corrections, tally.acquisitions


class LoopWatch:
    """Aligns the controllers again before the loops have turned far."""

    def __init__(self, view: BenchView):
        self._view, self._schedule = view, _Schedule(view.now(), 10.0, 120.0)

    def is_due(self, *, sagging: bool) -> bool:
        """A rate that new phases did not restore brings it forward."""
        waited = self._schedule.waited(self._view.now())
        return waited >= self._schedule.interval / (4 if sagging else 1)

    def align(self, aligner: Aligner, most_pairs: float) -> bool:
        """Whether a controller has moved, and so changed its link's phase."""
        moved = aligner.align(self._view.limited(most_pairs), _EXPOSURE)
        self._schedule.learn(self._view.now(), (aligner.found_off / _LOOP_DRIFT) ** 2)
        return moved
