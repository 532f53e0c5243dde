"""What every driver has in common: a name, checked options, a lock, and a clean close."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Annotated, Any, ClassVar

from pydantic import Field
from qcodes.instrument import Instrument

from photonet.errors import InputError, InstrumentError
from photonet.files.toml import Number, Table, validate
from photonet.support.arguments import explained
from photonet_drivers.transport.dialogue import Dialogue
from photonet_drivers.transport.host import Host
from photonet_drivers.transport.link import Framing, Link, PortLost, take_line
from photonet_drivers.transport.ports import Line

Timeout = Annotated[Number, Field(gt=0, le=600)]
Baud = Annotated[int, Field(strict=True, ge=300, le=12_000_000)]


class Options(Table):
    """The keys of an instrument's table in a bench file, apart from driver and address."""


class WireOptions(Options):
    """Those of an instrument on a cable."""

    baud: Baud = 115200
    timeout_seconds: Timeout = 1.0
    visa_library: str = "@py"


class Driver(Instrument):
    """A QCoDeS instrument that a bench can use. Opening one identifies it, and moves nothing.

    Keyword arguments are the keys of the driver's table in a bench file.
    """

    option_table: ClassVar[type[Options]] = Options
    channels: ClassVar[Sequence[str]] = ()
    """Every channel name that some unit of this model has. Empty for a single channel."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        explained(cls)

    def __init__(
        self,
        name: str,
        address: str = "",
        *,
        host: Host | None = None,
        label: str | None = None,
        metadata: Mapping[Any, Any] | None = None,
        **options: Any,
    ) -> None:
        self.where = f"{label or name} ({address})" if address else label or name
        """How a message names the instrument."""
        self.options: Any = validate(self.option_table, options, self.where)
        if Instrument.exist(name):
            raise InputError(
                f'{self.where}: an instrument named "{name}" is open already. Close it first, '
                f'with qcodes.Instrument.find_instrument("{name}").close().'
            )
        super().__init__(name, label=label, metadata=metadata)
        self.address = address
        self.host = host or Host()
        self.clock = self.host.clock
        self.resources = ExitStack()
        """What ``close`` lets go of."""
        self.identity: dict[str, str | None] = {}
        try:
            self.resources.enter_context(self.host.claim(address or self.where, self.where))
            self.identity = dict.fromkeys(("vendor", "model", "serial", "firmware"))
            self.identity.update(self.connect())
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def connect(self) -> Mapping[str, str | None]:
        """Reach the instrument, add its parameters, and return vendor, model, serial, firmware."""

    @classmethod
    def channel(cls, text: str) -> str:
        """The one spelling of a channel. Raises ``InputError`` if the model has no such channel."""
        if not cls.channels:
            if text:
                raise InputError("it has one channel only, so write its name alone")
            return ""
        name = text.upper().lstrip("0") or text[:1]
        if name not in cls.channels:
            raise InputError(f"its channels are {cls.channels[0]} to {cls.channels[-1]}")
        return name

    def inspect(self, channel: str) -> str:
        """Confirm that a channel is there, without moving it, and describe it if it has a name."""
        return ""

    def _begin_verify(self) -> bool:
        """Ask what ``verify`` will need, without waiting. True puts it after the others."""
        return False

    def verify(self) -> None:
        """Raise ``InstrumentError`` if the instrument has had a fault since it was last used."""

    def make_safe(self) -> None:
        """Switch outputs off and stop motion. Raise ``InstrumentError`` if that is unconfirmed."""

    def fault(self, text: str, channel: str = "") -> InstrumentError:
        """An error that names this instrument."""
        return InstrumentError(f"{self.where}{f', channel {channel}' if channel else ''}: {text}")

    def _check_open(self) -> None:
        """QCoDeS strips a closed instrument of its attributes, which gives puzzling errors."""
        if "resources" not in vars(self):
            raise InputError(f"{self.short_name}: the bench is closed. Open it again.")

    def get_idn(self) -> dict[str, str | None]:
        return dict(self.identity)

    def close(self) -> None:
        """Let go of the instrument. Its outputs stay as they are. Closing twice does no harm."""
        try:
            vars(self).get("resources", ExitStack()).close()
        finally:
            super().close()


class Wired(Driver):
    """A driver that talks over a port."""

    option_table = WireOptions
    dialogue: Dialogue

    def open_link(self, framing: Framing = take_line, *, rtscts: bool = False) -> Link:
        """Open the port at this driver's address, to be closed with the driver."""
        line = Line(self.options.baud, rtscts, self.options.visa_library)
        link = Link(self.where, self.address, line, self.host, framing)
        return self.resources.enter_context(closing(link))

    def even_if_replugged(self, action: Callable[[], None], identity: str) -> None:
        """Run an action. If the port has gone, open it anew and run the action again.

        This is for the safe state only. A run does not go on, since the instrument may have
        restarted. ``identity`` is what ``dialogue.identify`` first returned.
        """
        link = self.dialogue.link
        with link.lock:
            try:
                action()
            except PortLost:
                link.reopen()
                try:
                    if self.dialogue.identify("the same instrument")[0] != identity:
                        raise self.fault("another unit is at this address now.") from None
                except InstrumentError:
                    link.close()
                    raise
                action()
