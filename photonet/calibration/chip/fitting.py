"""Fitting the chip's model to counts: Levenberg-Marquardt, with a Gaussian prior on each value."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from photonet.calibration.chip.crosstalk import FIRST_GUESS, improved, is_small, learned_sizes
from photonet.calibration.chip.misfit import chunks, misfit_of
from photonet.calibration.chip.model import Model, Observations
from photonet.hardware.parts import lit_inputs
from photonet.support.arrays import Floats, Integers

_SUBSTRATE = 0.002
_DRIFT_PER_STEP = 0.15

Priors = dict[str, tuple[Floats | float, Floats | float]]
"""Mean and standard deviation of each array of values. A deviation of 0 holds a value fixed."""


@dataclass(frozen=True)
class Fit:
    """A model at its best for some observations."""

    model: Model
    misfit: float
    """The rms error of the predicted light beyond the noise, as a share of that light."""
    free: dict[str, Integers]
    curvature: Floats

    @cached_property
    def errors(self) -> dict[str, Floats]:
        """The standard error of each value, misfit included. It is 0 for those held fixed."""
        zeros = {name: np.zeros_like(array) for name, array in self.model.values.items()}
        return _moved(zeros, self.free, np.sqrt(np.diag(self._inverse)))

    def covariance(self, name: str) -> Floats:
        """Of the free entries of one array."""
        names = np.repeat(list(self.free), [len(at) for at in self.free.values()])
        return np.asarray(self._inverse[np.ix_(names == name, names == name)])

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.curvature), dtype=float)


def with_crosstalk(model: Model) -> Model:
    """The model with room for crosstalk between any two heaters. Nothing says where they lie.

    Heat on a place with no driven heater acts as it would on some later ones. A large chip has
    it there only.
    """
    wanted = np.zeros(model.expected_crosstalk.shape, dtype=bool)
    wanted[visible_places(model) if is_small(model) else model.places] = True
    wanted[model.places, np.arange(len(model.places))] = False
    return replace(model, expected_crosstalk=FIRST_GUESS * wanted)


def visible_places(model: Model) -> np.ndarray:
    """Where a phase can matter: in a lit node's arm, or on its input 0 after some splitter."""
    inputs = lit_inputs(model.network)
    visible = np.array([(bool(lit), 0 in lit) for lit in inputs])
    for node, side in model.network.inputs:
        visible[node, 1] &= side != 0
    return visible.ravel()


def fit(model: Model, seen: Observations, rounds: int) -> Fit:
    """Improve a model until it gains next to nothing, or for so many rounds.

    A large chip has too many pairs of heaters for one matrix. Its crosstalk takes turns with the
    other values.
    """
    in_turns = model.expected_crosstalk.any() and not is_small(model)
    priors = _priors(model, seen)
    shaped = {
        name: [np.broadcast_to(part, model.values[name].shape).ravel() for part in prior]
        for name, prior in priors.items()
    }
    free = {name: np.flatnonzero(spread) for name, (_, spread) in shaped.items() if spread.any()}
    mean, spread = (np.concatenate([shaped[n][i][at] for n, at in free.items()]) for i in (0, 1))

    def pull(trial: Model) -> Floats:
        flat = np.concatenate([trial.values[name].ravel()[at] for name, at in free.items()])
        return np.asarray((flat - mean) / spread)

    def cost(trial: Model, light: Floats) -> float:
        return float((weights * (seen.light - light) ** 2).sum() + (pull(trial) ** 2).sum())

    light, damping = model.predict(seen), 1e-3
    for _ in range(rounds):
        _, weights = misfit_of(seen, light)
        at_first = cost(model, light)
        if in_turns:
            model, light = improved(model, seen, light, weights)
        curvature, downhill = np.diag(spread**-2.0), -pull(model) / spread
        for rows in chunks(seen):
            roots = np.sqrt(weights[rows]).reshape(-1, 1)
            slopes = model.slopes(seen[rows], free)[0].reshape(len(roots), -1)
            slopes *= roots
            curvature += slopes.T @ slopes
            downhill += (seen.light[rows] - light[rows]).ravel() * roots[:, 0] @ slopes
        before, gained = cost(model, light), 0.0
        while damping < 1e3 and gained <= 0:
            damped = curvature + damping * np.diag(np.diag(curvature))
            step = cho_solve(cho_factor(damped, check_finite=False), downhill, check_finite=False)
            trial = _physical(replace(model, values=_moved(dict(model.values), free, step)))
            trial_light = trial.predict(seen)
            gained = before - cost(trial, trial_light)
            damping = max(damping / 10, 1e-9) if gained > 0 else max(damping * 10, 1e-4)
        if gained > 0:
            model, light = trial, trial_light
        enough = 2e-3 if model.searching or in_turns else 2e-4
        if abs(at_first - cost(model, light)) < enough * at_first:
            break
    return Fit(model, misfit_of(seen, light)[0], free, curvature)


def refit(found: Fit, seen: Observations) -> Fit:
    """Fit a small chip again, expecting of each pair the crosstalk that the first fit suggests."""
    if not is_small(found.model):
        return found
    sizes = learned_sizes(found.model, found.errors["crosstalk"])
    return fit(replace(found.model, expected_crosstalk=sizes), seen, 6)


def _moved(values: dict[str, Floats], free: dict[str, Integers], step: Floats) -> dict[str, Floats]:
    start = 0
    for name, at in free.items():
        values[name] = values[name].copy()
        values[name].flat[at] += step[start : start + len(at)]
        start += len(at)
    return values


def _physical(model: Model) -> Model:
    """A search must not make up for one faint phase with another above full contrast."""
    if not model.searching:
        return model
    return model.with_cold(model.cold / np.maximum(np.abs(model.cold) / 1.1, 1))


def _priors(model: Model, seen: Observations) -> Priors:
    """Wide enough for any chip. They settle what the counts leave open."""
    network, values = model.network, model.values
    driven = np.zeros(2 * len(network.nodes))
    driven[model.places] = 1
    linked = np.zeros((len(network.nodes), 2))
    for head in network.heads:
        linked[head] = 1
    lossy = linked.copy()
    for entry in network.inputs if len(network.inputs) > 1 else ():
        lossy[entry] = 1
    priors: Priors = {"gain": (values["gain"], values["gain"]), "amplitude": (1.0, 0.2 * lossy)}
    if model.searching:
        return priors | {"real": (0.0, 0.7 * driven), "imag": (0.0, 0.7 * driven)}
    small = is_small(model)
    return {
        **priors,
        "offset": (values["offset"], 2 * driven),
        "contrast": (1.0, visible_places(model) * np.tile([0.03, 0.2], len(linked))),
        "coherence": (1.0, 0.2 * linked[:, 1]),
        "coupler": (0.0, 0.04),
        "background": (0.0, 0.02 * seen.light.mean(axis=0) + 1e-9),
        "strength": (values["strength"], 0.3),
        "rise": (0.0, 0.007),
        "crosstalk": (0.0, small * model.expected_crosstalk),
        "substrate": (0.0, _SUBSTRATE * (not small) * visible_places(model)),
        "drift": (0.0, _DRIFT_PER_STEP * (model.places % 2)[:, None]),
    }
