"""Measuring a chip through several inputs, each of which is lit only once.

With light at every depth of the mesh, random settings are enough. No setting has to wait for a fit,
so a person who moves the fibre never has to come back to an input.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from photonet.calibration.chip.laser import LaserProbe
from photonet.calibration.chip.model import Observations
from photonet.calibration.chip.sweeps import HeaterSweep, better, strengths_of, sweep_heaters
from photonet.hardware.parts import driven_heaters, driven_names
from photonet.network.flow import mean_flow
from photonet.support.arrays import Floats

_ROWS_PER_HEATER = 22
_LEAST_ROWS = 400
_REACH = 1.15
"""Turns of a heater's own phase. A mesh uses up to about one."""
_CHANGED, _LEAST_CHANGED = 0.16, 8
"""The share of the heaters that change from one row to the next, since sending takes longest."""
_WELL_LIT = 0.4
"""A heater is swept at the inputs that give its node this share of the most that any does."""


@dataclass(frozen=True)
class Survey:
    """All that was measured."""

    sweeps: dict[str, HeaterSweep]
    seen: Observations
    held_back: Observations
    """Settings to test a fit on."""


def take_survey(probe: LaserProbe, check_rows: int) -> Survey:
    """At each input: sweeps of the heaters that it lights well, and then random settings."""
    bench, generator = probe.bench, probe.bench.generator
    names, nodes = driven_names(bench.network), np.array(driven_heaters(bench.network)) // 2
    flows = np.array([mean_flow(bench.network, entry)[nodes] for entry in probe.entries])
    rows = max(_ROWS_PER_HEATER * len(names), _LEAST_ROWS) // len(probe.entries)
    sweeps: dict[str, HeaterSweep] = {}
    seen, held_back = [], []
    well_lit = flows >= _WELL_LIT * flows.max(axis=0)
    for turn, entry in enumerate(probe.entries):
        probe.enter(entry)
        # A heater that a later input lights as well gets one try here.
        for last_chance, passes in ((False, 1), (True, 3)):
            due = well_lit[turn] & (well_lit[turn + 1 :].any(axis=0) != last_chance)
            done = {name for name, sweep in sweeps.items() if sweep.clean and sweep.turns >= 1}
            wanted = [names[k] for k in np.flatnonzero(due) if names[k] not in done]
            for name, sweep in sweep_heaters(probe, wanted, passes).items():
                sweeps[name] = better(sweeps.get(name), sweep)
        strengths = strengths_of(bench, sweeps)
        seen.append(probe.at_phases(strengths, _wandering(rows, len(names), generator), 0))
        shape = (-(-check_rows // len(probe.entries)), len(names))
        held_back.append(probe.at_phases(strengths, generator.uniform(0, 2 * np.pi, shape), 0))
        probe.require_meters(seen[-1], held_back[-1])
    return Survey(sweeps, reduce(add, seen), reduce(add, held_back))


def _wandering(rows: int, heaters: int, generator: np.random.Generator) -> Floats:
    phases = generator.uniform(0, 2 * np.pi * _REACH, (rows, heaters))
    kept = generator.uniform(size=phases.shape) > max(_CHANGED, _LEAST_CHANGED / heaters)
    for row in range(1, rows):
        phases[row, kept[row]] = phases[row - 1, kept[row]]
    return phases
