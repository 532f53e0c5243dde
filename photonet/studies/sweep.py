"""`sweep`: `optimize` on a simulated bench, for every combination of some values."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from os import PathLike
from typing import Any

from photonet.bench.apparatus import valid_seed
from photonet.errors import InputError, suggest
from photonet.network.benchfile import read_bench_file
from photonet.records.run import Out
from photonet.search.options import DEFAULT_CHECK_PAIRS, DEFAULT_PAIRS, read_options
from photonet.studies.grid import Grid, seed_of
from photonet.studies.keys import MAX_POINTS, read_paths, read_values
from photonet.studies.runner import Study, run_grid
from photonet.studies.sweeping import DEFAULTS, Sweep, option_of


def sweep(
    bench: str | PathLike[str],
    vary: Mapping[str, str | Iterable[Any]],
    *,
    repeats: int = 1,
    seed: int = 0,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    **options: Any,
) -> Study:
    """Optimize a bench file at every combination of values, ``repeats`` times each.

    A key of ``vary`` is a path in the file, such as ``"simulation.links.path1.fidelity"``, or an
    option of ``optimize``. Further ``options``, such as ``exact=True``, hold at every point. The
    rest is as in ``study``. A sweep never touches real instruments.
    """
    file = read_bench_file(bench)
    if "instruments" in file.sections and not dry_run:
        raise InputError(f"{bench}: a sweep is simulated, and this bench is real. Add --dry-run.")
    for name in options.keys() - DEFAULTS.keys():
        raise InputError(f'a sweep has no option "{name}". {suggest(name, DEFAULTS)}')
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("there is nothing to vary. Add --vary simulation.path_noise=0,0.1,0.2.")
    values = {str(key): read_values(str(key), given) for key, given in vary.items()}
    _require_keys(list(values))
    options = _fixed_options(options, list(values))
    if not hasattr(repeats, "__index__") or repeats < 1:
        raise InputError(f"--repeats is {repeats!r:.40}. Give a whole number, 1 or more.")
    if math.prod(map(len, values.values())) * repeats > MAX_POINTS:
        raise InputError(f"the sweep has more than {MAX_POINTS:,} points. Split it into several.")

    seed, job = valid_seed(seed), Sweep(file.text, file.name, file.path, list(values), options)
    places = [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
    job.vet(places)
    points = [
        {**place, "repeat": repeat, "seed": seed_of(seed, place, repeat)}
        for place, repeat in product(places, range(1, repeats + 1))
    ]
    grid = Grid(points=points, compute=job, draw=job.draw, summarize=job.summarize)
    asked = {"vary": values, "repeats": int(repeats), "seed": seed, "options": options}
    asked["bench"] = file.text
    return run_grid("sweep", grid, asked, workers=workers, scheduler=scheduler, out=out)


def _fixed_options(given: dict[str, Any], varied: list[str]) -> dict[str, Any]:
    """The points of a sweep are compared, so by default every check gets the same pairs."""
    shared = ("total_pairs", "seconds")
    if any(given.get(name) is not None or name in map(option_of, varied) for name in shared):
        return read_options(DEFAULTS | given).model_dump()
    separate = {"pairs": DEFAULT_PAIRS, "check_pairs": DEFAULT_CHECK_PAIRS}
    return read_options(DEFAULTS | separate | given).model_dump(exclude=set(shared))


def _require_keys(keys: list[str]) -> None:
    seen = set()
    for key in keys:
        for path in [[option]] if (option := option_of(key)) else read_paths(key):
            if len(path) == 1 and not option:
                raise InputError(
                    f'"{key:.60}" is no option, and a key of the bench file begins with its '
                    f"section, as simulation.path_noise does. {suggest(key, DEFAULTS)}"
                )
            if tuple(path) in seen:
                raise InputError(f"{key} is varied twice. Give all its values at once.")
            seen.add(tuple(path))
