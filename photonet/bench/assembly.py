"""From a back end's channels to the devices of a bench."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from photonet.bench.backends import Devices
from photonet.hardware.analyzer import AnalyzerGroup
from photonet.hardware.calibration_file import Mode
from photonet.hardware.controllers import ControllerGroup
from photonet.hardware.group import Connections
from photonet.hardware.mesh import MeshGroup
from photonet.hardware.one_detector import with_all_outcomes
from photonet.hardware.rig import Rig
from photonet.hardware.shutters import ShutterGroup


def assemble(
    connections: Connections,
    *,
    mode: Mode,
    instruments: Mapping[str, str],
    make_safe: Callable[[], tuple[str, Collection[str]]],
    start: Callable[[], object] = lambda: None,
    snapshot: Callable[[], Mapping[str, Any]] = dict,
) -> Devices:
    """The devices of a bench, with its calibration applied. Nothing moves until they are started.

    `make_safe` says what it reached, and names the outputs that may not be at rest.
    """
    rig = Rig(connections, mode, instruments)

    def start_all() -> Mapping[str, Any]:
        start()
        if rig.calibration.delays_ns:
            rig.restore_timing()
        return snapshot()

    def make_all_safe() -> str:
        said, in_doubt = make_safe()
        rig.after_safe_state(in_doubt)
        return said

    analyzers = rig.group(AnalyzerGroup).analyzers
    return Devices(
        clock=connections.clock,
        mesh=rig.group(MeshGroup).mesh,
        analyzers=analyzers,
        counter=with_all_outcomes(connections.counter, analyzers),
        controllers=rig.group(ControllerGroup).controllers,
        shutters=rig.group(ShutterGroup).shutters,
        rig=rig,
        start=start_all,
        make_safe=make_all_safe,
    )
