"""What a fit has settled, and what its residuals say about the rest."""

import numpy as np
from numpy.typing import NDArray

from photonet.calibration.chip.fitting import Fit
from photonet.calibration.chip.misfit import chunks, misfit_of
from photonet.calibration.chip.model import Model, Observations
from photonet.support.arrays import Complexes

_STRENGTHS = np.arange(0, 3, 0.03)
_CLEAR_SCORE = 12.0
"""A squared standard score."""


def known_places(found: Fit) -> NDArray[np.bool_]:
    """Where a search has fixed the phase."""
    size = np.abs(found.model.cold)
    error = np.hypot(found.errors["real"], found.errors["imag"]) / np.sqrt(2)
    return np.asarray((size > 0.45) & (error < 0.2 * size))


def likely_strengths(found: Fit, seen: Observations) -> Model | None:
    """The model with another strength for each unknown heater whose light clearly follows one.

    A sweep may have met a node in the dark. By now the light is led to it.
    """
    model = found.model
    unknown = np.flatnonzero(~known_places(found)[model.places])
    if not len(unknown):
        return None
    cold, strengths = model.cold, model.values["strength"].copy()
    cold[model.places[unknown]] = 0
    without = model.with_cold(cold)
    pulls = _pulls(without, seen)[:, model.places]
    unit = model.having(strength=np.ones_like(strengths)).heat(seen.efforts)
    for channel in unknown:
        pull = pulls[:, channel]
        scores = np.abs(pull @ np.exp(1j * np.outer(unit[:, channel], _STRENGTHS))) ** 2
        if scores.max() > _CLEAR_SCORE * (np.abs(pull) ** 2).sum():
            strengths[channel] = _STRENGTHS[np.argmax(scores)]
    changed = np.abs(strengths - model.values["strength"]).max() > 0.15
    return without.having(strength=strengths) if changed else None


def likely_swaps(found: Fit, seen: Observations) -> list[tuple[int, int]]:
    """Channels whose phase the unexplained light follows, as if each drove the other's place."""
    model = found.model
    pulls = _pulls(model, seen)[:, model.places]
    turned = np.exp(1j * model.heat(seen.efforts))
    turned -= turned.mean(axis=0)
    scores = np.abs(pulls.T @ turned) ** 2 / np.maximum(
        np.abs(pulls.T) ** 2 @ np.abs(turned) ** 2, 1e-30
    )
    known = known_places(found)[model.places]
    scores = np.triu(scores + scores.T, 1) * ~np.outer(known, known)
    ranked = np.unravel_index(np.argsort(-scores, axis=None)[:3], scores.shape)
    return [(int(a), int(b)) for a, b in zip(*ranked, strict=True) if scores[a, b] > _CLEAR_SCORE]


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
