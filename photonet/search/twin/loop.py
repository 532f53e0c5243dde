"""The twin's search: fringes first, then rounds of fitting, choosing and measuring."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from photonet.devices.view import BenchView
from photonet.network.routes import Route, cheapest_routes, route_angles
from photonet.optics.polarization import PAULI_CORRECTIONS
from photonet.search.choice import Choice, RouteHints
from photonet.search.fibre.tomography import Sighting, Tomography
from photonet.search.fibre.turns import LinkTurns
from photonet.search.landscape import Point
from photonet.search.model_free.trials import Sampler
from photonet.search.objective import Objective
from photonet.search.route_scan import ENOUGH, RouteScan
from photonet.search.tally import (
    CROSS,
    EVEN,
    THREE,
    Measurement,
    gathered,
    is_rotated,
    measure,
)
from photonet.search.twin.bases import in_their_frames, with_mixed_bases
from photonet.search.twin.coherence import coherence_stakes
from photonet.search.twin.design import Outlook, Stakes, choose_settings
from photonet.search.twin.first_guesses import recall, rethink_phases, take_phases
from photonet.search.twin.fit import Twin
from photonet.search.twin.fringes import Fringes, Interferometers, compensate
from photonet.search.twin.jones import JonesTwin, landscape_of
from photonet.search.twin.landscape import TwinLandscape
from photonet.search.twin.memory import Memory
from photonet.search.twin.refine import better_of, brighter_of, refine
from photonet.search.twin.size import MOST_LINKS
from photonet.support.arrays import Floats

GOOD_ENOUGH = 1e-4
"""The search stops when all further photons are expected to lower the cost by less than this."""

_SUSPECT = 0.15
"""A link with more errors than this may be turning the polarization instead."""

_SMALL_TURN = 0.25
"""Radians for a route of one link. Those of a longer one add as a random walk."""

_LOOK_COUNTS = 500
_RUGGED = 0.8
_GROWTH = 1.4
_TIE = 0.005
_CAUTION = 0.15


class TwinSearch:
    """One search. After `run`, its attributes say what it learned and how it ended."""

    _FRINGE_SHARE = 0.03
    _MODEL_FREE_SHARE = 0.3
    _MOST_ROUNDS = 8
    _LAST_ROUND = 0.19

    def __init__(
        self,
        view: BenchView,
        objective: Objective,
        scan: RouteScan,
        generator: np.random.Generator,
        seen: Mapping[Route, Sighting] | None = None,
        *,
        as_release_1: bool = False,
    ):
        self._as_release_1 = as_release_1
        self.view, self.objective, self.scan, self._generator = (
            view,
            objective,
            scan,
            generator,
        )
        self._may_turn = not as_release_1 and 0 < len(view.network.links) <= MOST_LINKS
        """Whether the Jones twin can still take over."""
        self.twin = self._first_twin()
        if view.network.fixed or (seen and self._may_turn):
            self._take_jones_twin(seen or {})
        self.interferometers = Interferometers(self.twin.tree, objective.theta_only)
        self.optima: list[Point] = []
        self._regret = 0.0
        self.stopped_early = self.refined = self.forgot = False
        turned = any(frame not in PAULI_CORRECTIONS for frame in scan.frames.values())
        if turned and not self.twin.is_jones:
            self.twin.allow_rotations()

    def _first_twin(self) -> Twin:
        return Twin(self.view.network, self.scan, as_release_1=self._as_release_1)

    def run(
        self, start: Floats | None = None, memory: Memory | None = None, shots: float | None = None
    ) -> Choice:
        """Spend the view's budget, or as much of it as helps."""
        view = self.view
        budget = view.remaining
        self._learn_phases(memory)
        worst = self.twin.layout.total_errors(self.twin.vector).max(initial=0)
        if self.twin.sees_rotations or self.twin.goodness.contradicted or worst > _SUSPECT:
            self._look_round_the_loops()
        twin = self.twin
        outlook = self._optimise(start)
        rounds = min(max(4 + len(twin.tree.loops) // 2, 5), self._MOST_ROUNDS)
        done, looked, misfitted = 0, twin.sees_rotations, twin.goodness.contradicted
        while view.remaining > max(0.01 * budget, 200):
            rotated = False
            if not looked and (done >= 2 or twin.goodness.contradicted):
                looked, rotated = True, self._look_for_rotation(outlook.best, 0.03 * budget)
            first_misfit = twin.goodness.contradicted and not misfitted
            misfitted |= first_misfit
            if ((rotated or first_misfit) and self._look_round_the_loops()) or rotated:
                twin, outlook, looked = self.twin, self._optimise(), True
            settled = done >= 3 and outlook.regret < GOOD_ENOUGH
            reserve = self._MODEL_FREE_SHARE * budget if twin.goodness.contradicted else 0.0
            if reserve and done >= 3 and (settled or view.remaining < 1.2 * reserve):
                return self._refine(outlook)
            if settled:
                self.stopped_early = True
                break
            # Rounds grow, since later ones are aimed better. A huge budget is not spent blindly.
            pairs = view.remaining / sum(_GROWTH ** np.arange(max(rounds - done, 1)))
            pairs = min(pairs, 2 * view.spent)
            if done >= 3:
                pairs = min(pairs, view.remaining - reserve)
                # Some pairs must be left when the model is judged for the last time but one.
                last = self._LAST_ROUND * budget
                if not reserve and view.remaining > last + 0.01 * budget > view.remaining - pairs:
                    pairs = view.remaining - last
            self._round(outlook, pairs, shots)
            outlook = self._optimise()
            done += 1
        return self.landscape.choice(outlook.best)

    @property
    def hints(self) -> RouteHints:
        """For the final check."""
        if self.twin.goodness.contradicted:
            # Such a model cannot say how bright a route is, or which are not worth measuring.
            return RouteHints(self.scan.losses, None, self.landscape.forecast)
        return self.landscape.hints

    def _take_jones_twin(self, seen: Mapping[Route, Sighting]) -> None:
        network = self.view.network
        turns = Tomography(network, self.scan).explain(seen) if seen else LinkTurns.none(network)
        infidelity = float(np.mean([one.infidelity for one in seen.values()] or [0.1]))
        self.twin, self._may_turn = JonesTwin(network, self.scan, turns.links, infidelity), False

    def _look_round_the_loops(self) -> bool:
        """Let the Jones twin take over if routes are turned by more than the plain one follows."""
        view, earlier = self.view, self.twin.observations.acquisitions
        if not self._may_turn:
            return False
        tomography = Tomography(view.network, self.scan)
        cost = sum(tomography.pairs_for(route, 1.0) for route in tomography.routes)
        seen = tomography.look(view, min(_LOOK_COUNTS, 0.05 * view.remaining / cost))
        small = _SMALL_TURN
        if not self.twin.goodness.contradicted:
            # With fewer unknowns, the plain twin does better for as long as it fits.
            small *= np.sqrt(max(len(route.links) for route in tomography.routes))
        # It also finds its way among very unequal coherences, where the plain twin gets stuck.
        faint = self.fringes.faint.any() and not self.objective.theta_only
        stuck = faint and self.twin.goodness.contradicted
        if not (stuck or tomography.is_turned(seen, small)):
            self.twin.observations.add(gathered(one.tally for one in seen.values()))
            return False
        self.scan = tomography.reframed(seen)
        self._take_jones_twin(seen)
        self.optima = []
        self._learn_phases(None)
        self.twin.observations.add(earlier)
        self.twin.fit()
        return True

    def _learn_phases(self, memory: Memory | None) -> None:
        twin, view = self.twin, self.view
        loops = max(len(twin.tree.loops), 1)
        per_coincidence = 1 / self.scan.brightest
        pairs = np.clip(
            self._FRINGE_SHARE * view.remaining / loops,
            6 * ENOUGH * per_coincidence,
            1e4 * per_coincidence,
        )
        pairs = min(float(pairs), 0.5 * view.remaining / loops)
        shares = EVEN if twin.is_jones else None
        self.fringes = self.interferometers.measure(
            view, np.full(loops, pairs), twin.frames, shares
        )
        twin.observations.add(self.fringes.acquisitions)
        if isinstance(twin, JonesTwin):
            twin.find_fringes(self._generator)
        else:
            take_phases(twin, self.fringes, self.objective.theta_only)
            memory = None if twin.layout.lean else memory
            if memory and recall(twin, memory):
                return
            self.forgot = memory is not None
        for _ in range(2):
            twin.fit()

    def rephased(self, angles: Floats, fringes: Fringes) -> Floats:
        """Settings for the twin's phases, shifted to those of newer fringes."""
        shifts = np.zeros(self.twin.layout.size)
        shifts[self.twin.loop_phases] = (
            np.angle(fringes.visibilities) - self.twin.vector[self.twin.loop_phases]
        )
        return compensate(self.twin.network, angles, shifts[self.twin.layout.phases])

    def _optimise(self, start: Floats | None = None) -> Outlook:
        """Find the optimum of the twin as it is now."""
        # The cost can be nearly flat along a trade of rate for fidelity. The lost rate is certain
        # and the gain only predicted, so the rate counts for more while the twin is unsure.
        exponent = self.objective.exponent + min(_CAUTION * np.sqrt(self._regret), 0.03)
        cautious = replace(self.objective, exponent=float(exponent))
        self.landscape = landscape = landscape_of(self.twin, cautious)
        starts = self.optima[:1]
        if start is not None:
            starts = [Point(start, int(landscape.propagate(start, {})[0].argmax()))]
        outlook = self._outlook(landscape, starts)
        self._regret = outlook.regret
        fidelity = landscape.infidelity(outlook.best).complement().to_dict()
        details = {"pairs": self.view.spent, "fidelity": fidelity, "from": "model"}
        details["light"] = landscape.model.light(outlook.best.angles).round(4).tolist()
        misfit = self.twin.goodness.contradicted
        details["errors"] = [] if misfit else landscape.resistances.round(5).tolist()
        self.view.log("step", details)
        return outlook

    def _outlook(self, landscape: TwinLandscape, starts: list[Point]) -> Outlook:
        # With θ alone and phases to work around, the cost has many local minima.
        rugged = self.objective.theta_only and bool(self.twin.free[self.twin.layout.phases].any())
        # So it has with loops that turn the polarization.
        rugged |= isinstance(self.twin, JonesTwin) and self.twin.largest_turn > _RUGGED
        restarts = (8 if rugged else 2) * (len(landscape.network.nodes) <= 150)
        self.optima = landscape.optima(self._generator, starts, restarts=restarts)
        self.optima = _brightest_of_the_best_first(landscape, self.optima)
        wanted = coherence_stakes(self.twin)
        return Stakes(landscape, self.optima, wanted[:0] if self._as_release_1 else wanted)

    def _settings(
        self, outlook: Outlook, pairs: float, shots: float | None
    ) -> list[tuple[Floats, float]]:
        """Those of a round, each with its pairs."""
        assert isinstance(outlook, Stakes)
        twin, landscape = self.twin, self.landscape
        network = twin.network
        count = min(4 + len(twin.tree.loops), 60, pairs * self.scan.brightest / 300)
        count = max(int(min(pairs / shots, 200) if shots else count), 1)
        routes = cheapest_routes(network, landscape.resistances, 4, landscape.port_costs)
        routes += twin.tree.basis()
        standing = np.array(
            [*(route_angles(network, r) for r in routes), *self.interferometers.angles]
        )
        return choose_settings(outlook, standing, count, pairs, self._generator)

    def _in_bases(self, chosen: list[Measurement], best: Point, pairs: float) -> list[Measurement]:
        """With the mixed bases too, once rotations have been seen."""
        landscape, pace = self.landscape, self.view.pace
        if self.twin.is_jones:
            return in_their_frames(landscape, pace, chosen, best, pairs)
        return with_mixed_bases(
            landscape, pace, chosen, best, pairs, as_release_1=self._as_release_1
        )

    def _round(self, outlook: Outlook, pairs: float, shots: float | None) -> None:
        twin, chosen = self.twin, self._settings(outlook, pairs, shots)
        measurements = [Measurement(angles, n, THREE, twin.frames) for angles, n in chosen]
        if twin.is_jones or twin.sees_rotations:
            measurements = self._in_bases(measurements, outlook.best, pairs)
        twin.observations.add(gathered(measure(self.view, measurements, "search")))
        twin.fit()
        # Trying the sign of each of a lean twin's hundreds of loops would take too long.
        may_rethink = self.objective.theta_only and not (twin.is_jones or twin.layout.lean)
        if twin.goodness.contradicted and may_rethink:
            rethink_phases(twin, self.fringes, self._generator)

    def _look_for_rotation(self, best: Point, pairs: float) -> bool:
        """Look at the mixed bases: at the optimum, and along routes, whose rotations may cancel."""
        twin, view = self.twin, self.view
        pairs = min(pairs, view.spent, 0.5 * view.remaining)
        routes = [] if self._as_release_1 else twin.tree.basis()
        routes = sorted(routes, key=lambda route: -len(route.links))[:2]
        points = [best, *(Point(route_angles(twin.network, r), r.port) for r in routes)]
        shares = [1 - 0.25 * len(routes), 0.25, 0.25]
        measurements = [
            Measurement(point.angles, share * pairs, CROSS, twin.frames)
            for point, share in zip(points, shares, strict=False)
        ]
        tallies = measure(view, measurements, "frame")
        twin.observations.add(gathered(tallies))
        ports = (twin.network.ports[point.port] for point in points)
        if not any(is_rotated(tally.counts(p)) for tally, p in zip(tallies, ports, strict=True)):
            return False
        twin.allow_rotations()
        twin.fit()
        return True

    def _framed_for(self, best: Point) -> RouteScan:
        if not self.twin.is_jones:
            return self.scan
        corrections = self.landscape.corrections(best.angles)
        return replace(self.scan, frames=dict(zip(self.scan.frames, corrections, strict=True)))

    def _refine(self, outlook: Outlook) -> Choice:
        view, nine = self.view, self.twin.sees_rotations
        self.refined = True
        sampler = Sampler(view, self.objective, self._framed_for(outlook.best), nine=nine)
        infidelity, success = self.landscape.figures(outlook.best)
        error_rate = max(infidelity, 1e-9) * success * self.scan.brightest
        reserve = min(0.25 * view.remaining, 3e3 / error_rate)
        # A wrong twin may have misjudged which of its optima is best, a single route included.
        route = cheapest_routes(
            view.network, self.landscape.resistances, 1, self.landscape.port_costs
        )
        start = route_angles(view.network, route[0])
        start = better_of(sampler, outlook.best.angles, start, reserve / 3)
        angles = refine(
            sampler,
            start,
            outlook.directions,
            outlook.curvatures,
            error_rate,
            view.remaining - reserve,
        )
        if len(self.twin.loop_phases) and not (self.objective.theta_only or view.network.fixed):
            # The commonest reason for a misfit is that the phases have drifted.
            pairs = np.full(len(self.twin.loop_phases), reserve / 3 / len(self.twin.loop_phases))
            fringes = self.interferometers.measure(view, pairs, self.twin.frames)
            angles = brighter_of(sampler, angles, self.rephased(angles, fringes), reserve / 6)
        choice = sampler.choose(angles, min(view.remaining, 3 * reserve))
        self.stopped_early = view.remaining > 0.5 * view.budget
        return choice


def _brightest_of_the_best_first(landscape: TwinLandscape, optima: list[Point]) -> list[Point]:
    """Where optima nearly tie, a much dimmer one is not worth a lead that may not be real."""
    tied = [point for point in optima if point.cost < optima[0].cost + _TIE]
    successes = [landscape.figures(point)[1] for point in tied]
    first = next(k for k, success in enumerate(successes) if success >= 0.95 * max(successes))
    return [optima[first], *optima[:first], *optima[first + 1 :]]
