"""Measuring a chip with a laser and power meters."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from photonet.calibration.bench import CalibrationBench
from photonet.calibration.chip.meter_faults import stuck_meters
from photonet.calibration.chip.model import Observations
from photonet.calibration.chip.probe import LightFault, Probe, Rows
from photonet.devices.acquisition import Request
from photonet.devices.roles import LONGEST_READING
from photonet.hardware.laser import INPUT, Laser
from photonet.hardware.parts import driven_names
from photonet.network.flow import WELL_LIT, mean_flow, well_lit_ports
from photonet.network.graph import Network, terminal_name
from photonet.support.arrays import Floats

_TRIES, _REPEATS = 12, 3
_LEAST_NOISE = 1e-5
"""Of the total power, and of each reading: no meter is trusted further."""
_CLEAR, _PLAIN = 5.0, 400.0
"""How much more a meter must vary between settings than at one."""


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
        self._alive = np.zeros(len(bench.network.ports), dtype=bool)
        self._plain = self._alive.copy()
        """The meters that followed the heaters far beyond their noise at the present input."""
        self.fell_silent: dict[str, float] = {}
        """When each meter that had shown light showed none of an input that should light it."""
        self._sent, self._driven = bench.cold(), driven_names(bench.network)
        self.history: list[Observations] = []
        """All that has been observed, with the efforts of the driven heaters."""

    def enter(self, entry: int) -> None:
        if entry == self._entry:
            return
        bench, self._entry = self.bench, entry
        curves = {name: bench.curve(name) for name in self._driven}
        phases = bench.generator.uniform(0, 2 * np.pi, (_TRIES, len(curves)))
        tried = [bench.cold() | bench.values(curves, row) for row in phases]
        watts, times = self._read([row for row in tried for _ in range(_REPEATS)])
        watts = watts.reshape(_TRIES, _REPEATS, -1)
        means, scatter = watts.mean(axis=1), watts.var(axis=1, ddof=1)
        self._require_light(means, scatter, float(times[0]))
        swing = means - np.minimum(means.min(axis=0), 0)
        self._watts = self._watts or float(swing.sum(axis=1).mean())
        self._noise = _noise_terms(means / self._watts, scatter / self._watts**2)
        self._plain = means.var(axis=0) > _PLAIN * scatter.mean(axis=0)
        self._plain &= means.std(axis=0) > WELL_LIT * self._watts
        # A far port can swing widely by luck, and yet be dark at most settings.
        self._plain &= well_lit_ports(bench.network, entry)
        fair = np.log(swing / (swing.mean(axis=0) + 1e-30) + 0.01).sum(axis=1)
        bench.bright = tried[int(np.argmax(fair))]

    def _require_light(self, means: Floats, scatter: Floats, time: float) -> None:
        assert self._entry is not None
        network = self.bench.network
        follows = means.var(axis=0) > _CLEAR * scatter.mean(axis=0) + (1e-6 * means.max()) ** 2
        if not follows.any():
            raise LightFault(
                f"No meter sees light that follows the heaters, with the laser at {self._place}. "
                "Check the laser, that fibre and any switch, and then the heaters' supply."
            )
        self._alive |= follows
        # From one node alone, a blocked link looks the same. A second tells, if there is one.
        nodes = [end.node for end in network.inputs]
        lights = {nodes[k]: well_lit_ports(network, k) for k in self.entries}
        for port in np.flatnonzero(self._alive & ~follows & lights[nodes[self._entry]]):
            self.fell_silent.setdefault(network.ports[port], time)
        tried = {nodes[k] for k in self.entries if k <= self._entry}
        chances, had = (np.sum([lights[n] for n in some], axis=0) for some in (lights, tried))
        dark = np.flatnonzero(~self._alive & (had >= np.clip(chances, 1, 2)))
        if len(dark):
            raise LightFault(
                *(
                    f"The meter on {network.ports[port]} is dark or stuck: it reads "
                    f"{means[:, port].mean() * 1e6:.3g} µW whatever the heaters do, with the laser "
                    f"at {self._place}. Check its fibre, its head and its range, and look for a "
                    "blocked beam before it."
                    for port in dark
                )
            )

    def require_meters(self, seen: Observations, after: Observations) -> None:
        """Stop at once if a meter has failed over random settings at the present input.

        Few heaters change between the rows of `seen`, so a sound port can rest on a null for long.
        It leaves the null in `after`, whose settings are independent.
        """
        moved = after.light.var(axis=0) > _CLEAR * after.variance(after.light).mean(axis=0)
        moving = np.array(self.bench.network.ports)[moved].tolist()
        ports = np.array(self.bench.network.ports)[self._plain].tolist()
        some = replace(seen, light=seen.light[:, self._plain], noise=seen.noise[:, self._plain])
        if faults := stuck_meters(ports, some, None, moving):
            raise LightFault(*faults)

    @property
    def _place(self) -> str:
        network, entry = self.bench.network, self._entry or 0
        return f"input {entry} ({terminal_name(network, network.inputs[entry])})"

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
        for controls in changes:
            self._sent.update(controls)
        done = [acquisition for acquisition in bench.view.measure(requests) if acquisition]
        watts = [[a.counts.watts[port] for port in bench.network.ports] for a in done]
        return np.array(watts), np.array([a.time for a in done])

    def observe(self, rows: Rows, counts: float, *, bright: bool = False) -> Observations:
        states = list(accumulate(rows, lambda held, row: {**held, **row}, initial=self._sent))[1:]
        watts, time = self._read(rows)
        noise = np.tile(self._noise, (len(rows), 1, 1))
        entries = np.full(len(rows), self._entry)
        curves = {name: self.bench.chip.heater(name).curve for name in self._driven}
        efforts = np.array([[curves[n].effort(row[n]) for n in curves] for row in states])
        self.history.append(Observations(efforts, watts / self._watts, noise, entries, time))
        return self.history[-1]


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
