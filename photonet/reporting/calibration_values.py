"""A calibration as tables of values with their errors, for a page and for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError

from photonet.hardware.calibration_file import Calibration, HeaterCalibration, Measured
from photonet.hardware.parts import SIDES

_DEGREES = 180 / math.pi
_EFFORTS = {"ma2": ("mA²", "mA"), "v2": ("V²", "V"), "v": ("V", "V")}
_CLEAR = 3
"""Crosstalk is listed from so many errors."""
_MOST_PAIRS = 16


class ValueTable(NamedTuple):
    """One kind of part."""

    name: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str

    def __str__(self) -> str:
        lines = [self.head, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([*aligned, self.note])


def readable(stored: Any) -> Calibration | None:
    """The calibration that a run holds, unless it has none or a damaged one."""
    try:
        return Calibration.model_validate({k: v for k, v in stored.items() if k != "file"})
    except (ValidationError, AttributeError):
        return None


def one_line(stored: Mapping[str, Any]) -> str:
    """Which calibration a run used."""
    if (found := readable(stored)) is None:
        return "damaged in this run's files"
    when = f", of {found.date[:16].replace('T', ' ')}" if found.date else ""
    steps = ", ".join(found.steps)
    return f"{stored.get('file', '')}, revision {found.revision}{when}: {steps}".lstrip(", ")


def with_error(found: Measured | None, scale: float = 1.0) -> str:
    """A value and its error, to two digits of the error."""
    if found is None:
        return ""
    value, error = found.value * scale, found.error * scale
    if not 0 < error < 1e15:
        return f"{value:.6g}"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{round(value, digits) + 0.0:.{digits}f} ± {error:.{digits}f}"


def value_tables(found: Calibration) -> list[ValueTable]:
    """Those that the calibration has values for."""
    makers = (_shifters, _couplers, _crosstalk, _waveplates, _detectors, _controllers)
    return [table for make in makers if (table := make(found)).rows]


def _shifters(found: Calibration) -> ValueTable:
    needed = found.bench.heaters if found.bench and found.heaters else {}
    rows = [
        [
            name,
            *_curve(found.heaters.get(name)),
            with_error(found.offsets.get(name)) or "not measured",
        ]
        for name in dict.fromkeys([*needed, *found.heaters])
    ]
    head = ["Shifter", "Drive for 2π", "Slope", "Rise", "Offset, rad"]
    note = (
        "The phase is offset + slope · x / (1 − rise · x), where x is the square of a heater's "
        "current or voltage, or a linear shifter's voltage."
    )
    return ValueTable("shifters", head, rows, note)


def _curve(curve: HeaterCalibration | None) -> list[str]:
    if curve is None:
        return ["no fitted curve", "", ""]
    effort, unit = _EFFORTS[curve.per]
    turn = math.tau / max(curve.slope.value + math.tau * curve.rise.value, 1e-30)
    drive = turn if curve.per == "v" else math.sqrt(turn)
    slope, rise = with_error(curve.slope), with_error(curve.rise)
    return [f"{drive:#.3g} {unit}", f"{slope} rad/{effort}", f"{rise} /{effort}"]


def _couplers(found: Calibration) -> ValueTable:
    rows = [
        [node, *(with_error(one, 100) for one in both)] for node, both in found.couplers.items()
    ]
    note = "The share of the power that crosses in each of a node's two couplers. 50% is ideal."
    return ValueTable("couplers", ["Node", "First, %", "Second, %"], rows, note)


def _crosstalk(found: Calibration) -> ValueTable:
    shares = [
        (source, place, share)
        for place, row in found.crosstalk.items()
        for source, share in row.items()
    ]
    shares += [("every other", place, share) for place, share in found.distant_crosstalk.items()]
    rows = [
        [source, place, with_error(share, 100)]
        for source, place, share in sorted(shares, key=lambda entry: -abs(entry[2].value))
        if abs(share.value) > _CLEAR * share.error
    ][:_MOST_PAIRS]
    note = (
        f"The share of a heater's own phase that appears elsewhere. Of "
        f"{len(shares):,} fitted pairs, these are the largest that are beyond {_CLEAR} errors."
    )
    return ValueTable("crosstalk", ["Heater", "Warms", "Share, %"], rows, note)


def _waveplates(found: Calibration) -> ValueTable:
    rows = [
        [name, *(with_error(value, _DEGREES) for _, value in plates)]
        for name, plates in found.waveplates.items()
    ]
    head = ["Analyzer", "QWP zero", "HWP zero", "QWP retardance", "HWP retardance", "Splitter"]
    note = (
        "In degrees. A zero is the mount's angle from its home. The splitter's angle from H shows "
        "only behind an inexact half wave, so its error may be large."
    )
    return ValueTable("waveplates", head, rows, note)


def _detectors(found: Calibration) -> ValueTable:
    ports = {f"{port}.{side}": of for port, of in found.port_efficiencies.items() for side in SIDES}
    # An efficiency of exactly 1 stands in for both outcomes of an analyzer with one detector.
    shares = {
        f"{name}.{side}": share
        for name, both in found.efficiencies.items()
        for side, share in zip(SIDES, both, strict=True)
        if share.error or side == SIDES[0]
    }
    columns = {
        "Efficiency": shares,
        "Its port's efficiency": ports if len(found.port_efficiencies) > 1 else {},
        "Dark counts, 1/s": found.dark_counts,
        "Delay, ns": found.delays_ns,
    }
    filled = {title: values for title, values in columns.items() if values}
    rows = [
        [name, *(with_error(values.get(name)) for values in filled.values())]
        for name in dict.fromkeys([*shares, *found.delays_ns, *found.dark_counts])
    ]
    notes = ["Efficiencies are relative to a mean of 1."] * bool(shares)
    if found.window_ns:
        notes.append(f"The coincidence window is {found.window_ns:.3g} ns wide.")
    return ValueTable("detectors", ["Detector", *filled], rows, " ".join(notes))


def _controllers(found: Calibration) -> ValueTable:
    def rows() -> Iterator[list[str]]:
        for link, elements in found.controllers.items():
            for one in elements:
                axis = ", ".join(f"{part:+.3f}" for part in one.axes[0])
                turns = (max(one.radians) - min(one.radians)) / math.tau
                yield [f"{link}.{one.channel}", axis, f"{turns:.2f}"]

    head = ["Controller's element", "Axis on the Poincaré sphere", "Range, turns"]
    return ValueTable("controllers", head, list(rows()), "In the order that light meets them.")
