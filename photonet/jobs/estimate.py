"""`photonet estimate`: the fidelity and the state from a table of counts."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

from photonet.devices.acquisition import Acquisition
from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation import Estimate, bell_estimates, bell_weights, corrected_fidelity
from photonet.estimation.correlators import BASES, BELL_CORRECTIONS, DIAGONAL
from photonet.estimation.projectors import ProjectorFit
from photonet.files.containers import name_of
from photonet.files.count_columns import Choices
from photonet.files.counts import CountTable, read_counts
from photonet.files.settings import projectors_of
from photonet.jobs.acquired import acquisitions_in, table_of
from photonet.support.arrays import Complexes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("photonet")

MAX_WINDOW = 1e-4


@dataclass(frozen=True, kw_only=True)
class StateEstimate:
    """What a table of counts says about the state."""

    bell: dict[str, float]
    bell_intervals: dict[str, Estimate]
    corrected_fidelity: Estimate
    correction: Correction
    correction_kind: str
    """``unitary`` if the table fixes the best of all corrections, or else ``pauli``."""
    determined: bool
    """Whether the measured settings fix the fidelity. If not, only its interval has meaning."""
    method: str
    """``linear`` for a table of bases, ``likelihood`` for one of projectors."""
    coincidences: float
    accidentals: float
    """How many of the coincidences were subtracted."""
    state: Complexes | None = field(default=None, compare=False, repr=False)
    """The most likely density matrix, in the order HH, HV, VH, VV, if the counts fix it."""
    purity: Estimate | None = None
    concurrence: Estimate | None = None

    @property
    def fidelity(self) -> Estimate:
        """The overlap with Φ+."""
        return self.bell_intervals["phi+"]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "fidelity": self.fidelity.to_dict(),
            **vars(self),
            "bell": dict(self.bell),
            "bell_intervals": {name: one.to_dict() for name, one in self.bell_intervals.items()},
            "corrected_fidelity": self.corrected_fidelity.to_dict(),
            "correction": list(self.correction),
            "state": None
            if self.state is None
            else {"real": self.state.real.tolist(), "imag": self.state.imag.tolist()},
            "purity": self.purity and self.purity.to_dict(),
            "concurrence": self.concurrence and self.concurrence.to_dict(),
        }

    def plot(self) -> "Figure":
        """The density matrix, or the Bell weights where the counts do not fix it."""
        from photonet.reporting.charts.fits import bell_figure, state_figure

        if self.state is None:
            return bell_figure(self.bell_intervals)
        return state_figure(
            self.state,
            f"Fidelity with Φ+ {self.fidelity}, purity {self.purity}, "
            f"concurrence {self.concurrence}",
        )

    def __str__(self) -> str:
        less = f" less {self.accidentals:,.1f} accidentals" if self.accidentals else ""
        how = "by maximum likelihood" if self.method == "likelihood" else "from the correlators"
        kind = "best Pauli" if self.correction_kind == "pauli" else "best unitary"
        fidelity = str(self.fidelity)
        if not self.determined:
            fidelity = f"{self.fidelity.low:.4f} to {self.fidelity.high:.4f} (not determined)"
        angles = ", ".join(f"{round(angle, 3) + 0:.3f}" for angle in self.correction)
        return "\n".join(
            [
                f"{self.coincidences:,.0f} coincidences{less}, {how} (95% intervals)",
                f"fidelity with Φ+    {fidelity}",
                f"corrected fidelity  {self.corrected_fidelity}",
                f"correction          β, γ, δ = {angles} (the {kind} on Bob's qubit)",
                *(f"{name} weight         {one}" for name, one in self.bell_intervals.items()),
                *self._state_lines(),
            ]
        )

    def _state_lines(self) -> list[str]:
        if self.state is None:
            return []
        rows = ("  ".join(f"{z:13.3f}" for z in row) for row in self.state.round(3) + (0 + 0j))
        return [
            f"purity              {self.purity}",
            f"concurrence         {self.concurrence}",
            "density matrix, by maximum likelihood",
            *(f"  {name}  {row}" for name, row in zip(projectors_of("ZZ"), rows, strict=True)),
        ]


def estimate(
    counts: str | PathLike[str] | Mapping[Any, Any] | Iterable[Acquisition] | Any,
    *,
    window: float | None = None,
    port: str | None = None,
    labels: str | Sequence[str] | None = None,
    coincidences: str | Sequence[str] | None = None,
    seconds: str | None = None,
    sheet: str | None = None,
) -> StateEstimate:
    """The fidelities, Bell weights, state, purity and concurrence, with 95% intervals.

    ``counts`` is a file, a pandas frame, the acquisitions of ``Bench.measure``, or a mapping from
    bases to their four counts or from projectors such as ``"HD"`` to one. ``window``, the full
    coincidence window in seconds, subtracts the accidentals that follow from the singles.
    ``port`` chooses among the ports of acquisitions. ``labels``, ``coincidences``, ``seconds`` and
    ``sheet`` name columns and a worksheet where a file does not tell.

    >>> print(estimate({"XX": [49, 1, 1, 49], "YY": [1, 49, 49, 1], "ZZ": [50, 0, 0, 50]}).fidelity)
    0.980 (0.949 to 0.995)
    """
    if not isinstance(window, Real | None) or (isinstance(window, int) and abs(window) > 1e300):
        raise InputError(f"the window is {window!r:.40}. Give it in seconds: 3 ns is 3e-9.")
    if window is not None and not 0 < window <= MAX_WINDOW:
        raise InputError(
            f"the window is {window:g} s, outside the range from 0 to {MAX_WINDOW:g} s. "
            "Give it in seconds: 3 ns is 3e-9."
        )
    source = name_of(counts, "counts")
    counts = [*counts] if isinstance(counts, Iterator) else counts
    if acquisitions := acquisitions_in(counts):
        table = table_of(acquisitions, port, window)
    elif port is not None:
        raise InputError("a table has no ports. Leave out port, or give acquisitions.")
    else:
        choices = Choices(_names(labels), _names(coincidences), seconds)
        table = _likeliest(read_counts(counts, source, window, choices, sheet))
    if table.remark:
        log.warning("%s", table.remark)
    found, chance = float(sum(table.counts.values())), float(sum(table.accidentals.values()))
    _require_plausible(table, source, found, chance)
    method = _from_bases if table.bases else _from_projectors
    return StateEstimate(**method(table, source), coincidences=found, accidentals=chance)


def _names(columns: object) -> list[str] | None:
    if columns is None:
        return None
    return [*map(str, columns)] if isinstance(columns, list | tuple) else str(columns).split(",")


def _likeliest(readings: list[CountTable]) -> CountTable:
    """The first reading, unless a state fits another one far better."""
    if len(readings) == 1 or readings[0].bases or sum(readings[0].counts.values()) < 1:
        return readings[0]
    first, *others = (_fit(reading).deviance for reading in readings)
    if min(others) < min(first - 15, first / 2):
        return readings[1 + others.index(min(others))]
    return readings[0]


def _require_plausible(
    table: CountTable, source: str, coincidences: float, accidentals: float
) -> None:
    if coincidences < 1e-6:
        raise InputError(f"{source}: the table holds no counts. Check that it is the right one.")
    rows = {b: projectors_of(b) for b in table.bases} or {name: [name] for name in table.counts}
    for row, names in rows.items() if table.accidentals else ():
        found, chance = (sum(one[n] for n in names) for one in (table.counts, table.accidentals))
        if chance - found > 5 * math.sqrt(chance) + 0.2 * chance or accidentals >= coincidences:
            raise InputError(
                f"{source}: the singles give {accidentals:.4g} accidentals in {coincidences:.4g} "
                f"coincidences, and {chance:.4g} in the {found:.4g} of {row}. Check the window, "
                "and that the singles are counts, not rates."
            )
    if coincidences < 1.05 * len(rows) and any(count % 1 for count in table.counts.values()):
        log.warning("%s: these look like probabilities. The intervals need counts.", source)


def _from_bases(table: CountTable, source: str) -> dict[str, Any]:
    def rows(numbers: dict[str, float]) -> dict[str, list[float]]:
        return {basis: [numbers[name] for name in projectors_of(basis)] for basis in table.bases}

    counts = {basis: row for basis, row in rows(table.counts).items() if any(row)}
    if missing := [basis for basis in DIAGONAL if basis not in counts]:
        raise InputError(
            f"{source}: there are no counts in {' and '.join(missing)}. "
            "The fidelity needs the bases XX, YY and ZZ: add the missing counts."
        )
    absent = [basis for basis in BASES if basis not in counts]
    if absent and len(table.bases) > len(DIAGONAL):
        log.warning(
            "%s: without %s, only Pauli corrections can be compared.", source, ", ".join(absent)
        )
    accidentals = rows(table.accidentals) if table.accidentals else None
    corrected, correction = corrected_fidelity(counts, accidentals=accidentals)
    return {
        "bell": bell_weights(counts, accidentals=accidentals),
        "bell_intervals": bell_estimates(counts, accidentals=accidentals),
        "corrected_fidelity": corrected,
        "correction": correction,
        "correction_kind": "pauli" if absent else "unitary",
        "determined": True,
        "method": "linear",
        **({} if absent else _state(_fit(table), table, source)),
    }


def _from_projectors(table: CountTable, source: str) -> dict[str, Any]:
    fit = _fit(table)
    bell = {name: fit.bell_weight(name) for name in BELL_CORRECTIONS}
    corrected, correction = fit.corrected_fidelity()
    if not fit.determines("phi+"):
        log.warning(
            "%s: these projectors do not determine the fidelity. Its interval spans every state "
            "that fits them. All four outcomes of XX, YY and ZZ would determine it.",
            source,
        )
    return {
        "bell": {name: one.value for name, one in bell.items()},
        "bell_intervals": bell,
        "corrected_fidelity": corrected,
        "correction": correction,
        "correction_kind": "unitary" if fit.determines_unitary else "pauli",
        "determined": fit.determines("phi+"),
        "method": "likelihood",
        **_state(fit, table, source),
    }


def _state(fit: ProjectorFit, table: CountTable, source: str) -> dict[str, Any]:
    size = len(table.counts)
    if fit.deviance > size + 4 * math.sqrt(2 * size):
        log.warning(
            "%s: no state fits these counts within shot noise (χ² = %.0f for %d projectors), so "
            "the intervals are too narrow. Look for a drifting source, unequal counting times or "
            "a misaligned waveplate.",
            source,
            fit.deviance,
            size,
        )
    if not fit.determines_state:
        return {}
    return {"state": fit.state, "purity": fit.purity(), "concurrence": fit.concurrence()}


def _fit(table: CountTable) -> ProjectorFit:
    """Each basis has a pair rate of its own, if every one has all four outcomes."""
    counts, seconds, chance = table.counts, table.seconds, table.accidentals
    exposures: dict[str, float] = {}
    for names in map(projectors_of, BASES if table.bases or not chance else ()):
        if all(name in counts for name in names):
            rate = sum(counts[name] / seconds[name] for name in names)
            true = max(
                rate - sum(chance.get(name, 0) / seconds[name] for name in names), rate / 1e3
            )
            exposures |= {name: true * seconds[name] for name in names if rate}
    times = exposures if len(exposures) == len(counts) else seconds
    return ProjectorFit(counts, seconds=times, accidentals=chance)
