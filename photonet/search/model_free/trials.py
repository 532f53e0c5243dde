"""The cost of settings from counts alone, for searches that have no model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from photonet.devices.view import BenchView
from photonet.estimation import Estimate, bell_estimates, corrected_fidelity
from photonet.network.graph import Setting
from photonet.network.routes import cheapest_routes
from photonet.search.choice import Choice, Expectation
from photonet.search.flow import flow_settings, only_port
from photonet.search.objective import Objective
from photonet.search.route_scan import RouteScan
from photonet.search.tally import NINE, THREE, Measurement, Tally, measure, supported_correction
from photonet.support.arrays import Floats


@dataclass(frozen=True)
class Trial:
    """One measured setting."""

    settings: dict[str, Setting]
    cost: float
    """The logarithm of the objective. Lower is better."""
    cost_error: float
    """Its standard error from shot noise."""
    fidelity: Estimate
    """At the kept ports, each with the best correction that the counts show."""
    success: float
    pairs: int


def _best_flip(counts: dict[str, Floats]) -> Estimate:
    weights = bell_estimates(counts)
    return max((weights[name] for name in ("phi-", "psi+", "psi-")), key=lambda one: one.value)


class Sampler:
    """Measures settings as the paper's loop does, choosing Bob's corrections from the counts."""

    def __init__(
        self, view: BenchView, objective: Objective, scan: RouteScan, *, nine: bool = False
    ):
        self.view, self.objective, self.scan = view, objective, scan
        self.flip_dim_ports = False
        """Give every port but the brightest an X, Y or Z, even where no correction is better."""
        self._shares = NINE if nine else THREE
        ports = view.network.ports
        alive = np.isfinite(scan.losses[-len(ports) :])
        self._ports = [port for port, lit in zip(ports, alive, strict=True) if lit]

    def default_start(self) -> Floats:
        """The electrical flow for equal links, to the port that the most routes reach."""
        network = self.view.network
        steps = np.where(np.isfinite(self.scan.losses[: len(network.links)]), 1.0, np.inf)
        port = max(
            map(network.ports.index, self._ports),
            key=lambda port: len(cheapest_routes(network, steps, 64, only_port(network, port))),
        )
        operators = np.isfinite(steps).astype(complex)[:, None, None]
        return flow_settings(network, steps, operators, port, theta_only=True)

    def trials(
        self, settings: Sequence[Floats], pairs: float, label: str = "search"
    ) -> list[Trial]:
        """Measure each of some settings with about that many pairs."""
        measurements = [
            Measurement(angles, pairs, self._shares, self.scan.frames) for angles in settings
        ]
        tallies = measure(self.view, measurements, label)
        trials = [self._trial(a, tally) for a, tally in zip(settings, tallies, strict=True)]
        shown = min(trials, key=lambda trial: trial.cost).fidelity.to_dict()
        self.view.log("step", {"pairs": self.view.spent, "fidelity": shown, "from": "counts"})
        return trials

    def _kept(self, tally: Tally) -> list[str]:
        if self.objective.variant == "deterministic":
            return self._ports
        return [max(self._ports, key=tally.total)]

    def _trial(self, angles: Floats, tally: Tally) -> Trial:
        ports = self._kept(tally)
        totals = np.array([tally.total(port) for port in ports])
        total = float(totals.sum())
        estimates = [
            _best_flip(tally.counts(port))
            if self.flip_dim_ports and seen < totals.max()
            else corrected_fidelity(tally.counts(port))[0]
            for port, seen in zip(ports, totals, strict=True)
        ]
        weights = totals / total if total else np.full(len(ports), 1 / len(ports))
        fidelity = Estimate(*(weights @ [[e.value, e.low, e.high] for e in estimates]).tolist())
        # Half an error more keeps the logarithm finite, and stops a dark setting looking perfect.
        errors = (1 - fidelity.value) * total + 0.5
        success = (total + 0.5) / (tally.pairs + 1) / self.scan.brightest
        infidelity = errors / (total + 1)
        cost, by_infidelity, by_success = self.objective.cost(infidelity, success)
        # An error shows in two of the three bases, each of which has a third of the pairs.
        variance = (by_infidelity * infidelity) ** 2 * 1.5 / (errors * 3 * self._shares["ZZ"])
        variance += (by_success * success) ** 2 / (total + 1)
        settings = self.view.network.to_settings(angles)
        return Trial(settings, cost, float(np.sqrt(variance)), fidelity, success, tally.pairs)

    def choose(self, angles: Floats, pairs: float) -> Choice:
        """Decide from fresh counts which ports to keep at these settings, and their corrections."""
        frames = self.scan.frames
        (tally,) = measure(self.view, [Measurement(angles, pairs, NINE, frames)], "corrections")
        kept = self._kept(tally)
        corrections = {
            port: supported_correction(tally.counts(port), frames[port]) for port in kept
        }
        self.flip_dim_ports = False
        infidelity = self._trial(angles, tally).fidelity.complement()
        return Choice(angles, corrections, Expectation(tally.rate(*kept).low, infidelity))
