"""Control layer and simulator for self-configuring photonic quantum networks.

The names in ``__all__`` are the public interface. Each loads on first use, so that the command
line starts quickly and a simulated run never imports QCoDeS.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from photonet.bench.bench import Bench as Bench
    from photonet.bench.bench import open_bench as open_bench
    from photonet.devices.acquisition import Acquisition as Acquisition
    from photonet.devices.acquisition import Request as Request
    from photonet.devices.clock import Clock as Clock
    from photonet.devices.interfaces import CoincidenceCounter as CoincidenceCounter
    from photonet.devices.interfaces import Counts as Counts
    from photonet.devices.interfaces import Mesh as Mesh
    from photonet.devices.interfaces import PhaseShifter as PhaseShifter
    from photonet.devices.interfaces import PolarizationAnalyzer as PolarizationAnalyzer
    from photonet.devices.interfaces import PolarizationController as PolarizationController
    from photonet.devices.roles import CurrentSource as CurrentSource
    from photonet.devices.roles import Rotator as Rotator
    from photonet.devices.roles import VoltageSource as VoltageSource
    from photonet.errors import InputError as InputError
    from photonet.errors import InstrumentError as InstrumentError
    from photonet.errors import PhotonetError as PhotonetError
    from photonet.estimation import Estimate as Estimate
    from photonet.files.traffic import record_traffic as record_traffic
    from photonet.jobs.calibrate import calibrate as calibrate
    from photonet.jobs.calibration_history import calibration_history as calibration_history
    from photonet.jobs.calibration_history import roll_back_calibration as roll_back_calibration
    from photonet.jobs.check import check as check
    from photonet.jobs.compile_mesh import compile_mesh as compile_mesh
    from photonet.jobs.demo import demo as demo
    from photonet.jobs.emulate import emulate as emulate
    from photonet.jobs.estimate import estimate as estimate
    from photonet.jobs.example import example as example
    from photonet.jobs.example import examples as examples
    from photonet.jobs.export import export as export
    from photonet.jobs.fit_fringe import fit_fringe as fit_fringe
    from photonet.jobs.hold import hold as hold
    from photonet.jobs.optimize import optimize as optimize
    from photonet.jobs.program_unitary import mesh_layout as mesh_layout
    from photonet.jobs.program_unitary import program_unitary as program_unitary
    from photonet.jobs.report import report as report
    from photonet.jobs.result import Result as Result
    from photonet.jobs.resume import resume as resume
    from photonet.jobs.runs import runs as runs
    from photonet.jobs.simulate import simulate as simulate
    from photonet.search.model_free.optimizers import Optimizer as Optimizer
    from photonet.search.model_free.trials import Trial as Trial
    from photonet.studies.study import study as study
    from photonet.studies.sweep import sweep as sweep

_HOMES = {
    "hold": "jobs.hold",
    "Bench": "bench.bench",
    "open_bench": "bench.bench",
    "Request": "devices.acquisition",
    "Acquisition": "devices.acquisition",
    "Counts": "devices.interfaces",
    "Mesh": "devices.interfaces",
    "PhaseShifter": "devices.interfaces",
    "PolarizationAnalyzer": "devices.interfaces",
    "PolarizationController": "devices.interfaces",
    "CoincidenceCounter": "devices.interfaces",
    "CurrentSource": "devices.roles",
    "Rotator": "devices.roles",
    "VoltageSource": "devices.roles",
    "Clock": "devices.clock",
    "Result": "jobs.result",
    "Optimizer": "search.model_free.optimizers",
    "Trial": "search.model_free.trials",
    "optimize": "jobs.optimize",
    "resume": "jobs.resume",
    "demo": "jobs.demo",
    "calibrate": "jobs.calibrate",
    "calibration_history": "jobs.calibration_history",
    "roll_back_calibration": "jobs.calibration_history",
    "mesh_layout": "jobs.program_unitary",
    "program_unitary": "jobs.program_unitary",
    "check": "jobs.check",
    "record_traffic": "files.traffic",
    "emulate": "jobs.emulate",
    "example": "jobs.example",
    "examples": "jobs.example",
    "simulate": "jobs.simulate",
    "runs": "jobs.runs",
    "study": "studies.study",
    "sweep": "studies.sweep",
    "report": "jobs.report",
    "export": "jobs.export",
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
    from photonet.support.arguments import publish

    found = {name: getattr(import_module(f"photonet.{_HOMES[name]}"), name), "__name__": __name__}
    publish(found, [name])
    return globals().setdefault(name, found[name])


def __dir__() -> list[str]:
    return __all__
