"""The role of an optical switch in front of a chip's inputs."""

from collections.abc import Callable
from typing import Any

from qcodes.parameters import ParameterBase

from photonet.devices.roles import INPUT_SWITCH, InputSwitch
from photonet.hardware.chip import Chip
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.roles.role import Role


class _Switch(InputSwitch):
    def __init__(self, send: Callable[[Any], object]):
        self._send = send

    def select(self, position: int | float | str) -> None:
        self._send(position)


class SwitchRole(Role):
    """Any QCoDeS parameter, or a lab's own function or method. It gets `[laser] positions`."""

    name, driver_class = INPUT_SWITCH, Adapter
    noun = "function, object or parameter that can be a switch"

    def inspect(self) -> None:
        assert self.adapter
        lab, channel = self.adapter.lab, self.channel
        (thing, passed), name = lab.find(channel), lab.options.method
        if passed is not None:
            raise self.adapter.fault(f'it has no parameter or method "{channel}".')
        send: Any = getattr(thing, name or "select", None if name else thing)
        if not (send.settable if isinstance(send, ParameterBase) else callable(send)):
            raise self.adapter.fault(
                f'it cannot be set or called, and has no method "{name or "select"}". Name the '
                'method that takes a position: method = "...".',
                channel,
            )
        lab.require_fit(send, channel, 1)
        self._switch = _Switch(lab.blamed(send, "moving the switch", channel))

    def open(self) -> InputSwitch:
        assert self.adapter
        self.adapter._apply_settings()
        return self._switch

    def test(self, device: InputSwitch, chip: Chip) -> str:
        assert chip.laser
        for position in reversed(chip.laser.positions):
            device.select(position)
            self.driver.clock.sleep(chip.laser.switch_seconds)
        return f"accepts its {len(chip.laser.positions)} positions"
