"""`study`: one of the paper's computed figures, as a table and a picture."""

from collections.abc import Callable

from photonet.bench.apparatus import valid_seed
from photonet.errors import InputError, suggest
from photonet.records.run import Out
from photonet.studies import identical, nested, shapes, shots, twelve_stage, unequal
from photonet.studies.grid import Grid
from photonet.studies.runner import Study, run_grid

STUDIES: dict[str, Callable[[bool, int], Grid]] = {
    "vacuum-coherence": identical.vacuum_coherence,
    "path-noise": identical.path_noise,
    "two-paths": unequal.two_paths,
    "three-paths": unequal.three_paths,
    "nested": nested.nested,
    "twelve-stage": twelve_stage.twelve_stage,
    "twelve-stage-shots": shots.shots,
    "twelve-stage-coherence": shots.coherence,
    "topologies": shapes.shapes,
}
"""Each makes its grid from `quick` and a seed. Its docstring describes it to the user."""


def study(
    name: str,
    *,
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
) -> Study:
    """Compute a study, and write its table and figure to ``out`` or a folder under ``runs/``.

    ``quick`` takes a coarse grid. ``workers`` defaults to every core, and ``scheduler`` is the
    address of a Dask scheduler to use instead. The same call carries on after an interruption.
    ``photonet study`` lists the studies.
    """
    key = str(name).strip().lower().replace("_", "-")
    if key not in STUDIES:
        raise InputError(f'there is no study "{name!s:.60}". {suggest(key, STUDIES)}')
    quick, seed = bool(quick), valid_seed(seed)
    grid, asked = STUDIES[key](quick, seed), {"quick": quick, "seed": seed}
    return run_grid(key, grid, asked, workers=workers, scheduler=scheduler, out=out)
