"""A mesh built on phase shifters of any kinds."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import Mesh, PhaseShifter
from photonet.errors import InputError, suggest
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.node_phases import NodePhases
from photonet.hardware.outputs import Outputs
from photonet.hardware.parts import driven_names
from photonet.hardware.shifters import Shifter
from photonet.network.benchfile import BenchFile
from photonet.network.graph import Network, Setting, Settings, check_moves


class _Move(NamedTuple):
    """Settings for every node, and the values of every output that give them."""

    settings: dict[str, Setting]
    values: dict[str, float]


class ShifterMesh(Mesh):
    """Its ``settings`` follow the outputs, also where something else has moved those.

    With every output at rest, ``set`` puts whatever it does not name at bar.
    """

    def __init__(self, network: Network, outputs: Outputs):
        self._network, self._outputs = network, outputs
        self._shifters = {name: Shifter(outputs, name) for name in driven_names(network)}
        self._bar = network.to_settings(np.zeros((2, len(network.nodes))))
        self._use(Calibration(mode="simulated"))

    def _use(self, calibration: Calibration) -> None:
        for shifter in self._shifters.values():
            shifter.use(calibration)
        offsets = np.array([shifter.offset for shifter in self._shifters.values()])
        self.drive = NodePhases(self._network, calibration, offsets)
        self._last = _Move({}, {})

    def _settings_at(self, values: Mapping[str, float], last: _Move) -> dict[str, Setting]:
        if values == last.values:
            return last.settings
        own = [shifter.curve.phase(values[name]) for name, shifter in self._shifters.items()]
        return self._network.to_settings(self.drive.angles(np.array(own)))

    def _plan(self, settings: Settings, values: Mapping[str, float], last: _Move) -> _Move:
        moves = check_moves(self._network, settings)
        whole = sum(map(len, moves.values())) == 2 * len(self._network.nodes)
        at_rest = last.values != values == self._outputs.rest
        held = self._bar if whole or at_rest else self._settings_at(values, last)
        wanted = held | {node: held[node] | move for node, move in moves.items()}
        angles = np.array([(node["theta"], node["phi"]) for node in wanted.values()]).T
        shifts = zip(self._shifters.values(), self.drive.own_phases(angles).tolist(), strict=True)
        return _Move(wanted, self._outputs.rest | {s.name: s.value_for(own) for s, own in shifts})

    def set(self, settings: Settings) -> None:
        move = self._plan(settings, self._outputs.values, self._last)
        self._outputs.set(move.values)
        self._last = _Move(move.settings, dict(self._outputs.values))

    @property
    def settings(self) -> dict[str, Setting]:
        held = self._settings_at(self._outputs.values, self._last)
        return {node: setting.copy() for node, setting in held.items()}

    def shifter(self, heater: str) -> PhaseShifter:
        """One physical phase, such as the arm of ``bob.theta``, where 0 is cross."""
        if heater not in self._shifters:
            raise InputError(f'the mesh drives no "{heater}". {suggest(heater, self._shifters)}')
        return self._shifters[heater]


class MeshGroup(Group):
    """The mesh. Its raw controls are ``NODE.theta`` and ``NODE.phi``, in amperes or volts."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        require_full_turns(connections.file, connections.chip)
        self.outputs = Outputs(connections.chip, connections.channels, connections.clock)
        self.mesh = ShifterMesh(self.network, self.outputs)
        self.units = {name: data.unit for name, data in self.outputs.data.items()}

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        require_full_turns(file, chip)
        driven = set(driven_names(file.network))
        for name, data in chip.heaters.items():
            node, _, angle = name.rpartition(".")
            yield Need("heaters", node, angle, data.role, name in driven, data.limits)

    def use(self, calibration: Calibration) -> None:
        self.mesh._use(calibration)

    def require_possible(self, requests: Sequence[Request]) -> None:
        values, last = self.outputs.values, self.mesh._last
        for request in requests:
            if request.settings is not None:
                last = self.mesh._plan(request.settings, values, last)
                self.outputs.require_within_limits(last.values, values)
                values = last.values
            if raw := {name: v for name, v in request.controls.items() if name in self.units}:
                self.outputs.require_within_limits(raw, values)
                values = values | raw

    def start(self, controls: Mapping[str, float]) -> None:
        self.outputs.set({name: controls[name] for name in self.units if name in controls})

    def held(self) -> Mapping[str, float]:
        return self.outputs.values

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        self.outputs.after_safe_state(in_doubt)


def require_full_turns(file: BenchFile, chip: Chip) -> None:
    """Refuse limits within which a shifter that the mesh needs cannot reach 2π."""
    for name in driven_names(file.network):
        data = chip.heater(name)
        most = data.far_end(chip.max_total_mw)
        if (turns := data.curve.phase(most) / math.tau) < 1 - 1e-12:
            keys = "max_ma, max_volts, max_total_mw and two_pi_mw"
            if data.noun != "heater":
                keys = "min_volts, max_volts and two_pi_volts"
            raise InputError(
                f"{file.name}: the limits in [chip] allow {data.noun} {name} {data.shown(most)}, "
                f"which gives {turns:.2f} of the 2π that it needs. Check {keys} against the data "
                "sheet."
            )
