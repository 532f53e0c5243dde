"""Fitting the chip's model to counts: Levenberg-Marquardt, with a Gaussian prior on each value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from photonet.calibration.chip.model import Model, Observations
from photonet.hardware.parts import lit_inputs, neighbours
from photonet.support.arrays import Floats, Integers

_NEIGHBOUR_CROSSTALK = 0.05
_DISTANT_CROSSTALK = 0.01
_SUBSTRATE = 0.002
_ALL_PAIRS_UP_TO = 16
"""On a chip with no more channels, every pair of heaters is fitted for crosstalk."""
_DRIFT_PER_STEP = 0.15
_CHUNK = 2000
"""Counts whose slopes are in memory at once."""

Priors = dict[str, tuple[Floats | float, Floats | float]]
"""Mean and standard deviation of each array of values. A deviation of 0 holds a value fixed."""


@dataclass(frozen=True)
class Fit:
    """A model at its best for some observations."""

    model: Model
    misfit: float
    """The rms error of the predicted light beyond shot noise, as a share of that light."""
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


def with_crosstalk(model: Model, more: Integers | None = None) -> Model:
    """The model with room for crosstalk between neighbours, and for `more` pairs."""
    wanted = _adjacent(model) | (len(model.places) <= _ALL_PAIRS_UP_TO)
    wanted[tuple(model.pairs)] = True
    if more is not None:
        wanted[tuple(more)] = True
    wanted &= visible_places(model)[:, None]
    wanted[model.places, np.arange(len(model.places))] = False
    pairs = np.array(np.nonzero(wanted))
    return replace(model, pairs=pairs).having(crosstalk=np.nan_to_num(model.paired[wanted]))


def visible_places(model: Model) -> np.ndarray:
    """Where a phase can matter: in a lit node's arm, or on its input 0 after some splitter."""
    inputs = lit_inputs(model.network)
    visible = np.array([(bool(lit), 0 in lit) for lit in inputs])
    visible[model.network.source.node, 1] = len(inputs[model.network.source.node]) == 2
    return visible.ravel()


def shot_variance(seen: Observations, light: Floats) -> Floats:
    """Each of Alice's photons gives a coincidence or not. One count is the least noise."""
    pairs, share = seen.pairs[:, None], np.clip(light, 0, None)
    return np.asarray(share * np.maximum(seen.weights - share, 0.1) / pairs + pairs**-2.0)


def misfit_of(seen: Observations, light: Floats) -> tuple[float, Floats]:
    """The relative error that brings χ² down to 1 for each count, and the weights with it."""
    shot, squares = shot_variance(seen, light), (seen.light - light) ** 2
    scale = (np.maximum(light, 0) + 0.3 * seen.light.mean(axis=0)) ** 2
    low, high = 1e-4, 10.0
    for _ in range(14):
        middle = np.sqrt(low * high)
        too_small = np.mean(squares / (shot + middle**2 * scale)) > 1
        low, high = (middle, high) if too_small else (low, middle)
    return float(high), 1 / (shot + high**2 * scale)


def chunks(seen: Observations) -> Iterator[slice]:
    """Rows, a few at a time."""
    size = max(_CHUNK // seen.light.shape[1], 1)
    return (slice(start, start + size) for start in range(0, len(seen), size))


def fit(model: Model, seen: Observations, rounds: int) -> Fit:
    """Improve a model until it gains next to nothing, or for so many rounds."""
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
        if gained < (2e-3 if model.searching else 2e-4) * before:
            break
    return Fit(model, misfit_of(seen, light)[0], free, curvature)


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


def _adjacent(model: Model) -> np.ndarray:
    size = 2 * len(model.network.nodes)
    adjacent = np.zeros((size, size), dtype=bool)
    one, other = np.array(neighbours(model.network)).T
    adjacent[one, other] = adjacent[other, one] = True
    return adjacent[:, model.places]


def _priors(model: Model, seen: Observations) -> Priors:
    """Wide enough for any chip. They settle what the counts leave open."""
    network, values = model.network, model.values
    driven = np.zeros(2 * len(network.nodes))
    driven[model.places] = 1
    linked = np.zeros((len(network.nodes), 2))
    for head in network.heads:
        linked[head] = 1
    priors: Priors = {"gain": (values["gain"], values["gain"]), "amplitude": (1.0, 0.2 * linked)}
    if model.searching:
        return priors | {"real": (0.0, 0.7 * driven), "imag": (0.0, 0.7 * driven)}
    near = _adjacent(model)[tuple(model.pairs)]
    small = len(model.places) <= _ALL_PAIRS_UP_TO
    return {
        **priors,
        "offset": (values["offset"], 2 * driven),
        "contrast": (1.0, visible_places(model) * np.tile([0.03, 0.2], len(linked))),
        "coherence": (1.0, 0.2 * linked[:, 1]),
        "coupler": (0.0, 0.04),
        "background": (0.0, 0.02 * seen.light.mean(axis=0) + 1e-9),
        "strength": (values["strength"], 0.3),
        "rise": (0.0, 0.005),
        "crosstalk": (0.0, np.where(near | (not small), _NEIGHBOUR_CROSSTALK, _DISTANT_CROSSTALK)),
        "substrate": (0.0, _SUBSTRATE * (not small) * visible_places(model)),
        "drift": (0.0, _DRIFT_PER_STEP * (model.places % 2)[:, None]),
    }
