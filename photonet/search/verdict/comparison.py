"""The choice and the single routes, measured side by side in blocks."""

from collections.abc import Mapping

import numpy as np

from photonet.devices.acquisition import CROSS_BASES, PAULI_BASES
from photonet.devices.view import BenchView
from photonet.estimation import Estimate, linear_state, quotient
from photonet.network.routes import DEAD
from photonet.optics.polarization import best_correction
from photonet.search.choice import WORTH_A_FRAME
from photonet.search.tally import (
    THREE,
    Measurement,
    Shares,
    Tally,
    best_pauli,
    gathered,
    is_rotated,
    measure,
    supported_correction,
)
from photonet.search.verdict.candidates import is_dead
from photonet.search.verdict.figures import (
    Figures,
    Leader,
    adaptive,
    choice_fidelity,
    compare,
    route_fidelity,
)
from photonet.search.verdict.plan import Standing, divide
from photonet.search.verdict.series import RouteSeries, Series
from photonet.search.verdict.shutters import ShutterTest

_PREDICTION = 0.2
"""The relative error that a plan allows a search's prediction."""

_WATCH = 150
"""Coincidences for a route that is already cleared, so that a change in it would show."""

_FOR_RATES = 0.025
"""For the brightest route, whose rate gives the success, and again for its rivals in that."""


class Comparison:
    """Every block has the choice and every route in it, and is planned from those before."""

    def __init__(self, view: BenchView, choice: Series, routes: list[RouteSeries], exchanged: bool):
        self._view, self.choice, self.routes, self._exchanged = view, choice, routes, exchanged
        self.shutters = ShutterTest(view.network, [one for one in routes if not one.rate_only])
        self.blocks = 0
        self.latest_rate = 0.0
        """The most coincidences per pair that the last block, all taken together, allows."""
        self.closing = Tally()
        self.saw_rotation = False
        self.best, self.brightest = Leader(routes[0]), Leader(routes[0])
        self._estimates: dict[Series, Estimate] = {}

    @property
    def rivals(self) -> list[RouteSeries]:
        """The routes that may be the baseline."""
        brightest = max(one.brightness for one in self.routes)
        whole = [one for one in self.routes if not one.rate_only]
        return [one for one in whole if not is_dead(one, brightest)] or whole

    @property
    def ways(self) -> int:
        """Gates for one basis of one setting."""
        return 4 if self._exchanged else 1

    def overhead(self) -> tuple[int, int]:
        """The most turns of the analyzers, and the most gates, that a block takes."""
        frames = {tuple(one.corrections.items()) for one in (self.choice, *self.routes)}
        gates = 3 + sum((1 if one.rate_only else 9) << len(one.flipped) for one in self.routes)
        return self.ways * 9 * len(frames), self.ways * gates

    def block(self, pairs: float, horizon: float) -> None:
        """Measure everything once more, as a step of the best plan for `horizon` further pairs."""
        rivals = self.rivals
        others = [one for one in self.routes if one not in rivals]
        standings = [self._standing(one) for one in rivals]
        leader = self._leader(rivals, standings)
        self.best.pick(rivals[leader])
        self.brightest.pick(max(self.routes, key=lambda one: one.brightness))
        for one, standing in zip(rivals, standings, strict=True):
            self._turn_to_its_frame(one, standing)
        standings = [self._standing(one) for one in rivals]

        least = np.minimum([_WATCH / one.rate / pairs for one in rivals], 0.3 / len(rivals))
        for_rates = _FOR_RATES * pairs
        dark = self.shutters.darkened
        pairs -= for_rates * (1 + bool(others) + 3 * bool(dark))
        shares = divide(horizon, self._choice_standing(), standings, least, leader)
        plan: dict[Series, Shares] = {self.choice: _even(PAULI_BASES, shares.choice * pairs)}
        for one, *amounts in zip(
            rivals, shares.diagonal * pairs, shares.mixed * pairs, strict=True
        ):
            # The leader's value comes from its fresh counts alone, and those need all nine bases.
            if one is self.best.series or not one.tally.acquisitions:
                total = sum(amounts)
                amounts = [min(amounts[0], 0.7 * total), max(amounts[1], 0.3 * total)]
            plan[one] = _even(PAULI_BASES, amounts[0]) | _even(CROSS_BASES, amounts[1])
        plan |= {one: _even(("ZZ",), for_rates / len(others)) for one in others}
        plan |= {one: _even(("ZZ",), 3 * for_rates / len(dark)) for one in dark}
        shining = dict(plan[self.brightest.series])
        shining["ZZ"] = shining.get("ZZ", 0.0) + for_rates
        self._measure(plan | {self.brightest.series: shining})

    def _leader(self, rivals: list[RouteSeries], standings: list[Standing]) -> int:
        """One with fresh counts stays until clearly beaten, or only lucky ones would last."""
        best = int(np.argmin([one.infidelity + one.noise / 2 for one in standings]))
        for index, (one, standing) in enumerate(zip(rivals, standings, strict=True)):
            if one is self.best.series and self.best.fresh.acquisitions:
                behind = standing.infidelity - standings[best].infidelity
                return (
                    best
                    if behind > 1.5 * np.hypot(standing.noise, standings[best].noise)
                    else index
                )
        return best

    def _measure(self, plan: Mapping[Series, Shares]) -> None:
        measurements = [
            Measurement(
                one.angles,
                1.0,
                shares,
                one.corrections,
                self._exchanged,
                self._label(one),
                one.blocked,
                flipped=one.flipped,
            )
            for one, shares in plan.items()
        ]
        tallies = dict(zip(plan, measure(self._view, measurements, "check"), strict=True))
        for one, tally in tallies.items():
            one.tally.acquisitions += tally.acquisitions
        if self.blocks:
            for leader in (self.best, self.brightest):
                leader.fresh.acquisitions += tallies[leader.series].acquisitions
        ports = self._view.network.ports
        self.latest_rate = Tally(gathered(tallies.values())).rate(*ports).high
        self._estimates = {one: route_fidelity(one.tally, one.ports, None) for one in self.rivals}
        self.blocks += 1

    def _label(self, one: Series) -> str:
        if one in self.shutters.darkened:
            return "premises"
        return "check" if one is self.choice else "baseline"

    def close(self, pairs: float) -> None:
        """End on the choice. The last gate is short, so that a very late change stands out."""
        choice = self.choice
        measurements = [
            Measurement(choice.angles, share * pairs, THREE, choice.corrections, self._exchanged)
            for share in (0.85, 0.15)
        ]
        for tally in measure(self._view, measurements, "check"):
            self.closing.acquisitions += tally.acquisitions
        choice.tally.acquisitions += self.closing.acquisitions

    def _turn_to_its_frame(self, one: RouteSeries, standing: Standing) -> None:
        """Errors are counted best where they are few. Counts in another frame are given up."""
        (port,) = one.ports
        counts = one.tally.counts(port)
        worth = WORTH_A_FRAME * standing.infidelity
        if standing.turned <= worth or not is_rotated(counts, pauli := best_pauli(counts)[0]):
            return
        self.saw_rotation |= is_rotated(counts, pauli, tries=len(self.routes) * (self.blocks or 1))
        # Late in a check, the counts that it has are worth more than a better frame.
        if standing.turned > worth * 4 ** (self.blocks - 0.5):
            frame = supported_correction(counts, one.corrections[port])
            one.corrections = {**one.corrections, port: frame}
            one.expected_rate, one.expected_infidelity = one.rate, standing.infidelity
            one.tally = Tally()
            del self._estimates[one]
            if one is self.best.series:
                self.best.fresh = Tally()

    def _choice_standing(self) -> Standing:
        one = self.choice
        measured = choice_fidelity(one.tally, one.ports, None).complement() if self.blocks else None
        infidelity, noise = _blend(one.expected_infidelity, measured)
        return Standing(
            infidelity=infidelity,
            noise=noise,
            counted=measured.value if measured else 0.0,
            rate=one.rate,
            diagonal=one.totals()[0],
        )

    def _standing(self, one: RouteSeries) -> Standing:
        diagonal, mixed = one.totals()
        measured, fitted, turned = None, 1.0, 0.0
        if estimate := self._estimates.get(one):
            counts, measured = one.tally.counts(*one.ports), estimate.complement()
            fitted = best_correction(linear_state(counts))[0]
            turned = max(fitted - best_pauli(counts)[1], 0.0)
        infidelity, noise = _blend(one.expected_infidelity, measured)
        if measured is None and one.expected_infidelity is None:
            infidelity = 2 * self._choice_standing().infidelity
            noise = infidelity / 4
        rate = max(one.rate, DEAD * self.brightest.series.brightness * one.passing)
        return Standing(
            infidelity=infidelity,
            noise=noise,
            counted=1 - fitted,
            rate=rate,
            diagonal=diagonal,
            mixed=mixed,
            turned=turned,
        )

    def figures(self, window: float | None = None, *, changed: bool = False) -> Figures:
        """A window subtracts the accidentals. After a change, only the closing block counts."""
        ports = self.choice.ports
        last = choice_fidelity(self.closing, ports, window)
        fidelity = last if changed else adaptive(choice_fidelity(self.choice.tally, ports, window))
        if self.closing.acquisitions or self._view.exhausted:
            # A late change that is too small to prove must not hide behind the earlier counts.
            ends = fidelity.low, fidelity.high, last.value
            fidelity = Estimate(fidelity.value, min(ends), max(ends))
        routes = [
            route_fidelity(one.tally, one.ports, window) if window else self._estimates[one]
            for one in self._estimates
        ]
        best = self.best
        return compare(fidelity, route_fidelity(best.tally, best.series.ports, window), routes)

    def success(self, *, changed: bool) -> Estimate:
        """A rival that may be brighter than the leader widens the interval."""
        leader = self.brightest
        fresh = leader.series.measured_brightness(leader.tally)
        rivals = (one.measured_brightness().high for one in self.routes if one is not leader.series)
        reference = Estimate(fresh.value, fresh.low, max([fresh.high, *rivals]))
        tally = self.closing if changed else self.choice.tally
        return quotient(tally.rate(*self.choice.ports), reference)


def _even(bases: tuple[str, ...], pairs: float) -> dict[str, float]:
    return dict.fromkeys(bases, pairs / len(bases)) if pairs else {}


def _blend(expected: float | None, measured: Estimate | None) -> tuple[float, float]:
    """An infidelity and its standard error, from a prediction and from counts."""
    known = [(measured.value, (measured.high - measured.low) / 4)] if measured else []
    known += [(expected, _PREDICTION * expected)] if expected is not None else []
    values, noises = np.array(known or [(0.05, 0.05)]).T
    weights = 1 / (noises**2 + 1e-18)
    return float(values @ weights / weights.sum()), float(weights.sum() ** -0.5)
