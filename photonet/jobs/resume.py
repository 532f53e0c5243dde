"""`resume`: carry on an interrupted run."""

from dataclasses import replace
from os import PathLike

from photonet.bench import Bench
from photonet.errors import InputError
from photonet.jobs.optimize import resume_optimize
from photonet.jobs.start import TWIN
from photonet.records.run import Run
from photonet.result import Result
from photonet.search.external import Optimizer
from photonet.search.twin.memory import Memory


def resume(
    run: str | PathLike[str], *, method: Optimizer | None = None, dry_run: bool = False
) -> Result:
    """Finish an ``optimize`` run without measuring again what its journal holds.

    It opens the bench as the run did: simulated, dry or real. A finished run gives its stored
    result and touches nothing. A run with your own optimizer needs a new one as ``method``.
    ``dry_run`` refuses a run on real instruments.
    """
    found = Run.open(run)
    if found.header["kind"] != "optimize":
        raise InputError(
            f"{run}: this is a {found.header['kind']} run, and only optimize can be resumed. "
            "Start it again: a calibration has kept its finished steps, and --steps does the rest."
        )
    file = found.bench_file()
    if (stored := found.result()) is not None:
        twin = found.folder / TWIN
        memory = Memory.read(twin, file.network) if twin.is_file() else None
        return Result._from_dict(stored, found.folder, memory)
    if found.is_running():
        raise InputError(f"{run}: this run is still going. Wait for it.")
    real = found.header["mode"] == "real"
    if real and dry_run:
        raise InputError(f"{run}: this run was on real instruments. Resume it without --dry-run.")
    if "simulation" in file.sections:
        # The injected fault that ended a dry run would strike again at the same bench second.
        simulation = {k: v for k, v in file.sections["simulation"].items() if k.lower() != "faults"}
        file = replace(file, sections={**file.sections, "simulation": simulation})
    with Bench(file, dry_run=not real, seed=found.header.get("bench_seed")) as bench:
        return resume_optimize(found, bench, method)
