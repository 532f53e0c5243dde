"""A model of the whole chip: from all that is sent to the light at every port."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from photonet.calibration.chip.circuit import Circuit
from photonet.hardware.curves import Curve
from photonet.network.graph import Network
from photonet.support.arrays import Complexes, Floats, Integers

Values = Mapping[str, Floats]

_POWER_READINGS = 12
"""A laser's power is averaged over about so many readings before and after each."""
_MOST_POWER_CHANGE = 1.4


@dataclass(frozen=True)
class Observations:
    """Rows of settings of the shifters, and what each gave."""

    efforts: Floats
    """[row, channel]: mA², V² or V, as each ``Curve`` counts them."""
    light: Floats
    """[row, port]: coincidences for each photon at Alice, or power in a unit near the total."""
    noise: Floats
    """[row, port, 3]: the terms of the variance in 1, the light and its square."""
    entries: Integers
    """The input that was lit."""
    time: Floats

    def variance(self, light: Floats) -> Floats:
        """Of each reading, if this is the true light."""
        share = np.maximum(light, 0)
        floor, linear, square = np.moveaxis(self.noise, -1, 0)
        return np.asarray(floor + share * np.maximum(linear + square * share, 0.1 * linear))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> "Observations":
        return Observations(*(column[rows] for column in vars(self).values()))

    def __add__(self, more: "Observations") -> "Observations":
        columns = zip(vars(self).values(), vars(more).values(), strict=True)
        return Observations(*(np.concatenate(parts) for parts in columns))


@dataclass(frozen=True, kw_only=True)
class Model:
    """Heater places are numbered as in ``heater_names``. A channel drives one of them.

    The values are arrays, by name:

    - ``real``, ``imag`` [place]: while phases are searched for, an arm's factor on the cold chip.
      They are 0 for a phase that is not known, and the light is linear in each.
    - ``contrast``, ``offset`` [place]: the same factor in polar form, once all phases are known.
    - ``coherence`` [node] of input 1; ``amplitude`` [node, input]; ``coupler`` [node, coupler].
    - ``gain``, ``background`` [port]; ``strength``, ``rise`` [channel], relative to `curves`.
    - ``crosstalk`` [place, channel]; ``drift`` [channel, step of time].
    - ``substrate`` [place]: further crosstalk from every other channel, as the whole chip warms.
    """

    network: Network
    circuit: Circuit
    places: Integers
    """For each channel."""
    curves: Sequence[Curve]
    expected_crosstalk: Floats
    """[place, channel]: the size that each may have, as far as the chip has shown. 0 holds it."""
    power_drifts: bool
    """Whether the source's power is unknown at each moment, as a laser's is."""
    knots: Floats
    """The bench times between which drifting phases change linearly. The last is the present."""
    values: Values

    @property
    def searching(self) -> bool:
        """Whether the phases are in Cartesian form."""
        return "real" in self.values

    @property
    def cold(self) -> Complexes:
        """The factor at each place on the cold chip."""
        values = self.values
        if self.searching:
            return np.asarray(values["real"] + 1j * values["imag"])
        return np.asarray(values["contrast"] * np.exp(1j * values["offset"]))

    def having(self, **values: Floats) -> "Model":
        """The same model with some other values."""
        return replace(self, values={**self.values, **values})

    def with_cold(self, cold: Complexes) -> "Model":
        """The same search from other factors."""
        return self.having(real=cold.real, imag=cold.imag)

    def polar(self) -> "Model":
        """The searched phases as offsets, at full contrast."""
        rest = {name: v for name, v in self.values.items() if name not in ("real", "imag")}
        cold = self.cold
        return replace(
            self, values=rest | {"contrast": np.ones(len(cold)), "offset": np.angle(cold)}
        )

    def curve(self, channel: int) -> Curve:
        """A channel's fitted curve."""
        start = self.curves[channel]
        return replace(
            start,
            slope=start.slope * float(self.values["strength"][channel]),
            rise=start.rise + start.slope * float(self.values["rise"][channel]),
        )

    @cached_property
    def mixing(self) -> Floats:
        """[place, channel]: the share of a channel's own phase that appears at a place."""
        mixing = self.values["crosstalk"] + self.values["substrate"][:, None]
        mixing[self.places, np.arange(len(self.places))] = 1
        return mixing

    def heat(self, efforts: Floats) -> Floats:
        """[row, channel]: each channel's own phase."""
        return np.asarray(self._unit_heat(efforts) * self.values["strength"])

    def predict(self, seen: Observations) -> Floats:
        """[row, port]: the light. A drifting source has the power that nearby readings show."""
        light, _ = self.circuit.light(seen.entries, self._arms(seen)[1], *self._fixed_parts())
        light *= self.values["gain"]
        if self.power_drifts and not self.searching:
            totals = [(seen.light - self.values["background"]).sum(axis=1), light.sum(axis=1)]
            found, expected = gaussian_filter1d(totals, _POWER_READINGS / light.shape[1])
            power = found / np.maximum(expected, 1e-12)
            light *= np.clip(power, 1 / _MOST_POWER_CHANGE, _MOST_POWER_CHANGE)[:, None]
        return np.asarray(light + self.values["background"])

    def phase_slopes(self, seen: Observations) -> Floats:
        """[row, port, place]: the slopes of the light by each phase."""
        return self.slopes(seen, {"offset": np.arange(len(self.cold))})[0]

    def slopes(self, seen: Observations, free: Mapping[str, Integers]) -> tuple[Floats, Complexes]:
        """[row, port, value]: the slopes of the light by the free entries of each array.

        Also [row, port, place]: the light changes by Re(this · change of a place's factor).
        """
        values, amplitude = self.values, self.values["amplitude"]
        turned, factors = self._arms(seen)
        light, by = self.circuit.light(seen.entries, factors, *self._fixed_parts(), slopes=True)
        rows, ports = light.shape
        gain = values["gain"][:, None]
        by_arm = by.factors * gain[..., None]
        by_place = np.stack([by_arm[..., 2], by_arm[..., 0] * amplitude[:, 0]], -1).reshape(
            rows, ports, -1
        )
        by_cold = by_place * turned[:, None]
        by_phase = -(by_cold * self.cold).imag
        unit, heat = self._unit_heat(seen.efforts), self.heat(seen.efforts)

        def by_amplitude() -> Floats:
            upper = by_arm[..., 0] * (turned * self.cold)[:, None, 1::2]
            inputs = np.stack([upper.real, by_arm[..., 1].real * values["coherence"]], -1)
            return np.asarray(inputs + 2 * amplitude * by.powers * gain[..., None])

        slopes: dict[str, Callable[[], Floats]] = {
            "real": lambda: by_cold.real,
            "imag": lambda: -by_cold.imag,
            "contrast": lambda: (by_cold * np.exp(1j * values["offset"])).real,
            "offset": lambda: by_phase,
            "coherence": lambda: by_arm[..., 1].real * amplitude[:, 1],
            "amplitude": by_amplitude,
            "coupler": lambda: by.couplers * gain[..., None],
            "gain": lambda: light[..., None] * np.eye(ports),
            "background": lambda: np.broadcast_to(np.eye(ports), (rows, ports, ports)),
            "strength": lambda: by_phase @ self.mixing * unit[:, None],
            "rise": lambda: by_phase @ self.mixing * (heat * unit)[:, None],
            "crosstalk": lambda: (
                by_phase[..., None] * (heat[:, None] * (self.mixing != 1))[:, None]
            ),
            "substrate": lambda: by_phase * (heat @ (self.mixing != 1).T)[:, None],
            "drift": lambda: by_phase[..., self.places, None] * self._ramps(seen)[:, None, None],
        }
        columns = [slopes[name]().reshape(rows, ports, -1)[..., at] for name, at in free.items()]
        return np.concatenate([np.empty((rows, ports, 0)), *columns], axis=2), by_place

    def _unit_heat(self, efforts: Floats) -> Floats:
        slope, rise = np.array([(c.slope, c.rise) for c in self.curves]).T
        return np.asarray(
            slope * efforts / np.maximum(1 - (rise + slope * self.values["rise"]) * efforts, 0.1)
        )

    def _ramps(self, seen: Observations) -> Floats:
        """[row, step]: 1 before a step of time and 0 after it."""
        return np.clip((self.knots[1:] - seen.time[:, None]) / np.diff(self.knots), 0, 1)

    def _arms(self, seen: Observations) -> tuple[Complexes, Complexes]:
        """What the heaters add at each place, and the factors of all arms."""
        phases = self.heat(seen.efforts) @ self.mixing.T
        phases[:, self.places] += self._ramps(seen) @ self.values["drift"].T
        turned = np.exp(1j * phases)
        factors = np.empty((len(seen), len(self.network.nodes), 3), complex)
        factors[..., [2, 0]] = (turned * self.cold).reshape(len(seen), -1, 2)
        factors[..., 1] = self.values["coherence"]
        factors[..., :2] *= self.values["amplitude"]
        return turned, factors

    def _fixed_parts(self) -> tuple[Floats, Floats]:
        return self.values["amplitude"] ** 2, self.values["coupler"]


def blank_model(
    network: Network, curves: Mapping[int, Curve], seen: Observations, *, power_drifts: bool
) -> Model:
    """A chip whose driven phases are all unknown. `curves` are keyed by place."""
    nodes, places = len(network.nodes), np.array(list(curves))
    cold = np.ones(2 * nodes, dtype=complex)
    cold[places] = 0
    for node, theta in network.fixed.items():
        cold[2 * node] = -np.exp(1j * theta)
    model = Model(
        network=network,
        circuit=Circuit(network),
        places=places,
        curves=list(curves.values()),
        expected_crosstalk=np.zeros((2 * nodes, len(places))),
        power_drifts=power_drifts,
        knots=np.zeros(1),
        values={
            "real": cold.real.copy(),
            "imag": cold.imag.copy(),
            "coherence": np.ones(nodes),
            "amplitude": np.ones((nodes, 2)),
            "coupler": np.zeros((nodes, 2)),
            "gain": np.ones(len(network.ports)),
            "background": np.zeros(len(network.ports)),
            "strength": np.ones(len(places)),
            "rise": np.zeros(len(places)),
            "crosstalk": np.zeros((2 * nodes, len(places))),
            "substrate": np.zeros(2 * nodes),
            "drift": np.empty((len(places), 0)),
        },
    )
    return model.having(gain=np.maximum(seen.light.mean(0), 1e-9) / model.predict(seen).mean(0))
