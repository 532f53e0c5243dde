"""What a fit has settled, and what its residuals say about the rest."""

import numpy as np
from numpy.typing import NDArray

from photonet.arrays import Complexes, Integers
from photonet.calibration.fitting import Fit, chunks, misfit_of, visible_places
from photonet.calibration.model import Model, Observations

_SWAP_SCORE = 15.0
_CROSSTALK_SCORE = 20.0
"""Squared standard scores. Chance gives the second to fewer than one pair in 10^5."""


def known_places(found: Fit) -> NDArray[np.bool_]:
    """Where a search has fixed the phase."""
    size = np.abs(found.model.cold)
    error = np.hypot(found.errors["real"], found.errors["imag"]) / np.sqrt(2)
    return np.asarray((size > 0.45) & (error < 0.2 * size))


def likely_swaps(found: Fit, seen: Observations) -> list[tuple[int, int]]:
    """Channels whose phase the unexplained light follows, as if each drove the other's place."""
    model = found.model
    pulls = _pulls(model, seen)[:, model.places]
    turned = np.exp(1j * model.heat(seen.amperes))
    turned -= turned.mean(axis=0)
    scores = np.abs(pulls.T @ turned) ** 2 / np.maximum(
        np.abs(pulls.T) ** 2 @ np.abs(turned) ** 2, 1e-30
    )
    known = known_places(found)[model.places]
    scores = np.triu(scores + scores.T, 1) * ~np.outer(known, known)
    ranked = np.unravel_index(np.argsort(-scores, axis=None)[:3], scores.shape)
    return [(int(a), int(b)) for a, b in zip(*ranked, strict=True) if scores[a, b] > _SWAP_SCORE]


def missing_crosstalk(model: Model, seen: Observations) -> Integers:
    """[2, pair]: the places and channels outside the model whose crosstalk shows clearly."""
    heat = model.heat(seen.amperes)
    pulls = (_pulls(model, seen) * model.cold * np.exp(1j * heat @ model.mixing.T)).imag
    heat = heat - heat.mean(axis=0)
    scores = (pulls.T @ heat) ** 2 / np.maximum(pulls.T**2 @ heat**2, 1e-30)
    scores[(model.mixing != 0) | ~visible_places(model)[:, None]] = 0
    ranked = np.argsort(-scores, axis=None)[: 2 * len(model.places)]
    return np.array(np.unravel_index(ranked[scores.flat[ranked] > _CROSSTALK_SCORE], scores.shape))


def _pulls(model: Model, seen: Observations) -> Complexes:
    """[row, place]: the slope of the log-likelihood by each place's factor."""
    light = model.predict(seen)
    left = (seen.light - light) * misfit_of(seen, light)[1]
    return np.concatenate(
        [
            np.einsum("rpc,rp->rc", model.slopes(seen[rows], {})[1], left[rows])
            for rows in chunks(seen)
        ]
    )
