"""What every job that measures does first and last: open its bench, and record its run."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any

from photonet.bench.apparatus import Apparatus
from photonet.bench.bench import Bench, apparatus_of
from photonet.errors import InputError, InstrumentError
from photonet.jobs.kinds import kind_of
from photonet.network.benchfile import BenchFile, read_bench_file
from photonet.network.graph import Network
from photonet.records.recording import Recording
from photonet.records.run import Out, Run, near, require_free_folder
from photonet.records.schema import Header

LEFT_ON = "The mesh is left at these settings, with its outputs on."

BenchLike = Bench | str | PathLike[str]

_NOT_EXACT = "--exact needs a simulated network. Add --dry-run, or leave out --exact."


@contextmanager
def connected(file: BenchFile, *, dry_run: bool, seed: int | None) -> Iterator[Apparatus]:
    """A file's bench for the length of the block. Nothing moves until it is started."""
    bench = Apparatus(file, dry_run=dry_run, seed=seed)
    try:
        yield bench
    except BaseException as error:
        bench.close(error)
        raise
    bench.close()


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
    needs_pairs: bool = True,
) -> Iterator[Apparatus]:
    """The caller's open bench, or a file's. `vet` refuses what it can before any connection."""
    if out is not None and not record:
        raise InputError("out names a folder, but record is false. Leave out one of them.")
    require_free_folder(out)
    if not isinstance(bench, Bench):
        file = read_bench_file(bench)
        if exact and "instruments" in file.sections and not dry_run:
            raise InputError(_NOT_EXACT)
        _require_light(file, needs_pairs)
        vet(file.network)
        with connected(file, dry_run=dry_run, seed=seed) as own:
            yield own
        return
    if dry_run and bench.mode == "real":
        raise InputError("this bench is open on real instruments. Open it with dry_run=True.")
    if exact and bench.mode == "real":
        raise InputError(_NOT_EXACT)
    _require_light(apparatus_of(bench).file, needs_pairs)
    vet(bench.network)
    yield apparatus_of(bench)


def _require_light(file: BenchFile, needs_pairs: bool) -> None:
    if needs_pairs and "laser" in file.sections:
        raise InputError(
            f"{file.name}: this bench has a laser and power meters, which serve `calibrate` and "
            "`mesh program`. This job needs photon pairs: give the chip's photon bench."
        )


@contextmanager
def recording(
    bench: Apparatus,
    kind: str,
    options: Mapping[str, Any],
    *,
    seed: int | None,
    out: Out,
    record: bool = True,
    files: Mapping[str, bytes] | None = None,
    resuming: Run | None = None,
    watch: bool = False,
) -> Iterator[Recording]:
    """Start the bench and record a job, with any `files` that it needs in order to resume.

    If the job fails or is interrupted, the bench goes to its safe state.
    """
    seed = bench.seed_for_job(seed)
    bench.start()
    run = resuming
    if run is None and record:
        header = Header(
            kind=kind,
            mode=bench.mode,
            seed=seed,
            bench_seed=bench.seed,
            options=dict(options),
            devices=bench.snapshot(),
        )
        run = Run.create(out, bench.file, header, files)
    for note in bench.rig.notes() if bench.rig and kind_of(kind).uses_calibration else ():
        logging.getLogger("photonet").warning("%s", note)
    # A resumed run starts on a freshly opened bench, so the first one must act as if it did too.
    bench.forget()
    job = Recording(bench, seed, run)
    with ExitStack() as stack:
        if watch:
            from photonet.jobs.watching import watching

            stack.enter_context(watching(run.folder if run else None))
        try:
            with job.writing():
                yield job
        except (KeyboardInterrupt, InstrumentError) as error:
            if run and kind_of(kind).resumes:
                error.add_note(f"To carry on: photonet resume {near(run.folder)}")
            raise
