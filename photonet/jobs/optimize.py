"""`optimize`: search, check with fresh counts, and leave the mesh at the result."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from photonet.bench.apparatus import Apparatus
from photonet.devices.acquisition import Acquisition
from photonet.devices.view import BenchView
from photonet.errors import InputError
from photonet.estimation import Estimate
from photonet.files.text import write_bytes
from photonet.jobs.breaks import bridge_the_break
from photonet.jobs.result import Result
from photonet.jobs.running import LEFT_ON, BenchLike, opened, recording
from photonet.jobs.start import SettingsLike, Start, read_start
from photonet.jobs.truth import table_figures, true_figures
from photonet.network.graph import Network
from photonet.optics.baseline import find_baseline
from photonet.records.recording import Recording
from photonet.records.run import TWIN, Out, Run
from photonet.search.attempts import search_and_check
from photonet.search.budget import Budget
from photonet.search.choice import Choice
from photonet.search.exact import aligning, exact_optimum
from photonet.search.model_free.optimizers import Optimizer
from photonet.search.options import Options, read_options
from photonet.search.summary import learned
from photonet.support.progress import progress

FEWEST_GATES = 100


def optimize(
    bench: BenchLike,
    *,
    variant: str = "probabilistic",
    method: str | Optimizer = "twin",
    pairs: float | None = None,
    check_pairs: float | None = None,
    total_pairs: float | None = None,
    seconds: float | None = None,
    shots: float | None = None,
    weight: float | None = None,
    min_success: float | None = None,
    theta_only: bool = False,
    exact: bool = False,
    start: SettingsLike | None = None,
    seed: int | None = None,
    dry_run: bool = False,
    out: Out = None,
    record: bool = True,
    watch: bool = False,
) -> Result:
    """Find the settings at which superposed paths do best, and compare with the best single route.

    ``bench`` is an open bench or the path of a bench file. ``method`` is ``"twin"``, ``"cobyla"``
    or an ``Optimizer``. The search spends at most ``pairs`` and the final check at most
    ``check_pairs``; both together spend at most ``total_pairs``, and ``seconds`` of bench time.
    With none of these they share 1,200,000 pairs. The run is recorded in ``out``, or in a new
    folder under ``runs/``, unless ``record`` is false. ``watch`` serves its report live.
    ``docs/tasks/optimize.md`` helps to choose the options.
    """
    optimizer = method if isinstance(method, Optimizer) else None
    if optimizer is None and str(method).lower() not in ("twin", "cobyla"):
        raise InputError(
            f'there is no method {method!r:.60}. Choose "twin" or "cobyla", or in Python pass an '
            "object with start, ask, tell and best."
        )
    options = read_options(
        {
            "variant": variant,
            "method": "custom" if optimizer else method,
            "pairs": pairs,
            "check_pairs": check_pairs,
            "total_pairs": total_pairs,
            "seconds": seconds,
            "shots": shots,
            "weight": weight,
            "min_success": min_success,
            "theta_only": theta_only,
            "exact": exact,
        }
    )
    with opened_for_search(bench, options, start, dry_run, seed, out, record) as (ready, begun):
        stored = {**options.model_dump(), "start": begun is not None}
        files = begun.files(ready.network) if begun else None
        with recording(
            ready, "optimize", stored, seed=seed, out=out, record=record, files=files, watch=watch
        ) as job:
            return complete(job, options, begun, optimizer)


@contextmanager
def opened_for_search(
    bench: BenchLike,
    options: Options,
    start: SettingsLike | None,
    dry_run: bool,
    seed: int | None,
    out: Out,
    record: bool,
) -> Iterator[tuple[Apparatus, Start | None]]:
    """The bench and the search's start. A wrong option or start touches no instrument."""
    begun = None

    def vet(network: Network) -> None:
        nonlocal begun
        options.require_enough_for(network)
        if start is not None:
            begun = read_start(start, network)

    with opened(
        bench, dry_run=dry_run, seed=seed, out=out, record=record, vet=vet, exact=options.exact
    ) as ready:
        yield ready, begun


def resume_optimize(
    run: Run, bench: Apparatus, optimizer: Optimizer | None, *, watch: bool = False
) -> Result:
    """Do a run again, answering from its journal for as long as that lasts."""
    stored = dict(run.header.options)
    begun = Start.saved_with(run, bench.network) if stored.pop("start", False) else None
    options = read_options({**stored, "as_release_1": "total_pairs" not in stored})
    if (options.method == "custom") != (optimizer is not None):
        raise InputError(
            f"{run.folder}: a run resumes with the method that it began with. For an optimizer of "
            "your own, pass a new one: photonet.resume(run, method=...)."
        )
    seed = run.header.seed
    with recording(bench, "optimize", {}, seed=seed, out=None, resuming=run, watch=watch) as job:
        bridge_the_break(job, run)
        return complete(job, options, begun, optimizer)


@contextmanager
def counting_pairs(
    job: Recording, description: str, pairs: float, seconds: float | None = None
) -> Iterator[None]:
    """Show how much of a budget is spent, and keep linear algebra on one thread.

    The matrices are too small to gain from threads, whose number would change the rounding and so
    break a replay.
    """
    advance: Callable[[float], None]
    spent, shown = 0, 0.0

    def show(acquisition: Acquisition) -> None:
        nonlocal spent, shown
        spent += acquisition.counts.pairs
        share = max(spent / pairs, job.view.pace.time / (seconds or math.inf))
        advance(share - shown)
        shown = share

    with progress(description, 1.0) as advance, threadpool_limits(1):
        job.on_counts = show
        yield


def complete(
    job: Recording, options: Options, start: Start | None, optimizer: Optimizer | None
) -> Result:
    """The whole job within a recording."""
    with counting_pairs(job, "Optimizing", options.limits.both, options.seconds):
        choice, figures = (_exact if options.exact else _measured)(job, options, start, optimizer)
    settings = job.bench.network.to_settings(choice.angles)
    job.devices.mesh.set(settings)
    job.bench.place(choice.controllers)
    notes = [*job.bench.notes, *job.notes, *figures.pop("notes")]
    if options.min_success and figures["success"].high < 0.995 * options.min_success:
        notes.append(f"The success is below --min-success {options.min_success:g}.")
    if options.exact and not figures["baseline_exhaustive"]:
        notes.append("There are too many routes to try them all, so the baseline is approximate.")
    notes += asked_of_a_person(job)
    if job.bench.mode != "simulated":
        notes.append(LEFT_ON)
    if "truth" not in figures:
        figures["truth"] = _truth(job, choice)
    result = Result(
        run=job.run.folder if job.run else None,
        mode=job.bench.mode,
        method="exact" if options.exact else options.method,
        variant=options.variant,
        seed=job.seed,
        settings=settings,
        ports=list(choice.corrections),
        corrections=dict(choice.corrections),
        controllers=dict(choice.controllers),
        seconds={"bench": job.now(), "counting": job.counting},
        notes=notes,
        **figures,
    )
    if job.run and result._memory:
        write_bytes(job.run.folder / TWIN, result._memory.to_bytes())
    job.finish(result.to_dict())
    return result


def asked_of_a_person(job: Recording) -> list[str]:
    """A dry run asks nobody, and says how often a real run would."""
    shutters = job.devices.shutters
    if job.bench.mode == "real" or not (shutters and shutters.asked):
        return []
    return [f"A real run would have asked a person {shutters.asked} times to work the shutters."]


def coarse_gates(job: Recording, flag: str, given: float, views: list[BenchView]) -> list[str]:
    """A note if a flag's budget ran out within a few of the counter's shortest gates."""
    gate = job.view.pace.fewest_pairs
    if not any(view.exhausted and view.budget < FEWEST_GATES * gate for view in views):
        return []
    enough = float(f"{2 * FEWEST_GATES * gate * given / views[0].budget:.2g}")
    return [
        f"{flag} {given:,.0f} is too little for this counter, whose shortest gate "
        f"({job.devices.counter.shortest_gate:g} s) takes about {gate:,.0f} pairs. Measurements "
        f"were left out. Raise it to {enough:,.0f} or more, or dim the source."
    ]


def _truth(job: Recording, choice: Choice) -> dict[str, float] | None:
    """Of the table as the mesh has really set it."""
    truth = job.devices.truth
    return table_figures(truth, choice, find_baseline(truth.optics())) if truth else None


def _exact(
    job: Recording, options: Options, start: Start | None, _: Optimizer | None
) -> tuple[Choice, dict[str, Any]]:
    assert job.devices.truth
    controllers = aligning(job.devices.truth.ideal_optics({}))
    optics = job.devices.truth.ideal_optics(controllers)
    angles = start.angles * [[1], [not options.theta_only]] if start else None
    choice, baseline = exact_optimum(optics, options.objective, angles), find_baseline(optics)
    truth = true_figures(optics, optics.states(choice.angles), choice.corrections, baseline)
    if not baseline.brightest > 1e-30:
        raise InputError("no light reaches any port: every route has a dead link.")
    return replace(choice, controllers=controllers), {
        **{name: Estimate(value, value, value) for name, value in truth.items()},
        "advantage": (advantage := truth["ratio"] > 1 + 1e-6),
        "verdict": "advantage" if advantage else "no advantage",
        "baseline_route": None,
        "baseline_exhaustive": baseline.exact,
        "counts": None,
        "pairs": {"search": 0, "check": 0},
        "notes": [],
        "truth": truth,
    }


def _measured(
    job: Recording, options: Options, start: Start | None, optimizer: Optimizer | None
) -> tuple[Choice, dict[str, Any]]:
    budget = Budget(job.view, options)
    job.view.controllers.update(start.controllers if start else {})
    last = search_and_check(
        budget,
        options,
        np.random.default_rng([job.seed, 3]),
        start=start.angles if start else None,
        memory=start.memory if start else None,
        optimizer=optimizer,
    )
    checked, limits = last.checked, options.limits
    twin, aligner = last.searched.twin, last.searched.aligner
    overlooked = checked.saw_rotation and bool(twin and not twin.twin.sees_rotations)
    found = learned(
        last.searched, doubted=checked.doubts_search or overlooked, misled=checked.faulty
    )
    if overlooked:
        found["notes"].append(
            "The check found a route rotated, which the twin took for noise, so no link's error "
            "is stated. More pairs for the search tell the two apart."
        )
    notes = [*last.retakes, *checked.notes]
    if limits.search + limits.check == limits.both < math.inf:
        notes += coarse_gates(job, "--pairs", limits.search, budget.searches)
        notes += coarse_gates(job, "--check-pairs", limits.check, budget.checks)
    elif limits.both < math.inf:
        notes += coarse_gates(job, "--total-pairs", limits.both, budget.searches + budget.checks)
    return last.searched.choice, {
        **checked.figures.by_name(),
        "success": checked.success,
        "advantage": checked.verdict == "advantage",
        "verdict": checked.verdict,
        "reasons": checked.reasons,
        "net": checked.net.by_name() if checked.net else None,
        "baseline_route": [job.bench.network.links[link] for link in checked.route.links],
        "baseline_exhaustive": checked.exhaustive,
        "counts": {basis: row.tolist() for basis, row in checked.counts.items()},
        "pairs": budget.spent,
        "alignment": aligner
        and {
            "coincidences": round(aligner.tomography.coincidences),
            "faults": {}
            if checked.faulty
            else {k: fault.kind for k, fault in aligner.faults.items()},
        },
        **found,
        "notes": notes + found["notes"],
    }
