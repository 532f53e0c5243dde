"""From a chip of which only the heaters' curves are known to a fitted model of all of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, cycle, islice

import numpy as np

from photonet.calibration.chip.design import choose_phases
from photonet.calibration.chip.fitting import Fit, fit, refit, with_crosstalk
from photonet.calibration.chip.model import Model, Observations, blank_model
from photonet.calibration.chip.probe import Probe
from photonet.calibration.chip.residuals import (
    known_places,
    likely_strengths,
    likely_swaps,
)
from photonet.hardware.parts import heater_names, interchangeable_twins, twin_nodes
from photonet.support.arrays import Floats

ACCEPTED = 0.05
"""The largest misfit at which the model counts as a description of the chip."""
_GOOD = 0.02
"""Above this misfit, a better model is looked for."""
_STEADY = 0.01
"""Below this misfit, no drift is."""
_SMALL = 12
"""With up to so many channels, fresh starts and every swap of two cables can be tried."""
_MOST_ROUNDS = 40
_SEARCH_ROWS = 1500
_DRIFT_STEPS = 12
_SEARCH_COUNTS = 600
_FINAL_COUNTS = 1500
_MOST_MIRRORS = 24


class Learner:
    """Acquires and fits in turn.

    `strengths` name the heaters to drive, with each one's phase over its nominal one. `otherwise`
    has a second guess for those that are in doubt. Given a `survey`, it measures nothing itself.
    """

    def __init__(
        self,
        probe: Probe,
        strengths: Mapping[str, float],
        otherwise: Mapping[str, float],
        survey: Observations | None = None,
    ):
        bench = probe.bench
        self._probe, self._bench, self._generator = probe, bench, bench.generator
        nominal = {name: bench.chip.heater(name).curve for name in strengths}
        self._nominal, start = nominal, np.array(list(strengths.values()))
        self._guesses = start, np.array(list({**strengths, **otherwise}.values()))
        names = heater_names(bench.network)
        self.wiring = np.array([names.index(name) for name in nominal])
        """The place that the bench file gives each channel."""
        self._batch = max(80, round(5 * len(nominal) / len(bench.network.ports) ** 0.3))
        self._small = len(nominal) <= _SMALL
        self._surveyed = survey is not None
        if survey is None:
            probe.observe([bench.cold()], 1, bright=True)
            phases = self._generator.uniform(0, 2 * np.pi, (self._batch, len(nominal)))
            survey = self._acquire(start, phases, _SEARCH_COUNTS)
        self.seen = survey
        by_place = dict(zip(self.wiring.tolist(), nominal.values(), strict=True))
        blank = blank_model(bench.network, by_place, self.seen, power_drifts=probe.is_laser)
        self._blank = blank.having(strength=start)

    @property
    def _recent(self) -> Observations:
        """What a search works on. Later rounds were aimed better, but a survey has none."""
        return self.seen if self._surveyed else self.seen[-_SEARCH_ROWS:]

    def learn(self) -> Fit:
        """The best model that was found. Its `places` differ from `wiring` if cables do."""
        found = self._search(self._blank)
        best = self._refine(found)
        for remedy in (self._mirrored_together, self._rewired, self._restarted, self._rewired):
            if best.misfit < _GOOD:
                break
            if (other := remedy(found)) is not found:
                found = self._search(other.model)
                if (refined := self._refine(found)).misfit < 0.8 * best.misfit:
                    best = refined
        return self._as_before(best)

    def _as_before(self, best: Fit) -> Fit:
        """Where counts cannot tell two parallel links apart, the last calibration decides."""
        network, known = best.model.network, self._bench.calibration
        for pair in interchangeable_twins(network):
            places, offsets = 2 * np.array(pair), best.model.values["offset"].copy()
            names = [f"{network.nodes[node]}.theta" for node in pair]
            before = [known.offset(name, self._bench.chip.heater(name)) for name in names]
            if np.cos(offsets[places] - before).sum() < 0:
                offsets[places] += np.pi
                other = fit(best.model.having(offset=offsets), self.seen, 25)
                best = other if other.misfit < max(1.5 * best.misfit, _GOOD) else best
        return best

    def sharpen(self, rough: Fit) -> Fit:
        """Measure what the small effects need, and fit them."""
        model = rough.model
        if not self._surveyed:
            # The crosstalk of a large chip is not in the curvature. Few of its pairs matter.
            pairs = int(np.count_nonzero(model.expected_crosstalk))
            unknowns = max(len(rough.curvature), 3 * pairs**0.7)
            rows = 4 * unknowns / len(self._bench.network.ports) ** 0.7
            self.seen += self.fresh(model, max(200, round(rows)))
        if len(model.knots) > 1:
            return fit(self._drifting(model), self.seen, 25)
        return self._with_drift(refit(fit(model, self.seen, 12), self.seen))

    def fresh(self, model: Model, count: int) -> Observations:
        """New settings all over the range that the mesh will use."""
        phases = self._aimed(model, np.ones(len(model.cold), bool), count)
        return self._acquire(model.values["strength"], phases, _FINAL_COUNTS)

    def _aimed(self, model: Model, known: np.ndarray, count: int) -> Floats:
        return choose_phases(model, self._probe.entries[0], known, count, self._generator)

    def _acquire(self, strengths: Floats, phases: Floats, counts: float) -> Observations:
        by_name = dict(zip(self._nominal, strengths.tolist(), strict=True))
        return self._probe.at_phases(by_name, phases, counts)

    def _search(self, model: Model) -> Fit:
        """Rounds of measuring and fitting, for as long as they make more phases known."""
        most, idle = -1, 0
        for round_ in range(_MOST_ROUNDS):
            found = self._best_search(model, 9 * self._small)
            if (retuned := likely_strengths(found, self._recent)) is not None:
                found = min(found, self._best_search(retuned, 0), key=self._distance)
            count = int(known_places(found)[model.places].sum())
            most, idle = (count, 0) if count > most else (most, idle + 1)
            if (count == len(model.places) and round_) or idle >= 2:
                settled = found
                for pair in twin_nodes(model.network):
                    found = self._mirrored(found, [pair])
                if found is settled:
                    break
                idle = 0
            model = found.model
            if not self._surveyed:
                phases = self._aimed(model, known_places(found), self._batch)
                self.seen += self._acquire(model.values["strength"], phases, _SEARCH_COUNTS)
        return found

    def _best_search(self, model: Model, starts: int) -> Fit:
        """A node may show only together with another, so unknown phases start a little off 0."""
        blank, tries = replace(self._blank, places=model.places), [self._stirred(model, 0.15)]
        for strengths in islice(cycle([model.values["strength"], *self._guesses]), starts):
            tries.append(self._stirred(blank.having(strength=strengths), 0.5))
        seen = self._recent
        return min((fit(start, seen, 20 if starts else 6) for start in tries), key=self._distance)

    def _distance(self, found: Fit) -> float:
        """From the counts, by a measure that no model can bend."""
        seen = self._recent
        scale = seen.light + seen.light.mean(axis=0) + 1e-12
        return float(np.mean(((seen.light - found.model.predict(seen)) / scale) ** 2))

    def _stirred(self, model: Model, size: float) -> Model:
        cold = model.cold
        faint = model.places[np.abs(cold[model.places]) < 0.3]
        cold[faint] += size * np.exp(2j * np.pi * self._generator.uniform(size=len(faint)))
        return model.with_cold(cold)

    def _mirrored(self, found: Fit, twins: Sequence[tuple[int, int]]) -> Fit:
        """Two nodes joined by both links look the same with bar and cross exchanged in both.

        Only interference with a third path tells, so a search may have settled on either.
        """
        cold, places = found.model.cold, found.model.places
        cold[2 * np.ravel(twins)] *= -1
        cold[places[(places % 2 == 1) & (places // 2 > min(last for _, last in twins))]] = 0
        start = self._stirred(found.model.with_cold(cold), 0.15)
        other = fit(start, self._recent, 15)
        stuck = (other.model.cold * found.model.cold.conj()).real[2 * np.ravel(twins)].min() < 0
        return other if stuck and self._distance(other) < 0.97 * self._distance(found) else found

    def _mirrored_together(self, found: Fit) -> Fit:
        twins = twin_nodes(found.model.network)
        groups = (group for size in range(2, len(twins) + 1) for group in combinations(twins, size))
        tries = (self._mirrored(found, group) for group in islice(groups, _MOST_MIRRORS))
        return min([found, *tries], key=self._distance)

    def _restarted(self, found: Fit) -> Fit:
        """The settings measured by now reach every node, and may lead a new search elsewhere."""
        other = self._best_search(found.model, 30 if self._small else 3)
        return other if self._distance(other) < 0.97 * self._distance(found) else found

    def _rewired(self, found: Fit) -> Fit:
        """The search with two channels exchanged, if that explains the counts better."""
        model, tries = found.model, [found]
        every = combinations(range(len(model.places)), 2)
        for pair in every if self._small else likely_swaps(found, self._recent):
            places, cold = model.places.copy(), model.cold
            places[list(pair)], cold[places[list(pair)]] = places[list(pair[::-1])], 0
            start = replace(model, places=places).with_cold(cold)
            tries.append(self._best_search(start, 3 * self._small))
        best = min(tries, key=self._distance)
        enough = 0.7 if self._small else 0.99
        return best if self._distance(best) < enough * self._distance(found) else found

    def _refine(self, found: Fit) -> Fit:
        steady = fit(with_crosstalk(found.model.polar()), self._recent, 25)
        return self._with_drift(steady) if steady.misfit > _GOOD else steady

    def _with_drift(self, steady: Fit) -> Fit:
        """Fibre links drift during a calibration. That is allowed for where it explains much."""
        if steady.misfit < _STEADY or len(steady.model.places) > 4 * _SMALL:
            return steady
        drifting = fit(self._drifting(steady.model), self.seen, 25)
        return drifting if drifting.misfit < 0.7 * steady.misfit else steady

    def _drifting(self, model: Model) -> Model:
        knots = np.linspace(self.seen.time[0], self.seen.time[-1], _DRIFT_STEPS + 1)
        return replace(model, knots=knots).having(drift=np.zeros((len(model.places), _DRIFT_STEPS)))
