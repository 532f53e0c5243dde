"""The two steps that calibrate the chip: each heater alone, and then the whole mesh."""

from collections.abc import Mapping
from functools import cached_property, reduce
from operator import add

import numpy as np

from photonet.calibration.bench import CalibrationBench, StepFindings, panel, series
from photonet.calibration.chip.crosstalk import is_small, pruned
from photonet.calibration.chip.faults import (
    blocked_branch,
    faults_in_fit,
    faults_in_sweeps,
    swapped,
)
from photonet.calibration.chip.fitting import Fit, visible_places
from photonet.calibration.chip.laser import LaserProbe
from photonet.calibration.chip.learning import ACCEPTED, Learner
from photonet.calibration.chip.meter_faults import dropouts, stuck_meters, went_dark
from photonet.calibration.chip.misfit import misfit_of
from photonet.calibration.chip.model import Model, Observations
from photonet.calibration.chip.probe import LightFault, PairProbe
from photonet.calibration.chip.survey import take_survey
from photonet.calibration.chip.sweeps import HeaterSweep, strengths_of, sweep_heaters
from photonet.calibration.chip.values import (
    curves_agree,
    mesh_values,
    port_efficiencies,
    rough_curve,
    turns_in_words,
)
from photonet.hardware.parts import driven_names, heater_names, interchangeable_twins

_CHECK_ROWS = 80
_PLOTTED = 1500


class ChipSteps:
    """The steps share their sweeps and their model."""

    def __init__(self, bench: CalibrationBench):
        self._bench = bench
        self._driven = driven_names(bench.network)
        self._sweeps: dict[str, HeaterSweep] = {}
        laser = bench.chip.laser
        self._probe = LaserProbe(bench, laser) if laser else PairProbe(bench)

    def heaters(self) -> StepFindings:
        """A fringe of each heater. Where one has none, the model of the mesh finds out why."""
        bench = self._bench
        try:
            self._probe.enter(self._probe.entries[0])
        except LightFault as fault:
            return StepFindings("no light", faults=fault.args)
        sweeps = self._sweeps = sweep_heaters(self._probe, self._driven)
        worst_first = sorted(sweeps.values(), key=lambda s: (s.turns >= 1, -s.roughness))
        panels = [sweep.panel() for sweep in worst_first]
        chi2 = float(np.mean([sweep.reduced_chi2 for sweep in worst_first]))
        found = {name: rough_curve(sweep) for name, sweep in sweeps.items() if sweep.turns > 1.15}
        if lacking := [name for name in sweeps if name not in found]:
            if (mesh := self._mesh).faults:
                return StepFindings("a shifter has no whole fringe", {}, chi2, panels, mesh.faults)
            found = dict(mesh.changes["heaters"])
        named = ", ".join(lacking) if len(lacking) <= 3 else f"{len(lacking)} of them"
        # A curve from the mesh step is more exact than a sweep, and goes with its offset.
        old = bench.calibration
        kept = {
            n: h for n, h in old.heaters.items() if n in old.offsets and curves_agree(h, found[n])
        }
        return StepFindings(
            turns_in_words(bench.chip, old.model_copy(update={"heaters": found}))
            + f"; for {named} only the whole mesh gave a curve" * bool(lacking),
            {"heaters": found | kept, "offsets": {name: old.offsets[name] for name in kept}},
            chi2,
            panels,
        )

    def mesh(self) -> StepFindings:
        """Offsets, exact curves, crosstalk and couplers, from one fit: none shows without all."""
        try:
            return self._mesh
        except LightFault as fault:
            return StepFindings(
                "the light is not measured" if self._probe.is_laser else "no light",
                faults=fault.args,
            )

    @cached_property
    def _mesh(self) -> StepFindings:
        bench, probe, survey = self._bench, self._probe, None
        if isinstance(probe, LaserProbe) and len(probe.entries) > 1:
            survey = take_survey(probe, _CHECK_ROWS)
            self._sweeps = survey.sweeps
        else:
            probe.enter(probe.entries[0])
            if probe.is_laser:
                self._sweeps = sweep_heaters(probe, self._driven)
        strengths = strengths_of(bench, self._sweeps)
        learner, found = self._learn(strengths, survey.seen if survey else None)
        model, errors, seen = found.model, found.errors, learner.seen[-_CHECK_ROWS:]
        if not (faults := self._faults(learner, found, strengths)):
            if not is_small(model):
                model, shares, offsets = pruned(model, learner.seen, bench.generator)
                errors = errors | {
                    "crosstalk": shares,
                    "offset": np.hypot(errors["offset"], offsets),
                }
            seen = survey.held_back if survey else learner.fresh(model, _CHECK_ROWS)
        light = model.predict(seen)
        misfit = misfit_of(seen, light)[0]
        if not faults and isinstance(probe, LaserProbe):
            faults = dropouts(model, reduce(add, probe.history))
        # A few new settings, a little later, scatter more than the fit does.
        if not faults and misfit > 2 * ACCEPTED:
            faults = self._stuck_meters(model, seen) or [_unexplained(bench, misfit)]
        chi2 = float(np.mean((seen.light - light) ** 2 / seen.variance(light)))
        ends = [0, light.max()]
        check = panel(
            "Last settings of the fit" if faults else "New settings, not used in the fit",
            f"Predicted {probe.quantity}",
            "Measured",
            series("ports", light.ravel()[:_PLOTTED], seen.light.ravel()[:_PLOTTED]),
            series("equal", ends, ends, line=True),
        )
        if faults:
            return StepFindings("the chip is not as described", {}, chi2, [check], faults)
        changes = mesh_values(model, errors, self._driven)
        # A meter's coupling says nothing of the detectors that take its place.
        if not probe.is_laser:
            changes["port_efficiencies"] = port_efficiencies(found)
        drift = "; phases drifted meanwhile" * (len(model.knots) > 1)
        summary = f"predicts {len(seen)} new settings to {misfit:.1%} beyond {probe.noise}{drift}"
        for first, _ in interchangeable_twins(bench.network):
            links = [bench.network.links[link] for link in bench.network.outgoing[first]]
            summary += f"; counts cannot tell {links[0]} from {links[1]}"
        return StepFindings(summary, changes, chi2, [check])

    def _learn(
        self, strengths: Mapping[str, float], survey: Observations | None = None
    ) -> tuple[Learner, Fit]:
        swept = {name: sweep.strength for name, sweep in self._sweeps.items()}
        learner = Learner(self._probe, strengths, swept, survey)
        found = learner.learn()
        return learner, learner.sharpen(found) if found.misfit < 2 * ACCEPTED else found

    def _stuck_meters(self, model: Model, seen: Observations) -> list[str]:
        if not self._probe.is_laser:
            return []
        return stuck_meters(model.network.ports, seen, model.predict(seen))

    def _faults(self, learner: Learner, found: Fit, strengths: Mapping[str, float]) -> list[str]:
        bench, good = self._bench, found.misfit < ACCEPTED
        if faults := self._stuck_meters(found.model, learner.seen):
            return faults
        faults = faults_in_fit(bench, found, self._driven) if good else []
        as_wired = (found.model.places == learner.wiring).all()
        if faults and (hidden := blocked_branch(bench.network, self._sweeps)):
            faults = hidden
        elif (faults or not good) and as_wired and len(self._probe.entries) == 1:
            faults = self._stray_cable(found, strengths) or faults
        # A blocked link silences a meter too, but the model explains that.
        if not (good or faults) and isinstance(self._probe, LaserProbe):
            faults = went_dark(self._probe.fell_silent, len(bench.network.ports))
        if not (good or faults):
            faults = [*faults_in_sweeps(bench, self._sweeps), _unexplained(bench, found.misfit)]
        return faults

    def _stray_cable(self, found: Fit, strengths: Mapping[str, float]) -> list[str]:
        """A needed heater's cable may be on a channel that is wired but never driven."""
        bench, names = self._bench, heater_names(self._bench.network)
        idle = sweep_heaters(self._probe, [name for name in bench.wired if name not in strengths])
        alive = {
            name: sweep.strength for name, sweep in idle.items() if sweep.turns >= 1 and sweep.clean
        }
        visible = visible_places(found.model)
        unexpected = [name for name in alive if not visible[names.index(name)]]
        lacking = [name for name, sweep in self._sweeps.items() if sweep.turns < 1]
        if len(unexpected) == len(lacking) == 1:
            return [swapped(lacking[0], unexpected[0])]
        if not alive:
            return []
        learner, wider = self._learn({**strengths, **alive})
        if wider.misfit >= ACCEPTED or (wider.model.places == learner.wiring).all():
            return []
        return faults_in_fit(bench, wider, [*strengths, *alive])


def _unexplained(bench: CalibrationBench, misfit: float) -> str:
    linear = [name for name in bench.wired if bench.chip.heater(name).drive == "linear"]
    sign = f" If the phase of {' or '.join(linear[:4])} falls as its voltage rises, make its "
    fibres = " Check that the laser entered each input as numbered." * (
        len(bench.network.inputs) > 1
    )
    return (
        (
            f"No model of this network explains the counts: the best is off by {misfit:.1%}, and "
            f"{ACCEPTED:.0%} is accepted. Check [network.links] against the table, and look for "
            "swapped cables, phases that drift fast, or a settle_seconds that is too short."
        )
        + fibres
        + " A fibre that moved, or a meter whose gain changed, does this too."
        * bool(bench.chip.laser)
        + f"{sign}two_pi_volts negative." * bool(linear)
    )
