"""`optimize`: search, check with fresh counts, and leave the mesh at the result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from photonet.bench.apparatus import Apparatus
from photonet.devices.view import BenchView
from photonet.errors import InputError
from photonet.estimation import Estimate, quotient
from photonet.files.text import write_bytes
from photonet.jobs.result import Result
from photonet.jobs.running import BenchLike, opened, recording
from photonet.jobs.start import SettingsLike, Start, read_start
from photonet.jobs.truth import table_figures, true_figures
from photonet.network.graph import Network
from photonet.network.routes import is_single_route
from photonet.optics.baseline import find_baseline
from photonet.records.recording import Recording
from photonet.records.run import TWIN, Out, Run
from photonet.search.choice import Choice
from photonet.search.exact import exact_optimum
from photonet.search.methods import search
from photonet.search.model_free.optimizers import Optimizer
from photonet.search.options import Options, read_options
from photonet.search.summary import learned
from photonet.search.verdict.final_check import final_check
from photonet.support.progress import progress

DEFAULT_PAIRS = 1_000_000
DEFAULT_CHECK_PAIRS = 200_000

FEWEST_GATES = 100

LEFT_ON = "The mesh is left at these settings, with its heaters on."


def optimize(
    bench: BenchLike,
    *,
    variant: str = "probabilistic",
    method: str | Optimizer = "twin",
    pairs: float = DEFAULT_PAIRS,
    check_pairs: float = DEFAULT_CHECK_PAIRS,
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
    or an ``Optimizer``. The search spends at most ``pairs``, and the final check at most
    ``check_pairs``. The run is recorded in ``out``, or in a new folder under ``runs/``, unless
    ``record`` is false. ``watch`` serves its report live. ``docs/optimize.md`` explains every
    option.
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


def resume_optimize(run: Run, bench: Apparatus, optimizer: Optimizer | None) -> Result:
    """Do a run again, answering from its journal for as long as that lasts."""
    stored = dict(run.header.options)
    begun = Start.saved_with(run, bench.network) if stored.pop("start", False) else None
    options = read_options(stored)
    if (options.method == "custom") != (optimizer is not None):
        raise InputError(
            f"{run.folder}: a run resumes with the method that it began with. For an optimizer of "
            "your own, pass a new one: photonet.resume(run, method=...)."
        )
    seed = run.header.seed
    with recording(bench, "optimize", {}, seed=seed, out=None, resuming=run) as job:
        return complete(job, options, begun, optimizer)


@contextmanager
def counting_pairs(job: Recording, description: str, total: float) -> Iterator[None]:
    """Show progress in pairs, and keep linear algebra on one thread.

    The matrices are too small to gain from threads, whose number would change the rounding and so
    break a replay.
    """
    advance: Callable[[float], None]
    with progress(description, total) as advance, threadpool_limits(1):
        job.on_counts = lambda acquisition: advance(acquisition.counts.pairs)
        yield


def complete(
    job: Recording, options: Options, start: Start | None, optimizer: Optimizer | None
) -> Result:
    """The whole job within a recording."""
    with counting_pairs(job, "Optimizing", options.pairs + options.check_pairs):
        choice, figures = (_exact if options.exact else _measured)(job, options, start, optimizer)
    settings = job.bench.network.to_settings(choice.angles)
    job.devices.mesh.set(settings)
    notes = [*job.bench.notes, *figures.pop("notes")]
    if options.min_success and figures["success"].high < 0.995 * options.min_success:
        notes.append(f"The success is below --min-success {options.min_success:g}.")
    if not figures["baseline_exhaustive"]:
        notes.append("There are too many routes to try them all, so the baseline is approximate.")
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
        seconds={"bench": job.now(), "counting": job.counting},
        notes=notes,
        **figures,
    )
    if job.run and result._memory:
        write_bytes(job.run.folder / TWIN, result._memory.to_bytes())
    job.finish(result.to_dict())
    return result


def coarse_gates(job: Recording, views: dict[str, BenchView]) -> list[str]:
    """A note for each flag whose budget ran out within a few of the counter's shortest gates."""
    shortest = job.devices.counter.shortest_gate
    gate = shortest * sum(view.spent for view in views.values()) / max(job.counting, shortest)
    enough = float(f"{2 * FEWEST_GATES * gate:.2g}")
    return [
        f"{flag} {view.budget:,.0f} is too little for this counter, whose shortest gate "
        f"({shortest:g} s) takes about {gate:,.0f} pairs. Measurements were left out. Raise it to "
        f"{enough:,.0f} or more, or dim the source."
        for flag, view in views.items()
        if view.exhausted and view.budget < FEWEST_GATES * gate
    ]


def _truth(job: Recording, choice: Choice) -> dict[str, float] | None:
    """Of the table as the mesh has really set it."""
    truth = job.devices.truth
    return table_figures(truth, choice, find_baseline(truth.optics())) if truth else None


def _exact(
    job: Recording, options: Options, start: Start | None, _: Optimizer | None
) -> tuple[Choice, dict[str, Any]]:
    assert job.devices.truth
    optics = job.devices.truth.optics()
    angles = start.angles * [[1], [not options.theta_only]] if start else None
    choice, baseline = exact_optimum(optics, options.objective, angles), find_baseline(optics)
    truth = true_figures(optics, optics.states(choice.angles), choice.corrections, baseline)
    if not baseline.brightest > 1e-30:
        raise InputError("no light reaches any port: every route has a dead link.")
    return choice, {
        **{name: Estimate(value, value, value) for name, value in truth.items()},
        "advantage": truth["ratio"] > 1 + 1e-6,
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
    searching, checking = job.view.limited(options.pairs), job.view.limited(options.check_pairs)
    searched = search(
        searching,
        options,
        np.random.default_rng([job.seed, 3]),
        start=start.angles if start else None,
        memory=start.memory if start else None,
        optimizer=optimizer,
    )
    checked = final_check(checking, searched.choice, searched.hints, searched.scan.frames)
    ratio = quotient(checked.baseline.complement(), checked.fidelity.complement())
    found = learned(searched)
    single = is_single_route(job.bench.network, searched.choice.angles)
    if single:
        found["notes"].insert(0, "The best settings that were found are a single route.")
    elif ratio.low <= 1 and ratio.value > 1.2:
        found["notes"].insert(
            0, "More --check-pairs may settle it; --start keeps what was learned."
        )
    found["notes"][:0] = coarse_gates(job, {"--pairs": searching, "--check-pairs": checking})
    return searched.choice, {
        "fidelity": checked.fidelity,
        "baseline": checked.baseline,
        "ratio": ratio,
        "success": checked.success,
        "advantage": bool(ratio.low > 1) and not single,
        "baseline_route": [job.bench.network.links[link] for link in checked.route.links],
        "baseline_exhaustive": checked.exhaustive,
        "counts": {basis: row.tolist() for basis, row in checked.counts.items()},
        "pairs": {"search": searching.spent, "check": checking.spent},
        **found,
    }
