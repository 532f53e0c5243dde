"""The analog outputs and inputs of a National Instruments card, through the `nidaqmx` package.

Each use opens a task of one channel and closes it again. So no other output is rewritten, nothing
stays reserved, and a card that runs one input task at a time can serve many photodiodes.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from statistics import fmean
from typing import Annotated, Any, Literal

from pydantic import Field
from qcodes.instrument import InstrumentChannel

from photonet.errors import InputError, InstrumentError, PhotonetError
from photonet.files.toml import Number
from photonet_drivers.driver import Options, Timeout
from photonet_drivers.held_voltages import HeldVoltages
from photonet_drivers.roles.power import MeterDriver

_CHANNELS = 256
_FULL = 0.995
"""Of the input's range. A converter clips just below its end."""


class _Options(Options):
    timeout_seconds: Timeout = 2.0
    read_back: Annotated[bool, Field(strict=True)] = True
    tolerance_volts: Annotated[Number, Field(gt=0, le=10)] = 0.05
    watts_per_unit: Annotated[Number, Field(gt=0, le=1e3)] | None = None
    """Watts of light for each volt at an input."""
    dark_volts: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    input_volts: Annotated[Number, Field(gt=0, le=100)] = 10.0
    """An input is over range from here on. Give less if the amplifier saturates sooner."""
    terminals: Literal["default", "rse", "nrse", "diff"] = "default"
    samples_per_second: Annotated[Number, Field(ge=10, le=100_000)] = 1000


class NiDaq(HeldVoltages, MeterDriver):
    """The address is the card's name, such as Dev1. Its outputs stay on when it is closed."""

    option_table = _Options
    channels = tuple(f"{kind}{number}" for kind in ("ao", "ai") for number in range(_CHANNELS))
    _step_volts = 1e-6

    @classmethod
    def channel(cls, text: str) -> str:
        if (name := text.lower()) not in cls.channels:
            raise InputError("its outputs are ao0, ao1, ..., and its inputs ai0, ai1, ...")
        return name

    def connect(self) -> Mapping[str, str | None]:
        if not self.address:
            raise self.fault('give the name of the card as its address, such as "Dev1".')
        try:
            self._library, system, self._constants = (
                self.host.load(f"nidaqmx{part}") for part in ("", ".system", ".constants")
            )
        except ImportError as error:
            raise self.fault(
                f"NI's package cannot be imported ({error}). Run: pip install nidaqmx. It also "
                "needs the NI-DAQmx driver. A dry run needs neither."
            ) from None
        with self._calling("opening it", "Check its name, and that NI-DAQmx is installed."):
            card = system.Device(self.address)
            identity = {
                "vendor": "NI",
                "model": card.product_type,
                "serial": f"{card.serial_num:X}",
            }
            if card.is_simulated:
                raise self.fault("it is a simulated card. Name a real one, or use --dry-run.")
            outputs, inputs = (
                tuple(name.rpartition("/")[2] for name in group.channel_names)
                for group in (card.ao_physical_chans, card.ai_physical_chans)
            )
            ends = card.ao_voltage_rngs if outputs else [0.0]
        self._present = (*outputs, *inputs)
        self.voltage_range = (min(ends), max(ends))
        self._can_read_back: dict[str, bool] = {}
        self._add_outputs(outputs, lambda channel: self._held.get(channel))
        for channel in inputs:
            module = InstrumentChannel(self, f"ch{channel}")
            read = partial(self._read_power, channel, 0.01)
            module.add_parameter("power", unit="W", get_cmd=read, snapshot_get=False)
            self.add_submodule(module.short_name, module)
        return identity

    @contextmanager
    def _calling(self, action: str, advice: str, channel: str = "") -> Iterator[None]:
        try:
            yield
        except PhotonetError:
            raise
        except Exception as error:
            words = " ".join(str(error).split()).rstrip(".")
            raise self.fault(f"{action} failed: {words}. {advice}", channel) from error

    @contextmanager
    def _task(self, action: str, channel: str) -> Iterator[Any]:
        advice = "Check its cable, and that no other program uses it."
        with self._calling(action, advice, channel), closing(self._library.Task()) as task:
            yield task

    def inspect(self, channel: str) -> str:
        if channel not in self._present:
            raise self.fault("this card has no such channel. Check [wiring].", channel)
        return ""

    def _range_of(self, channel: str) -> tuple[float, float]:
        if not channel.startswith("ao"):
            raise self.fault("it is an input, and cannot hold a voltage.", channel)
        return self.voltage_range

    def _send_voltage(self, channel: str, volts: float) -> None:
        # The card picks the range that holds these, and refuses a voltage beyond them.
        (low, high), most = self.voltage_range, self._most.get(channel, math.inf)
        with self._task(f"setting {volts:g} V", channel) as task:
            task.ao_channels.add_ao_voltage_chan(
                f"{self.address}/{channel}", min_val=max(low, -most), max_val=min(high, most)
            )
            task.write(min(max(volts, -most), most), timeout=self.options.timeout_seconds)

    def _read_back(self, channel: str) -> float:
        with self._task("reading it back", channel) as task:
            top = max(map(abs, self.voltage_range))
            name = f"/{self.address}/_{channel}_vs_aognd"
            task.ai_channels.add_ai_voltage_chan(name, min_val=-top, max_val=top)
            return float(task.read(timeout=self.options.timeout_seconds))

    def prepare_voltage(
        self, channel: str, rest_volts: float, most_volts: float, max_amperes: float | None
    ) -> None:
        super().prepare_voltage(channel, rest_volts, most_volts, max_amperes)
        # Only some cards have this internal input, and only a trial tells which.
        for _ in range(2 * self.options.read_back):
            if not self._can_read_back.get(channel):
                with suppress(InstrumentError):
                    self._can_read_back[channel] = math.isfinite(self._read_back(channel))

    def verify(self) -> None:
        for channel, volts in list(self._held.items()):
            if not self._can_read_back.get(channel):
                # This shows at least that the card is still there.
                self._send_voltage(channel, volts)
            elif (
                not abs((found := self._read_back(channel)) - volts) <= self.options.tolerance_volts
            ):
                self._held.clear()
                raise self.fault(
                    f"it holds {found:.3f} V, not the {volts:.3f} V that was set. Has the card "
                    "restarted, or does the load draw more current than it gives?",
                    channel,
                )

    def make_safe(self) -> None:
        # A USB card takes a few seconds to come back after a glitch.
        for _ in range(5):
            with suppress(InstrumentError):
                return self._rest_all()
            self.clock.sleep(1.0)
        return self._rest_all()

    def _prepare_meter(self, channel: str) -> None:
        if not channel.startswith("ai"):
            raise self.fault("it is an output, and cannot read a power.", channel)
        if self.options.watts_per_unit is None:
            raise self.fault("give watts_per_unit: the watts of light that make 1 V.", channel)

    def _read_power(self, channel: str, seconds: float) -> float:
        self._prepare_meter(channel)
        options = self.options
        count = max(round(seconds * options.samples_per_second), 2)
        with self._task("reading it", channel) as task:
            task.ai_channels.add_ai_voltage_chan(
                f"{self.address}/{channel}",
                terminal_config=getattr(
                    self._constants.TerminalConfiguration, options.terminals.upper()
                ),
                min_val=-options.input_volts,
                max_val=options.input_volts,
            )
            task.timing.cfg_samp_clk_timing(options.samples_per_second, samps_per_chan=count)
            timeout = count / options.samples_per_second + options.timeout_seconds
            samples = task.read(count, timeout=timeout)
        if not all(abs(volts) < _FULL * options.input_volts for volts in samples):
            raise self.fault(
                f"it is over range: it reached {options.input_volts:g} V. Lower the photodiode's "
                "gain, or the light.",
                channel,
            )
        return float((fmean(samples) - options.dark_volts) * options.watts_per_unit)
