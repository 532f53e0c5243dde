"""The power meters of a laser bench, and the choice of the input that the laser enters."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import CoincidenceCounter, Counts
from photonet.devices.roles import INPUT_SWITCH, LONGEST_READING, POWER_METER
from photonet.errors import InputError, InstrumentError
from photonet.hardware.chip import Chip
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.laser import INPUT
from photonet.hardware.person import ask
from photonet.network.benchfile import BenchFile
from photonet.network.graph import terminal_name

METER = "meter"
_SWITCH = Need("laser", INPUT, "switch", INPUT_SWITCH, required=False)


class MeterBank(CoincidenceCounter):
    """It takes the counter's place. A gate is a reading of each port's meter in turn.

    The readings are returned only if `verify` then finds that nothing else failed meanwhile.
    """

    shortest_gate = 1e-4

    def __init__(
        self,
        ports: Sequence[str],
        channels: Mapping[str, Any],
        verify: Callable[[], None] = lambda: None,
    ):
        self._ports, self._channels, self._verify = ports, channels, verify

    def count(self, seconds: float) -> Counts:
        if seconds > 0:
            seconds = max(seconds, self.shortest_gate)
        watts = {}
        for port in self._ports:
            try:
                watts[port] = self._channels[f"{port}.{METER}"].read(seconds)
            except InstrumentError as error:
                error.args = (f"The meter on {port}: {error}",)
                raise
        self._verify()
        return Counts(seconds, {}, {}, watts)


class LaserGroup(Group):
    """The raw control ``input`` moves the switch, or asks a person to move the fibre."""

    def __init__(self, connections: Connections):
        super().__init__(connections)
        self._laser, self._channels = connections.chip.laser, connections.channels
        self._clock = connections.clock
        self.units = {INPUT: ""} if self._laser else {}
        self.person: Callable[[int], None] = self._ask
        """A simulated table puts its own here."""
        self._lit: int | None = None
        self._still_at = 0.0

    @staticmethod
    def needs(file: BenchFile, chip: Chip) -> Iterator[Need]:
        if chip.laser:
            yield from (Need("meters", port, METER, POWER_METER) for port in file.network.ports)
            yield _SWITCH

    def require_possible(self, requests: Sequence[Request]) -> None:
        for request in requests if self._laser else ():
            if not request.seconds or request.seconds > LONGEST_READING:
                raise InputError(
                    "this bench reads power meters, and has no pairs. Give the seconds to average "
                    f"for, up to {LONGEST_READING:g}."
                )
            if (number := request.controls.get(INPUT, 0)) not in range(len(self.network.inputs)):
                last = len(self.network.inputs) - 1
                raise InputError(f"there is no input {number:g}. Choose from 0 to {last}.")

    def start(self, controls: Mapping[str, float]) -> None:
        if not self._laser or controls.get(INPUT, self._lit) == self._lit:
            return
        number, self._lit = int(controls[INPUT]), None
        if not self._laser.by_hand:
            self._channels[_SWITCH.part].select(self._laser.positions[number])
            self._still_at = self._clock.now() + self._laser.switch_seconds
        elif len(self.network.inputs) > 1:
            self.person(number)
        self._lit = number

    def _ask(self, number: int) -> None:
        name = terminal_name(self.network, self.network.inputs[number])
        ask(f"Please connect the laser to input {number} ({name}).")

    def wait(self) -> None:
        if (left := self._still_at - self._clock.now()) > 0:
            self._clock.sleep(left)

    def after_safe_state(self, in_doubt: Collection[str]) -> None:
        self._lit = None
