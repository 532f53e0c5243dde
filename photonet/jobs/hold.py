"""`hold`: optimize, then stay at the optimum under drift."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from photonet.bench.backends import Truth
from photonet.devices.acquisition import PAULI_BASES, Acquisition
from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.estimation import Estimate
from photonet.files.text import write_bytes
from photonet.holding.allowance import PROBING_CAP
from photonet.holding.loop import ERROR_CHANGE, RELEARN_PAIRS, HoldLoop
from photonet.jobs.notebook import Shown
from photonet.jobs.optimize import (
    asked_of_a_person,
    coarse_gates,
    counting_pairs,
    opened_for_search,
)
from photonet.jobs.result import MODES, stored_form
from photonet.jobs.running import LEFT_ON, BenchLike, recording
from photonet.jobs.start import SettingsLike, Start
from photonet.jobs.truth import table_figures
from photonet.network.graph import Rotation, Setting
from photonet.optics.baseline import Baseline, find_baseline
from photonet.records.recording import Recording
from photonet.records.run import TWIN, Out, near
from photonet.search.choice import Choice
from photonet.search.methods import search
from photonet.search.options import DEFAULT_PAIRS, Options, read_options
from photonet.search.summary import avoiding, learned, unaligned
from photonet.search.twin.findings import LinkFindings
from photonet.search.twin.memory import Memory
from photonet.search.twin.obstacles import LoopFindings
from photonet.support.progress import progress

MAX_SECONDS = 1e7
_BASELINE_SECONDS = 10.0
TOO_SHORT = "The hold was too short to count in XX, YY and ZZ, so the fidelity is not determined."


@dataclass(frozen=True, kw_only=True)
class Hold(Shown):
    """How a hold went. ``docs/reference/results.md`` defines each field."""

    _kind = "hold"

    run: Path | None
    mode: str
    seed: int
    probing: float
    locked: bool
    lost: list[dict[str, Any]]
    searches: int
    fidelity: Estimate
    success: float
    settings: dict[str, Setting]
    ports: list[str]
    corrections: dict[str, Correction]
    links: dict[str, LinkFindings]
    seconds: dict[str, float]
    notes: list[str]
    truth: dict[str, float] | None
    controllers: dict[str, Rotation] = field(default_factory=dict)
    loops: list[LoopFindings] | None = None
    _memory: Memory | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``photonet hold``."""
        return stored_form(self)

    def __str__(self) -> str:
        held, lost = self.seconds["hold"], self.seconds["lost"]
        headline = f"Held the optimum for {held:,.0f} s."
        if self.lost:
            headline = f"Lock was lost for {lost:,.0f} s of {held:,.0f} s"
            headline += ", and regained." if self.locked else ", and is still lost."
        lines = [
            headline,
            "",
            f"  Fidelity {self.fidelity!s:<33}F_CJ over all the time in service",
            f"  Success  {self.success:<33.3f}rate, relative to the twin's brightest route",
            f"  Probing  {self.probing:<33.1%}of the time, away from the working point",
            "",
            f"{MODES[self.mode]}. New searches during the hold: {self.searches}.",
            *self.notes,
        ]
        if self.run:
            lines.append(f"Settings and counts: {near(self.run)}")
        return "\n".join(lines)


class _TrueMeans:
    """The simulated truth at the end of each gate in service, averaged over time."""

    def __init__(self, truth: Truth):
        self._truth = truth
        self._known: tuple[bytes, Baseline] | None = None
        self._sums, self._seconds = np.zeros(2), 0.0
        self.latest: dict[str, float] = {}

    def add(self, choice: Choice, seconds: float) -> None:
        optics = self._truth.optics()
        # A turning link changes the baseline only slowly, and leaves these norms as they are.
        norms = np.linalg.norm(optics.superoperators, axis=(1, 2))
        channels = np.r_[norms.round(9), self._seconds // _BASELINE_SECONDS].tobytes()
        if self._known is None or self._known[0] != channels:
            self._known = channels, find_baseline(optics)
        figures = table_figures(self._truth, choice, self._known[1])
        self.latest = {key: figures[key] for key in ("ratio", "success")}
        self._sums += seconds * np.array(list(self.latest.values()))
        self._seconds += seconds

    def means(self) -> dict[str, float]:
        return dict(zip(self.latest, (self._sums / self._seconds).tolist(), strict=True))


def hold(
    bench: BenchLike,
    *,
    seconds: float,
    variant: str = "probabilistic",
    pairs: float | None = None,
    weight: float | None = None,
    min_success: float | None = None,
    start: SettingsLike | None = None,
    seed: int | None = None,
    dry_run: bool = False,
    out: Out = None,
    record: bool = True,
    watch: bool = False,
) -> Hold:
    """Find the optimum with the twin, then keep the bench there for ``seconds`` of bench time.

    ``pairs`` is the budget of the first search: 1,000,000 by default, or 100,000 when ``start``
    brings an earlier twin. The other options are those of ``optimize``.
    """
    if not (isinstance(seconds, int | float | np.number) and 1 <= seconds <= MAX_SECONDS):
        raise InputError(f"--seconds is {seconds!r:.40}. Give from 1 to {MAX_SECONDS:,.0f}.")
    seconds = float(seconds)
    options = read_options(
        {
            "variant": variant,
            "method": "twin",
            "pairs": DEFAULT_PAIRS if pairs is None else pairs,
            "check_pairs": None,
            "shots": None,
            "weight": weight,
            "min_success": min_success,
            "theta_only": False,
            "exact": False,
        }
    )
    with opened_for_search(bench, options, start, dry_run, seed, out, record) as (ready, begun):
        if pairs is None and begun and begun.memory:
            shorter = RELEARN_PAIRS / 4 * max(len(ready.network.links) / 25, 1)
            options = options.model_copy(update={"pairs": min(shorter, DEFAULT_PAIRS)})
        stored = options.model_dump(include={"variant", "pairs", "weight", "min_success"})
        stored |= {"seconds": seconds, "start": begun is not None}
        with recording(
            ready, "hold", stored, seed=seed, out=out, record=record, watch=watch
        ) as job:
            return _hold(job, options, begun, seconds)


def _setbacks(loop: HoldLoop, misfit: bool) -> list[str]:
    """Long probes, and a bench that has got worse: lock is regained at whatever is best now."""
    first, last = loop.first.infidelity, loop.point.expected.infidelity
    notes = []
    if loop.longest_probe > 2 * PROBING_CAP * (loop.view.now() - loop.began):
        notes.append(
            f"One probe took {loop.longest_probe:,.0f} s, so probing falls to a tenth of the "
            f"time only in a hold of {loop.longest_probe / PROBING_CAP:,.0f} s or more."
        )
    if last.low > (1 + ERROR_CHANGE) * first.high:
        notes.append(
            f"The bench has got worse: the first search expected an infidelity of {first.value:.2g}"
            f", and the last {last.value:.2g}. Run `optimize --start` for a verdict."
        )
    if misfit:
        notes.append(
            "The counts contradict the twin's model, so no link's error is stated, and these "
            "settings may not be the best."
        )
    return notes


def _hold(job: Recording, options: Options, start: Start | None, seconds: float) -> Hold:
    generator = np.random.default_rng([job.seed, 3])
    job.view.controllers.update(start.controllers if start else {})
    searching = job.view.limited(options.limits.search)
    with counting_pairs(job, "Optimizing", searching.budget):
        searched = search(
            searching,
            options,
            generator,
            start=start.angles if start else None,
            memory=start.memory if start else None,
        )
    notes = [*job.bench.notes, *coarse_gates(job, "--pairs", searching.budget, [searching])]
    if job.run:
        # Many holds end by Ctrl-C, with no result. This lets the next one start from here.
        found_first = Start(searched.choice.angles, searched.memory, searched.choice.controllers)
        for name, content in found_first.files(job.bench.network).items():
            write_bytes(job.run.folder / name, content)
    loop = HoldLoop(job.view, options, generator, searched, lambda: job.counting)
    truth = _TrueMeans(job.devices.truth) if job.devices.truth else None
    shown = reported = loop.began
    bases: set[str | None] = set()

    def probing() -> float:
        return loop.probing / (job.now() - loop.began)

    def on_gate(acquisition: Acquisition) -> None:
        nonlocal shown
        bases.add(acquisition.request.basis)
        if truth:
            truth.add(loop.point.choice, acquisition.counts.seconds)
        advance(job.now() - shown)
        shown = job.now()

    def on_period(fidelity: Estimate | None, success: float) -> None:
        nonlocal reported
        details = {
            "seconds": job.now() - reported,
            "locked": loop.lock.held,
            "fidelity": fidelity and fidelity.to_dict(),
            "success": success,
            "probing": probing(),
        }
        job.view.log("service", {**details, "truth": truth.latest} if truth else details)
        reported = job.now()

    job.on_counts = lambda acquisition: None
    with progress("Holding", seconds) as advance, threadpool_limits(1):
        loop.run(seconds, on_gate, on_period)
        found = learned(loop.point.searched)
    choice = loop.point.choice
    settings = job.bench.network.to_settings(choice.angles)
    job.devices.mesh.set(settings)
    job.bench.place(choice.controllers)
    dead = [name for name, link in found["links"].items() if link.dead]
    result = Hold(
        run=job.run.folder if job.run else None,
        mode=job.bench.mode,
        seed=job.seed,
        probing=probing(),
        locked=loop.lock.held,
        lost=loop.lock.lost,
        searches=loop.searches,
        fidelity=loop.fidelity,
        success=loop.served.rate / loop.point.brightest,
        settings=settings,
        ports=list(choice.corrections),
        corrections=dict(choice.corrections),
        controllers=dict(choice.controllers),
        links=found["links"],
        loops=found.get("loops"),
        seconds={
            "bench": job.now(),
            "counting": job.counting,
            "hold": job.now() - loop.began,
            "lost": loop.lock.total_lost(),
        },
        notes=[
            *notes,
            *[TOO_SHORT] * (not bases.issuperset(PAULI_BASES)),
            *(f"{fault.finding} {fault.advice}" for fault in loop.faults.values()),
            *unaligned(loop.point.searched),
            *asked_of_a_person(job),
            *[avoiding(job.bench.network, dead)] * bool(dead),
            *_setbacks(loop, found["fit"]["contradicted"]),
            *[LEFT_ON] * (job.bench.mode != "simulated"),
        ],
        truth=truth.means() if truth else None,
        _memory=found["_memory"],
    )
    if job.run and found["_memory"]:
        write_bytes(job.run.folder / TWIN, found["_memory"].to_bytes())
    job.finish(result.to_dict())
    return result
