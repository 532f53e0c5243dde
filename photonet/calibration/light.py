"""Finding light at every port of a chip of which nothing is known yet."""

import numpy as np

from photonet.calibration.background import net, useful_rates, window_of
from photonet.calibration.bench import CalibrationBench, Readings
from photonet.hardware.parts import driven_names
from photonet.support.arrays import Floats

_TRIES = 24
_ENOUGH = 50
"""Fewer coincidences in all the tries are no light to calibrate with."""


def try_random_drives(
    bench: CalibrationBench, clicks: float = 500
) -> tuple[list[dict[str, float]], Readings]:
    """Random phases, and what each gave. The best by singles becomes ``bench.bright``."""
    curves = {name: bench.curve(name) for name in driven_names(bench.network)}
    first = bench.count([bench.cold()], 0.2)
    phases = bench.generator.uniform(0, 2 * np.pi, (_TRIES, len(curves)))
    tried = [bench.cold() | bench.values(curves, row) for row in phases]
    seconds = min(bench.gate(clicks, first.pairs[0] / first.seconds[0]), clicks / 500)
    readings = bench.count(tried, seconds)
    singles = readings.singles[:, 1:].sum(axis=2)
    bench.bright = tried[_best_for_all(singles - singles.min(axis=0))]
    return tried, readings


def find_light(bench: CalibrationBench) -> list[str]:
    """Fill ``bench.bright`` and ``bench.rates``, or name what is dark."""
    if len(bench.rates):
        return []
    tried, readings = try_random_drives(bench)
    if _true_pairs(bench, readings)[0].sum(axis=0).min() < 10 * _ENOUGH:
        tried, readings = try_random_drives(bench, 5000)
    if faults := dark_alice(readings) or dark_ports(bench, readings):
        return faults
    found, paired = _true_pairs(bench, readings)
    if lacking := [port for port, ok in zip(bench.network.ports, paired, strict=True) if not ok]:
        return [
            f"Light reaches {', '.join(lacking)}, but gives too few coincidences with Alice. Look "
            "for a blocked beam on Alice's side, and check the counter's delays and window."
        ]
    best = _best_for_all(found)
    bench.bright, bench.rates = tried[best], useful_rates(bench, readings)[best]
    return []


def dark_alice(readings: Readings) -> list[str]:
    """The fault of a source that gives Alice nothing."""
    if readings.singles[:, 0].sum() >= _ENOUGH:
        return []
    return [
        "Alice's detectors see no light. Look for a blocked beam at the source or on her "
        "side, and check that the detectors are on."
    ]


def dark_ports(bench: CalibrationBench, readings: Readings) -> list[str]:
    """The faults that the singles of those tries show. Dark counts do not follow the heaters."""
    singles, paired = readings.singles.sum(axis=2), _true_pairs(bench, readings)[1]
    dark = [
        port
        for index, port in enumerate(bench.network.ports)
        if not (paired[index] or _varies(singles[:, index + 1], singles[:, index + 1]))
    ]
    if not dark:
        return []
    return [
        f"No light that follows the heaters reaches {', '.join(dark)}. Look for a blocked beam "
        "between the source and there. If there is none, check the heaters' supply and the "
        "detectors."
    ]


def _true_pairs(bench: CalibrationBench, readings: Readings) -> tuple[Floats, list[bool]]:
    """[try, port]: the coincidences less accidentals. And whether each port clearly has some."""
    raw = readings.coincidences.sum(axis=(2, 3))
    found = net(bench, readings).coincidences.sum(axis=(2, 3))
    total, chance = found.sum(axis=0), (raw - found).sum(axis=0)
    clear = total > np.maximum(6 * np.sqrt(chance), _ENOUGH)
    # A true window may be twice the stated one, so a small excess must also follow the heaters.
    plain = (total > 2 * chance) & (window_of(bench) is not None)
    return found, [
        bool(clear[port] and (plain[port] or _varies(found[:, port], raw[:, port])))
        for port in range(len(total))
    ]


def _varies(counts: Floats, variances: Floats) -> bool:
    return bool(counts.sum() >= _ENOUGH and counts.var() > 3.5 * variances.mean())


def _best_for_all(counts: Floats) -> int:
    return int(np.argmax((counts / np.maximum(counts.mean(axis=0), 1)).min(axis=1)))
