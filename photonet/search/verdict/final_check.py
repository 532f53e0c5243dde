"""The final check: whether the choice beats every single route, and whether that can be trusted.

It opens with the premises that do not depend on time. It then measures the choice and the routes
in blocks until the answer is clear, and ends on the choice. All counts are taken after the search.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from photonet.devices.acquisition import NoLight
from photonet.devices.interfaces import NO_CORRECTION, Correction
from photonet.devices.view import BenchView
from photonet.estimation import Estimate
from photonet.network.graph import Network
from photonet.network.routes import DEAD, Route, count_routes, is_single_route
from photonet.search.choice import Choice, RouteHints
from photonet.search.route_scan import lit_again
from photonet.search.verdict.blocks import BlockSizes
from photonet.search.verdict.candidates import (
    ALWAYS_ALL,
    brightest_rate,
    candidates,
    missed_route,
    revived,
    route_to_each,
)
from photonet.search.verdict.comparison import Comparison
from photonet.search.verdict.detectors import examine_detectors
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.figures import Figures
from photonet.search.verdict.isolation import examine_isolation, nodes_to_examine, single_route
from photonet.search.verdict.series import RouteSeries, Series
from photonet.search.verdict.shutters import WIDE_WINDOW, too_few_shutters
from photonet.search.verdict.steadiness import change_in, shortfall
from photonet.search.verdict.wording import Verdict, decide
from photonet.support.arrays import Floats

LABELS = ("premises", "race", "check", "baseline")
"""Of its acquisitions in a journal."""


@dataclass(frozen=True, kw_only=True)
class FinalCheck:
    """The measured figures of a choice, and what they come to."""

    verdict: Verdict
    reasons: list[str]
    notes: list[str]
    doubts_search: bool
    """Whether the check contradicts what the search's counts were taken to show."""
    faulty: bool
    """Whether the hardware is at fault, so that no route was what the search took it for."""
    saw_rotation: bool
    """Whether some route turned out to be rotated away from the frame that was planned for it."""
    figures: Figures
    net: Figures | None
    """With the accidentals subtracted, where the window is known."""
    success: Estimate
    route: Route
    """The single route that gave the baseline."""
    exhaustive: bool
    """Whether every live route was measured."""
    counts: dict[str, Floats]
    """XX, YY and ZZ at the kept ports."""


def fewest_check_pairs(network: Network) -> int:
    """Below this budget some bases of some routes would get no photon at all."""
    return max(1000, 100 * min(count_routes(network), ALWAYS_ALL))


def final_check(
    view: BenchView,
    choice: Choice,
    hints: RouteHints,
    frames: Mapping[str, Correction],
    *,
    known: Sequence[Doubt] = (),
    spend_all: bool = False,
    can_mend: Callable[[Kind], bool] = lambda kind: False,
) -> FinalCheck | Doubt:
    """The verdict, or at once the first doubt that the caller `can_mend`.

    What the search has `known` to be wrong counts in the verdict, and no new search would mend it.
    """

    def mendable(doubts: list[Doubt]) -> Doubt | None:
        if any(doubt.kind is Kind.FAULT for doubt in doubts):
            return None
        return next((doubt for doubt in doubts if can_mend(doubt.kind)), None)

    check = _Check(view, choice, hints, frames)
    if doubt := mendable(opening := check.open()):
        return doubt
    sizes = BlockSizes(view, check.comparison, check.brightest, spend_all)
    while pairs := sizes.next():
        check.comparison.block(pairs, sizes.horizon)
        if doubt := mendable(doubts := opening + check.doubts()):
            return doubt
        check.require_light()
        hopeless = any(doubt.kind is not Kind.STALE for doubt in doubts)
        if check.comparison.blocks > 1 and (hopeless or (not spend_all and check.is_clear())):
            break
    doubts = opening + check.close(sizes.closing()) + check.doubts()
    if doubt := mendable([d for d in doubts if d.kind is not Kind.STALE]):
        return doubt
    return check.conclude(doubts, known)


class _Check:
    def __init__(
        self, view: BenchView, choice: Choice, hints: RouteHints, frames: Mapping[str, Correction]
    ):
        network = view.network
        self._view, self._choice, self._hints = view, choice, hints
        # With the same corrections throughout, a block turns the analyzers least.
        self._common = dict.fromkeys(network.ports, NO_CORRECTION) | {
            **frames,
            **choice.corrections,
        }
        self.brightest = brightest_rate(network, hints.losses)
        self._single = is_single_route(network, choice.angles)
        self._notes: list[str] = []

    def open(self) -> list[Doubt]:
        """Test the premises that do not depend on time, and set up the comparison."""
        view, choice, common, doubts = self._view, self._choice, self._common, []
        if back := self._links_that_are_back():
            finding = f"Light passes {back}, which the search found dark."
            doubts.append(Doubt(Kind.STALE, finding, "Run again with --start."))
        routes, self._exhaustive = candidates(view, choice, self._hints, common)
        lit = self._a_route_to_each_port(routes)
        detectors = examine_detectors(view, lit, self._share(0.02, 600 * len(lit), 6000 * len(lit)))
        whole = [one for one in routes if not one.rate_only]
        self._mixed = too_few_shutters(view.network, whole)
        nodes = nodes_to_examine(view.network, [] if self._mixed else whole)
        pairs = self._share(0.05, 300 * len(nodes), 2000 * len(nodes))
        doubts += filter(
            None, [self._mixed, detectors.doubt, examine_isolation(view, nodes, common, pairs)]
        )
        self._misled = detectors.surely_unequal
        if detectors.unequal:
            self._notes.append(
                "The detectors are not equally efficient, so the check measured with + and - "
                "exchanged too, which cancels that. The search does not, and so cannot give the "
                "links' errors well: run `photonet calibrate`."
            )
        chosen = Series(
            name="the chosen settings",
            angles=choice.angles,
            ports=tuple(choice.corrections),
            corrections=common,
            expected_rate=max(choice.expected.rate, 1e-12) if choice.expected else self.brightest,
            expected_infidelity=choice.expected.infidelity.value if choice.expected else None,
        )
        self.comparison = Comparison(view, chosen, routes, detectors.unequal)
        return doubts

    def _share(self, share: float, fewest: float, most: float) -> float:
        """Pairs for a premise: a share of the budget, within limits that are in coincidences."""
        left = self._view.remaining
        pairs = np.clip(share * left, fewest / self.brightest, most / self.brightest)
        return min(float(pairs), 0.15 * left)

    def _a_route_to_each_port(self, routes: list[RouteSeries]) -> list[RouteSeries]:
        network = self._view.network
        used = {*self._choice.corrections, *(one.ports[0] for one in routes if not one.rate_only)}
        ports = [port for port in network.ports if port in used]
        found = route_to_each(network, ports, self._hints.losses)
        lit = [single_route(network, route, self._common, self.brightest) for route in found]
        if not network.fixed:
            return lit
        # The choice lights its ports with no shutter closed.
        angles, kept = self._choice.angles, self._choice.corrections
        bright = len(kept) == 1
        return [
            replace(one, angles=angles, blocked=(), flipped=())
            if bright and one.ports[0] in kept
            else one
            for one in lit
        ]

    def _links_that_are_back(self) -> str:
        """Try the dead links. Those that pass light count as sound from now on."""
        view, losses = self._view, self._hints.losses
        dead = ~np.isfinite(losses)
        lit = lit_again(view, dead, self.brightest, "ZZ", self._common, "premises")
        losses, names = revived(view.network, losses, lit)
        if lit:
            self._hints = RouteHints(losses)
        return names

    def doubts(self) -> list[Doubt]:
        """Those that the blocks so far give rise to."""
        comparison, chosen = self.comparison, self.comparison.choice
        if not self._mixed and (leak := comparison.shutters.doubt(self._view)):
            return [leak]
        changes = (change_in(one, len(comparison.routes)) for one in (chosen, *comparison.routes))
        if change := next(filter(None, changes), None):
            return [change]
        if self._is_dark():
            return [
                Doubt(Kind.CHANGED, "All light was lost during the check.", "Check the source.")
            ]
        stale = shortfall(chosen.tally, chosen.ports, self._choice.expected)
        return list(filter(None, [missed_route(comparison.routes), stale]))

    def _is_dark(self) -> bool:
        return self.comparison.latest_rate < DEAD * self.brightest

    def require_light(self) -> None:
        """There are no figures to give without it."""
        if self._is_dark():
            raise NoLight(
                f"by bench second {self._view.now():,.0f}, in the final check, the light that "
                "the search saw was gone from every route. Check the source and the fibres."
            )

    def _figures(self, *, changed: bool = False) -> list[Figures]:
        windows = [None, self._view.window] if self._view.window else [None]
        return [self.comparison.figures(window, changed=changed) for window in windows]

    def is_clear(self) -> bool:
        """Whether more counts would leave the verdict as it is."""
        ways = self._figures()
        above, below = all(w.surely_above for w in ways), any(w.surely_below for w in ways)
        # A single route needs no comparison, but its figures should still say something.
        return above or below or (self._single and ways[0].ratio.low > 0.7 * ways[0].ratio.value)

    def close(self, pairs: float) -> list[Doubt]:
        """A last look at the dead links, and then at the choice."""
        back = self._links_that_are_back()
        self.comparison.close(min(pairs, self._view.left_after(turns=0, gates=0)))
        finding = f"The bench changed during the check: {back} was dark, and passes light again."
        return [Doubt(Kind.CHANGED, finding, "Run again with --start.")] if back else []

    def _unknown_accidentals(self, ratio: Estimate) -> list[Doubt]:
        if self._view.window is not None or self._single or ratio.low <= 1:
            return []
        lowest = self.comparison.figures(WIDE_WINDOW).ratio.low
        if lowest > min(1, 0.9 * ratio.low):
            return []
        finding = (
            "The coincidence window is not known, and the accidentals of one of "
            f"{WIDE_WINDOW * 1e9:.0f} ns would explain the advantage."
        )
        return [Doubt(Kind.FAULT, finding, "State the counter's window_ns, and run again.")]

    def conclude(self, doubts: list[Doubt], known: Sequence[Doubt]) -> FinalCheck:
        """The figures and the verdict."""
        comparison, chosen = self.comparison, self.comparison.choice
        changed = any(doubt.kind is Kind.CHANGED for doubt in doubts)
        ways = self._figures(changed=changed)
        if self._mixed:
            ways = [way.without_baseline() for way in ways]
        success = comparison.success(changed=changed)
        if self._mixed:
            success = Estimate(success.value, 0.0, np.inf)
        ratios, unknown = [way.ratio for way in ways], self._unknown_accidentals(ways[0].ratio)
        verdict, reasons = decide(
            ratios, [*known, *doubts, *unknown], self._single, self._view.spent
        )
        if verdict == "advantage":
            self._notes += [f"{doubt.finding} A new search may do better." for doubt in doubts]
            self._notes += map(str, known)
        if not self._exhaustive:
            self._notes.append(
                f"There are too many routes to measure them all. The {len(comparison.rivals)} most "
                "promising were measured, and for the others the baseline rests on the model."
            )
        assert isinstance(comparison.best.series, RouteSeries)
        return FinalCheck(
            verdict=verdict,
            reasons=reasons,
            notes=self._notes,
            doubts_search=bool(doubts) or self._misled,
            faulty=any(doubt.kind is Kind.FAULT for doubt in doubts),
            saw_rotation=comparison.saw_rotation,
            figures=ways[0],
            net=ways[1] if ways[1:] else None,
            success=success,
            route=comparison.best.series.route,
            exhaustive=self._exhaustive,
            counts=(comparison.closing if changed else chosen.tally).coincidences(*chosen.ports),
        )
