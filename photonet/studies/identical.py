"""Identical paths between two nodes, against vacuum coherence and against path noise."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from photonet.network.families import NOISES, parallel
from photonet.optics.channels import LOWEST_FIDELITY
from photonet.studies import closed_forms as closed
from photonet.studies.drawing import DASHES, LABELS, MARKERS, colour, coloured, dots, legend, panels
from photonet.studies.grid import Comparison, Grid, Row, column, distinct, pick, where
from photonet.studies.optima import WEAK, both_variants

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PATHS = (2, 3, 4)


def _named(figures: closed.Figures | None) -> Row:
    return {f"closed_{name}": figures and getattr(figures, name) for name in LABELS}


def vacuum_coherence(quick: bool, seed: int) -> Grid:
    """Identical paths against the vacuum amplitude."""
    amplitudes = [0.5, 0.99] if quick else [0.1, 0.3, 0.5, 0.65, 0.8, 0.88, 0.94, 0.97, 0.99, 1.0]
    curves = product(
        NOISES, _PATHS[: 1 if quick else 3], [0.9] if quick else [0.9, 0.7], amplitudes
    )
    limits = product(NOISES, _PATHS[: 2 if quick else 3], [WEAK], [1.0])
    names = ("noise", "paths", "link_fidelity", "vacuum_amplitude")
    return Grid(
        points=[dict(zip(names, values, strict=True)) for values in (*curves, *limits)],
        compute=_with_amplitude,
        draw=_draw_amplitudes,
        compare=_limits,
    )


def _with_amplitude(point: Row) -> list[Row]:
    noise, paths, fidelity, amplitude = point.values()
    segment = {"noise": noise, "fidelity": fidelity, "vacuum_amplitude": amplitude}
    expected = closed.identical_paths(noise, paths, fidelity, amplitude)
    return [both_variants(parallel([segment] * paths)) | _named(expected)]


def _limits(rows: list[Row]) -> list[Comparison]:
    weak = where(rows, link_fidelity=WEAK)
    return [
        Comparison(
            f"{row['paths']} {row['noise'].replace('_', ' ')} paths, weak noise: {variant} ratio",
            limit,
            row[f"ratio_{variant}"],
        )
        for row in weak
        for variant, limit in [
            ("deterministic", closed.weak_noise_limit(row["noise"], row["paths"])),
            ("probabilistic", row["paths"]),
        ]
    ]


def _draw_amplitudes(rows: list[Row]) -> "Figure":
    rows = [row for row in rows if row["link_fidelity"] != WEAK]
    counts, fidelities = distinct(rows, "paths"), distinct(rows, "link_fidelity")
    figure, axes = panels("Identical paths against vacuum coherence", 3, 3, 2.2, sharex="row")
    fine = np.linspace(0, 1, 600)
    for (n, noise), (p, paths), (f, fidelity) in product(
        *map(enumerate, (NOISES, counts, fidelities))
    ):
        found = where(rows, noise=noise, paths=paths, link_fidelity=fidelity)
        expected = [closed.identical_paths(noise, paths, fidelity, alpha) for alpha in fine]
        for ax, name in zip(axes[:, n], LABELS, strict=True):
            line = [getattr(figures, name) for figures in expected]
            ax.plot(fine, line, DASHES[f], color=colour(p), linewidth=1)
            style = dots(MARKERS[f], color=colour(p))
            ax.plot(column(found, "vacuum_amplitude"), column(found, name), **style)
            ax.set(ylabel="" if n else LABELS[name])
        if not p:
            threshold = closed.amplitude_threshold(noise, fidelity)
            axes[0, n].axvline(threshold, color="0.75", linestyle=DASHES[f], linewidth=1, zorder=0)
        axes[0, n].set(title=noise.replace("_", " "), xlim=(0.7, 1.01))
        axes[2, n].set(xlabel="vacuum amplitude α₀")
    entries = coloured([f"{paths} paths" for paths in counts])
    for f, fidelity in enumerate(fidelities):
        entries[f"link fidelity {fidelity}"] = {"marker": MARKERS[f], "linestyle": DASHES[f]}
    entries |= {"optimized": dots(), "closed form": {}, "threshold": dots("|", markersize=10)}
    legend(figure, entries)
    return figure


def path_noise(quick: bool, seed: int) -> Grid:
    """Identical paths whose splitters jitter."""
    errors = [0.05, 0.2] if quick else [1e-3, 3e-3, 0.007, 0.015, 0.03, 0.05, 0.1, 0.2, 0.3, 0.45]
    return Grid(
        points=[
            {"noise": noise, "paths": paths, "path_noise": sigma, "link_fidelity": 1 - error}
            for noise, paths in product(NOISES, _PATHS[: 1 if quick else 3])
            for sigma in ([0.0, 0.1] if quick else [0.0, 0.1, 0.2, 0.5])
            for error in errors + [0.6, 0.72] * (noise != "dephasing" and not quick)
        ],
        compute=_with_jitter,
        draw=_draw_jitter,
        compare=_first_orders,
    )


def _closed_form(noise: str, paths: int, sigma: float, fidelity: float) -> closed.Figures | None:
    if not sigma:
        amplitude = closed.microscopic_amplitude(noise, fidelity)
        return closed.identical_paths(noise, paths, fidelity, amplitude)
    return closed.two_jittering_paths(noise, fidelity, sigma) if paths == 2 else None


def _with_jitter(point: Row) -> list[Row]:
    noise, paths, sigma, fidelity = point.values()
    bench = parallel([{"noise": noise, "fidelity": fidelity}] * paths)
    bench["simulation"]["path_noise"] = sigma
    return [both_variants(bench) | _named(_closed_form(noise, paths, sigma, fidelity))]


def _first_orders(rows: list[Row]) -> list[Comparison]:
    rows = where(rows, paths=2, path_noise=0.1, link_fidelity=0.95)
    return [
        Comparison(
            f"2 {noise.replace('_', ' ')} paths of 0.95, σ = 0.1: {variant} ratio",
            first_order,
            pick(rows, f"ratio_{variant}", noise=noise),
        )
        for noise in NOISES
        for variant, first_order in [
            ("deterministic", closed.first_order_ratio(noise, 0.95, 0.1)),
            ("probabilistic", 2),
        ]
    ]


def _draw_jitter(rows: list[Row]) -> "Figure":
    counts, sigmas = distinct(rows, "paths"), distinct(rows, "path_noise")
    figure, axes = panels("Identical paths with path noise σ", 3, 3, 2.5, sharex=True)
    lowest = {str(noise): fidelity for noise, fidelity in LOWEST_FIDELITY.items()}
    for (n, noise), (p, paths), (s, sigma) in product(*map(enumerate, (NOISES, counts, sigmas))):
        found = where(rows, noise=noise, paths=paths, path_noise=sigma)
        errors = 1 - np.array(column(found, "link_fidelity"))
        fine = np.geomspace(1e-3, 0.999 - lowest[noise], 300)
        expected = [_closed_form(noise, paths, sigma, 1 - error) for error in fine]
        for ax, name in zip(axes[:, n], LABELS, strict=True):
            style = dots(MARKERS[p], color=colour(s))
            if expected[0]:
                line = [getattr(figures, name) for figures in expected]
                ax.plot(fine, line, color=colour(s), linewidth=1)
            else:
                style |= {"linestyle": ":", "linewidth": 0.7}
            ax.plot(errors, column(found, name), **style)
            ax.set(xscale="log", ylabel="" if n else LABELS[name])
        if sigma and not p:
            threshold = 1 - closed.first_order_threshold(noise, sigma)
            axes[0, n].axvline(threshold, color=colour(s), alpha=0.3, linewidth=1, zorder=0)
        axes[0, n].set(title=noise.replace("_", " "))
        axes[2, n].set(xlabel="infidelity of one path")
    entries = coloured([f"σ = {sigma:g}" for sigma in sigmas])
    entries |= {f"{paths} paths, optimized": dots(MARKERS[p]) for p, paths in enumerate(counts)}
    entries |= {"closed form": {}, "first-order threshold": dots("|", markersize=10)}
    legend(figure, entries)
    return figure
