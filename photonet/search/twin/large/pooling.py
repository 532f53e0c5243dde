"""Which counts a large twin is fitted to, and which of them are added up first."""

import numpy as np
from scipy.sparse import csr_array

from photonet.optics.plan import plan
from photonet.search.twin.large import kernel
from photonet.search.twin.prediction import Counted, Evidence
from photonet.support.arrays import Floats

_MOST_PORTS = 2
"""A setting is fitted at this many ports: the brightest of those that it can light at all."""


class Pool:
    """The counts of each view, in cells of an agreeing and a disagreeing one.

    Where counts show more than the twin can express, they are added up so that it cancels:

    - A `lean` twin lacks a link's own mixture of X, Y and Z errors. It gets the sum over XX, YY and
      ZZ where those had equal pairs.
    - No large twin has errors along tilted axes, which show alike in XY and YX. It gets the
      difference of the two, which shows a rotation, at a setting's brightest port.
    - Of all else it gets only the number of coincidences.
    """

    def __init__(self, evidence: Evidence, *, lean: bool):
        design, order = evidence.design, plan(evidence.network)
        self.acquisitions = len(design.setting)
        lit = np.zeros((len(design.angles), evidence.counts.shape[1]), dtype=np.int64)
        marks = np.zeros((len(order.steps), 6), dtype=np.int64)
        kernel.lit_ports(order.steps, design.angles, np.zeros(order.width, np.int64), marks, lit)
        seen = np.zeros(lit.shape)
        np.add.at(seen, design.setting, evidence.counts.sum(axis=2))
        ranks = np.argsort(-lit * (seen + 1), axis=1, kind="stable").argsort(axis=1)
        fitted = (lit > 0) & (ranks < _MOST_PORTS)
        self.views = np.ascontiguousarray(np.argwhere(fitted))
        """[view, setting or port]"""
        self.rows, self.ports = np.nonzero(fitted[design.setting])
        """Each acquisition and port that is fitted."""
        view = (np.cumsum(fitted) - 1).reshape(lit.shape)[design.setting[self.rows], self.ports]
        alice, pairs = design.alice[self.rows], design.pairs[self.rows]
        axes = design.bob[self.rows, self.ports]
        bob, in_frame = axes.argmax(axis=1), axes.max(axis=1) > 0.99
        self.aligned = in_frame & (bob == alice)
        """Whether each was measured in XX, YY or ZZ of its port's frame."""
        mixed = in_frame & (bob != alice) & (ranks[design.setting[self.rows], self.ports] == 0)
        by_basis = np.zeros((len(self.views), 3))
        np.add.at(by_basis, (view, alice), pairs * self.aligned)
        uneven = lean & (by_basis.min(axis=1) < 0.9 * by_basis.max(axis=1))[view]
        total_only = ~(mixed | (self.aligned & ~uneven))

        # Within a view, what has the same part is added up.
        own = 4 + np.arange(len(view))
        part = np.where(mixed, alice + bob, np.where(self.aligned & lean, 0, own))
        keys, cell = np.unique(view * (len(view) + 4) + part, return_inverse=True)
        self.firsts = 2 * np.searchsorted(keys // (len(view) + 4), np.arange(len(self.views) + 1))
        """Where the counts of each view begin."""
        first = mixed & (alice > bob)
        places = (2 * cell[:, None] + np.column_stack([first, ~first & ~total_only])).ravel()
        self._adding = csr_array(
            (np.ones(len(places)), (places, np.arange(len(places)))),
            shape=(2 * len(keys), len(places)),
        )
        exposure = self.cells(np.broadcast_to(design.pairs[:, None, None], evidence.counts.shape))
        inflated = self.cells(evidence.inflation * design.pairs[:, None, None])
        self.counted = Counted(
            self.cells(evidence.counts),
            np.where(exposure > 0, inflated / np.maximum(exposure, 1), 1.0),
            np.bincount(cell, pairs).astype(float),
        )

    def add_up(self, each: Floats) -> Floats:
        """From [fitted acquisition and port, agreeing or not, k] to [count, k]."""
        return np.asarray(self._adding @ each.reshape(2 * len(self.rows), -1))

    def cells(self, counts: Floats) -> Floats:
        """From [acquisition, port, agreeing or not] to [cell, 1, agreeing or not]."""
        return self.add_up(counts[self.rows, self.ports]).reshape(-1, 1, 2)
