"""The settings in service, what the twin expects of them, and how to follow drifting phases."""

from dataclasses import replace

import numpy as np

from photonet.devices.view import BenchView
from photonet.holding.dither import Dither
from photonet.search.landscape import Point
from photonet.search.methods import SearchResult
from photonet.search.route_scan import ENOUGH, lit_again
from photonet.search.twin.jones import JonesTwin

PROBE_NOISE = 0.003
"""The share of the light that shot noise in the fringes may cost."""


class WorkingPoint:
    """Lives from one search to the next."""

    def __init__(self, searched: SearchResult):
        assert searched.twin
        self.searched, self.choice = searched, searched.choice
        self._search, landscape = searched.twin, searched.twin.landscape
        twin, model = landscape.twin, landscape.model
        network = twin.network
        port = network.ports.index(next(iter(self.choice.corrections)))
        success = landscape.figures(Point(self.choice.angles, port))[1]
        assert self.choice.expected
        self.expected = self.choice.expected
        """What the twin predicts or, where it misfits, what the search measured last."""
        self.brightest = landscape.brightest
        self.rate = success * self.brightest
        """The kept coincidences per pair that the twin expects."""
        self.light = model.light(self.choice.angles)
        self.dead = ~twin.lit

        by_fringes = not (network.fixed or (isinstance(twin, JonesTwin) and twin.largest_turn > 1))
        self._dither = None if by_fringes else Dither(landscape, self.choice)
        self._loops = np.array(twin.tree.loops, dtype=int)
        # A phase error δ in a link with a share x of the light loses xδ² of it, and a fringe of n
        # counts leaves δ² = 2/n. This division of the counts reaches a given loss with the fewest.
        roots = np.sqrt(np.maximum(self.light[self._loops], 0.01))
        counts = np.maximum(2 * roots * roots.sum() / PROBE_NOISE, 8 * ENOUGH)
        self._fringe_pairs = counts / np.maximum(self._search.fringes.rates, 0.1 * self.brightest)

    @property
    def has_phases(self) -> bool:
        """Whether any two routes interfere."""
        return bool(len(self._loops))

    def follow_phases(self, view: BenchView, basis: str, most_pairs: float) -> bool:
        """Measure every loop's fringe and shift the φ to match. False if more has changed."""
        if self._dither:
            angles = self._dither.follow(
                view, self.choice.angles, self.choice.corrections, basis, most_pairs
            )
            if angles is not None:
                self.choice = replace(self.choice, angles=angles)
            return angles is not None
        pairs = self._fringe_pairs * min(1.0, most_pairs / self._fringe_pairs.sum())
        corrections = self.choice.corrections
        fringes = self._search.interferometers.measure(view, pairs, corrections, {basis: 1})
        before = self._search.fringes
        if not (fringes.as_bright_as(before) and fringes.as_deep_as(before)):
            return False
        angles = self._search.rephased(self.searched.choice.angles, fringes)
        self.choice = replace(self.choice, angles=angles)
        return True

    def dead_link_is_back(self, view: BenchView, basis: str) -> bool:
        """Send a few photons through each dead link and port."""
        corrections = self.choice.corrections
        return bool(lit_again(view, self.dead, self.brightest, basis, corrections, "survey"))
