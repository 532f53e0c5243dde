"""`simulate`: exact values of a bench file's network at given settings."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from photonet.bench.backends import load_plugin
from photonet.devices.interfaces import NO_CORRECTION
from photonet.errors import InputError
from photonet.jobs.start import SettingsLike, read_settings
from photonet.network.benchfile import read_bench_file
from photonet.network.flow import warn_of_loose_ends
from photonet.optics.baseline import find_baseline
from photonet.optics.polarization import best_correction, overlap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DARK = 1e-14
"""A port with less than this share of the brightest route's light holds only rounding error."""


@dataclass(frozen=True)
class Simulation:
    """Exact values, with ideal detectors."""

    baseline: float
    baseline_exhaustive: bool
    """False when there were too many routes to try them all."""
    ports: dict[str, dict[str, Any]]
    """``probability``, ``fidelity``, ``corrected_fidelity`` and ``correction``.

    A dark port has None for the last three.
    """

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet simulate``."""
        return dict(vars(self))

    def plot(self) -> "Figure":
        """The probability and the fidelity at each port."""
        from photonet.reporting.charts.results import ports_figure

        return ports_figure(self.ports, self.baseline)

    def __str__(self) -> str:
        width = max(map(len, ["port", *self.ports]))
        lines = [f"{'port':<{width}}  probability  fidelity  corrected"]
        for port, seen in self.ports.items():
            fidelities = "      dark"
            if seen["fidelity"] is not None:
                fidelities = f"{seen['fidelity']:10.6f}{seen['corrected_fidelity']:11.6f}"
            lines.append(f"{port:<{width}}{seen['probability']:13.6f}{fidelities}")
        doubt = "" if self.baseline_exhaustive else " (approximate: too many routes to try all)"
        return "\n".join([*lines, f"Best single route: {self.baseline:.6f}{doubt}"])


def simulate(bench: str | PathLike[str], settings: SettingsLike) -> Simulation:
    """The probability and fidelity at each port, from the file's ``[simulation]``.

    ``settings`` has an entry for every node. It may be a result, or the path of either as JSON.
    Controllers are perfect, at the rotations under its key ``controllers``, or else at none.
    """
    file = read_bench_file(bench)
    if "instruments" in file.sections and "simulation" not in file.sections:
        raise InputError(f"{bench}: there is nothing to simulate. Add a [simulation] section.")
    optics = load_plugin("photonet.optics", "simulated")(file)
    warn_of_loose_ends(file.network)
    given = read_settings(settings, file.network)[0]
    optics = optics.with_controllers(given.controllers)
    states = optics.states(given.angles)
    baseline = find_baseline(optics)
    ports = {}
    for port, state in zip(file.network.ports, states, strict=True):
        probability = max(float(np.trace(state).real), 0.0)
        seen = dict.fromkeys(["fidelity", "corrected_fidelity", "correction"], None)
        if probability > _DARK * baseline.brightest:
            best, correction = best_correction(state / probability)
            plain = overlap(state / probability, NO_CORRECTION)
            values = [*np.clip([plain, best], 0, 1).tolist(), list(correction)]
            seen = dict(zip(seen, values, strict=True))
        ports[port] = {"probability": probability, **seen}
    return Simulation(baseline.fidelity, baseline.exact, ports)
