"""`photonet hold`."""

from typing import Annotated

import typer

from photonet.cli.optimize import MinSuccess, Start, Variant, Weight
from photonet.cli.options import AsJson, BenchPath, DryRun, Out, Seed, Watch, show


def hold(
    bench: BenchPath,
    seconds: Annotated[float, typer.Option(metavar="T", help="Bench seconds to hold for.")],
    variant: Variant = "probabilistic",
    pairs: Annotated[
        float | None, typer.Option(metavar="N", help="The first search's budget. Default: 1e6.")
    ] = None,
    weight: Weight = None,
    min_success: MinSuccess = None,
    start: Start = None,
    seed: Seed = None,
    dry_run: DryRun = False,
    out: Out = None,
    watch: Watch = False,
    as_json: AsJson = False,
) -> None:
    """Optimize, then stay at the optimum under drift."""
    import photonet

    result = photonet.hold(
        bench,
        seconds=seconds,
        variant=variant,
        pairs=pairs,
        weight=weight,
        min_success=min_success,
        start=start,
        seed=seed,
        dry_run=dry_run,
        out=out,
        watch=watch,
    )
    show(result, as_json)
