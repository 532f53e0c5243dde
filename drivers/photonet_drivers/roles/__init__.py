"""What an instrument's channels can do. A driver subclasses the base class of each role it has."""

from photonet.devices.roles import Timing
from photonet.support.arguments import publish
from photonet_drivers.roles.counting import CounterDriver, CounterInput, Gate
from photonet_drivers.roles.current import CurrentRole, HeaterDriver
from photonet_drivers.roles.power import MeterRole
from photonet_drivers.roles.role import Role
from photonet_drivers.roles.rotation import MountDriver, RotatorRole
from photonet_drivers.roles.shutter import ShutterRole
from photonet_drivers.roles.switch import SwitchRole
from photonet_drivers.roles.voltage import VoltageDriver, VoltageRole

__all__ = [
    "CounterDriver",
    "Gate",
    "HeaterDriver",
    "MountDriver",
    "Timing",
    "VoltageDriver",
]

ROLES: list[type[Role]] = [
    CounterInput,
    CurrentRole,
    VoltageRole,
    RotatorRole,
    MeterRole,
    ShutterRole,
    SwitchRole,
]
"""A bench starts its parts in this order."""


def role_named(name: str) -> type[Role]:
    """The role that a ``Need`` asks for."""
    return next(role for role in ROLES if role.name == name)


publish(globals(), ["Gate", "Timing"])
