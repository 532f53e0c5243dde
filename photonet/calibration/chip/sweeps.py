"""One heater at a time: its fringe gives its curve, or shows that something is wrong with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from photonet.calibration.bench import CalibrationBench, panel, series
from photonet.calibration.chip.probe import Probe
from photonet.fringe import Fringe, FringeError, fit_cosine
from photonet.fringe.search import best_on_a_slope, candidates
from photonet.hardware.curves import Curve
from photonet.hardware.parts import driven_names
from photonet.hardware.shifter_kinds import ShifterData
from photonet.support.arrays import Floats

_POINTS, _LASER_POINTS = 20, 16
_TURNS = 2.2
"""The first sweeps go no further than this many nominal turns, however high the limit is."""
_PASSES = 6
_CLEAN = 0.12
"""A fringe whose residual is below this share of its amplitude needs no second look."""
_USABLE = 0.4


@dataclass(frozen=True)
class HeaterSweep:
    """The light at the ports against what is sent to one shifter."""

    heater: str
    data: ShifterData
    sent: Floats
    signal: Floats
    """The combination of the ports that changes most, in units of its noise."""
    fringe: Fringe | None
    """Against the nominal phase."""

    @property
    def nominal(self) -> Curve:
        """The data sheet's curve."""
        return self.data.curve

    @property
    def phases(self) -> Floats:
        """The nominal own phase at each point."""
        return np.array([self.nominal.phase(value) for value in self.sent])

    @property
    def roughness(self) -> float:
        """The residual over the amplitude."""
        return self.fringe.residual / self.fringe.amplitude if self.fringe else math.inf

    @property
    def clean(self) -> bool:
        """Whether the fringe is beyond doubt the heater's own."""
        return self.roughness < 2 * _CLEAN

    @property
    def turns(self) -> float:
        """How many periods the sweep spans, or 0 where that cannot be told."""
        return self.fringe.periods if self.fringe and self.roughness < _USABLE else 0.0

    @property
    def reduced_chi2(self) -> float:
        """Of the fringe and the line that was taken out, or of no fringe at all."""
        left = self.fringe.residual**2 if self.fringe else float(self.signal.var())
        return left * len(self.signal) / (len(self.signal) - (5 if self.fringe else 1))

    @property
    def responds(self) -> bool:
        """Whether the light changes at all."""
        return bool(self.signal.var() > 6)

    @property
    def strength(self) -> float:
        """The heater's phase over its nominal one. Without a fringe this is a rough guess."""
        if self.fringe and self.turns:
            return math.tau / self.fringe.period
        cycles = candidates(*_even(self.signal))[0].cycles if self.responds else 0.0
        return math.tau * cycles / float(self.phases[-1])

    def panel(self) -> dict[str, Any]:
        """Its plot."""
        scale, label = (1e3, "Current (mA)") if self.data.unit == "A" else (1, "Voltage (V)")
        content = [series("measured", self.sent * scale, self.signal, np.ones(len(self.signal)))]
        if self.fringe and self.turns:
            dense = np.linspace(self.sent[0], self.sent[-1], 90)
            fitted = self.fringe([self.nominal.phase(value) for value in dense])
            content.append(series("fit", dense * scale, fitted, line=True))
        return panel(self.heater, label, "Change of light / noise", *content)


def sweep_heaters(
    probe: Probe, heaters: Sequence[str], passes: int = _PASSES
) -> dict[str, HeaterSweep]:
    """The best sweep of each heater.

    A node may be dark while the others are as they are. So the first pass leaves each heater
    where the ports are brightest, and later passes scatter all of them about that place.
    """
    bench = probe.bench
    nominal = {name: bench.chip.heater(name).curve for name in bench.bright}
    warm = {n for n, rest in bench.cold().items() if bench.bright[n] != rest or n in heaters}
    centre = dict(bench.bright)
    best: dict[str, HeaterSweep] = {}
    for attempt in range(passes):
        left = [
            n for n in heaters if n not in best or best[n].roughness > _CLEAN or best[n].turns < 1
        ]
        # With a laser, a clean fringe is rough through crosstalk alone, and stays so.
        if attempt > 2 or (attempt and probe.is_laser):
            left = [name for name in left if best[name].turns < 1 or not best[name].clean]
        base = centre
        if attempt:
            nudges = bench.generator.normal(0, 0.4 + 0.3 * attempt, len(nominal))
            phases = [
                (curve.phase(centre[name]) + nudge) % math.tau * (name in warm)
                for (name, curve), nudge in zip(nominal.items(), nudges, strict=True)
            ]
            base = bench.values(nominal, phases)
        for name in left:
            far = name in best and best[name].turns < 1 and attempt > 1
            sweep, total = _sweep(probe, base, name, to_limit=far)
            if not attempt and total.max() > 1.2 * total.min():
                one_turn = sweep.phases <= 1.2 * math.tau
                centre[name] = float(sweep.sent[np.argmax(total * one_turn)])
            best[name] = better(best.get(name), sweep)
    return best


def better(old: HeaterSweep | None, new: HeaterSweep) -> HeaterSweep:
    """Of two sweeps of one heater."""
    return new if old is None or _merit(new) > _merit(old) else old


def strengths_of(bench: CalibrationBench, sweeps: Mapping[str, HeaterSweep]) -> dict[str, float]:
    """The best guess at each driven heater's phase over its nominal one."""
    names = driven_names(bench.network)
    # A sweep with no clean fringe more often met its node in the dark than a bad heater.
    if clean := {name: sweep.strength for name, sweep in sweeps.items() if sweep.clean}:
        return dict.fromkeys(names, float(np.median(list(clean.values())))) | clean
    return {name: bench.curve(name).slope / bench.chip.heater(name).curve.slope for name in names}


def _merit(sweep: HeaterSweep) -> tuple[float, ...]:
    if sweep.turns >= 1:
        return 1, -sweep.roughness
    return 0, float(sweep.phases[-1]), float(sweep.signal.var())


def _sweep(
    probe: Probe, base: dict[str, float], name: str, *, to_limit: bool
) -> tuple[HeaterSweep, Floats]:
    bench = probe.bench
    data = bench.chip.heater(name)
    curve = data.curve
    top = curve.phase(bench.far_end(name))
    top = top if to_limit else min(top, _TURNS * math.tau)
    points = min(
        max(_LASER_POINTS if probe.is_laser else _POINTS, math.ceil(4 * top / math.tau)), 200
    )
    sent = [bench.allowed(name, curve.sent_for(p)) for p in np.linspace(0, top, points).tolist()]
    others = bench.affordable(base | {name: sent[0]}, spare_mw=data.most_mw(sent[-1]))
    rows = [others, *({name: value} for value in sent[1:])]
    seen = probe.observe(rows, 2000, bright=True)
    light, mean = seen.light, seen.light.mean(axis=0)
    scaled = (light - mean) / np.sqrt(seen.variance(mean).mean(axis=0))
    # The neighbours warm slowly during a sweep. The ports are combined for what oscillates.
    ramp = np.linspace(-1, 1, points)
    weights = np.linalg.svd(scaled - np.outer(ramp, ramp @ scaled / (ramp @ ramp)))[2][0]
    signal = scaled @ weights * np.sign(weights[np.argmax(np.abs(weights))])
    if (sloping := best_on_a_slope(*_even(signal))).cycles > 1.2:
        signal = signal - sloping.parts[-1] * ramp / 2
    try:
        fringe = fit_cosine([curve.phase(value) for value in sent], signal)
    except FringeError:
        fringe = None
    return HeaterSweep(name, data, np.array(sent), signal, fringe), light.sum(axis=1)


def _even(signal: Floats) -> tuple[Floats, Floats, float]:
    """The positions of even steps, their signal, and the most cycles that they can show."""
    return np.linspace(-0.5, 0.5, len(signal)), signal, len(signal) / 2.5
