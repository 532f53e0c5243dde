"""A journal as a table: one row for each acquisition."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from photonet.files.lines import DAMAGE, read_lines
from photonet.records.schema import JournalLine


class Column(NamedTuple):
    """A quantity of some part of the bench."""

    quantity: str
    part: str = ""
    outcome: str = ""
    unit: str = ""

    @property
    def label(self) -> str:
        """It begins with our word, never with a user's."""
        return " ".join(filter(None, (self.quantity, self.part, self.outcome)))


Row = dict[tuple[str, str, str, str], float | str]
"""A plain tuple equals its `Column`, and is far quicker to make."""

TIME = Column("time", unit="s")
PURPOSE, BASIS = Column("purpose"), Column("basis")
GATE, PAIRS = Column("gate", unit="s"), Column("pairs", unit="counts")
_ORDER = ["coincidences", "singles", "efficiency", "correction", "control"]
_CONTROL_UNITS = {"theta": "A", "phi": "A", "qwp": "rad", "hwp": "rad", "delay": "s", "window": "s"}
"""For the runs of release 1, which do not state them."""


class JournalTable:
    """It reads the journal afresh for each pass, so a run of any length fits in memory."""

    def __init__(self, journal: Path, nodes: tuple[str, ...], units: object = None):
        self._journal, self._nodes = journal, nodes
        self._units = {k: str(v) for k, v in units.items()} if isinstance(units, dict) else {}
        found: Row = dict.fromkeys([TIME, PURPOSE, BASIS, GATE, PAIRS], 0)
        self.length = 0
        for row in self._rows():
            found |= row
            self.length += 1
        rank = {quantity: k for k, quantity in enumerate([*_ORDER, "theta"], 1)} | {"phi": 6}
        self.columns = sorted(
            map(Column._make, found), key=lambda column: rank.get(column.quantity, 0)
        )

    def __iter__(self) -> Iterator[Row]:
        """A run that is still going may have grown since the columns were found."""
        return islice(self._rows(), self.length)

    def _rows(self) -> Iterator[Row]:
        mesh: Row = {}
        for content in read_lines(self._journal):
            try:
                line = JournalLine.model_validate(content)
                row, angles = _measured(line, self._units), line.angles(self._nodes)
            except DAMAGE:
                mesh = {}
                continue
            for node, (theta, phi) in angles.items():
                mesh["theta", node, "", "rad"] = theta
                mesh["phi", node, "", "rad"] = phi
            # A raw control overrides the setting of its heater.
            for name in line.request.controls:
                node, _, heater = name.rpartition(".")
                mesh.pop((heater, node, "", "rad"), None)
            yield row | mesh


def _measured(line: JournalLine, units: Mapping[str, str]) -> Row:
    request, counts = line.request, line.counts
    row: Row = {TIME: line.time, PURPOSE: request.label, BASIS: request.basis or ""}
    row |= {GATE: counts.seconds, PAIRS: line.pairs}
    groups: list[tuple[str, Mapping[str, Sequence[float]], Sequence[str], str]] = [
        ("coincidences", counts.coincidences, ("++", "+-", "-+", "--"), "counts"),
        ("singles", counts.singles, "+-", "counts"),
        ("efficiency", line.efficiencies, "+-", ""),
        ("controller", request.controllers, "xyz", "rad"),
        ("direction", request.directions, "XYZ", ""),
        ("correction", request.corrections, ("beta", "gamma", "delta"), "rad"),
    ]
    for quantity, parts, outcomes, unit in groups:
        for part, values in parts.items():
            for outcome, value in zip(outcomes, values, strict=True):
                row[quantity, part, outcome, unit] = value
    row |= {("blocked", link, "", ""): 1 for link in request.blocked}
    row |= {("power", port, "", "W"): watts for port, watts in counts.watts.items()}
    for name, value in request.controls.items():
        unit = units.get(name) or _CONTROL_UNITS.get(name.rpartition(".")[2], "")
        row["control", name, "", unit] = value
    return row
