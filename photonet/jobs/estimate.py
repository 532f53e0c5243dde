"""`photonet estimate`: the fidelity of a table of counts."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation import Estimate, bell_estimates, bell_weights, corrected_fidelity
from photonet.estimation.correlators import BASES, BELL_CORRECTIONS, DIAGONAL
from photonet.estimation.projectors import LETTERS, ProjectorFit
from photonet.files.counts import BY_BASIS, CountTable, read_counts, table_of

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
        }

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
            ]
        )


def estimate(
    counts: str | PathLike[str] | Mapping[Any, Any], *, window: float | None = None
) -> StateEstimate:
    """The fidelity with Φ+, the Bell weights and the corrected fidelity, with 95% intervals.

    ``counts`` is a file, or a mapping from bases to their four counts or from projectors such as
    ``"HD"`` to one. ``window``, the full coincidence window in seconds, subtracts the accidentals
    that follow from a file's singles.

    >>> print(estimate({"XX": [49, 1, 1, 49], "YY": [1, 49, 49, 1], "ZZ": [50, 0, 0, 50]}).fidelity)
    0.980 (0.949 to 0.995)
    """
    if window is not None and not 0 < window <= MAX_WINDOW:
        raise InputError(
            f"the window is {window:g} s, outside the range from 0 to {MAX_WINDOW:g} s. "
            "Give it in seconds: 3 ns is 3e-9."
        )
    if not isinstance(counts, Mapping):
        source, table = str(counts), read_counts(counts, window)
    elif window is None:
        source, table = "counts", table_of(counts)
    else:
        raise InputError("a mapping has no singles. To subtract accidentals, give a file.")
    found = float(sum(row.sum() for row in table.counts.values()))
    chance = float(sum(row.sum() for row in table.accidentals.values()))
    _require_plausible(table, source, found, chance)
    method = _from_bases if table.form is BY_BASIS else _from_projectors
    return StateEstimate(**method(table, source), coincidences=found, accidentals=chance)


def _require_plausible(
    table: CountTable, source: str, coincidences: float, accidentals: float
) -> None:
    if coincidences < 1e-6:
        raise InputError(f"{source}: the table holds no counts. Check that it is the right one.")
    for name, expected in table.accidentals.items():
        found, chance = table.counts[name].sum(), expected.sum()
        if chance - found > 5 * math.sqrt(chance) + 0.2 * chance or accidentals >= coincidences:
            raise InputError(
                f"{source}: the singles give {accidentals:.4g} accidentals in {coincidences:.4g} "
                f"coincidences, and {chance:.4g} in the {found:.4g} of {name}. Check the window, "
                "and that the singles are counts, not rates."
            )
    if coincidences < 1.05 * len(table.counts) and any(
        (r % 1).any() for r in table.counts.values()
    ):
        log.warning("%s: these look like probabilities. The intervals need counts.", source)


def _from_bases(table: CountTable, source: str) -> dict[str, Any]:
    counts = {basis: row for basis, row in table.counts.items() if row.any()}
    if missing := [basis for basis in DIAGONAL if basis not in counts]:
        raise InputError(
            f"{source}: there are no counts in {' and '.join(missing)}. "
            "The fidelity needs the bases XX, YY and ZZ: add the missing counts."
        )
    absent = [basis for basis in BASES if basis not in counts]
    if absent and len(table.counts) > len(DIAGONAL):
        log.warning(
            "%s: without %s, only Pauli corrections can be compared.", source, ", ".join(absent)
        )
    accidentals = table.accidentals or None
    corrected, correction = corrected_fidelity(counts, accidentals=accidentals)
    return {
        "bell": bell_weights(counts, accidentals=accidentals),
        "bell_intervals": bell_estimates(counts, accidentals=accidentals),
        "corrected_fidelity": corrected,
        "correction": correction,
        "correction_kind": "pauli" if absent else "unitary",
        "determined": True,
        "method": "linear",
    }


def _from_projectors(table: CountTable, source: str) -> dict[str, Any]:
    counts = {name: float(row[0]) for name, row in table.counts.items()}
    accidentals = {name: float(row[0]) for name, row in table.accidentals.items()}
    seconds = table.seconds if accidentals else _exposures(counts, table.seconds)
    fit = ProjectorFit(counts, seconds=seconds, accidentals=accidentals)
    bell = {name: fit.bell_weight(name) for name in BELL_CORRECTIONS}
    corrected, correction = fit.corrected_fidelity()
    if not fit.determines("phi+"):
        log.warning(
            "%s: these projectors do not determine the fidelity. Its interval spans every state "
            "that fits them. All four outcomes of XX, YY and ZZ would determine it.",
            source,
        )
    if fit.deviance > len(counts) + 4 * math.sqrt(2 * len(counts)):
        log.warning(
            "%s: no state fits these counts within shot noise (χ² = %.0f for %d projectors), so "
            "the intervals are too narrow. Look for a drifting source, unequal counting times or "
            "a misaligned waveplate.",
            source,
            fit.deviance,
            len(counts),
        )
    return {
        "bell": {name: one.value for name, one in bell.items()},
        "bell_intervals": bell,
        "corrected_fidelity": corrected,
        "correction": correction,
        "correction_kind": "unitary" if fit.determines_unitary else "pauli",
        "determined": fit.determines("phi+"),
        "method": "likelihood",
    }


def _exposures(counts: dict[str, float], seconds: dict[str, float]) -> dict[str, float]:
    """The times, scaled by each basis's own pair rate if every basis has all four outcomes."""
    exposures: dict[str, float] = {}
    for basis in BASES:
        names = [alice + bob for alice in LETTERS[basis[0]] for bob in LETTERS[basis[1]]]
        if all(name in counts for name in names):
            rate = sum(counts[name] / seconds[name] for name in names)
            exposures |= {name: rate * seconds[name] for name in names if rate}
    return exposures if len(exposures) == len(counts) else seconds
