"""A lock for each instrument, shared by all programs and users of a computer."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from photonet.errors import InstrumentError
from photonet_drivers.transport.ports import canonical


def _folder() -> Path:
    # Not the temporary folder that Python picks: on Windows and macOS each user has their own.
    shared = Path(os.environ.get("PROGRAMDATA", "/tmp"))
    default = (shared if shared.is_dir() else Path(tempfile.gettempdir())) / "photonet-locks"
    folder = Path(os.environ.get("PHOTONET_LOCKS", default))
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    return folder


@contextmanager
def claim(address: str, where: str) -> Iterator[None]:
    """Hold an instrument's lock. The system frees it when the program dies, however it dies."""
    try:
        path = _folder() / hashlib.sha256(canonical(address).encode()).hexdigest()[:24]
        note = path.with_suffix(".owner")
        lock = FileLock(path.with_suffix(".lock"), mode=0o666, thread_local=False)
        lock.acquire(timeout=0)
    except Timeout:
        raise InstrumentError(f"{where}: {_who_has_it(note)} Nothing was sent.") from None
    except OSError as error:
        raise InstrumentError(
            f"{where}: its lock cannot be taken: {error}. "
            "Set PHOTONET_LOCKS to a folder that every user of this computer can write to."
        ) from None
    try:
        with suppress(OSError):
            note.unlink(missing_ok=True)
            with note.open("x", encoding="utf-8") as file:
                file.write(f"{os.getpid()} ({Path(sys.argv[0]).name or 'python'})")
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def _who_has_it(note: Path) -> str:
    try:
        owner = note.read_text(encoding="utf-8", errors="replace")[:80]
    except OSError:
        return "another program is driving it. Stop that program first."
    if owner.startswith(f"{os.getpid()} "):
        return "this program is driving it already. Close the bench or instrument that has it."
    return f"another program, process {owner}, is driving it. Stop that program first."
