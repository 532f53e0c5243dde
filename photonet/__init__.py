"""Control layer and simulator for self-configuring photonic quantum networks.

The names in ``__all__`` are the public interface. Each loads on first use, so that the command
line starts quickly and a simulated run never imports QCoDeS.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from photonet.errors import InputError as InputError
    from photonet.errors import InstrumentError as InstrumentError
    from photonet.errors import PhotonetError as PhotonetError
    from photonet.estimation import Estimate as Estimate
    from photonet.jobs.compile_mesh import compile_mesh as compile_mesh
    from photonet.jobs.estimate import estimate as estimate
    from photonet.jobs.fit_fringe import fit_fringe as fit_fringe

_HOMES = {
    "Estimate": "estimation",
    "compile_mesh": "jobs.compile_mesh",
    "estimate": "jobs.estimate",
    "fit_fringe": "jobs.fit_fringe",
    "InputError": "errors",
    "InstrumentError": "errors",
    "PhotonetError": "errors",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'photonet' has no attribute {name!r}")
    return getattr(import_module(f"photonet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
