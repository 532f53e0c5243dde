"""The loop of a hold: serve, watch the counts, and probe only when they call for it.

Drifting phases show as a sag in the rate, and are mended from fringes. Drifting polarization is
looked for at intervals. Anything else (fringes of another brightness, another error rate, a dead
link that is back) calls for a short new search.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from photonet.devices.acquisition import PAULI_BASES, Acquisition, NoLight, Request
from photonet.devices.source import SourceWatch
from photonet.devices.view import BenchView
from photonet.estimation import Estimate, pauli_fidelity
from photonet.holding.allowance import MOST_SAVED, Allowance
from photonet.holding.lock import Lock
from photonet.holding.polarization import CorrectionWatch, LoopWatch
from photonet.holding.pool import Pool
from photonet.holding.vetting import detector_fault, is_worse, measured_rate
from photonet.holding.working_point import WorkingPoint
from photonet.search.fibre.faults import ControllerFault
from photonet.search.methods import SearchResult, search
from photonet.search.options import Options
from photonet.search.route_scan import TooDim, fewest_pairs
from photonet.search.tally import Tally, gathered
from photonet.search.verdict.steadiness import errors_exceed, least_infidelity
from photonet.support.arrays import Floats

SAG = 0.012
"""The fall in the rate at which phases are measured again."""

LOST_BELOW, LOCKED_ABOVE = 0.85, 0.90
"""Lock is judged by the rate, as a share of what the twin expects."""

ERROR_CHANGE = 0.15
"""The relative change in the error rate at which the links are learned again."""

RELEARN_PAIRS = 400_000
_RELEARN_SECONDS = 25.0
_LONGEST_SWEEP = 5.0
_RETRY_SECONDS = 20.0
_GATE_COUNTS = 30_000


class HoldLoop:
    """Holds the result of a twin search."""

    def __init__(
        self,
        view: BenchView,
        options: Options,
        generator: np.random.Generator,
        searched: SearchResult,
        counting: Callable[[], float],
    ):
        """`counting` gives the seconds for which gates have been open so far."""
        self.view, self._options, self._generator = view, options, generator
        self.lock = Lock(view)
        self.probing = 0.0
        """Seconds spent away from the working point."""
        self.longest_probe = 0.0
        self.searches = 0
        self._counts = {basis: np.zeros(4) for basis in PAULI_BASES}
        self.served = Pool()
        self._excess = 1.0
        self._allowance, self._counting = Allowance(), counting
        self._pair_rate = view.pace.rate
        self._source = SourceWatch(view.pace.rate, searched.scan.brightest)
        self._spoiled = False
        """Whether errors cost the lock, so that a good rate alone does not bring it back."""
        self._retry_at = 0.0
        self._corrections = CorrectionWatch(view)
        self.faults: dict[str, ControllerFault] = {}
        """The last thing that was found wrong with each controller."""
        self._adopt(searched)
        self.first = self.point.expected
        """What the first search expected."""
        if fault := detector_fault(view, searched):
            self._wait_for(fault)
        self.began = self._accrued = view.now()

    @property
    def fidelity(self) -> Estimate:
        """Over all the time in service."""
        return pauli_fidelity({basis: row / self._excess for basis, row in self._counts.items()})

    def _adopt(self, searched: SearchResult) -> None:
        self.point = WorkingPoint(searched)
        self._loops = LoopWatch(self.view)
        self.faults |= searched.aligner.faults if searched.aligner else {}
        if searched.twin and searched.twin.twin.sees_rotations:
            # The plain twin's forecast leaves out the light that turned paths lose on meeting.
            self.point.rate = min(self.point.rate, measured_rate(self.view, searched))
        self._latest: dict[str, Floats] = {}
        self._dephased: set[str] = set()
        """Bases whose latest counts must not call for a search, which could not be afforded."""
        self._usual_errors, self._errors = Pool(), Pool()
        self._changed = self._misled = False
        self._served: dict[str, Tally] = {}
        self._looked_at = self.view.now()
        self._restart_watch()

    def _restart_watch(self) -> None:
        self._fresh, self._recent = Pool(), Pool()
        self._good_gates = 0

    def run(
        self,
        seconds: float,
        on_gate: Callable[[Acquisition], None],
        on_period: Callable[[Estimate | None, float], None],
    ) -> None:
        """Serve for that long. Callbacks get each gate, and each basis's fidelity and success."""
        view, end = self.view, self.began + seconds
        turn, dwell = 0, 2.0
        while end - view.now() > 1e-3:
            basis, period, counts = PAULI_BASES[turn % 3], Pool(), np.zeros(4)
            started, searches, idle = view.now(), self.searches, None
            steady = Tally()
            self._dephased.discard(basis)
            while min(end, started + dwell) - view.now() > 1e-3:
                before = view.now()
                acquisition = self._serve(basis, end - before)
                if idle is None:
                    idle = view.now() - before - acquisition.counts.seconds
                seen = sum(
                    map(acquisition.coincidences, self.point.choice.corrections), np.zeros(4)
                )
                counts += seen
                for pool in (period, self.served):
                    pool.add(seen.sum(), acquisition.counts.pairs)
                on_gate(acquisition)
                if self._is_dark(acquisition):
                    continue
                if self._corrections.is_due and end - view.now() > 1:
                    for taken in self._follow_the_frame():
                        on_gate(taken)
                point = self.point
                bright = self._watch_rate(seen.sum(), acquisition.counts.pairs, basis, end)
                # Errors are judged only while the phases are nearly right, and after one search.
                if self.point is not point:
                    steady = Tally()
                elif bright:
                    steady.acquisitions.append(acquisition)
                elif self._allowance.bars_searches:
                    self._dephased.add(basis)
            self._counts[basis] += counts
            self._judge_errors(basis, steady)
            # Pairs are counted at Alice, so the loss of her detector leaves the rate as it is.
            if counts.reshape(2, 2).sum(axis=1).min() < 0.05 * counts.sum() - 20:
                self.lock.lose("one of Alice's outcomes has almost no coincidences")
                self._changed = True
            if self.searches == searches:
                self._watch_errors(basis, counts, period.pairs)
            fidelity = pauli_fidelity(self._latest) if len(self._latest) == 3 else None
            on_period(fidelity, period.rate / self.point.brightest)
            # Slow waveplates should spend most of their time at rest.
            turn, dwell = turn + 1, float(np.clip(10 * (idle or 0.0), 2.0, 10.0))

    def _serve(self, basis: str, left: float) -> Acquisition:
        choice = self.point.choice
        gate = _GATE_COUNTS / (self._pair_rate * self.point.rate)
        request = Request(
            settings=self.view.network.to_settings(choice.angles),
            basis=basis,
            corrections=choice.corrections,
            seconds=min(float(np.clip(gate, 0.25, 2.0)), left),
            label="service",
        )
        (acquisition,) = self.view.measure([request])
        assert acquisition
        self._excess = Tally([acquisition]).excess_variance(*choice.corrections)
        return acquisition

    def _follow_the_frame(self) -> list[Acquisition]:
        point = self.point
        rate, infidelity = point.rate * self._pair_rate, point.expected.infidelity.value
        corrections, taken = self._corrections.look(point.choice, rate, infidelity)
        point.choice = replace(point.choice, corrections=corrections)
        return taken

    def _is_dark(self, acquisition: Acquisition) -> bool:
        """With the source off, nothing can be learned and nothing is changed."""
        counts = acquisition.counts
        if not counts.pairs or self._source.is_dark(counts):
            self.lock.blame("Alice sees no photons from the source")
            self._good_gates = 0
            return True
        self._source.learn(counts)
        self._pair_rate = counts.pairs / counts.seconds
        return False

    def _watch_rate(self, counts: float, pairs: int, basis: str, end: float) -> bool:
        """Probe if the rate calls for it, and tell whether this gate had enough light."""
        point, now = self.point, self.view.now()
        self._allowance.accrue(now - self._accrued)
        self._accrued = now
        # The rate right after a correction is the reference: it holds no error of the twin's.
        (self._fresh if self._fresh.counts < _GATE_COUNTS / 2 else self._recent).add(
            counts, pairs, memory=2 * _GATE_COUNTS
        )
        expected = point.rate * pairs
        low = counts < LOST_BELOW * expected - 4 * np.sqrt(expected)
        good = counts > LOCKED_ABOVE * expected - np.sqrt(expected)
        self._good_gates = self._good_gates + 1 if good else 0
        if low:
            self.lock.lose(f"the rate fell to {counts / expected:.0%} of what it should be")
        elif self._good_gates >= 3 and not (self._changed or self._spoiled):
            self.lock.regain()
        allowance, least = self._allowance, -self._overdraft(end)
        if allowance.for_phases <= least or now < self._retry_at or end - now < 1:
            return not low
        change, noise = self._recent.change_from(self._fresh)
        sagging = bool(self._is_dim() or change < -max(SAG, 2.5 * noise))
        in_debt, counted = allowance.saved <= least, self._counting()
        try:
            if not in_debt:
                self._probe(basis, end, bool(low), sagging)
            elif low or sagging:
                self._follow_phases(basis, end - now, bool(low))
        except (NoLight, TooDim):
            self.lock.lose("no route has enough light")
            self._retry_at = self.view.now() + _RETRY_SECONDS
        took = self.view.now() - now
        self.probing, self.longest_probe = self.probing + took, max(self.longest_probe, took)
        allowance.spend(took, 0.0 if in_debt else took - (self._counting() - counted))
        return not low

    def _is_dim(self) -> bool:
        """Whether the rate was low right after the last correction."""
        expected = self.point.rate * self._fresh.pairs
        return bool(self._fresh.counts < 0.94 * expected - 4 * np.sqrt(expected))

    def _realign(self, end: float, *, sagging: bool) -> bool:
        """Whether a controller has moved. A person is not called to the shutters for this."""
        view, point, aligner = self.view, self.point, self.point.searched.aligner
        if not aligner or (view.by_hand and view.network.fixed):
            return False
        if not self._loops.is_due(sagging=sagging) or end - view.now() < _LONGEST_SWEEP:
            return False
        try:
            moved = self._loops.align(aligner, self._pair_rate * 2 * _LONGEST_SWEEP)
        finally:
            point.choice = replace(point.choice, controllers=dict(view.controllers))
        self.faults |= aligner.faults
        return moved

    def _wait_for(self, fault: str) -> None:
        self.lock.blame(fault)
        self._changed, self._retry_at = True, self.view.now() + _RETRY_SECONDS

    def _follow_phases(self, basis: str, left: float, low: bool) -> None:
        point, most = self.point, self._pair_rate * min(_LONGEST_SWEEP, left)
        followed = point.has_phases and point.follow_phases(self.view, basis, most)
        if not followed and (point.has_phases or low):
            self._changed = True
            self.lock.lose("a link's transmission or polarization has changed")
        self._restart_watch()

    def _probe(self, basis: str, end: float, low: bool, sagging: bool) -> None:
        point, now = self.point, self.view.now()
        moved = not self._changed and self._realign(end, sagging=low or self._is_dim())
        if not self._changed and (low or sagging or moved):
            self._follow_phases(basis, end - now, low)
            if moved and not self._changed:
                self._follow_the_frame()
        elif point.dead.any() and now - self._looked_at > 60:
            self._looked_at, self._changed = now, point.dead_link_is_back(self.view, basis)
        if self._changed:
            self._search_again(end, self._allowance.saved + self._overdraft(end))

    def _overdraft(self, end: float) -> float:
        """With lock lost, probing may take a further 1% of the whole hold."""
        return 0.0 if self.lock.held else min(0.01 * (end - self.began), MOST_SAVED)

    def _judge_errors(self, basis: str, tally: Tally) -> None:
        """Against the search, since the first counts in service may already be spoiled."""
        if not tally.acquisitions:
            return
        self._served[basis] = tally
        latest, expected = Tally(gathered(self._served.values())), self.point.expected
        ports = tuple(self.point.choice.corrections)
        if errors_exceed(latest, ports, expected, 2 * ERROR_CHANGE):
            found, wanted = least_infidelity(latest, ports)[0], expected.infidelity.value
            self.lock.lose(f"the infidelity is {found:.2g} or more, and should be {wanted:.2g}")
            self._changed = self._spoiled = True
        elif len(self._served) == len(PAULI_BASES):
            self._spoiled = False

    def _watch_errors(self, basis: str, counts: Floats, pairs: float) -> None:
        """Errors per pair, unlike the fidelity, hardly depend on the phases."""
        self._latest[basis] = counts / self._excess
        if basis != PAULI_BASES[-1] or len(self._latest) < 3 or self._dephased or not counts.any():
            return
        infidelity = pauli_fidelity(self._latest).complement()
        errors = infidelity.value * counts.sum() / pairs
        # As many counts of errors as would be known this well.
        exposure = 2 * pairs
        if self._usual_errors.counts < 3000 and not self._errors.pairs:
            usual = self._usual_errors
            usual.add(errors * exposure, exposure)
            if usual.pairs > 10 * exposure:
                self._errors.add(errors * exposure, exposure)
        else:
            self._errors.add(errors * exposure, exposure, memory=3000)
        change, noise = self._errors.change_from(self._usual_errors)
        if abs(change) > max(ERROR_CHANGE, 4 * noise):
            self._changed = True
            if change > 2 * ERROR_CHANGE:
                self.lock.lose(f"errors rose by {change:.0%}")

    def _search_again(self, end: float, affordable: float) -> None:
        view = self.view
        least = 2 * fewest_pairs(view.network) / self.point.brightest
        wanted = RELEARN_PAIRS * max(len(view.network.links) / 25, 1) / self.point.brightest
        most = min(wanted, self._pair_rate * _RELEARN_SECONDS)
        pairs = max(min(self._pair_rate * affordable, most), most / 4, least)
        if pairs > self._pair_rate * (end - view.now()):
            return
        assert self.point.searched.twin
        twin, memory = self.point.searched.twin.twin, self.point.searched.memory
        wander = np.zeros(twin.layout.size)
        wander[twin.layout.errors] = 0.15 * twin.vector[twin.layout.errors]
        try:
            searched = search(
                view.limited(pairs),
                self._options,
                self._generator,
                start=self.point.choice.angles,
                memory=memory.blurred(wander) if memory and not self._misled else None,
            )
            self._vet(searched)
        finally:
            view.controllers.update(self.point.choice.controllers)

    def _vet(self, searched: SearchResult) -> None:
        view = self.view
        self.searches += 1
        if fault := detector_fault(view, searched):
            self._wait_for(fault)
        elif is_worse(view, searched, self.point.choice):
            self.lock.lose("a new search did worse than the settings in service")
            self._misled = True
        else:
            self._adopt(searched)
