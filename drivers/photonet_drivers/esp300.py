"""A Newport ESP300 or ESP301 with up to three rotation stages."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import Field
from qcodes.instrument import InstrumentChannel
from qcodes.validators import Numbers

from photonet.errors import InstrumentError
from photonet.files.toml import Number
from photonet_drivers.driver import Baud, Timeout, Wired, WireOptions
from photonet_drivers.roles import MountDriver
from photonet_drivers.transport.dialogue import BadReply, Dialogue, Marker, insist

_MARKERS = (Marker("VE?", r"ESP30[01] .*\d"), Marker("PH", r"[0-9A-F]+H, *[0-9A-F]+H"))
_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:[Ee][+-]?\d+)?"
# The second field is a signed count of ticks, which is negative half the time.
_ENTRY = r"(\d+), *-?\d+, *([ -~]+)"
_DEGREES = 7
_POLL_SECONDS = 0.02
_HOMING_SECONDS = 180.0
_LONGEST_QUEUE = 50


class _Options(WireOptions):
    baud: Baud = 19200
    # The controller is silent for up to 5 s after a stage hits a limit.
    timeout_seconds: Timeout = 6.0
    rtscts: Annotated[bool, Field(strict=True)] = True
    tolerance_degrees: Annotated[Number, Field(gt=0, le=5)] = 0.05
    home_mode: Annotated[int, Field(strict=True, ge=0, le=6)] = 1
    """The argument of `OR`. 1 is the home switch and the encoder's index."""


class Esp300Axis(InstrumentChannel):
    """One rotation stage."""

    def __init__(self, controller: "Esp300", axis: str) -> None:
        super().__init__(controller, f"axis{axis}")
        ask, read = controller.dialogue.ask, controller.read
        controller.take_errors()
        if (unit := int(ask(f"{axis}SN?", r"\d+")[0])) != _DEGREES:
            raise controller.fault(
                f"this axis works in unit {unit}, not in degrees ({_DEGREES}). "
                "Is a rotation stage connected to it?",
                axis,
            )
        self.stage = ask(f"{axis}ID?", "[ -~]+")[0]
        self.travel = (read(f"{axis}SL?"), read(f"{axis}SR?"))
        self.speed = max(read(f"{axis}VA?"), 0.01)
        self.target: float | None = None
        """Where the stage was last sent."""
        self.arrived = False
        self.angle = self.add_parameter(
            "angle",
            unit="deg",
            vals=Numbers(-1e6, 1e6),
            get_cmd=partial(read, f"{axis}TP"),
            set_cmd=partial(controller.move, axis),
            docstring="The angle from home. Setting returns when the stage has arrived.",
        )


class Esp300(Wired, MountDriver):
    """``axis("1")`` gives a stage. Its motor is off and its angle unknown until ``home("1")``."""

    option_table = _Options
    channels = ("1", "2", "3")

    def connect(self) -> Mapping[str, str | None]:
        self._axes: dict[str, Esp300Axis] = {}
        self._alarms: list[str] = []
        self.dialogue = Dialogue(
            self.open_link(rtscts=self.options.rtscts),
            _MARKERS,
            timeout=self.options.timeout_seconds,
            ending="\r",
            unasked=self._note_alarm,
        )
        # Ends a line that an earlier program left half sent.
        self.dialogue.link.send(b"\r")
        version = self.dialogue.identify("an ESP300 or ESP301, with matching rtscts,")[0]
        model, _, firmware = version[version.index("ESP30") :].partition(" ")
        return {"vendor": "Newport", "model": model, "firmware": firmware.removeprefix("Version ")}

    def _note_alarm(self, reply: str) -> bool:
        # The firmware can put a line about a hard limit in the place of a reply.
        if not re.match(r"(?i)E(?!SP).*(limit|error)|E\d+\b", reply):
            return False
        self._alarms.append(ascii(reply[:80]))
        return True

    def read(self, query: str) -> float:
        """The number that a query returns."""
        return float(self.dialogue.ask(query, _NUMBER)[0])

    def take_errors(self) -> list[str]:
        """Empty the controller's error queue."""
        errors = []
        for _ in range(_LONGEST_QUEUE):
            entry = self.dialogue.ask("TB?", _ENTRY)
            if int(entry[1]) == 0:
                break
            axis = int(entry[1]) // 100
            errors.append(f"error {entry[1]}, {entry[2]}{f', on axis {axis}' if axis else ''}")
        errors, self._alarms = self._alarms + errors, []
        return errors

    def axis(self, number: str) -> Esp300Axis:
        """The stage on axis 1, 2 or 3."""
        number = self.channel(number)
        if number not in self._axes:
            self._axes[number] = axis = Esp300Axis(self, number)
            self.add_submodule(axis.short_name, axis)
            stages = (f"{at}:{self._axes[at].stage}" for at in sorted(self._axes))
            self.identity["serial"] = "; ".join(stages)
        return self._axes[number]

    def inspect(self, channel: str) -> str:
        return self.axis(channel).stage

    def verify(self) -> None:
        if errors := self.take_errors():
            for axis in self._axes.values():
                axis.target, axis.arrived = None, False
            raise self.fault(f"it reported {'; '.join(errors)}. Check the stage and its cable.")

    def _await_rest(self, channel: str, seconds: float) -> None:
        # Not `WS`: it would block the line, and with it an order to stop.
        deadline = self.clock.now() + seconds
        while self.dialogue.ask(f"{channel}MD?", "[01]")[0] == "0":
            if self.clock.now() > deadline:
                self.dialogue.tell(f"{channel}ST")
                raise self.fault(
                    f"it still turns after {seconds:.0f} s, so it was stopped.", channel
                )
            self.clock.sleep(_POLL_SECONDS)
        # At rest does not mean arrived.
        self.verify()

    def home(self, channel: str) -> None:
        axis, channel = self.axis(channel), self.channel(channel)
        axis.target, axis.arrived = None, False

        def attempt() -> None:
            # One line, so that the reply vouches for the order to home as well.
            order = f"{channel}MO;{channel}OR{self.options.home_mode};{channel}MO?"
            self.dialogue.ask_once(order, "[01]")
            self._await_rest(channel, _HOMING_SECONDS)

        def attempt_from_rest() -> None:
            try:
                attempt()
            except BadReply:
                # A second order while the first is carried out would be an error.
                self._await_rest(channel, _HOMING_SECONDS)
                raise

        insist(self.where, attempt_from_rest)

    def _reachable(self, channel: str, degrees: float) -> float:
        low, high = self.axis(channel).travel
        # A waveplate is the same after half a turn, which helps a stage with a short travel.
        for turn in (0, -360, 360, -180, 180):
            if low <= (target := (degrees + 180) % 360 - 180 + turn) <= high:
                return degrees if low <= degrees <= high else target
        raise self.fault(f"{degrees:g}° is beyond its limits, {low:g}° to {high:g}°.", channel)

    def start_move(self, channel: str, degrees: float) -> None:
        axis, target = self.axis(channel), self._reachable(channel, degrees)
        if target != axis.target or not axis.arrived:
            axis.target, axis.arrived = target, False
            self.dialogue.tell(f"{self.channel(channel)}PA{target:.5f}")

    def finish_move(self, channel: str, degrees: float) -> None:
        axis, channel = self.axis(channel), self.channel(channel)
        target = self._reachable(channel, degrees)

        def attempt() -> None:
            self._await_rest(channel, 10 + 720 / axis.speed)
            turns = (self.read(f"{channel}TP") - target) / 360
            if (miss := abs(turns - round(turns)) * 360) > self.options.tolerance_degrees:
                # Early ESP301 firmware loses commands.
                self.start_move(channel, degrees)
                raise BadReply(f"axis {channel} stopped {miss:.2f}° from its target")

        if target != axis.target or not axis.arrived:
            try:
                insist(self.where, attempt, "Check that the stage turns freely.")
            except InstrumentError:
                axis.target = None
                raise
            axis.target, axis.arrived = target, True

    def make_safe(self) -> None:
        for number, axis in self._axes.items():
            axis.target, axis.arrived = None, False
            self.dialogue.blurt(f"{number}ST")
        for number in self._axes:
            self.dialogue.ask(f"{number}ST;{number}MD?", "[01]")
