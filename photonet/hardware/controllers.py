"""Polarization controllers built on voltage sources, or on three rotators."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import PolarizationController
from photonet.errors import InstrumentError
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.controller_data import ControllerData, read_controllers
from photonet.hardware.controller_model import ControllerModel
from photonet.hardware.group import Connections, Group, Need
from photonet.network.benchfile import BenchFile
from photonet.network.graph import Rotation, check_controllers

_BACKLASH = math.radians(4)


class ChannelController(PolarizationController):
    """Every value is approached from below, so that hysteresis repeats and can be calibrated.

    A retarder that must fall first goes to the bottom of its range, and a paddle a little too far.
    """

    def __init__(self, link: str, data: ControllerData, connections: Connections):
        self._link, self.data, self._connections = link, data, connections
        self._sent: dict[str, float] = {}
        self._rotation: Rotation | None = None
        self.use(Calibration(mode="simulated"))

    def use(self, calibration: Calibration) -> None:
        """Take the axes and the curves from a calibration, if it is of such a controller."""
        elements = calibration.controllers.get(self._link, [])
        if not self.data.is_covered_by(elements):
            elements = self.data.nominal()
        model = ControllerModel(elements, self.data.span)
        self._values, self._rotation = lru_cache(8)(model.values), None

    @property
    def rotation(self) -> Rotation | None:
        return self._rotation

    def set(self, rotation: Rotation) -> None:
        network = self._connections.file.network
        rotation = check_controllers(network, {self._link: rotation})[self._link]
        self.send(self._values(rotation))
        self._rotation = rotation

    def send(self, values: Mapping[str, float]) -> None:
        """Volts or radians for some of its channels. Return when they have settled."""
        moving = {key: value for key, value in values.items() if self._sent.get(key) != value}
        if not moving:
            return
        self._rotation, bottom = None, self.data.span[0]
        back = _BACKLASH if self.data.has_paddles else math.inf
        below = {
            key: max(value - back, bottom)
            for key, value in moving.items()
            if self._sent.pop(key, math.inf) > value
        }
        for stage in filter(None, (below, moving)):
            self._move(stage)
        self._sent |= moving

    def _move(self, values: Mapping[str, float]) -> None:
        channels: Mapping[str, Any] = self._connections.channels
        devices = [(channels[f"{self._link}.{key}"], value) for key, value in values.items()]
        for device, value in devices:
            (device.start if self.data.has_paddles else device.set_voltage)(value)
        for device, _ in devices if self.data.has_paddles else ():
            device.wait()
        self._connections.clock.sleep(self.data.settle_seconds)

    def forget(self) -> None:
        """After a fault, trust no value."""
        self._sent, self._rotation = {}, None


class ControllerGroup(Group):
    """Raw controls such as ``LINK.retarder1`` are volts, and ``LINK.paddle1`` radians."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        self.controllers = {
            link: ChannelController(link, data, connections)
            for link, data in read_controllers(connections.file).items()
        }
        self._owners = {
            f"{link}.{key}": one for link, one in self.controllers.items() for key in one.data.keys
        }
        self.units = {
            name: "rad" if one.data.has_paddles else "V" for name, one in self._owners.items()
        }

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        for link, data in read_controllers(file).items():
            for key in data.keys:
                yield Need("controllers", link, key, data.role, limits=data.limits)

    def use(self, calibration: Calibration) -> None:
        for controller in self.controllers.values():
            controller.use(calibration)

    def require_possible(self, requests: Sequence[Request]) -> None:
        for name, value in (item for request in requests for item in request.controls.items()):
            low, high = self._owners[name].data.span if name in self._owners else (value, value)
            if not low <= value <= high:
                raise InstrumentError(
                    f"controller {name}: {value:.4g} {self.units[name]} is outside its range, "
                    f"{low:.4g} to {high:.4g}. Nothing was sent."
                )

    def start(self, controls: Mapping[str, float]) -> None:
        for link, controller in self.controllers.items():
            parts = {key: f"{link}.{key}" for key in controller.data.keys}
            controller.send(
                {key: controls[part] for key, part in parts.items() if part in controls}
            )

    def held(self) -> Mapping[str, float]:
        return {
            f"{link}.{key}": value
            for link, controller in self.controllers.items()
            for key, value in sorted(controller._sent.items())
        }

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        for controller in self.controllers.values():
            controller.forget()
