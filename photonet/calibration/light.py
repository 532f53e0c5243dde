"""Finding light at every port of a chip of which nothing is known yet."""

import numpy as np

from photonet.calibration.bench import Probe, Readings
from photonet.hardware.parts import driven_heaters, heater_names
from photonet.support.arrays import Floats

_TRIES = 24
_ENOUGH = 50
"""Fewer coincidences in a whole survey are no light to calibrate with."""


def survey(probe: Probe, clicks: float = 500) -> tuple[list[dict[str, float]], Readings]:
    """Random currents, and what each gave. The best by singles becomes ``probe.bright``."""
    names = heater_names(probe.network)
    curves = {
        names[index]: probe.calibration.curve(names[index], probe.chip)
        for index in driven_heaters(probe.network)
    }
    first = probe.count([probe.cold()], 0.2)
    phases = probe.generator.uniform(0, 2 * np.pi, (_TRIES, len(curves)))
    tried = [probe.cold() | probe.currents(curves, row) for row in phases]
    seconds = min(probe.gate(clicks, first.pairs[0] / first.seconds[0]), clicks / 500)
    readings = probe.count(tried, seconds)
    singles = readings.singles[:, 1:].sum(axis=2)
    probe.bright = tried[_best_for_all(singles - singles.min(axis=0))]
    return tried, readings


def find_light(probe: Probe) -> list[str]:
    """Fill ``probe.bright`` and ``probe.rates``, or name what is dark."""
    if len(probe.rates):
        return []
    tried, readings = survey(probe)
    if readings.coincidences.sum(axis=(0, 2, 3)).min() < 10 * _ENOUGH:
        tried, readings = survey(probe, 5000)
    if faults := dark_ports(probe, readings):
        return faults
    found = readings.coincidences.sum(axis=(2, 3))
    if lacking := [
        port for port, seen in zip(probe.network.ports, found.T, strict=True) if not _varies(seen)
    ]:
        return [
            f"Light reaches {', '.join(lacking)}, but gives too few coincidences with Alice. Look "
            "for a blocked beam on Alice's side, and check the counter's delays and window."
        ]
    best = _best_for_all(found)
    probe.bright, probe.rates = tried[best], np.maximum(found[best], 1) / readings.seconds[best]
    return []


def dark_ports(probe: Probe, readings: Readings) -> list[str]:
    """The faults that a survey's singles show. Dark counts do not follow the heaters."""
    singles, found = readings.singles.sum(axis=2), readings.coincidences.sum(axis=(2, 3))
    if singles[:, 0].sum() < _ENOUGH:
        return [
            "Alice's detectors see no light. Look for a blocked beam at the source or on her "
            "side, and check that the detectors are on."
        ]
    dark = [
        port
        for index, port in enumerate(probe.network.ports)
        if not _varies(singles[:, index + 1]) and not _varies(found[:, index])
    ]
    if not dark:
        return []
    return [
        f"No light that follows the heaters reaches {', '.join(dark)}. Look for a blocked beam "
        "between the source and there. If there is none, check the heaters' supply and the "
        "detectors."
    ]


def _varies(counts: Floats) -> bool:
    return bool(counts.sum() >= _ENOUGH and counts.var() > 3.5 * counts.mean())


def _best_for_all(counts: Floats) -> int:
    return int(np.argmax((counts / np.maximum(counts.mean(axis=0), 1)).min(axis=1)))
