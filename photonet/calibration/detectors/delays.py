"""The counter's delays and coincidence window."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.light import dark_ports, try_random_drives
from photonet.devices.roles import Timing
from photonet.hardware.calibration_file import measured
from photonet.hardware.detectors import DELAY, WINDOW
from photonet.hardware.parts import SIDES, detector_names
from photonet.support.arrays import Floats

_ZOOMS = 4
_SIGMAS_IN_WINDOW = 7.0
"""The window then loses 0.05% of the true coincidences."""


@dataclass(frozen=True)
class _Scan:
    """Coincidences of each pair of detectors, [shift, port, Alice, Bob], against Bob's delay."""

    shifts: Floats
    window: float
    counts: Floats

    def peaks(self, background: Floats) -> tuple[Floats, Floats, Floats]:
        """Counts in each peak, its centre, and its variance, from the points that stand out."""
        above = self.counts - background
        above *= above > np.maximum(3 * np.sqrt(background), 0.005 * above.max(axis=0))
        total = np.maximum(above.sum(axis=0), 1e-9)
        shifts = self.shifts[:, None, None, None]
        centre = (above * shifts).sum(axis=0) / total
        return total, centre, (above * (shifts - centre) ** 2).sum(axis=0) / total


def calibrate_delays(bench: CalibrationBench) -> StepFindings:
    """Scan Bob's delays against Alice's, through ever narrower windows."""
    ranges = bench.timing
    assert ranges is not None
    _, readings = try_random_drives(bench, 2000)
    if faults := dark_ports(bench, readings):
        return StepFindings("no light", faults=faults)
    seconds = bench.gate(
        600, float(readings.singles[:, 1:].sum(axis=2).mean(axis=0).min()) / readings.seconds[0]
    )
    reach = min(bench.chip.max_delay_ns / 1e9, ranges.delays[1] - _lowest(ranges))
    wide = _window(reach / 10, ranges)
    coarse = _scan(bench, np.zeros((len(bench.analyzers), 2)), reach, wide, seconds)
    background = np.median(coarse.counts, axis=0)
    standing = coarse.counts.max(axis=0) - background > 7 * np.sqrt(background + 5)
    if not standing.all():
        port, alice, bob = np.argwhere(~standing)[0]
        fault = (
            f"alice.{SIDES[alice]} and {bench.network.ports[port]}.{SIDES[bob]} have no "
            f"coincidence peak within ±{reach * 1e9:g} ns. Look for a blocked beam or a dead "
            "detector. With cables of very different lengths, raise max_delay_ns in [chip]."
        )
        return StepFindings("no peak", panels=_panels(bench, coarse, None), faults=[fault])

    fine, rough = coarse, np.zeros((len(bench.analyzers), 2))
    total, centre, variance = fine.peaks(background)
    for zoom in range(_ZOOMS):
        blur, narrow = _jitter(float(np.median(variance)), fine), _window(fine.window / 4, ranges)
        if zoom and (narrow >= fine.window or fine.window < 2.5 * blur):
            break
        rough = _snap(rough + _solve(centre), ranges)
        background = background * narrow / fine.window
        fine = _scan(bench, rough, fine.window / 2 + narrow + 4 * blur, narrow, seconds)
        total, centre, variance = fine.peaks(background)
        if total.min() < 20:
            fault = (
                "A coincidence peak was lost in a narrow window. The delays may be beyond the "
                "counter's range: shorten the longest cable."
            )
            return StepFindings("no peak", panels=_panels(bench, fine, None), faults=[fault])
    delays, narrow = _snap(rough + _solve(centre), ranges), fine.window
    left = centre - _differences(delays - rough)
    jitter = _jitter(float(np.median(variance)), fine)
    spacing = float(fine.shifts[1] - fine.shifts[0])
    needed = _SIGMAS_IN_WINDOW * jitter + 2 * float(np.abs(left).max()) + spacing + ranges.step
    window = _window(needed, ranges)

    apart, blur = fine.shifts[:, None, None, None] - centre, max(jitter, spacing / 20)
    shape = ndtr((narrow / 2 - apart) / blur) - ndtr((-narrow / 2 - apart) / blur)
    expected = background + total * shape / np.maximum(shape.sum(axis=0), 1e-9)
    used = np.maximum(expected, fine.counts) > 5
    chi2 = float(
        np.mean((2 * (fine.counts - expected) ** 2)[used] / (fine.counts + expected)[used])
    )
    # A peak that is sharper than the steps may lie anywhere between two of them.
    error = math.sqrt(float((variance / total).max()) + max(spacing**2 / 12 - jitter**2, 0.0))
    error = math.hypot(error, ranges.step / math.sqrt(12))
    found = zip(detector_names(bench.network), _in_range(delays, ranges).ravel(), strict=True)
    return StepFindings(
        f"delays span {np.ptp(delays) * 1e9:.2f} ns; the window is {window * 1e9:.3g} ns",
        {
            "delays_ns": {name: measured(delay * 1e9, error * 1e9) for name, delay in found},
            "window_ns": round(window * 1e9, 6),
        },
        chi2,
        _panels(bench, fine, expected),
    )


def _scan(
    bench: CalibrationBench, delays: Floats, reach: float, window: float, seconds: float
) -> _Scan:
    ranges = bench.timing
    assert ranges is not None
    spacing = max(round(window / 2 / ranges.step), 1) * ranges.step
    steps = min(math.ceil(reach / spacing), 200)
    shifts = np.linspace(-steps * spacing, steps * spacing, 2 * steps + 1)
    bob = np.arange(len(delays))[:, None] > 0
    names = [name + DELAY for name in detector_names(bench.network)]
    rows = [
        dict(zip(names, _in_range(delays + bob * shift, ranges).ravel().tolist(), strict=True))
        for shift in shifts
    ]
    counts = np.zeros((len(rows), len(bench.network.ports), 2, 2))
    # Correlated photons may leave two of the four pairs dark. An eighth of a turn swaps + and -.
    for angle in (0.0, math.pi / 4):
        start = {**bench.bright, WINDOW: window, "alice.hwp": angle, **rows[0]}
        counts += bench.count([start, *rows[1:]], seconds).coincidences
    return _Scan(shifts, window, counts)


def _jitter(variance: float, scan: _Scan) -> float:
    """The width of a peak, less the window's part in it."""
    return math.sqrt(max(variance - scan.window**2 / 12, 0.0))


def _solve(centre: Floats) -> Floats:
    """The delays, [analyzer, outcome], whose differences best match the centres."""
    alice = centre.mean() - centre.mean(axis=(0, 2))
    return np.concatenate([alice[None], centre.mean(axis=1)])


def _differences(delays: Floats) -> Floats:
    return np.asarray(delays[1:, None, :] - delays[0, :, None])


def _lowest(ranges: Timing) -> float:
    return max(ranges.delays[0], 0.0) if ranges.delays[1] > 0 else ranges.delays[0]


def _snap(delays: Floats, ranges: Timing) -> Floats:
    return np.asarray(np.round((delays - delays.min()) / ranges.step) * ranges.step)


def _in_range(delays: Floats, ranges: Timing) -> Floats:
    return np.asarray(np.minimum(delays - delays.min() + _lowest(ranges), ranges.delays[1]))


def _window(seconds: float, ranges: Timing) -> float:
    stepped = math.ceil(seconds / ranges.step - 1e-6) * ranges.step
    return min(max(stepped, ranges.windows[0]), ranges.windows[1])


def _panels(
    bench: CalibrationBench, scan: _Scan, expected: Floats | None
) -> list[dict[str, object]]:
    panels = []
    for index, port in enumerate(bench.network.ports):
        content = []
        for alice, bob in np.ndindex(2, 2):
            name, seen = "+−"[alice] + "+−"[bob], scan.counts[:, index, alice, bob]
            content.append(series(name, scan.shifts * 1e9, seen, np.sqrt(seen)))
            if expected is not None:
                fitted = expected[:, index, alice, bob]
                content.append(series(name, scan.shifts * 1e9, fitted, line=True))
        title = f"{port}, window {scan.window * 1e9:.3g} ns"
        panels.append(panel(title, "Shift of Bob's delay (ns)", "Coincidences", *content))
    return panels
