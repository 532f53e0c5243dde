"""Whether a bench still gives the counts that a search took on it earlier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from photonet.devices.acquisition import Acquisition
from photonet.devices.view import BenchView
from photonet.support.arrays import Floats

REPEAT = "repeat"
"""The label of its acquisitions."""

_LATEST = 12
_MOST_FRINGES = 36
_MOST_PAIRS = 3000
_CHANGED = 1e-3
_SLACK = 0.03
"""The relative change in a count that is put down to ordinary drift."""


def still_holds(view: BenchView, earlier: Sequence[Acquisition]) -> bool:
    """Take some again: the fringes, which show every phase, and the latest, which show the rest."""
    counted = [one for one in earlier if one.counts.pairs and one.request.settings]
    fringes = [one for one in counted[:-_LATEST] if one.request.label == "fringe"]
    chosen = fringes[-_MOST_FRINGES:] + counted[-_LATEST:]
    if not chosen:
        return True
    best = max(_parities(one).sum() / one.counts.pairs for one in chosen)
    most = _MOST_PAIRS / max(best, 1e-6)
    again = view.measure(
        replace(one.request, pairs=min(one.counts.pairs, most), seconds=None, label=REPEAT)
        for one in chosen
    )
    both = [(one, other) for one, other in zip(chosen, again, strict=True) if other]
    counts = np.array([[_parities(one) for one in pair] for pair in both])
    pairs = np.array([[[max(one.counts.pairs, 1)] for one in pair] for pair in both])
    rate = counts.sum(axis=1) / pairs.sum(axis=1)
    variance = rate * (1 / pairs).sum(axis=1) + (_SLACK * rate) ** 2
    ample = rate * pairs.min(axis=1) >= 4
    squares = np.diff(counts / pairs, axis=1)[:, 0][ample] ** 2 / variance[ample]
    if not squares.size:
        return True
    # A change may show a little in many counts, or much in one.
    overall, worst = chdtrc(squares.size, squares.sum()), squares.size * chdtrc(1, squares.max())
    return bool(min(overall, worst) > _CHANGED)


def _parities(acquisition: Acquisition) -> Floats:
    """The equal and the unequal outcomes of every port."""
    rows = np.array(list(acquisition.counts.coincidences.values()), dtype=float)
    return np.ravel(rows @ [[1, 0], [0, 1], [0, 1], [1, 0]])
