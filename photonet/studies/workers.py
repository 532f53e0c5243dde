"""Computing points in this process, on every core, or on a Dask cluster."""

import json
import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version

from threadpoolctl import threadpool_limits

from photonet.errors import InputError, PhotonetError
from photonet.files.text import to_json
from photonet.studies.grid import Compute, Row

MAX_WORKERS = 1024

PointResult = list[Row] | str
"""The rows of a point, or why it failed."""
Report = Callable[[int, PointResult], None]

_CRASHED = "its worker process died. It may have run out of memory."
_IDLE_SECONDS = 120
"""Windows does not tell a worker that its parent was killed, so an idle one ends after this."""

# Thread limits and open dry runs belong to the process, and a Dask worker may have threads.
_alone = threading.RLock()


@cache
def release() -> str:
    """The version of photonet in this process."""
    return version("photonet")


@contextmanager
def quietly(logger: str = "photonet") -> Iterator[None]:
    """Keep a thousand benches from each giving the same warning. Their rows hold the notes."""
    log = logging.getLogger(logger)
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def attempt(compute: Compute, point: Row, wanted_release: str) -> PointResult:
    """One point, with linear algebra on one thread so that it rounds alike everywhere."""
    if release() != wanted_release:
        return f"its worker has photonet {release()}. Install {wanted_release} there."
    try:
        with _alone, quietly(), threadpool_limits(1):
            rows: list[Row] = json.loads(to_json(compute(point)))
    except Exception as error:
        return str(error) if isinstance(error, PhotonetError) else repr(error)
    return rows


def require_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse what cannot be a number of workers."""
    if workers is None:
        return
    if scheduler is not None:
        raise InputError("a Dask cluster has its own workers. Give --scheduler or --workers.")
    if not hasattr(workers, "__index__") or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers!r:.40}. Give a number from 1 to {MAX_WORKERS:,}.")


@contextmanager
def computing(
    workers: int | None, scheduler: str | None
) -> Iterator[Callable[[Compute, Mapping[int, Row], Report], None]]:
    """Yield a function that computes points, and reports each one as soon as it is done."""
    if scheduler is None:
        yield lambda compute, points, report: _here(compute, points, report, workers)
    else:
        with _cluster(scheduler) as on_cluster:
            yield on_cluster


def _here(compute: Compute, points: Mapping[int, Row], report: Report, workers: int | None) -> None:
    # Unlike multiprocessing, loky starts workers without running the user's script again.
    import loky

    count = min(workers or loky.cpu_count(), len(points))
    if count <= 1:
        for index, point in points.items():
            report(index, attempt(compute, point, release()))
        return

    def until_a_crash(waiting: deque[int], at_once: int) -> list[int]:
        pool = loky.ProcessPoolExecutor(
            min(count, at_once),
            timeout=_IDLE_SECONDS,
            initializer=_serve_parent,
            env={f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "OMP")},
        )
        try:
            return _feed(pool, compute, points, waiting, report, lambda: at_once)
        finally:
            pool.shutdown(kill_workers=True)

    waiting = deque(points)
    while waiting:
        # A crash takes every point in flight with it. Alone, only the guilty one crashes again.
        suspects = deque(until_a_crash(waiting, 2 * count))
        while suspects:
            for index in until_a_crash(suspects, 1):
                report(index, _CRASHED)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()


def _feed(
    executor: Executor,
    compute: Compute,
    points: Mapping[int, Row],
    waiting: deque[int],
    report: Report,
    at_once: Callable[[], int],
) -> list[int]:
    """Keep an executor busy until nothing waits or it breaks. Return the points that it lost."""
    flying: dict[Future[PointResult], int] = {}
    lost: list[int] = []
    while flying or (waiting and not lost):
        while waiting and not lost and len(flying) < at_once():
            index = waiting.popleft()
            try:
                flying[executor.submit(attempt, compute, points[index], release())] = index
            except BrokenExecutor:
                lost.append(index)
        # On Windows, Ctrl-C cannot end a wait that has no timeout.
        for future in wait(flying, timeout=0.5, return_when=FIRST_COMPLETED).done:
            index = flying.pop(future)
            if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                lost.append(index)
            else:
                error = future.exception()
                report(index, future.result() if error is None else repr(error))
    return lost


@contextmanager
def _cluster(address: str) -> Iterator[Callable[[Compute, Mapping[int, Row], Report], None]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install photonet's `dask` extra, or: pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Give the address that "
            "`dask scheduler` printed, such as tcp://HOST:8786."
        ) from None

    def at_once() -> int:
        if client.status != "running":
            raise lost_contact
        return 4 * max(int(client.scheduler_info().get("total_threads", 0)), 16)

    def on_cluster(compute: Compute, points: Mapping[int, Row], report: Report) -> None:
        if not client.nthreads():
            logging.getLogger("photonet").warning("%s has no workers yet. Waiting.", address)
        if _feed(client.get_executor(pure=False), compute, points, deque(points), report, at_once):
            raise lost_contact

    lost_contact = InputError(f"{address}: the Dask scheduler has gone. Start it again.")
    # The client would log a traceback for what `lost_contact` says in a line.
    with quietly("distributed.client"), client:
        yield on_cluster
