"""`resume`: carry on an interrupted run."""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

from photonet.bench.apparatus import Apparatus
from photonet.errors import InputError
from photonet.files.text import to_json
from photonet.jobs.kinds import kind_of
from photonet.jobs.optimize import resume_optimize
from photonet.jobs.result import Result
from photonet.jobs.running import connected
from photonet.records.run import TWIN, Run, near
from photonet.search.model_free.optimizers import Optimizer
from photonet.search.twin.memory import Memory


def resume(
    run: str | PathLike[str],
    *,
    method: Optimizer | None = None,
    dry_run: bool = False,
    instruments: Mapping[str, object] | None = None,
    watch: bool = False,
) -> Result:
    """Finish an ``optimize`` run from its journal.

    It opens the bench as the run did: simulated, dry or real. A finished run gives its stored
    result and touches nothing. A run with your own optimizer needs a new one as ``method``.
    ``instruments`` are as in ``open_bench``. ``dry_run`` refuses a run on real instruments.

    Real instruments went on during the break. There the search's counts are tested before they are
    used, and the whole final check is taken again.
    """
    found = Run.open(run)
    if not (kind := kind_of(found.header.kind)).resumes:
        raise InputError(
            f"{run}: this is a {found.header.kind} run, and only optimize can be resumed. "
            + kind.instead.format(run=run)
        )
    file = found.bench_file().with_objects(instruments)
    if (stored := found.result()) is not None:
        twin = found.folder / TWIN
        memory = Memory.read(twin, file.network) if twin.is_file() else None
        return Result._from_dict(stored, found.folder, memory)
    if found.is_running():
        raise InputError(f"{run}: this run is still going. Wait for it.")
    real = found.header.mode == "real"
    if real and dry_run:
        raise InputError(f"{run}: this run was on real instruments. Resume it without --dry-run.")
    if "simulation" in file.sections:
        # The injected fault that ended a dry run would strike again at the same bench second.
        simulation = {k: v for k, v in file.sections["simulation"].items() if k.lower() != "faults"}
        file = replace(file, sections={**file.sections, "simulation": simulation})
    with connected(file, dry_run=not real, seed=found.header.bench_seed) as bench:
        _require_calibration(found, bench)
        return resume_optimize(found, bench, method, watch=watch)


def _require_calibration(run: Run, bench: Apparatus) -> None:
    """Under another calibration the journal's angles would mean other currents and frames."""
    then = run.header.devices.get("calibration") or {}
    now = json.loads(to_json(bench.snapshot().get("calibration") or {}))
    if {**then, "file": None} != {**now, "file": None}:
        used = f"revision {then.get('revision')}" if then else "none"
        raise InputError(
            f"{near(run.folder)}: the calibration has changed since this run, which had {used}, so "
            "its counts no longer fit the bench. Start a new run"
            + (", or go back with `photonet calibration roll-back`." if then else ".")
        )
