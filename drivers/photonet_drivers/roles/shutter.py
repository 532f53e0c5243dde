"""The role of a shutter."""

from collections.abc import Callable

from qcodes.parameters import ParameterBase

from photonet.devices.roles import SHUTTER, Shutter
from photonet.hardware.chip import Chip
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.roles.role import Role


class _Called(Shutter):
    def __init__(self, call: Callable[[bool], object]):
        self._call = call

    def set_closed(self, closed: bool) -> None:
        self._call(closed)


class ShutterRole(Role):
    """A lab's own function, method or QCoDeS parameter. It gets True to block the beam."""

    name, driver_class, noun = (
        SHUTTER,
        Adapter,
        "function, object or parameter that can be a shutter",
    )

    def inspect(self) -> None:
        assert self.adapter
        lab, channel = self.adapter.lab, self.channel
        thing, name = lab.find(channel).thing, lab.options.method
        if isinstance(thing, ParameterBase):
            self._call = lab.blamed(thing.set, "moving a shutter", channel)
        else:
            call = lab.method(channel, name or "set_closed", arguments=1, required=bool(name))
            call = call or lab.method(channel, None, arguments=1)
            if call is None:
                raise self.adapter.fault(
                    'it cannot be called, and has no method "set_closed". Name the method that '
                    'takes True to block the beam: method = "...".',
                    channel,
                )
            self._call = call

    def open(self) -> Shutter:
        assert self.adapter
        self.adapter._apply_settings()
        return _Called(self._call)

    def test(self, device: Shutter, chip: Chip) -> str:
        for closed in (True, False):
            device.set_closed(closed)
        return "accepts closing and opening"
