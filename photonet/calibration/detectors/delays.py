"""The counter's delays and coincidence window."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from photonet.calibration.background import accidentals
from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.detectors.peaks import Peak, find_peak
from photonet.calibration.detectors.wired import by_detector, owners, wired_detectors
from photonet.calibration.light import dark_alice, dark_ports, try_random_drives
from photonet.devices.interfaces import ALICE
from photonet.devices.roles import Timing
from photonet.hardware.calibration_file import Measured
from photonet.hardware.detectors import DELAY, WINDOW
from photonet.hardware.parts import detector_names
from photonet.support.arrays import Floats

_CLICKS = (500, 5000, 50_000)
"""Alice's, in each try for light. Faint light among dark counts shows only in the longer ones."""
_NEAREST, _FURTHER = 100e-9, 50
"""The first search reaches this far, and each later one so many times further."""
_HERALDING = (0.1, 0.01)
"""The shares of Bob's clicks that the first and the second round of searches can find paired."""
_BUSY = 0.2
"""The most clicks that a detector may have in one window. Beyond it, counters saturate."""
_MOST_POINTS = 1000
_LONGEST_SEARCH = 120.0
"""Seconds of counting in one scan."""
_GATES = (0.01, 5.0)
_COUNTS, _LAST_COUNTS = 36, 200
"""At a peak's top: enough to find it, and enough to measure its width."""
_ZOOM = 6
_FINEST = 50e-12
_SIGMAS_IN_WINDOW = 7.0
"""The window then loses 0.05% of the true coincidences."""
_ACCEPTED = 0.1
"""The largest rms error of a fit beyond shot noise, as a share of the peak's height."""

Pair = tuple[int, int]
"""Alice's detector and Bob's, as indices into ``detector_names``."""


@dataclass(frozen=True)
class _Scan:
    """The coincidences of each pair of detectors against a shift of all Bob's delays."""

    delays: Floats
    """Of each detector, before the shift."""
    shifts: Floats
    window: float
    seconds: float
    """For each shift."""
    counts: dict[Pair, Floats]
    chance: dict[Pair, Floats]

    @cached_property
    def peaks(self) -> dict[Pair, Peak]:
        """Of the pairs that show one."""
        return {
            pair: peak
            for pair, seen in self.counts.items()
            if (peak := find_peak(self.shifts, seen, self.chance[pair], self.window))
        }

    @cached_property
    def unplaced(self) -> list[int]:
        """The detectors that no chain of peaks ties to the others. A weak pair is not needed."""
        ties = np.zeros((len(self.delays),) * 2)
        for pair in self.peaks:
            ties[pair] = 1
        groups = connected_components(ties, directed=False)[1]
        used = sorted({detector for pair in self.counts for detector in pair})
        largest = np.bincount(groups[used]).argmax() if self.peaks else -1
        return [detector for detector in used if groups[detector] != largest]

    @cached_property
    def solution(self) -> tuple[Floats, Floats]:
        """The delays that put every peak at no shift, and their errors."""
        unit = np.eye(len(self.delays))
        errors = np.array([peak.centre_error for peak in self.peaks.values()])
        rows = np.array([unit[bob] - unit[alice] for alice, bob in self.peaks])
        inverse = np.linalg.pinv(rows / errors[:, None], rcond=1e-9)
        centres = np.array([peak.centre for peak in self.peaks.values()])
        return self.delays + inverse @ (centres / errors), np.linalg.norm(inverse, axis=1)

    @cached_property
    def jitter(self) -> float:
        """That of the pairs together, or of one that is clearly wider."""
        values, errors = np.array([(p.jitter, p.jitter_error) for p in self.peaks.values()]).T
        return float(max(np.average(values, weights=errors**-2), (values - 2 * errors).max()))

    def off_centre(self, delays: Floats, sigmas: float) -> float:
        """How far any peak would be from the middle with these delays, less so many errors."""
        moved = delays - self.delays
        return max(
            max(abs(peak.centre - moved[bob] + moved[alice]) - sigmas * peak.centre_error, 0.0)
            for (alice, bob), peak in self.peaks.items()
        )


def calibrate_delays(bench: CalibrationBench) -> StepFindings:
    """Search ever further for the peaks, and then follow them through ever narrower windows."""
    ranges = _ranges(bench)
    for clicks in _CLICKS:
        _, readings = try_random_drives(bench, clicks)
        if faults := dark_alice(readings):
            return StepFindings("no light", faults=faults)
        if not (dark := dark_ports(bench, readings)):
            break
    lit = bench.count([bench.bright], 0.2)
    reach = min(bench.chip.max_delay_ns / 1e9, _span(ranges))
    singles = by_detector(bench, lit.singles[0] / lit.seconds[0]).reshape(-1, 2)
    for scan in _searches(bench, singles, reach, thorough=not dark):
        if not scan.unplaced:
            break
    else:
        faults = dark if dark and not scan.peaks else [_no_peak(bench, scan)]
        return StepFindings("no peak", panels=_panels(bench, scan), faults=faults)

    finest, done = _window(_FINEST, ranges), False
    while not done:
        wide = scan
        narrow = _window(
            min(max(wide.window / _ZOOM, 1.5 * wide.jitter, finest), wide.window), ranges
        )
        last = narrow <= max(2.5 * wide.jitter, finest) or narrow >= wide.window
        for patience in (1, 4):
            counts = patience * (_LAST_COUNTS if last else _COUNTS)
            if not (scan := _zoom(bench, wide, narrow, counts)).unplaced:
                break
        else:
            fault = (
                f"The coincidence peak of {_named(bench, scan.unplaced)} was lost in a window of "
                f"{scan.window * 1e9:.3g} ns. Check that the light is steady. If the delays are "
                f"near the counter's limit of {_span(ranges) * 1e9:g} ns, shorten a cable."
            )
            return StepFindings("no peak", panels=_panels(bench, scan), faults=[fault])
        done = last and (narrow <= max(2.5 * scan.jitter, finest) or narrow >= wide.window)
    return _findings(bench, scan)


def _searches(
    bench: CalibrationBench, singles: Floats, reach: float, *, thorough: bool
) -> Iterator[_Scan]:
    """Scans about no delay: first near and brief, and at last far and long."""
    ranges = _ranges(bench)
    stages = max(math.ceil(math.log(reach / _NEAREST, _FURTHER) - 1e-9), 0)
    reaches = [*(_NEAREST * _FURTHER**stage for stage in range(stages)), reach]
    alice, bob = singles[0].max(), max(singles[1:].max(axis=1).min(), 1.0)
    for heralding in _HERALDING[: 1 + thorough]:
        for far in reaches:
            wanted = max(min(far / 10, _BUSY / max(singles.max(), 1.0)), 4 * far / _MOST_POINTS)
            window = _window(wanted, ranges)
            shifts = _shifts(far + window, window, ranges)
            seconds = _gate(bench, _COUNTS, heralding * bob / 2, alice * bob * window)
            seconds = min(seconds, round(_LONGEST_SEARCH * bench.exposure / 2 / len(shifts), 3))
            yield _scan(bench, np.zeros(singles.size), shifts, window, seconds)


def _zoom(bench: CalibrationBench, wide: _Scan, window: float, counts: float) -> _Scan:
    """A scan about the peaks of a wider one, long enough for each detector's best pair."""
    ranges = _ranges(bench)
    strongest: dict[int, tuple[float, float]] = {}
    for pair, peak in wide.peaks.items():
        true = peak.counts * min(window / (2.5 * wide.jitter), 1) / wide.seconds
        chance = float(wide.chance[pair].mean()) * window / wide.window / wide.seconds
        for detector in pair:
            strongest[detector] = max(strongest.get(detector, (0.0, 0.0)), (true, chance))
    seconds = max(_gate(bench, counts, *rates) for rates in strongest.values())
    reach = wide.window / 2 + 2 * window + 3 * wide.jitter
    shifts = _shifts(reach, window, ranges)
    return _scan(bench, _delays(bench, wide), shifts, window, seconds)


def _gate(bench: CalibrationBench, counts: float, true: float, chance: float) -> float:
    """Half the time that makes a peak as clear as so many counts with no background."""
    true = max(true, 1e-9)
    seconds = min(max(counts * (1 + chance / true) / true / 2, _GATES[0]), _GATES[1])
    return math.ceil(seconds * bench.exposure * 1e3) / 1e3


def _shifts(reach: float, window: float, ranges: Timing) -> Floats:
    spacing = max(round(window / 2 / ranges.step), 1) * ranges.step
    steps = min(max(math.ceil(reach / spacing), 4), _MOST_POINTS // 2 + 2)
    return np.linspace(-steps * spacing, steps * spacing, 2 * steps + 1)


def _scan(
    bench: CalibrationBench, delays: Floats, shifts: Floats, window: float, seconds: float
) -> _Scan:
    ranges, wired = _ranges(bench), wired_detectors(bench)
    tried = delays + np.outer(shifts, np.arange(len(delays)) > 1)
    possible = np.ptp(tried, axis=1) <= _span(ranges) + ranges.step / 2
    if possible.sum() > 1:
        shifts, tried = shifts[possible], tried[possible]
    rows = [
        {name + DELAY: float(row[index]) for index, name in wired.items()}
        for row in (_in_range(row, ranges) for row in tried)
    ]
    counts, chance = np.zeros((2, len(rows), len(bench.network.ports), 2, 2))
    counted = 0.0
    # Correlated photons may leave two of the four pairs dark. An eighth of a turn swaps + and -.
    swapped_anyway = ALICE in bench.lone or len(bench.lone) == len(bench.network.ports)
    for angle in (0.0,) if swapped_anyway else (0.0, math.pi / 4):
        start = {**bench.bright, WINDOW: window, "alice.hwp": angle, **rows[0]}
        readings = bench.count([start, *rows[1:]], max(seconds, 1e-3) * (1 + swapped_anyway))
        counts += readings.coincidences
        chance += accidentals(readings, window)
        counted += float(readings.seconds.mean())
    scan, (alice, *bob) = _Scan(delays, shifts, window, counted, {}, {}), owners(bench).tolist()
    for port, a, b in np.ndindex(counts.shape[1:]):
        for summed, part in ((scan.counts, counts), (scan.chance, chance)):
            pair = alice[a], bob[port][b]
            summed[pair] = summed.get(pair, 0.0) + part[:, port, a, b]
    return scan


def _findings(bench: CalibrationBench, scan: _Scan) -> StepFindings:
    ranges, panels = _ranges(bench), _panels(bench, scan)
    best, errors = scan.solution
    delays, spacing = _delays(bench, scan), float(scan.shifts[1] - scan.shifts[0])
    chi2 = float(np.mean([peak.goodness.reduced_chi2 for peak in scan.peaks.values()]))
    pair, worst = max(scan.peaks.items(), key=lambda item: item[1].goodness.misfit)
    faults = []
    if worst.goodness.misfit > _ACCEPTED:
        faults.append(
            f"The coincidences of {_named(bench, pair)} are not one peak on a steady background: "
            f"the best fit is off by {worst.goodness.misfit:.0%} of its height, and "
            f"{_ACCEPTED:.0%} is accepted. Look for unsteady light, an echo in a cable, or a "
            "trigger level at which a detector's pulse counts twice."
        )
    elif (apart := scan.off_centre(best, 5)) > scan.jitter:
        faults.append(
            f"No set of delays centres every pair's peak: one stays {apart * 1e9:.3g} ns off. "
            "Check that no detector's timing drifts."
        )
    if faults:
        return StepFindings("a bad fit", {}, chi2, panels, faults)
    # A peak that is sharper than the steps may lie anywhere between two of them.
    slack = math.sqrt(max(spacing**2 - 12 * scan.jitter**2, 0.0)) + ranges.step
    needed = _SIGMAS_IN_WINDOW * scan.jitter + 2 * scan.off_centre(delays, 1) + slack
    window = _window(needed, ranges)
    errors = np.hypot(errors, ranges.step / math.sqrt(12))
    wired, sent = wired_detectors(bench), _in_range(delays, ranges)
    return StepFindings(
        f"delays span {np.ptp(delays) * 1e9:.2f} ns; the window is {window * 1e9:.3g} ns",
        {
            "delays_ns": {name: _nanoseconds(sent[at], errors[at]) for at, name in wired.items()},
            "window_ns": round(window * 1e9, 6),
        },
        chi2,
        panels,
    )


def _nanoseconds(delay: float, error: float) -> Measured:
    """To the picosecond, however long the delay is."""
    return Measured(value=round(delay * 1e9, 3), error=float(f"{error * 1e9:.2g}"))


def _no_peak(bench: CalibrationBench, scan: _Scan) -> str:
    reach, most = bench.chip.max_delay_ns / 1e9, _span(_ranges(bench))
    advice = (
        "With fibres or cables of very different lengths, raise max_delay_ns in [chip]."
        if reach < most
        else "The counter can delay no further: match the lengths of fibres and cables."
    )
    return (
        f"There is no coincidence peak for {_named(bench, scan.unplaced)} within "
        f"±{min(reach, most, scan.shifts[-1]) * 1e9:g} ns. Look for a blocked beam or a dead "
        f"detector, or raise --exposure if pairs are very few. {advice}"
    )


def _named(bench: CalibrationBench, detectors: Iterable[int]) -> str:
    *first, last = (detector_names(bench.network)[index] for index in detectors)
    return f"{', '.join(first)} and {last}" if first else last


def _ranges(bench: CalibrationBench) -> Timing:
    assert bench.timing is not None
    return bench.timing


def _lowest(ranges: Timing) -> float:
    return max(ranges.delays[0], 0.0) if ranges.delays[1] > 0 else ranges.delays[0]


def _span(ranges: Timing) -> float:
    return ranges.delays[1] - _lowest(ranges)


def _delays(bench: CalibrationBench, scan: _Scan) -> Floats:
    """A scan's solution in the counter's steps. An absent detector follows its partner."""
    delays, step = scan.solution[0][owners(bench).ravel()], _ranges(bench).step
    return np.asarray(np.round((delays - delays.min()) / step) * step)


def _in_range(delays: Floats, ranges: Timing) -> Floats:
    return np.asarray(np.minimum(delays - delays.min() + _lowest(ranges), ranges.delays[1]))


def _window(seconds: float, ranges: Timing) -> float:
    stepped = math.ceil(seconds / ranges.step - 1e-6) * ranges.step
    return min(max(stepped, ranges.windows[0]), ranges.windows[1])


def _panels(bench: CalibrationBench, scan: _Scan) -> list[dict[str, object]]:
    content: dict[str, list[dict[str, object]]] = {port: [] for port in bench.network.ports}
    for (alice, bob), seen in scan.counts.items():
        name, drawn = "+−"[alice] + "+−"[bob % 2], content[bench.analyzers[bob // 2]]
        drawn.append(series(name, scan.shifts * 1e9, seen, np.sqrt(seen)))
        if peak := scan.peaks.get((alice, bob)):
            drawn.append(series(name, scan.shifts * 1e9, peak.expected, line=True))
    labels = "Shift of Bob's delay (ns)", "Coincidences"
    return [
        panel(f"{port}, window {scan.window * 1e9:.3g} ns", *labels, *drawn)
        for port, drawn in content.items()
    ]
