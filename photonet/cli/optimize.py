"""`photonet demo`, `optimize` and `resume`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from photonet.cli.options import AsJson, BenchPath, DryRun, Out, RunPath, Seed, Watch, show

Variant = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="probabilistic keeps the most likely port, deterministic keeps all."
    ),
]
Pairs = Annotated[float | None, typer.Option(metavar="N", help="The search's budget, such as 1e6.")]
Weight = Annotated[
    float | None, typer.Option(metavar="NU", help="Use the paper's cost with this weight.")
]
MinSuccess = Annotated[float | None, typer.Option(metavar="S", help="A floor for the success.")]
Start = Annotated[
    Path | None,
    typer.Option(metavar="RESULT", help="Begin from an earlier run, or its result as JSON."),
]


def demo(seed: Seed = None, out: Out = None, as_json: AsJson = False) -> None:
    """Run the main job on a built-in simulated bench."""
    import photonet

    print(
        "Alice sends half of each Bell pair to Bob through three simulated noisy fibres, each of\n"
        "fidelity 0.9. photonet knows only the layout, and tunes four Mach-Zehnders from counts.\n",
        file=sys.stderr if as_json else sys.stdout,
        flush=True,
    )
    show(photonet.demo(seed=seed, out=out), as_json)


def optimize(
    bench: BenchPath,
    variant: Variant = "probabilistic",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="twin, or cobyla for the paper's loop.")
    ] = "twin",
    total_pairs: Annotated[
        float | None,
        typer.Option(metavar="N", help="For the search and the check together. Default: 1.2e6."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="T", help="Bench time for the search and the check.")
    ] = None,
    pairs: Pairs = None,
    check_pairs: Annotated[
        float | None,
        typer.Option(metavar="N", help="The final check's budget, which it then spends in full."),
    ] = None,
    shots: Annotated[
        float | None, typer.Option(metavar="N", help="Pairs for each setting that is tried.")
    ] = None,
    weight: Weight = None,
    min_success: MinSuccess = None,
    theta_only: Annotated[bool, typer.Option("--theta-only", help="Keep every phi at 0.")] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="The simulated optimum, with no shot noise.")
    ] = False,
    start: Start = None,
    seed: Seed = None,
    dry_run: DryRun = False,
    out: Out = None,
    watch: Watch = False,
    as_json: AsJson = False,
) -> None:
    """Tune the mesh until superposed paths do best."""
    import photonet

    result = photonet.optimize(
        bench,
        variant=variant,
        method=method,
        pairs=pairs,
        check_pairs=check_pairs,
        total_pairs=total_pairs,
        seconds=seconds,
        shots=shots,
        weight=weight,
        min_success=min_success,
        theta_only=theta_only,
        exact=exact,
        start=start,
        seed=seed,
        dry_run=dry_run,
        out=out,
        watch=watch,
    )
    show(result, as_json)


def resume(
    run: RunPath, dry_run: DryRun = False, watch: Watch = False, as_json: AsJson = False
) -> None:
    """Carry on an interrupted run from its journal."""
    import photonet

    show(photonet.resume(run, dry_run=dry_run, watch=watch), as_json)
