"""What the retarders and the paddles of a simulated polarization controller really do."""

import numpy as np

from photonet.hardware.controller_data import ControllerData
from photonet.optics.polarization import rotation_matrix
from photonet.support.arrays import Complexes
from photonet_simulators.spec import Fibre

_PLAYS = np.array([0.0, 0.06, 0.13, 0.2, 0.3])
"""Hysteresis is a sum of backlashes. These are their half widths, as shares of the range."""
_BACKLASH = 0.02
"""A paddle's half width of play, as a share of the retarders' hysteresis."""


class TrueController:
    """Elements in series, with a fibre between each two and after the last."""

    def __init__(
        self, data: ControllerData, given: Fibre, strength: float, generator: np.random.Generator
    ):
        self._data, self._given, self._strength = data, given, strength
        count, (low, high) = len(data.keys), data.span
        normal = np.clip(generator.normal(size=(6, count)), -2.5, 2.5)
        self._joints = rotation_matrix(given.axis_spread * normal[:3].T)
        self._gains = 1 + given.gain_spread * normal[3]
        self._phases = given.phase_per_radian * (1 + 0.3 * normal[4])
        self._offsets = given.random_offsets * generator.uniform(0, 2 * np.pi, count)
        self._pigtail = rotation_matrix(given.random_offsets * generator.normal(0, 2, 3))
        self._scale = 1.0 if data.has_paddles else np.pi / (data.pi_volts or 1.0)
        if data.has_paddles:
            self._widths, self._shares = np.array([_BACKLASH * given.hysteresis]), np.ones(1)
        else:
            self._widths = _PLAYS * (high - low)
            gap = 2 * self._scale * self._widths[1:].mean()
            lagging = min(given.hysteresis / gap, 0.9)
            self._shares = np.r_[1 - lagging, np.full(len(_PLAYS) - 1, lagging / (len(_PLAYS) - 1))]
        self._states = np.zeros((count, len(self._widths)))

    def send(self, key: str, value: float) -> None:
        """Volts for a retarder, or radians for a paddle."""
        index = self._data.keys.index(key)
        self._states[index] = np.clip(
            self._states[index], value - self._widths, value + self._widths
        )

    def operator(self) -> Complexes:
        """With the phase and the loss that go with this setting."""
        given, felt = self._given, self._strength * (self._states @ self._shares)
        reach = max(np.abs(self._data.span))
        total = np.eye(2, dtype=complex)
        if self._data.has_paddles:
            moved, double = felt, 2 * (felt + self._offsets)
            axes = np.stack([np.sin(double), np.zeros(3), np.cos(double)], axis=1)
            vectors = axes * (np.pi / 2 * np.array([1, 2, 1]) * self._gains)[:, None]
            # Quarter, half and quarter waves in line are a whole turn, which changes the sign.
            total = -total
        else:
            moved = self._scale * self._gains * felt * (1 + given.bend * felt / reach)
            vectors = np.zeros((len(felt), 3))
            vectors[0::2, 2], vectors[1::2, 0] = (
                (moved + self._offsets)[0::2],
                (moved + self._offsets)[1::2],
            )
        for element, joint in zip(rotation_matrix(vectors), self._joints, strict=True):
            total = joint @ element @ total
        loss_db = given.loss_db * np.mean((felt / reach) ** 2)
        factor = np.exp(1j * self._phases @ moved) * 10 ** (-loss_db / 20)
        return np.asarray(factor * self._pigtail @ total)
