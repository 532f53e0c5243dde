"""A controller's axes and curves, from the rotation of a route at many of its settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import least_squares

from photonet.hardware.calibration_file import Element
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.controller_model import unitaries
from photonet.optics.sphere import bloch_rotation, turn_of, vector_of
from photonet.support.arrays import Floats

_KNOTS = np.linspace(-1, 1, 33)
_MOST_ORDERS = 4
"""Up to so many channels may be cabled in any order. More may only be reversed."""


@dataclass(frozen=True)
class ControllerFit:
    """Elements in the order that light meets them."""

    elements: list[Element]
    swept: list[Floats]
    """For each channel, the angle that each point of its sweep showed."""
    residuals: Floats
    """[setting, 3]"""
    unknowns: int


class _Problem:
    """The unknowns are the route's own rotation, and then each channel's axes and curve."""

    def __init__(self, data: ControllerData, sent: Floats, turns: Floats, points: int):
        self._data, self._sent, self._turns = data, sent, turns
        self._axes = 2 if data.has_paddles else 1
        self._degree = 1 if data.has_paddles else min(points // 2, 8)
        self._middle, self._half = sum(data.span) / 2, (data.span[1] - data.span[0]) / 2
        self._home, self._points = turns[points // 2], points

    def guess(self, channel: int) -> tuple[Floats, Floats]:
        """A channel's unknowns, and its angle at each point, from its own sweep."""
        rows = slice(channel * self._points, (channel + 1) * self._points)
        sent, turns = self._sent[rows, channel], self._turns[rows]
        steps = vector_of(turns[1:] @ turns[:-1].swapaxes(1, 2))
        axis = steps.sum(axis=0) / (np.linalg.norm(steps.sum(axis=0)) + 1e-12)
        angles, centre = np.r_[0, np.cumsum(steps @ axis)], self._points // 2
        axes, curve = [axis], angles - angles[centre]
        if self._data.has_paddles and angles[-1] > 0.5 * np.ptp(sent):
            # It turns about the difference of its two axes, twice as fast as the paddle does.
            speed = steps[centre - 1 : centre + 1].sum(axis=0) / (
                sent[centre + 1] - sent[centre - 1]
            )
            axes, curve = [axis, axis - speed / 2], 2 * (sent - self._middle)
        axes += [-axis] * (self._axes - len(axes))
        terms = chebyshev.chebfit((sent - self._middle) / self._half, curve, self._degree)[1:]
        return np.r_[np.ravel(axes), terms], angles - angles[centre]

    def elements(self, unknowns: Floats, order: Sequence[int]) -> list[Element]:
        """Each curve is 0 in the middle of the range."""
        found = []
        for channel in order:
            own = unknowns[3:].reshape(len(order), -1)[channel]
            axes, terms = own[: 3 * self._axes].reshape(-1, 3), np.r_[0, own[3 * self._axes :]]
            knots = _KNOTS if self._degree > 1 else _KNOTS[[0, -1]]
            found.append(
                Element.model_construct(
                    channel=self._data.keys[channel],
                    axes=(axes / np.linalg.norm(axes, axis=1, keepdims=True)).tolist(),
                    sent=(self._middle + self._half * knots).tolist(),
                    radians=(
                        chebyshev.chebval(knots, terms) - chebyshev.chebval(0, terms)
                    ).tolist(),
                )
            )
        return found

    def residuals(self, unknowns: Floats, order: Sequence[int]) -> Floats:
        """As rotation vectors."""
        model = bloch_rotation(
            unitaries(self.elements(unknowns, order), self._sent[:, list(order)])
        )
        left: Floats = model @ turn_of(unknowns[:3]) @ self._home @ self._turns.swapaxes(1, 2)
        return vector_of(left)


def fit_controller(data: ControllerData, sent: Floats, turns: Floats, points: int) -> ControllerFit:
    """The first rows sweep one channel after another, with the others in the middle."""
    problem, channels = _Problem(data, sent, turns, points), range(len(data.keys))
    guesses, swept = zip(*map(problem.guess, channels), strict=True)
    start = np.r_[0, 0, 0, np.concatenate(guesses)]
    orders: list[Sequence[int]] = [channels, channels[::-1]]
    if len(channels) <= _MOST_ORDERS:
        orders = list(permutations(channels))
    order = min(orders, key=lambda order: (problem.residuals(start, order) ** 2).sum())

    def left(unknowns: Floats) -> Floats:
        # The length of an axis, and the axis of a dead channel, are otherwise free to run away.
        return np.append(problem.residuals(unknowns, order), 0.01 * (unknowns - start))

    best = least_squares(left, start, max_nfev=15, ftol=1e-4).x
    elements = [
        Element(
            channel=one.channel,
            **{key: np.round(getattr(one, key), 5).tolist() for key in ("axes", "sent", "radians")},
        )
        for one in problem.elements(best, order)
    ]
    return ControllerFit(elements, list(swept), problem.residuals(best, order), len(best))
