"""What a fit has settled, and what its residuals say about the rest."""

import numpy as np
from numpy.typing import NDArray

from photonet.calibration.chip.fitting import Fit, chunks, misfit_of, visible_places
from photonet.calibration.chip.model import Model, Observations
from photonet.support.arrays import Complexes, Integers

_STRENGTHS = np.arange(0, 3, 0.03)
_CLEAR_SCORE = 12.0
_CROSSTALK_SCORE = 20.0
"""Squared standard scores. Chance gives the second to fewer than one pair in 10^5."""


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


def missing_crosstalk(model: Model, seen: Observations) -> Integers:
    """[2, pair]: the places and channels outside the model whose crosstalk shows clearly."""
    heat = model.heat(seen.efforts)
    pulls = (_pulls(model, seen) * model.cold * np.exp(1j * heat @ model.mixing.T)).imag
    heat = heat - heat.mean(axis=0)
    scores = (pulls.T @ heat) ** 2 / np.maximum(pulls.T**2 @ heat**2, 1e-30)
    scores[np.isfinite(model.paired) | ~visible_places(model)[:, None]] = 0
    scores[model.places, np.arange(len(model.places))] = 0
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
