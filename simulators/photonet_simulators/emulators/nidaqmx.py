"""The calls of the `nidaqmx` package that the driver uses, on a card of 16 bits and ±10 V."""

import re
from functools import partial
from types import SimpleNamespace
from typing import Any

from photonet_simulators.emulators.emulator import Emulator, Setup

_TOP_VOLTS = 10.0
_STEP_VOLTS = 2 * _TOP_VOLTS / 2**16
# Assumed: making, starting and clearing a task.
_TASK_SECONDS = 0.005


class DaqError(Exception):
    """An error of the library, with its code."""

    def __init__(self, message: str, error_code: int) -> None:
        super().__init__(f"{message}\n\nStatus Code: {error_code}")
        self.error_code = error_code


class NiDaqEmulator(Emulator):
    """It has 32 outputs and 32 inputs. Its outputs go to 0 V when it restarts."""

    faults = ("timeout", "unplug", "restart", "overflow")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.name = setup.address or "Dev1"
        self.volts = {f"ao{number}": 0.0 for number in range(32)}
        self.inputs = [f"ai{number}" for number in range(32)]
        self.is_simulated, self.has_read_back = False, True
        self.reserved: set[str] = set()
        """Each output that a task holds, and "ai" for the one converter of all inputs."""

    def load(self, module: str) -> Any:
        terminals = SimpleNamespace(DEFAULT=-1, RSE=10083, NRSE=10078, DIFF=10106)
        modules = {
            "nidaqmx": SimpleNamespace(Task=partial(Task, self)),
            "nidaqmx.system": SimpleNamespace(Device=self._device),
            "nidaqmx.constants": SimpleNamespace(TerminalConfiguration=terminals),
        }
        return modules.get(module) or super().load(module)

    def _device(self, name: str) -> SimpleNamespace:
        self.reach(name)
        outputs, inputs = (
            SimpleNamespace(channel_names=[f"{name}/{channel}" for channel in group])
            for group in (self.volts, self.inputs)
        )
        return SimpleNamespace(
            product_type="emulated card",
            serial_num=0x1000000 + self.setup.number,
            is_simulated=self.is_simulated,
            ao_physical_chans=outputs,
            ai_physical_chans=inputs,
            ao_voltage_rngs=[-5.0, 5.0, -_TOP_VOLTS, _TOP_VOLTS],
        )

    def reach(self, name: str) -> None:
        """Fail as a call into the library would."""
        if name != self.name:
            raise DaqError("Device identifier is invalid.", -200220)
        if not self.plugged:
            raise DaqError("Device cannot be accessed.", -201003)

    def put(self, channel: str, volts: float) -> None:
        """An output holds this from now on, whatever becomes of its task."""
        self.volts[channel] = round(volts / _STEP_VOLTS) * _STEP_VOLTS
        self.cables.hold(channel, self.volts[channel])

    def _restart(self) -> None:
        for channel in self.volts.keys() & set(self.cables.channels):
            self.put(channel, 0.0)


class Task:
    """A task of one channel."""

    def __init__(self, card: NiDaqEmulator) -> None:
        self._card = card
        self.ao_channels = self.ai_channels = self.timing = self
        self._channel = self._resource = ""
        self._range, self._rate = (0.0, 0.0), 0.0

    def _add(self, name: str, known: list[str], low: float, high: float) -> None:
        device, _, channel = name.strip("/").partition("/")
        self._card.reach(device)
        if channel not in known:
            raise DaqError("Physical channel specified does not exist on this device.", -200170)
        if not -_TOP_VOLTS <= low < high <= _TOP_VOLTS:
            raise DaqError("Requested value is not a supported value.", -200077)
        self._channel, self._range = channel, (low, high)

    def add_ao_voltage_chan(
        self, physical_channel: str, *, min_val: float = -10.0, max_val: float = 10.0
    ) -> None:
        self._add(physical_channel, list(self._card.volts), min_val, max_val)

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        *,
        terminal_config: int = -1,
        min_val: float = -5.0,
        max_val: float = 5.0,
    ) -> None:
        internal = [f"_{at}_vs_aognd" for at in self._card.volts] * self._card.has_read_back
        self._add(physical_channel, self._card.inputs + internal, min_val, max_val)

    def cfg_samp_clk_timing(self, rate: float, *, samps_per_chan: int = 1000) -> None:
        self._rate = rate

    def _start(self, resource: str, timeout: float) -> None:
        card = self._card
        if resource != self._resource and resource in card.reserved:
            raise DaqError("The specified resource is reserved.", -50103)
        self._resource = resource
        card.reserved.add(resource)
        card.clock.sleep(_TASK_SECONDS)
        card.reach(card.name)
        if card.strikes("timeout"):
            card.clock.sleep(timeout)
            raise DaqError("The operation did not end within its timeout.", -200284)

    def write(self, data: float, *, timeout: float = 10.0) -> int:
        if not self._range[0] <= data <= self._range[1]:
            raise DaqError("Attempted writing analog data that is too large or small.", -200561)
        self._start(self._channel, timeout)
        self._card.put(self._channel, data)
        return 1

    def read(self, number_of_samples_per_channel: int | None = None, timeout: float = 10.0) -> Any:
        card, count = self._card, number_of_samples_per_channel or 1
        self._start("ai", timeout)
        if found := re.fullmatch(r"_(ao\d+)_vs_aognd", self._channel):
            volts = card.volts[found[1]] + card.random.gauss(0, 0.001)
        else:
            options, seconds = card.setup.options, count / self._rate if self._rate else 1e-5
            volts = card.cables.watts(self._channel, seconds) / (options.get("watts_per_unit") or 1)
            volts += options.get("dark_volts", 0.0) + 1e3 * bool(card.strikes("overflow"))
            card.clock.sleep(seconds)
            card.reach(card.name)
        # An input that is driven too hard gives a number like any other.
        volts = min(max(volts, self._range[0]), self._range[1])
        return [volts] * count if number_of_samples_per_channel else volts

    def close(self) -> None:
        self._card.reserved.discard(self._resource)
