"""Relative efficiencies and dark counts."""

import math

import numpy as np

from photonet.calibration.background import Goodness, accidentals, net, window_of
from photonet.calibration.bench import CalibrationBench, Readings, StepFindings, panel, series
from photonet.calibration.detectors.wired import by_detector, wired_detectors
from photonet.calibration.light import find_light
from photonet.devices.acquisition import Request
from photonet.hardware.calibration_file import Measured, measured
from photonet.hardware.parts import SIDES
from photonet.network.routes import RouteTree, route_angles
from photonet.support.arrays import Floats

_ROUNDS = 4
_WEAKEST = 0.15
"""A detector with less of its analyzer's mean efficiency is taken to be faulty."""
_DARK_SECONDS = 3.0
_OWN_SIDES = {name: [side] for side, name in enumerate(SIDES)}
_ACCEPTED = 0.1
"""The largest rms error of a dark rate's fit beyond shot noise, as a share of the highest rate."""


def calibrate_efficiencies(bench: CalibrationBench) -> StepFindings:
    """An eighth of a turn of a half-wave plate swaps + and -, wherever its zero is.

    Summed over both positions on both sides, every detector has had the same light.
    """
    if faults := find_light(bench):
        return StepFindings("no light", faults=faults)
    found = {name: (measured(1, 0), measured(1, 0)) for name in bench.lone}
    if len(found) == len(bench.analyzers):
        return StepFindings("each analyzer has one detector", {"efficiencies": found})
    rows = [
        {
            f"{name}.hwp": (2 * round_ + (bob if index else alice)) * math.pi / 4
            for index, name in enumerate(bench.analyzers)
        }
        for round_ in range(_ROUNDS)
        for alice, bob in ((0, 0), (0, 1), (1, 1), (1, 0))
    ]
    rows[0] |= bench.bright
    readings = bench.count(rows, bench.gate(2500, bench.rates.min()))
    clicks, raw = _by_round(net(bench, readings)), _by_round(readings)
    totals = np.maximum(clicks.sum(axis=2), 1)
    plus = 2 * clicks[..., 0] / totals
    mean = 2 * clicks[..., 0].sum(axis=0) / totals.sum(axis=0)
    variances = (2 - mean) ** 2 * raw[..., 0] + mean**2 * raw[..., 1]
    spread = np.sqrt(np.maximum(variances, 1)) / totals
    scatter = ((plus - mean) ** 2 / spread**2).sum(axis=0) / (_ROUNDS - 1)
    errors = np.sqrt(np.maximum(scatter, 1) / (spread**-2).sum(axis=0))

    panels, faults = [], []
    for index, name in enumerate(bench.analyzers):
        if name in bench.lone:
            continue
        found[name] = measured(mean[index], errors[index]), measured(2 - mean[index], errors[index])
        rounds = np.arange(1, _ROUNDS + 1)
        points = series("rounds", rounds, plus[:, index], spread[:, index])
        line = series("mean", rounds[[0, -1]], [mean[index]] * 2, line=True)
        panels.append(panel(name, "Round", "Efficiency of +, over the mean", points, line))
        if (weaker := 1 - abs(mean[index] - 1)) < _WEAKEST:
            faults.append(
                f"Detector {name}.{SIDES[int(mean[index] > 1)]} has "
                f"{max(weaker, 0) / (2 - weaker):.0%} of its partner's coincidences. Look for a "
                "blocked beam, a dead detector or a wrong delay."
            )
        elif errors[index] > 0.05:
            faults.append(
                f"The efficiencies at {name} are only known to ±{errors[index]:.0%}. Check that "
                "the light is steady and that its half-wave plate turns, or raise --exposure."
            )
    most = max(abs(plus.value - 1) for plus, _ in found.values())
    return StepFindings(
        f"detectors differ from their analyzer's mean by up to {most:.1%}",
        {"efficiencies": found},
        float(scatter.mean()),
        panels,
        faults,
    )


def _by_round(readings: Readings) -> Floats:
    """[round, analyzer, outcome]: the coincidences that each detector had a part in."""
    seen = readings.coincidences.reshape(_ROUNDS, 4, -1, 2, 2).sum(axis=1)
    return np.concatenate([seen.sum(axis=(1, 3))[:, None], seen.sum(axis=2)], axis=1)


def calibrate_dark(bench: CalibrationBench) -> StepFindings:
    """The mesh dims each port, and its singles are followed down to no coincidences."""
    if faults := find_light(bench):
        return StepFindings("no light", faults=faults)
    network = bench.network
    tree = RouteTree(network, np.ones(len(network.links)))
    found: dict[str, Measured] = {}
    panels, squares, faults = [], [], []
    shares = np.array([0, 0, 0.01, 0.03, 0.1, 0.3])
    for index, port in enumerate(network.ports):
        angles = route_angles(network, tree.to_port(index))
        last = np.eye(1, angles.size, network.exits[index].node).reshape(angles.shape)
        readings = bench.measure(
            Request(
                settings=network.to_settings(angles + last * 2 * math.acos(math.sqrt(share))),
                basis=None,
                seconds=_DARK_SECONDS * bench.exposure / (3 if share else 1),
                label=bench.label,
            )
            for share in shares
        )
        content, true = [], net(bench, readings).coincidences
        for name, sides in {"plus": [0, 1]}.items() if port in bench.lone else _OWN_SIDES.items():
            paired, both, clicks = (
                counts[:, sides].sum(axis=1) / readings.seconds
                for counts in (
                    true[:, index].sum(axis=1),
                    readings.coincidences[:, index].sum(axis=1),
                    readings.singles[:, index + 1],
                )
            )
            alone = clicks - paired
            (dark, slope), error, noise, fit = _intercept(paired, alone, both, readings.seconds)
            if max(fit.misfit, (-dark - 5 * error) / max(alone.max(), 1)) > _ACCEPTED:
                faults.append(
                    f"The clicks of {port}.{name} do not fall on a line with its coincidences. "
                    "Look for stray light that changes, or a detector that saturates."
                )
            found[f"{port}.{name}"] = measured(max(dark, 0.0), error)
            squares.append(fit.reduced_chi2)
            ends = np.array([0, paired.max()])
            content += [
                series(name, paired, alone, noise),
                series(name, ends, dark + slope * ends, line=True),
            ]
        panels.append(panel(port, "Coincidences (1/s)", "Other clicks (1/s)", *content))
    return _dark_outcome(bench, found, float(np.mean(squares)), panels, faults)


def calibrate_dark_blocked(bench: CalibrationBench) -> StepFindings:
    """With the source blocked by hand, every detector's clicks are dark counts, Alice's too."""
    readings = bench.count([{}] * 10, bench.exposure)
    wired, seconds = wired_detectors(bench), readings.seconds.sum()
    names, clicks = list(wired.values()), by_detector(bench, readings.singles)[:, list(wired)]
    rates = clicks.sum(axis=0) / seconds
    expected = np.maximum(np.outer(readings.seconds, rates), 1e-9)
    fits = [
        Goodness.of(seen - mean, mean, 1, mean.mean())
        for seen, mean in zip(clicks.T, expected.T, strict=True)
    ]
    found = {
        name: measured(rate, math.sqrt(max(rate * seconds, 1)) / seconds)
        for name, rate in zip(names, rates, strict=True)
    }
    panels = [
        panel(name, "Bench time (s)", "Clicks", series("seen", readings.time, seen, np.sqrt(seen)))
        for name, seen in zip(names, clicks.T, strict=True)
    ]
    # Unrelated clicks meet this often in a window as wide as any counter's default.
    window = max(2 * (window_of(bench) or 0.0), 100e-9)
    chance = accidentals(readings, window).sum()
    faults = [
        f"The clicks of {name} vary by {fit.misfit:.0%} beyond shot noise. Look for stray light."
        for name, fit in zip(names, fits, strict=True)
        if fit.misfit > _ACCEPTED
    ]
    if (paired := readings.coincidences.sum()) > chance + 5 * math.sqrt(chance) + 10:
        faults = [f"The source is not blocked: {paired / seconds:.0f} pairs a second arrive."]
    chi2 = float(np.mean([fit.reduced_chi2 for fit in fits]))
    return _dark_outcome(bench, found, chi2, panels, faults)


def _dark_outcome(
    bench: CalibrationBench,
    found: dict[str, Measured],
    chi2: float,
    panels: list[dict[str, object]],
    faults: list[str],
) -> StepFindings:
    rates = [rate.value for rate in found.values()]
    span = " to ".join(dict.fromkeys(f"{rate:.0f}" for rate in (min(rates), max(rates))))
    have = f"{len(found)} detectors have" if len(found) > 1 else "1 detector has"
    summary = f"{have} {span} counts a second"
    return StepFindings(
        summary, {"dark_counts": bench.calibration.dark_counts | found}, chi2, panels, faults
    )


def _intercept(
    x: Floats, y: Floats, raw_x: Floats, seconds: Floats
) -> tuple[Floats, float, Floats, Goodness]:
    """A line through rates that both have shot noise: its parts, the first's error, the noise."""
    columns, parts = np.c_[np.ones_like(x), x], np.array([y.min(), 0.0])
    for _ in range(5):
        level = np.maximum(columns @ parts, 1 / seconds) + parts[1] ** 2 * raw_x
        noise = np.sqrt(level / seconds)
        inverse = np.linalg.pinv(columns / noise[:, None])
        parts = inverse @ (y / noise)
    fit = Goodness.of(y - columns @ parts, noise**2, 2, y.max())
    error = float(np.linalg.norm(inverse[0])) * math.sqrt(max(fit.reduced_chi2, 1))
    return parts, error, noise, fit
