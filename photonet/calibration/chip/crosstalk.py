"""Learning which heaters warm which, with no idea of where they lie on the chip.

Every pair has a share of its own. Most are tiny and a few are not, and the spread of the sizes is
learned with them, so that the noise of the many does not drown the few.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from photonet.calibration.chip.misfit import chunks, misfit_of
from photonet.calibration.chip.model import Model, Observations
from photonet.support.arrays import Floats

FIRST_GUESS = 0.02
"""The size that any share may have before the chip has shown anything."""
_SIZES = np.geomspace(1e-4, 0.1, 13)
_SMALL_UP_TO = 16
_ITERATIONS = 60


def is_small(model: Model) -> bool:
    """Whether all its pairs fit into one matrix with its other values."""
    return len(model.places) <= _SMALL_UP_TO


class _Equations:
    """The normal equations of the shares among the driven heaters, which are never written out.

    A share multiplies a heater's phase less its mean. The offset takes the rest, and so hardly
    depends on the shares.
    """

    def __init__(self, model: Model, seen: Observations, weights: Floats):
        heat = model.heat(seen.efforts)
        self.mean_heat = heat.mean(axis=0)
        self._heat = heat - self.mean_heat
        self._slopes = np.empty((*seen.light.shape, len(model.places)))
        for rows in chunks(seen):
            self._slopes[rows] = model.phase_slopes(seen[rows])[..., model.places]
        self._slopes *= np.sqrt(weights)[..., None]
        sizes = model.expected_crosstalk[model.places]
        self._free, self.precision = sizes > 0, np.maximum(sizes, 1e-12) ** -2.0
        seeing = np.einsum("rpc,rpc->cr", self._slopes, self._slopes)
        blocks = [self._heat.T * row @ self._heat for row in seeing]
        self._inverses = np.linalg.inv(
            np.array(blocks) + self.precision[..., None] * np.eye(len(sizes))
        )
        self.errors = np.sqrt(np.einsum("caa->ca", self._inverses)) * self._free
        """Of the shares at each place, if those at all other places were known."""

    def pull(self, residuals: Floats) -> Floats:
        """What weighted residuals [row, port] ask of each share."""
        return np.asarray((residuals[:, None] @ self._slopes)[:, 0].T @ self._heat)

    def solve(self, pull: Floats) -> Floats:
        """Conjugate gradients, which each place's own block of the equations speeds up."""
        shape, size = pull.shape, pull.size

        def curved(flat: Floats) -> Floats:
            shares = flat.reshape(shape)
            change = self._slopes @ (self._heat @ shares.T)[..., None]
            return ((self.pull(change[..., 0]) + self.precision * shares) * self._free).ravel()

        def eased(flat: Floats) -> Floats:
            return np.ravel((self._inverses @ flat.reshape(*shape, 1))[..., 0] * self._free)

        whole, blocks = (LinearOperator((size, size), f, dtype=float) for f in (curved, eased))
        step, _ = cg(whole, (pull * self._free).ravel(), rtol=1e-3, maxiter=_ITERATIONS, M=blocks)
        return np.asarray(step, dtype=float).reshape(shape)


def improved(
    model: Model, seen: Observations, light: Floats, weights: Floats
) -> tuple[Model, Floats]:
    """One Gauss-Newton step in the shares of a large chip, and the light after it."""
    equations = _Equations(model, seen, weights)
    shares = model.values["crosstalk"][model.places]
    pull = equations.pull(np.sqrt(weights) * (seen.light - light))
    step = equations.solve(pull - equations.precision * shares)

    def cost(shares: Floats, light: Floats) -> float:
        left = (weights * (seen.light - light) ** 2).sum()
        return float(left + (equations.precision * shares**2).sum())

    for length in (1, 0.3, 0.1):
        trial = _shifted(model, length * step, equations.mean_heat)
        trial_light = trial.predict(seen)
        if cost(shares + length * step, trial_light) < cost(shares, light):
            sizes = learned_sizes(trial, _by_place(model, equations.errors))
            return replace(trial, expected_crosstalk=sizes), trial_light
    return model, light


def learned_sizes(model: Model, errors: Floats) -> Floats:
    """[place, channel]: the size to expect of each share, from the fitted ones and their errors.

    Each is taken for a draw from a mixture of normal distributions, whose weights all pairs fix
    together. Heat flows both ways alike, so the two shares of a pair come from the same one.
    """
    free = model.expected_crosstalk > 0
    if not free.any():
        return model.expected_crosstalk
    prior = np.where(free, model.expected_crosstalk, 1.0) ** 2
    # What the readings alone say of each share, with its prior taken out again.
    noise = 1 / np.maximum(np.where(free, errors, 1.0) ** -2.0 - 1 / prior, 1e-6)
    alone = model.values["crosstalk"] * (1 + noise / prior)
    variances = _SIZES[:, None, None] ** 2
    scatter = variances + noise
    support = -0.5 * (alone**2 / scatter + np.log(scatter)) * free
    support[:, model.places] += support[:, model.places].transpose(0, 2, 1)
    support = softmax(support, axis=0)
    mixture = np.full((len(_SIZES), 1, 1), 1 / len(_SIZES))
    for _ in range(30):
        chances = mixture * support
        chances /= chances.sum(axis=0)
        mixture = (chances[:, free].sum(axis=1)[:, None, None] + 0.5) / free.sum()
    # The normal prior that pulls a share towards 0 as far as the mixture does.
    weights = chances / scatter
    return np.asarray(np.sqrt((weights * variances).sum(axis=0) / weights.sum(axis=0)) * free)


def pruned(
    model: Model, seen: Observations, generator: np.random.Generator
) -> tuple[Model, Floats, Floats]:
    """A large chip without the shares that are lost in their noise.

    Also the errors of the shares, and what these add to the error of each place's offset.
    """
    equations = _Equations(model, seen, misfit_of(seen, model.predict(seen))[1])
    shares, errors = model.values["crosstalk"][model.places], equations.errors
    lighter = _shifted(model, -shares * (np.abs(shares) < errors / 2), equations.mean_heat)
    # Fits to pure noise show by how much the places' doubts widen each other's.
    draws = np.array(
        [
            equations.solve(
                equations.pull(generator.normal(size=seen.light.shape))
                + np.sqrt(equations.precision) * generator.normal(size=shares.shape)
            )
            for _ in range(2)
        ]
    )
    widening = np.sqrt((draws**2).mean(axis=0).sum(axis=1) / (errors**2).sum(axis=1))
    errors = _by_place(model, errors * np.maximum(widening, 1)[:, None])
    return lighter, errors, np.sqrt(errors**2 @ equations.mean_heat**2)


def _by_place(model: Model, rows: Floats) -> Floats:
    """[place, channel] from [channel, channel]."""
    spread = np.zeros_like(model.expected_crosstalk)
    spread[model.places] = rows
    return spread


def _shifted(model: Model, step: Floats, mean_heat: Floats) -> Model:
    change, values = _by_place(model, step), model.values
    return model.having(
        crosstalk=values["crosstalk"] + change, offset=values["offset"] - change @ mean_heat
    )
