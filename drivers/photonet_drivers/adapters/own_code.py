"""`driver = "python"` and `driver = "module:name"`: a lab's own code, with no packaging."""

import re
import sys
from contextlib import redirect_stdout
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from photonet.errors import InputError
from photonet_drivers.adapters.adapter import Adapter

HANDED_IN = "python"


def require_name(driver: str) -> None:
    """Refuse what cannot be the name of something in a module. It imports nothing."""
    name = r"[^\W\d]\w*"
    if not re.fullmatch(rf"{name}(\.{name})*:{name}", driver) or ".py:" in driver:
        raise InputError(
            f"{driver!r:.60} names no code. For the class Mount in mylab.py beside this file, "
            'write "mylab:Mount"'
        )


def load(driver: str, folder: Path | None) -> Any:
    """Import it, first from the bench file's folder. This runs the module."""
    module, _, name = driver.partition(":")
    here = str(folder or Path.cwd())
    sys.path.insert(0, here)
    invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            loaded = import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{module} cannot be imported from {here}: {error!r:.300}") from error
    finally:
        # It stays on the path, but last, for what the module imports later.
        sys.path.remove(here)
        sys.path += [here] * (here not in sys.path)
    beside, used = Path(here, f"{module}.py"), Path(getattr(loaded, "__file__", None) or module)
    if beside.is_file() and beside.resolve() != used.resolve():
        raise InputError(
            f"this program has already imported {module} from {used}, so {beside} cannot be "
            "used. Rename the file, or restart Python"
        )
    if not hasattr(loaded, name):
        raise InputError(f'{used} has no "{name}"')
    return getattr(loaded, name)


class OwnObject(Adapter):
    """A function or an object as it is, or a class, which is opened here and closed again."""

    def __init__(self, name: str, address: str = "", *, thing: Any = None, **options: Any) -> None:
        self._thing = thing
        super().__init__(name, address, **options)

    def _open_object(self) -> Any:
        thing, arguments = self._thing, self.options.arguments
        if isinstance(thing, type):
            return self._open_class(thing)
        if arguments:
            raise self.fault("arguments are for a class, and this is an object or a function.")
        return thing
