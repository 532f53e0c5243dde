"""A Swabian Instruments Time Tagger, through the vendor's Python library.

The driver in qcodes_contrib_drivers does not see overflows, nor the library that pip installs.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, Any

from pydantic import Field
from qcodes.validators import Numbers

from photonet.errors import InputError, PhotonetError
from photonet.files.toml import Number
from photonet_drivers.driver import Options, Timeout
from photonet_drivers.roles import CounterDriver, Gate, Timing
from photonet_drivers.roles.counting import Pair
from photonet_drivers.transport.dialogue import BadReply, insist

_PS = 1e12
# The library does not see Ctrl-C while it waits.
_SLICE_MS = 200
_MODULES = ("Swabian", "Swabian.TimeTagger", "TimeTagger")


class _Options(Options):
    trigger_volts: Annotated[Number, Field(ge=-2.5, le=2.5)] = 0.5
    window_ns: Annotated[Number, Field(ge=0.001, le=10_000)] = 2
    delays_ns: dict[str, Annotated[Number, Field(ge=-1e6, le=1e6)]] = {}  # noqa: RUF012
    timeout_seconds: Timeout = 5.0


class TimeTagger(CounterDriver):
    """The address is the unit's serial number. Channels -1 to -18 are the falling edges."""

    option_table = _Options
    channels = tuple(str(sign * number) for sign in (1, -1) for number in range(1, 19))
    timing: Timing = Timing((-1e-3, 1e-3), (2e-12, 10e-6), 1e-12)

    @classmethod
    def channel(cls, text: str) -> str:
        if (name := text.lstrip("0")) not in cls.channels:
            raise InputError("its channels are 1 to 18, and -1 to -18 for falling edges")
        return name

    def connect(self) -> Mapping[str, str | None]:
        self._lock = threading.RLock()
        self._prepared: set[str] = set()
        self._half_window = max(round(self.options.window_ns * 500), 1)
        self._measured: tuple[Sequence[Pair], int] | None = None
        # The virtual channels of a Coincidences live only as long as it does.
        self._measurements: list[Any] = []
        self._sdk = self._load_sdk()
        with self._calling("opening it", "Check the serial number, and that it is not in use."):
            self._tagger = self._sdk.createTimeTagger(self.address)
            self.resources.callback(self._free)
            identity = {
                "vendor": "Swabian Instruments",
                "model": self._tagger.getModel(),
                "serial": self._tagger.getSerial(),
                "firmware": self._tagger.getFirmwareVersion(),
            }
        self.window = self.add_parameter(
            "window",
            unit="s",
            vals=Numbers(*self.timing.windows),
            get_cmd=lambda: 2 * self._half_window / _PS,
            set_cmd=self.set_window,
            docstring="The full width of the coincidence window.",
        )
        return identity

    def _load_sdk(self) -> Any:
        # The second is the name that the vendor's older installers use.
        for module in _MODULES[1:]:
            try:
                return self.host.load(module)
            except ImportError as error:
                if not (isinstance(error, ModuleNotFoundError) and error.name in _MODULES):
                    raise self.fault(
                        f"Swabian's library is installed but cannot load: {error}. "
                        "On Linux it needs libudev."
                    ) from None
        raise self.fault(
            "Swabian's library is not installed. Run: pip install Swabian-TimeTagger. "
            "A dry run does not need it."
        )

    @contextmanager
    def _calling(self, action: str, advice: str = "Check its USB cable.") -> Iterator[None]:
        try:
            with self._lock:
                yield
        except PhotonetError:
            raise
        except Exception as error:
            raise self.fault(f"{action} failed: {str(error).rstrip('.')}. {advice}") from error

    def _free(self) -> None:
        # The library's errors on closing differ between its releases, and nothing can be done.
        with suppress(Exception):
            self._drop_measurements()
        with suppress(Exception):
            self._sdk.freeTimeTagger(self._tagger)

    def _drop_measurements(self) -> None:
        self._measured = None
        while self._measurements:
            self._measurements.pop().stop()

    def inspect(self, channel: str) -> str:
        with self._calling("listing its inputs"):
            if int(channel) not in self._tagger.getChannelList():
                raise self.fault("this unit has no such input. Check [wiring].", channel)
            low, high = self._tagger.getTriggerLevelRange(abs(int(channel)))
        if not low <= self.options.trigger_volts <= high:
            raise self.fault(f"trigger_volts must be from {low:g} to {high:g} V.", channel)
        return ""

    def prepare(self, channels: Sequence[str]) -> None:
        delays = self.delays_from_options()
        for channel in channels:
            if channel not in self._prepared:
                self.inspect(channel)
                with self._calling(f"setting up input {channel}"):
                    # An input's two edges share its level, but each has its own delay.
                    self._tagger.setTestSignal(abs(int(channel)), False)
                    self._tagger.setTriggerLevel(abs(int(channel)), self.options.trigger_volts)
                    self._tagger.setInputDelay(int(channel), round(delays.get(channel, 0) * _PS))
                self._prepared.add(channel)

    def set_delay(self, channel: str, seconds: float) -> float:
        self.check_timing("delay", seconds, self.timing.delays)
        self.prepare([self.channel(channel)])
        with self._calling(f"delaying input {channel}"):
            self._tagger.setInputDelay(int(channel), round(seconds * _PS))
            return float(self._tagger.getInputDelay(int(channel))) / _PS

    def set_window(self, seconds: float) -> float:
        self.check_timing("window", seconds, self.timing.windows)
        # The library's window is the greatest time between two tags, either way round.
        self._half_window = round(seconds * _PS / 2)
        return 2 * self._half_window / _PS

    def count(self, seconds: float, pairs: Sequence[Pair]) -> Gate:
        self.check_count(seconds, pairs)
        inputs = sorted({channel for pair in pairs for channel in pair}, key=int)
        self.prepare(inputs)
        with self._calling("counting"):
            if self._measured != (list(pairs), self._half_window):
                self._drop_measurements()
                groups = [[int(one), int(other)] for one, other in pairs]
                both = self._sdk.Coincidences(self._tagger, groups, self._half_window)
                self._measurements.append(both)
                channels = [*map(int, inputs), *both.getChannels()]
                self._measurements.append(self._sdk.Countrate(self._tagger, channels))
                self._measured = (list(pairs), self._half_window)
            attempt = partial(self._attempt, max(seconds, self.shortest_gate), inputs, pairs)
            return insist(self.where, attempt, "Lower the count rate, or check its USB link.")

    def _attempt(self, seconds: float, inputs: Sequence[str], pairs: Sequence[Pair]) -> Gate:
        rates, timeout = self._measurements[-1], self.options.timeout_seconds
        # Tags from before the optics moved may still be on their way to the computer.
        if not self._tagger.sync(round(timeout * 1e3)):
            raise BadReply(f"its older tags did not arrive within {timeout:g} s")
        self._tagger.clearOverflows()
        picoseconds, deadline = round(seconds * _PS), self.clock.now() + seconds + timeout
        rates.startFor(picoseconds)
        while not rates.waitUntilFinished(_SLICE_MS):
            if self.clock.now() > deadline:
                rates.stop()
                raise BadReply(f"a gate of {seconds:g} s had not ended {timeout:g} s later")
        # Singles stay right through an overflow, while coincidences go missing.
        if self._tagger.getOverflows():
            raise BadReply("its buffer overflowed, so coincidences were lost")
        totals = [int(total) for total in rates.getCountsTotal()]
        return Gate(
            rates.getCaptureDuration() / _PS,
            dict(zip(inputs, totals, strict=False)),
            dict(zip(pairs, totals[len(inputs) :], strict=True)),
        )
