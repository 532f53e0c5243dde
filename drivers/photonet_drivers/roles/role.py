"""What a role defines, so that wiring, opening, checking and the safe state need not know it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from photonet.devices.roles import Limits
from photonet.hardware.chip import Chip
from photonet.hardware.group import Need
from photonet_drivers.adapters.adapter import Adapter
from photonet_drivers.driver import Driver


class Role(ABC):
    """One wired part, on a channel of an open driver or of a lab's own object."""

    name: ClassVar[str]
    """As a ``Need`` asks for it."""
    driver_class: ClassVar[type[Driver]]
    noun: ClassVar[str]
    """What a message calls an instrument that has this role."""
    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a lab's own object that mean something only in this role."""
    is_output: ClassVar[bool] = False
    """Whether it can do harm. Outputs go to the safe state first, and must confirm it."""

    def __init__(self, driver: Any, channel: str, need: Need):
        self.driver, self.channel, self.need, self.part = driver, channel, need, need.part
        self.limits = need.limits or Limits()
        self.adapter = driver if isinstance(driver, Adapter) else None

    @classmethod
    def is_offered_by(cls, model: type[Driver]) -> bool:
        """Whether a driver's channels can have this role."""
        return issubclass(model, cls.driver_class | Adapter)

    def inspect(self) -> None:  # noqa: B027
        """Refuse a channel that cannot do what the part needs. Nothing moves."""

    def narrowed(self, chip: Chip) -> Chip:
        """The chip, with any lower limit that this channel sets."""
        return chip

    @abstractmethod
    def open(self) -> Any:
        """The role's device, ready for use: at rest with its limits, or homed."""

    def test(self, device: Any, chip: Chip) -> str | None:
        """For `photonet check`: what a harmless trial shows. A fault is an ``InstrumentError``."""
        return None
