"""`--watch`, as the run sees it: it starts another process, and tells it when the run is over.

The two share only the run's folder, which the page reads. So no browser and no drawing can hold the
run's interpreter, and no fault of the page can reach the bench.
"""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from photonet.jobs.kinds import display_of
from photonet.records.run import near
from photonet.reporting.live.server import serve

_log = logging.getLogger("photonet")

_START_SECONDS = 3.0


@contextmanager
def watching(folder: Path | None) -> Iterator[None]:
    """Serve the live page of a run for the length of the block."""
    server = _start(folder)
    if server is None:
        yield
        return
    assert server.stdin and folder
    try:
        announced = Event()
        Thread(target=_attend, args=(server, announced), daemon=True).start()
        announced.wait(_START_SECONDS)
        yield
    finally:
        server.stdin.close()
        _say(f"To keep the page: photonet report {near(folder)}")


def _start(folder: Path | None) -> subprocess.Popen[bytes] | None:
    if folder is None:
        _log.warning("There is no live page, because this run is not recorded.")
        return None
    try:
        # With -P, no script in the working folder can stand in for a module.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "photonet.jobs.watching", str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError as error:
        _log.warning("The live page did not start: %s. The run goes on.", error)
        return None


def _attend(server: subprocess.Popen[bytes], announced: Event) -> None:
    assert server.stdout
    with server.stdout:
        address = server.stdout.readline().decode(errors="replace").strip()
    if address:
        _say(f"Live page: {address}")
    else:
        _log.warning("The live page did not start. The run goes on.")
    announced.set()
    if server.wait() and address:
        _log.warning("The live page has stopped. The run goes on.")


def _say(line: str) -> None:
    with suppress(OSError, ValueError):
        print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), display_of)
