"""Which channel of which instrument does what."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from photonet.devices.interfaces import ALICE
from photonet.hardware.group import Need
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.adapters.own_code import OwnObject
from photonet_drivers.driver import Driver, Options
from photonet_drivers.roles import role_named
from photonet_drivers.roles.counting import CounterInput
from photonet_drivers.roles.role import Role
from photonet_drivers.transport.host import Host


@dataclass(frozen=True)
class Entry:
    """One table of `[instruments]`."""

    driver: str
    model: type[Driver]
    address: str
    options: Options
    serial: str | None
    """If given, the instrument must have this serial number."""
    thing: Any = None
    """The lab's own function, object or class."""

    @property
    def is_adapted(self) -> bool:
        """Whether its code is the lab's, or another library's, so that no dry run can test it."""
        return issubclass(self.model, Adapter)

    def open(self, name: str, host: Host, label: str) -> Driver:
        """Connect, and move nothing."""
        options = self.options.model_dump(exclude_unset=True)
        own = {"thing": self.thing} if self.model is OwnObject else {}
        return self.model(name, self.address, host=host, label=label, **own, **options)


class Outlet(NamedTuple):
    """A channel of an instrument."""

    instrument: str
    channel: str

    def __str__(self) -> str:
        return f"{self.instrument}:{self.channel}".rstrip(":")


@dataclass
class Wiring:
    """Parts have names such as ``NODE.theta``, ``alice.qwp`` and ``PORT.plus``."""

    instruments: dict[str, Entry] = field(default_factory=dict)
    outlets: dict[str, Outlet] = field(default_factory=dict)
    needs: dict[str, Need] = field(default_factory=dict)

    def parts_of(self, instrument: str) -> dict[str, str]:
        """The part on each wired channel of an instrument."""
        return {
            at.channel: part for part, at in self.outlets.items() if at.instrument == instrument
        }

    def role(self, part: str) -> type[Role]:
        """What a part asks of its channel."""
        return role_named(self.needs[part].role)

    @property
    def outputs(self) -> dict[str, Outlet]:
        """The parts that can do harm."""
        return {part: at for part, at in self.outlets.items() if self.role(part).is_output}

    @property
    def detectors(self) -> dict[str, Outlet]:
        """The parts on the counter's inputs."""
        return {part: at for part, at in self.outlets.items() if self.role(part) is CounterInput}

    @property
    def counter(self) -> str:
        """The name of the counter. A laser bench has none."""
        outlet = self.outlets.get(f"{ALICE}.plus")
        return outlet.instrument if outlet else ""

    def inputs(self, analyzer: str) -> tuple[str, ...]:
        """The counter's inputs for an analyzer's + detector, and its - detector if it has one."""
        outlets = (self.outlets.get(f"{analyzer}.{sign}") for sign in ("plus", "minus"))
        return tuple(outlet.channel for outlet in outlets if outlet)

    def pairs(self, port: str) -> list[tuple[str, str]]:
        """The pairs of inputs for ++, +-, -+ and -- at a port."""
        return [(alice, bob) for alice in self.inputs(ALICE) for bob in self.inputs(port)]
