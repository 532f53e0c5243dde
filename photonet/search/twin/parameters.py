"""The twin's unknowns as one vector, and what is believed about them before any count."""

from dataclasses import dataclass, field

import numpy as np

from photonet.network.graph import Network
from photonet.support.arrays import Floats, Integers

MANY_LINKS = 400
"""Above this, links have no rotations, and a new search gives them a lean layout."""

FEW_LINKS = 30
"""Up to this many, the prior need not learn what the links have in common. See `Prior`."""

_DAMAGE = 2.0 * np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])


class Layout:
    """Where each kind of unknown sits in the vector.

    In a `lean` one, all links share one mixture of X, Y and Z errors, and one dephasing.
    """

    def __init__(self, network: Network, *, jones: bool = False, lean: bool = False):
        self.links, self.ports = len(network.links), len(network.ports)
        self.lean, self.kinds, self.size = lean, 1 if lean else 3, 0
        self.damage = _DAMAGE.mean(axis=0, keepdims=True) if lean else _DAMAGE
        """How an error of each kind lowers the probability, XX, -YY and ZZ."""
        self.errors = self._next(self.kinds * self.links)
        """The probabilities of an X, then a Y, then a Z error in each link."""
        self.dephasing = self._next(1 if lean else self.links)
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
        return np.asarray(vector[self.errors].reshape(self.kinds, -1).sum(axis=0))

    def of_port(self, port: int) -> list[int]:
        """The unknowns that act outside the network: source, background, efficiency and frame."""
        first = self.frames.start + 3 * port
        own = [self.port_losses.start + port, *range(first, first + 3)]
        return [self.source.start, self.background.start, *own]

    @property
    def of_links(self) -> Integers:
        """[errors of each kind, dephasing, loss and phase; link]: where each sits."""
        places = (self.errors, self.dephasing, self.losses, self.phases)
        rows = [np.r_[self.errors].reshape(self.kinds, -1), *(np.r_[one] for one in places[1:])]
        return np.vstack([np.broadcast_to(row, (*row.shape[:-1], self.links)) for row in rows])


@dataclass
class Positive:
    """A gamma prior whose scale is itself uncertain, which gives it a heavy tail.

    Its density is x^(shape - 1) / (x + b)^(shape + tail). The fit takes the mode in log x, which
    lies near the posterior mean and never at zero. A value may be a sum of parts that share it.
    """

    typical: float
    shape: float
    tail: float
    mixture: Floats = field(default_factory=lambda: np.ones(1))
    """The typical size of each part, over their mean."""

    def terms(self, parts: Floats) -> tuple[float, Floats, Floats]:
        """Minus the log density of [part, link], its gradient, and a positive curvature."""
        each, mixture = self.shape / len(parts), self.mixture[:, None]
        total = (parts / mixture).sum(axis=0) + self.typical * self.tail / self.shape
        value = (self.shape + self.tail) * np.log(total).sum() - each * np.log(parts).sum()
        gradient = (self.shape + self.tail) / total / mixture - each / parts
        return float(value), gradient.ravel(), (each / parts**2).ravel()

    def adapt(self, totals: Floats, lowest: float) -> None:
        """Move the typical value to where these values are most likely."""
        for _ in range(20 if len(totals) else 0):
            scale = self.typical * self.tail / self.shape
            share = np.mean(scale / (scale + totals)) * (self.shape + self.tail) / self.tail
            self.typical = max(self.typical / float(share), lowest)

    def adapt_mixture(self, parts: Floats) -> None:
        """Move the typical size of each part to where these [part, link] are most likely."""
        sizes = self.typical * self.mixture * np.ones(len(parts))
        for _ in range(20 if parts.size else 0):
            scaled = parts / sizes[:, None]
            shares = (scaled / (scaled.sum(axis=0) + self.tail / self.shape)).mean(axis=1)
            sizes = sizes * shares * (self.shape + self.tail) * len(parts) / self.shape
        self.set_sizes(sizes)

    def set_sizes(self, sizes: Floats) -> None:
        """What the typical value would be if every part were like this one."""
        sizes = np.maximum(sizes, max(1e-3 * sizes.max(), 1e-7))
        self.typical, self.mixture = float(sizes.mean()), sizes / sizes.mean()


class Prior:
    """Weak beliefs. The typical error, dephasing and rotation of a link are learned.

    Each unknown that the counts leave open pulls on the sums that they do fix. Hundreds of them
    outweigh the counts, unless the prior is right about what the links have in common: it would
    explain a long chain by one bad link. So a `wide` prior also learns the mixture of X, Y and Z,
    lets the dephasing fall further, and is adapted at every step of a fit.
    """

    def __init__(self, layout: Layout, *, wide: bool = False):
        self.layout, self.wide = layout, wide
        self.errors = Positive(0.01, 2.4, 5.0)
        self.dephasing = Positive(1e-3, 0.7, 1.0)
        self.rotation = 0.05
        self._positive = [
            (layout.errors, layout.kinds, self.errors),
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
            vector[place].reshape(parts, -1)[:] = belief.typical / parts * belief.mixture[:, None]
        return vector

    def adapt_to(self, vector: Floats, free: np.ndarray) -> None:
        """Learn the typical error and dephasing from the links that are being fitted."""
        layout = self.layout
        if self.wide:
            parts = vector[layout.errors].reshape(layout.kinds, -1)
            self.errors.adapt_mixture(parts[:, free[layout.losses]])
        else:
            self.errors.adapt(layout.total_errors(vector)[free[layout.losses]], 1e-7)
        dephasing = vector[layout.dephasing][free[layout.dephasing]]
        self.dephasing.adapt(dephasing, 1e-5 if self.wide else 1e-3)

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
