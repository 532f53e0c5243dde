"""Finding a run's bench file again, after the run or its whole project has moved."""

import os
from collections.abc import Iterator
from pathlib import Path


def relative_path(path: Path, folder: Path) -> str | None:
    """The way from a folder to a path. There is none between two drives of Windows."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return None


def where_now(folder: Path, relative: str | None, absolute: str | None) -> Path | None:
    """The file that a run in `folder` has noted by these two paths."""
    places = list(_places(folder, relative, absolute))
    # The file itself may have been renamed, while its calibration still lies there.
    found = [*filter(os.path.isfile, places), *(p for p in places[:2] if p.parent.is_dir())]
    return next(iter(found or places), None)


def _places(folder: Path, relative: str | None, absolute: str | None) -> Iterator[Path]:
    if relative:
        yield (folder / relative).resolve()
    if not absolute:
        return
    yield Path(absolute)
    # Runs of release 1 have no relative path. In a project that moved as a whole, some end of the
    # old path follows from a folder above the run.
    parts = absolute.replace("\\", "/").split("/")[1:]
    for above in () if relative else folder.parents:
        yield from (above.joinpath(*parts[start:]) for start in range(len(parts)))
