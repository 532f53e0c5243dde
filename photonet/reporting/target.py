"""Where a report or an export goes."""

from os import PathLike
from pathlib import Path

from photonet.errors import InputError


def target(out: str | PathLike[str] | None, run: Path, suffixes: tuple[str, ...]) -> Path:
    """A folder that now exists, or a file in one. No file of a run has one of `suffixes`."""
    path = run if out is None else Path(out).resolve()
    is_file = path.suffix.lower() in suffixes and not path.is_dir()
    if not (is_file or path.is_dir()) and (path.suffix[1:].isalpha() or path.exists()):
        raise InputError(f"{out}: give a folder, or a file that ends in {' or '.join(suffixes)}.")
    try:
        (path.parent if is_file else path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot write there: {error.strerror}. Choose another --out."
        ) from None
    return path
