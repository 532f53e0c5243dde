"""The bench that a job runs on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike

from photonet.bench.bench import Bench
from photonet.errors import InputError
from photonet.network.benchfile import read_bench_file
from photonet.network.graph import Network
from photonet.records.recording import Out
from photonet.records.run import require_free_folder

BenchLike = Bench | str | PathLike[str]


_NOT_EXACT = "--exact needs a simulated network. Add --dry-run, or leave it out."


@contextmanager
def opened(
    bench: BenchLike,
    *,
    dry_run: bool,
    seed: int | None,
    out: Out,
    record: bool,
    vet: Callable[[Network], None] = lambda network: None,
    exact: bool = False,
) -> Iterator[Bench]:
    """The caller's open bench, or a file's bench for the length of the block.

    Opening a bench takes its heaters to zero, so `vet` refuses what it can before that.
    """
    if out is not None and not record:
        raise InputError("out names a folder, but record is false. Leave out one of them.")
    require_free_folder(out)
    if not isinstance(bench, Bench):
        file = read_bench_file(bench)
        if exact and "instruments" in file.sections and not dry_run:
            raise InputError(_NOT_EXACT)
        vet(file.network)
        with Bench(file, dry_run=dry_run, seed=seed) as own:
            yield own
        return
    if dry_run and bench.mode == "real":
        raise InputError("this bench is open on real instruments. Open it with dry_run=True.")
    if exact and bench.mode == "real":
        raise InputError(_NOT_EXACT)
    vet(bench.network)
    yield bench
