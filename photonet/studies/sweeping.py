"""A user's sweep: its points, the run at each, its figure and its summary."""

import copy
import json
import tomllib
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from photonet.bench.bench import Bench
from photonet.errors import InputError
from photonet.files.toml import to_toml
from photonet.jobs.optimize import optimize
from photonet.network.benchfile import BenchFile, parse_bench_file
from photonet.search.options import Options, read_options
from photonet.studies.drawing import colour, coloured, dots, legend, panels
from photonet.studies.grid import Row, column
from photonet.studies.keys import put, read_paths
from photonet.studies.workers import quietly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULTS = {
    name: parameter.default
    for name, parameter in signature(optimize).parameters.items()
    if name in Options.model_fields
}
"""The options of `optimize` that a sweep can fix or vary."""

_FIGURES = ("fidelity", "baseline", "ratio", "success")
_MOST_TRIED, _MOST_CURVES, _MOST_LINES = 300, 7, 25


def option_of(key: str) -> str | None:
    """The option that a key names, or None for a key of the bench file."""
    name = key.strip().lower().replace("-", "_")
    return name if name in DEFAULTS else None


@dataclass(frozen=True)
class Sweep:
    """All that a worker needs besides its point."""

    text: str
    name: str
    path: Path | None
    keys: list[str]
    options: Row

    def prepare(self, point: Row, hints: list[str]) -> tuple[BenchFile, Row]:
        """The bench file and the options of a point."""
        content, options = tomllib.loads(self.text), dict(self.options)
        for key in self.keys:
            if option := option_of(key):
                options[option] = point[key]
                continue
            for path in read_paths(key):
                try:
                    hints += put(content, path, copy.deepcopy(point[key]))
                except InputError as error:
                    raise InputError(f"{self.name}: {error}") from None
        return parse_bench_file(to_toml(content), self.name, self.path), options

    def vet(self, points: list[Row]) -> None:
        """Refuse a sweep that has no valid point, as one over a key that does not exist."""
        refusals = []
        others = np.random.default_rng(0).permutation(len(points) - 1)[:_MOST_TRIED] + 1
        for index in [0, *others]:
            hints: list[str] = []
            try:
                file, options = self.prepare(points[index], hints)
                read_options(options).require_enough_for(file.network)
                with quietly(), Bench(file, dry_run=True):
                    return
            except InputError as error:
                refusals.append("\n".join([*hints[:1], str(error)]))
        raise InputError(f"{refusals[0]}\nThe sweep was not started.")

    def __call__(self, point: Row) -> list[Row]:
        file, options = self.prepare(point, [])
        # Whatever the file or a swept value says, a sweep never reaches real instruments.
        with Bench(file, dry_run=True, seed=point["seed"]) as bench:
            result = optimize(bench, record=False, **options)
        row: Row = {}
        for name in _FIGURES:
            estimate = getattr(result, name)
            row |= {
                name: estimate.value,
                f"{name}_low": estimate.low,
                f"{name}_high": estimate.high,
            }
        row |= {"advantage": result.advantage, "verdict": result.verdict}
        row |= {f"true_{name}": (result.truth or {}).get(name) for name in _FIGURES}
        row |= {"search_pairs": result.pairs["search"], "bench_seconds": result.seconds["bench"]}
        reasons = result.reasons if result.verdict == "withheld" else []
        return [row | {"notes": " ".join(reasons + result.notes)}]

    def _groups(self, rows: list[Row], keys: list[str]) -> dict[tuple[str, ...], list[Row]]:
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            groups.setdefault(tuple(_shown(row[key]) for key in keys), []).append(row)
        return groups

    def summarize(self, rows: list[Row]) -> list[str]:
        """Means over the repeats, unless there are too many to read."""
        groups = self._groups(rows, self.keys)
        noted = [row["notes"] for row in rows if row["notes"]]
        notes = [f"Notes on {len(noted):,} of the rows. The first: {noted[0]}"] if noted else []
        if len(groups) > _MOST_LINES:
            return notes
        table = [[*self.keys, *_FIGURES, "advantage"]]
        for found in groups.values():
            values = [_shown(found[0][key], 6) for key in self.keys]
            means = [np.mean(column(found, name)) for name in _FIGURES]
            shown = [f"{mean:.4f}" if np.isfinite(mean) else "-" for mean in means]
            table.append([*values, *shown, f"{sum(column(found, 'advantage'))} of {len(found)}"])
        widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
        return ["  " + "  ".join(map(str.rjust, cells, widths)) for cells in table] + notes

    def draw(self, rows: list[Row]) -> "Figure":
        """Against the first key that varies, with a colour for each combination of the others."""
        from photonet.support.plotstyle import literal

        title = f"Simulated sweep of {literal(Path(self.name).name)}: each run, and their mean"
        figure, (axes,) = panels(title, 1, 3, 3, sharex=True)
        first, *others = [k for k in self.keys if len(self._groups(rows, [k])) > 1] or self.keys[:1]
        values = column(rows, first)
        numeric = all(type(value) in (int, float) for value in values)
        curves = self._groups(rows, others)
        joined = len(curves) <= _MOST_CURVES

        def place(row: Row) -> Any:
            return row[first] if numeric else literal(_shown(row[first]), 18)

        for k, curve in enumerate(curves.values() if joined else [rows]):
            repeats = list(self._groups(curve, [first]).values())
            repeats.sort(key=lambda found: place(found[0]) if numeric else 0)
            for ax, name in zip(axes, ("ratio", "fidelity", "success"), strict=True):
                x = [place(row) for row in curve]
                ax.plot(x, column(curve, name), **dots(color=colour(k)))
                ends = column(curve, f"{name}_low"), column(curve, f"{name}_high")
                ax.vlines(x, *ends, color=colour(k), alpha=0.3, linewidth=1)
                ax.set(title=name if self.options["exact"] else f"{name}, with its 95% interval")
                if joined:
                    means = [np.mean(column(found, name)) for found in repeats]
                    style = {} if numeric else dots("_", markersize=14)
                    x = [place(found[0]) for found in repeats]
                    ax.plot(x, means, color=colour(k), **style)
                if not numeric:
                    ax.tick_params(axis="x", labelrotation=30)
        if numeric and min(values) > 0 and max(values) > 10 * np.median(values):
            axes[0].set(xscale="log")
        axes[0].axhline(1, color="0.75", linewidth=1, zorder=0)
        axes[1].set(xlabel=literal(first, 70))
        if others and joined:
            labels = [literal(", ".join(values), 24) for values in curves]
            legend(figure, coloured(labels), ", ".join(literal(key) for key in others))
        return figure


def _shown(value: Any, digits: int = 15) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
