"""The twin's unknowns as one vector, and what is believed about them before any count."""

from dataclasses import dataclass

import numpy as np

from photonet.network.graph import Network
from photonet.support.arrays import Floats

MANY_LINKS = 400
"""Above this, single links' dephasing and rotations are left out, and fits are shorter."""


class Layout:
    """Where each kind of unknown sits in the vector."""

    def __init__(self, network: Network, *, jones: bool = False):
        self.links, self.ports = len(network.links), len(network.ports)
        self.size = 0
        self.errors = self._next(3 * self.links)
        """The probabilities of an X, then a Y, then a Z error in each link."""
        self.dephasing = self._next(self.links)
        """Path coherence that a link loses beyond what its errors explain."""
        self.losses = self._next(self.links)
        """Minus the log of each link's transmission."""
        self.jitter = self._next(1)
        """The variance of every θ."""
        self.source = self._next(1)
        """The source's infidelity."""
        self.background = self._next(1)
        """Unrelated coincidences, as a share of what a lossless route would give."""
        self.positive = slice(0, self.size)
        self.phases = self._next(self.links)
        self.port_losses = self._next(self.ports)
        self.frames = self._next(3 * self.ports)
        """A rotation before each port, on top of the frame that the route scan found."""
        self.rotations = self._next(3 * self.links * (self.links <= MANY_LINKS))
        self.tilts = self._next(3 * self.links * jones)
        """Errors along other axes: the YZ, ZX and XY entries of their matrix, over its trace."""
        self.dichroism = self._next(3 * self.links * jones)
        """The share of X, Y and Z in what a link does to the light that meets no error."""

    def _next(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def total_errors(self, vector: Floats) -> Floats:
        """Each link's infidelity."""
        return np.asarray(vector[self.errors].reshape(3, -1).sum(axis=0))


@dataclass
class Positive:
    """A gamma prior whose scale is itself uncertain, which gives it a heavy tail.

    Its density is x^(shape - 1) / (x + b)^(shape + tail). The fit takes the mode in log x, which
    lies near the posterior mean and never at zero. A value may be a sum of parts that share it.
    """

    typical: float
    shape: float
    tail: float

    def terms(self, parts: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log density of [part, link], its gradient, and a positive curvature."""
        each = self.shape / len(parts)
        total = parts.sum(axis=0) + self.typical * self.tail / self.shape
        value = (self.shape + self.tail) * np.log(total).sum() - each * np.log(parts).sum()
        gradient = (self.shape + self.tail) / total - each / parts
        return float(value), gradient.ravel(), (each / parts**2).ravel()

    def adapt(self, totals: Floats, lowest: float) -> None:
        """Move the typical value to where these values are most likely."""
        for _ in range(20 if len(totals) else 0):
            scale = self.typical * self.tail / self.shape
            share = np.mean(scale / (scale + totals)) * (self.shape + self.tail) / self.tail
            self.typical = max(self.typical / float(share), lowest)


class Prior:
    """Weak beliefs. The typical error, dephasing and rotation of a link are learned."""

    def __init__(self, layout: Layout):
        self.layout = layout
        self.errors = Positive(0.01, 2.4, 5.0)
        self.dephasing = Positive(1e-3, 0.7, 1.0)
        self.rotation = 0.05
        self._positive = [
            (layout.errors, 3, self.errors),
            (layout.dephasing, 1, self.dephasing),
            (layout.losses, 1, Positive(0.06, 1.5, 1.0)),
            (layout.jitter, 1, Positive(1e-3, 0.5, 0.5)),
            (layout.source, 1, Positive(3e-4, 0.5, 0.5)),
            (layout.background, 1, Positive(1e-5, 0.5, 0.3)),
        ]

    def typical(self) -> Floats:
        """A starting point."""
        vector = np.zeros(self.layout.size)
        for place, parts, belief in self._positive:
            vector[place] = belief.typical / parts
        return vector

    def adapt_to(self, vector: Floats, free: np.ndarray) -> None:
        """Learn the typical error and dephasing from the links that are being fitted."""
        layout = self.layout
        self.errors.adapt(layout.total_errors(vector)[free[layout.losses]], 1e-7)
        self.dephasing.adapt(vector[layout.dephasing][free[layout.dephasing]], 1e-3)

    def terms(self, vector: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log density, its gradient, and its curvature in each unknown."""
        layout = self.layout
        value, gradient, curvature = 0.0, np.zeros(layout.size), np.zeros(layout.size)
        for place, parts, belief in self._positive:
            term, gradient[place], curvature[place] = belief.terms(vector[place].reshape(parts, -1))
            value += term
        for place, spread in [
            (layout.frames, 0.5),
            (layout.rotations, self.rotation),
            (layout.tilts, 0.17),
            (layout.dichroism, 0.005 + 0.4 * self.errors.typical),
        ]:
            gradient[place], curvature[place] = vector[place] / spread**2, spread**-2
            value += 0.5 * float(vector[place] @ gradient[place])
        # No phase or efficiency is preferred. This is the variance of a uniform phase.
        curvature[layout.phases] = curvature[layout.port_losses] = 3 / np.pi**2
        return value, gradient, curvature
