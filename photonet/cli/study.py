"""`photonet study` and `sweep`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, show
from photonet.errors import InputError

Seed = Annotated[int, typer.Option(help="The same seed gives the same numbers.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes. Default: every core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder to fill or carry on in. Default: one in runs/."),
]


def study(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A study, or all. Omit it for a list.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A coarse grid, for CI.")] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Reproduce one of the paper's figures."""
    from photonet.studies.study import STUDIES, study

    if name is None:
        listed = {key: make.__doc__ for key, make in STUDIES.items()}
        lines = [f"{key:<24}{text}" for key, text in listed.items()]
        print(json.dumps({"studies": listed}, indent=2) if as_json else "\n".join(lines))
        return
    every, done = name.lower() == "all", {}
    for key in STUDIES if every else [name]:
        folder = out / key if every and out else out
        result = study(
            key, quick=quick, seed=seed, workers=workers, scheduler=scheduler, out=folder
        )
        done[key] = result.to_dict()
        if not every:
            show(result, as_json)
        elif not as_json:
            print(result, end="\n\n", flush=True)
    if every and as_json:
        print(json.dumps({"studies": done}, indent=2))


def sweep(
    bench: BenchPath,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="Such as simulation.path_noise=0,0.1,0.2, or =0:0.5:11 for 11 values from 0 to "
            "0.5, or pairs=1e4:1e6:3:log. Repeat it for a grid.",
        ),
    ],
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs at each point.")] = 1,
    variant: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    pairs: Annotated[float | None, typer.Option(metavar="N")] = None,
    check_pairs: Annotated[float | None, typer.Option(metavar="N")] = None,
    total_pairs: Annotated[float | None, typer.Option(metavar="N")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="T")] = None,
    shots: Annotated[float | None, typer.Option(metavar="N")] = None,
    weight: Annotated[float | None, typer.Option(metavar="NU")] = None,
    min_success: Annotated[float | None, typer.Option(metavar="S")] = None,
    theta_only: Annotated[bool, typer.Option("--theta-only")] = False,
    exact: Annotated[bool, typer.Option("--exact", help="No shot noise, and far faster.")] = False,
    seed: Seed = 0,
    dry_run: DryRun = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Optimize a simulated bench over a range of values.

    The options from --variant to --exact are those of `photonet optimize`.
    """
    import photonet

    values = {}
    for given in vary:
        key, equals, text = (part.strip() for part in given.partition("="))
        if not equals:
            raise InputError(f"--vary {given:.80} has no values. Write --vary {key:.80}=1,2,3.")
        if key in values:
            raise InputError(f"{key} is varied twice. Give all its values at once.")
        values[key] = text
    budgets = {
        "pairs": pairs,
        "check_pairs": check_pairs,
        "total_pairs": total_pairs,
        "seconds": seconds,
    }
    goal = {
        "variant": variant,
        "method": method,
        "shots": shots,
        "weight": weight,
        "min_success": min_success,
    }
    options: dict[str, Any] = {k: v for k, v in (budgets | goal).items() if v is not None}
    result = photonet.sweep(
        bench,
        values,
        repeats=repeats,
        seed=seed,
        dry_run=dry_run,
        workers=workers,
        scheduler=scheduler,
        out=out,
        theta_only=theta_only,
        exact=exact,
        **options,
    )
    show(result, as_json)
