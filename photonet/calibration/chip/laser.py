"""Measuring a chip with a laser, and telling when a meter does not see it."""

from itertools import pairwise

import numpy as np

from photonet.calibration.bench import CalibrationBench
from photonet.calibration.chip.model import Observations
from photonet.calibration.chip.probe import LightFault, Probe, Rows
from photonet.devices.acquisition import Request
from photonet.devices.roles import LONGEST_READING
from photonet.hardware.laser import INPUT, Laser
from photonet.hardware.parts import driven_names
from photonet.network.graph import Network
from photonet.support.arrays import Floats

_TRIES, _REPEATS = 12, 3
_LEAST_NOISE = 1e-5
"""Of the total power, and of each reading: no meter is trusted further."""
_WELL_LIT = 0.02
"""A port that gets this share of an input's light on average must show it."""
_CLEAR = 5.0
"""Standard deviations."""
_STUCK_READINGS = 8


def mean_flow(network: Network, entry: int) -> Floats:
    """The share of an input's light that passes each node, on average over random phases."""
    flow = np.zeros(len(network.nodes))
    flow[network.inputs[entry].node] = 1
    for node, links in enumerate(network.outgoing):
        for link in links:
            flow[network.heads[link].node] += flow[node] / 2
    return flow


def inputs_to_light(network: Network, *, by_hand: bool) -> list[int]:
    """All of them, or for a person only so many that every node gets light."""
    numbers = range(len(network.inputs))
    if not by_hand:
        return list(numbers)
    reached = [set(np.flatnonzero(mean_flow(network, k)).tolist()) for k in numbers]
    chosen, dark = [], set[int]().union(*reached)
    while dark:
        chosen.append(max(numbers, key=lambda k: len(reached[k] & dark)))
        dark -= reached[chosen[-1]]
    return sorted(chosen)


class LaserProbe(Probe):
    """The meters' noise is measured, as a floor and a share of the reading, at each input."""

    noise, quantity, is_laser = "meter noise", "share of the power", True

    def __init__(self, bench: CalibrationBench, laser: Laser):
        super().__init__(bench, inputs_to_light(bench.network, by_hand=laser.by_hand))
        self._seconds = min(laser.average_seconds * bench.exposure, LONGEST_READING)
        self._entry: int | None = None
        self._watts = 0.0
        """The unit of light."""
        self._noise = np.empty((0, 3))

    def enter(self, entry: int) -> None:
        if entry == self._entry:
            return
        bench, self._entry = self.bench, entry
        curves = {name: bench.curve(name) for name in driven_names(bench.network)}
        phases = bench.generator.uniform(0, 2 * np.pi, (_TRIES, len(curves)))
        tried = [bench.cold() | bench.values(curves, row) for row in phases]
        watts = self._read([row for row in tried for _ in range(_REPEATS)])[0]
        watts = watts.reshape(_TRIES, _REPEATS, -1)
        means, scatter = watts.mean(axis=1), watts.var(axis=1, ddof=1)
        self._require_light(means, scatter)
        swing = means - np.minimum(means.min(axis=0), 0)
        self._watts = self._watts or float(swing.sum(axis=1).mean())
        self._noise = _noise_terms(means / self._watts, scatter / self._watts**2)
        fair = np.log(swing / (swing.mean(axis=0) + 1e-30) + 0.01).sum(axis=1)
        bench.bright = tried[int(np.argmax(fair))]

    def _require_light(self, means: Floats, scatter: Floats) -> None:
        assert self._entry is not None
        network = self.bench.network
        follows = means.var(axis=0) > _CLEAR * scatter.mean(axis=0) + (1e-6 * means.max()) ** 2
        shares = mean_flow(network, self._entry)[[end.node for end in network.exits]] / 2
        if not follows.any():
            raise LightFault(
                f"No meter sees light that follows the heaters, with the laser at {self._place}. "
                "Check the laser, that fibre and any switch, and then the heaters' supply."
            )
        dark = np.flatnonzero(~follows & (shares > _WELL_LIT))
        if len(dark):
            raise LightFault(
                *(
                    f"The meter on {network.ports[port]} is dark or stuck: it reads "
                    f"{means[:, port].mean() * 1e6:.3g} µW whatever the heaters do, with the laser "
                    f"at {self._place}. Check its fibre, its head and its range."
                    for port in dark
                )
            )

    @property
    def _place(self) -> str:
        network, entry = self.bench.network, self._entry or 0
        return f"input {entry} ({network.name_of(network.inputs[entry])})"

    def _read(self, rows: Rows) -> tuple[Floats, Floats]:
        """[row, port] watts, and the times. The journal gets only what changes from row to row."""
        bench = self.bench
        changes = [{**rows[0], INPUT: float(self._entry or 0)}]
        changes += [
            {name: value for name, value in row.items() if before.get(name) != value}
            for before, row in pairwise(rows)
        ]
        requests = (
            Request(basis=None, controls=controls, seconds=self._seconds, label=bench.label)
            for controls in changes
        )
        done = [acquisition for acquisition in bench.view.measure(requests) if acquisition]
        watts = [[a.counts.watts[port] for port in bench.network.ports] for a in done]
        return np.array(watts), np.array([a.time for a in done])

    def observe(self, rows: Rows, counts: float, *, bright: bool = False) -> Observations:
        watts, time = self._read(rows)
        noise = np.tile(self._noise, (len(rows), 1, 1))
        entries = np.full(len(rows), self._entry)
        return Observations(np.empty((len(rows), 0)), watts / self._watts, noise, entries, time)


def _noise_terms(means: Floats, scatter: Floats) -> Floats:
    """[port, 3] from [setting, port]: each meter's own floor, and a share common to all."""
    squares = means**2
    floor, share = np.median(scatter, axis=0) + _LEAST_NOISE**2, 1e-4
    for _ in range(30):
        # The likelihood of variances is greatest where these two ratios are 1.
        expected = floor + share * squares
        floor *= (scatter / expected**2).sum(axis=0) / (1 / expected).sum(axis=0)
        share *= (scatter * squares / expected**2).sum() / (squares / expected).sum()
        floor, share = np.maximum(floor, _LEAST_NOISE**2), max(share, _LEAST_NOISE**2)
    # A dozen settings say little of a floor, and one that is taken too low would rule the fit.
    floor = np.maximum(floor, share * (0.1 * np.abs(means).mean(axis=0)) ** 2)
    return np.stack([floor, np.zeros_like(floor), np.full_like(floor, share)], axis=1)


def meter_faults(network: Network, seen: Observations, expected: Floats) -> list[str]:
    """The meters that stood still for a while, or at a ceiling, where the light should not have.

    `expected` may come from a model that they have spoiled.
    """
    spread = _CLEAR * np.sqrt(seen.variance(seen.light))
    stuck, faults = {}, []
    for port, name in enumerate(network.ports):
        light, should, allowed = seen.light[:, port], expected[:, port], spread[:, port]
        read, wanted = (
            np.lib.stride_tricks.sliding_window_view(column, _STUCK_READINGS)
            for column in (light, should)
        )
        noise = allowed[: len(read)]
        # In light that follows the heaters, a model at its worst is not off a hundredfold.
        still = (np.ptp(read, axis=1) < noise) & (np.ptp(wanted, axis=1) > 0.3 * should.mean())
        still &= np.abs(wanted - read).min(axis=1) > 0.1 * should.mean() + 4 * noise
        top = light > light.max() - 1e-4 * abs(light.max())
        if still.any():
            stuck[name] = float(seen.time[np.argmax(still)])
        elif top.sum() >= _STUCK_READINGS and np.ptp(should[top]) > 0.1 * abs(light.max()):
            faults.append(
                f"The meter on {name} is over range: {top.sum()} readings stop at the same "
                "ceiling. Choose a higher range, or less light."
            )
    if len(stuck) > 1 and len(stuck) >= len(network.ports) / 2:
        return [
            f"The meters on {', '.join(stuck)} went dark or stuck, the first near bench second "
            f"{min(stuck.values()):.0f}. Check the laser and the input fibre."
        ]
    return faults + [
        f"The meter on {name} went dark or stuck near bench second {time:.0f}. Check its fibre, "
        "its head and its range."
        for name, time in stuck.items()
    ]
