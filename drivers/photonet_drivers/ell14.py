"""Thorlabs Elliptec ELL14 rotation mounts, several on one bus."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import Field
from qcodes.instrument import InstrumentChannel
from qcodes.validators import Numbers

from photonet.files.toml import Number
from photonet_drivers.driver import Baud, Wired, WireOptions
from photonet_drivers.roles import MountDriver
from photonet_drivers.transport.dialogue import Marker, OverlappingDialogue, insist

_HEX = "[0-9A-F]"
_MODEL = 14
# Homing takes up to 1.7 s and a full turn up to 1.2 s.
_MOVE_SECONDS = 2.0
# Mounts that turn together start this far apart, the shortest move first, so that their replies of
# 14 ms do not collide.
_STAGGER_SECONDS = 0.03
# A mount that answered this recently cannot have restarted and be ready to move again.
_RESTART_SECONDS = 0.3
_STATUS = {
    "01": "communication timeout",
    "02": "mechanical timeout: it has stalled",
    "03": "unsupported command",
    "04": "value out of range",
    "05": "isolated",
    "06": "out of isolation",
    "07": "initialisation failed",
    "08": "thermal error",
    "0A": "sensor error",
    "0B": "motor error",
    "0C": "target beyond its travel",
    "0D": "over-current",
}
# Driving such a motor again could damage it.
_FATAL = ("08", "0D")


class _Options(WireOptions):
    baud: Baud = 9600
    tolerance_degrees: Annotated[Number, Field(gt=0, le=5)] = 0.15
    together: Annotated[bool, Field(strict=True)] = True
    """Whether mounts turn at the same time, which their supply must bear."""


class Ell14Mount(InstrumentChannel):
    """One mount on the bus."""

    def __init__(self, bus: "Ell14", address: str) -> None:
        super().__init__(bus, f"mount{address}")
        self._address = address
        self._tolerance = bus.options.tolerance_degrees
        self.moved_by_hand = False
        self.target: int | None = None
        """Where the last move ended, in pulses. None when that is in doubt."""
        self._resting: int | None = None
        """The position that it reported when it last came to rest."""
        self._is_lost, self._verified = False, -math.inf
        self.dialogue = OverlappingDialogue(
            bus.link,
            (
                Marker(f"{address}in", f"{address}IN.{{30}}$"),
                Marker(f"{address}gv", f"{address}GV{_HEX}{{2}}$"),
            ),
            timeout=bus.options.timeout_seconds,
            where=f"{bus.where}, mount {address}",
            unasked=lambda reply: bus.note_buttons(reply) or self._is_not_an_answer(reply),
        )
        self.dialogue.identify(f"an ELL14 with bus address {address}")
        fields = f"{address}IN({_HEX}{{2}})([!-~]{{8}})[!-~]{{12}}({_HEX}{{8}})"
        found = insist(
            self.dialogue.where,
            partial(self.dialogue.ask_once, f"{address}in", fields),
            "Do two mounts share this address? New ones all have address 0.",
        )
        # The manual's table gives another count of pulses than real mounts do.
        self.serial, self._pulses = found[2], int(found[3], 16)
        if int(found[1], 16) != _MODEL or not self._pulses:
            raise bus.fault(f"it is an ELL{int(found[1], 16)}, not an ELL14.", address)
        self.angle = self.add_parameter(
            "angle",
            unit="deg",
            vals=Numbers(-1e6, 1e6),
            get_cmd=self._read_angle,
            set_cmd=self.turn,
            docstring="The angle from home, 0 to 360. Setting returns when the mount has arrived.",
        )

    def _is_not_an_answer(self, reply: str) -> bool:
        from_another = reply[:1] != self._address and re.fullmatch(f"{_HEX}[A-Z]{{2}}\\w+", reply)
        return bool(from_another) or reply == f"{self._address}GS09"

    def _position(self, digits: str) -> int:
        return int.from_bytes(bytes.fromhex(digits), "big", signed=True) % self._pulses

    def _read_position(self) -> int:
        found = self.dialogue.ask(f"{self._address}gp", f"{self._address}PO({_HEX}{{8}})")
        return self._position(found[1])

    def _read_angle(self) -> float:
        return self._read_position() * 360 / self._pulses

    def _degrees_apart(self, one: int, other: int) -> float:
        return abs(math.remainder(one - other, self._pulses)) * 360 / self._pulses

    def verify(self, unless_within: float = -1.0) -> None:
        """A mount that restarts or is knocked says nothing. Only its position shows it."""
        with self.dialogue.link.lock:
            now = self.dialogue.link.clock.now()
            if self._resting is None or now - self._verified <= unless_within:
                return
            self._verified = now
            miss = self._degrees_apart(self._read_position(), self._resting)
            if miss > self._tolerance and not self.moved_by_hand:
                self.target, self._resting, self._is_lost = None, None, True
                raise self.parent.fault(
                    f"it is {miss:.2f}° from where it stopped. Was it knocked or restarted?",
                    self._address,
                )

    def _clear_status(self) -> None:
        self.dialogue.ask_once(f"{self._address}gs", f"{self._address}GS{_HEX}{{2}}")

    def _note_status(self, status: str) -> str:
        words = f"it reported status {status}, {_STATUS.get(status, 'without arriving')}"
        if status in _FATAL:
            raise self.parent.fault(f"{words}. Let it cool.", self._address)
        insist(self.dialogue.where, self._clear_status)
        return words

    def _attempt(self, command: str, target: int | None) -> None:
        pattern = f"{self._address}(?:PO({_HEX}{{8}})|GS({_HEX}{{2}}))"
        if self._is_lost and target is not None:
            self._attempt("ho0", None)
            self._resting = None
        # A move that goes unanswered may have been cut short by a restart, which loses the home.
        self._is_lost = True
        found = self.dialogue.ask_once(self._address + command, pattern, busy=_MOVE_SECONDS)
        self._is_lost = target is None and found[1] is None
        if status := found[2]:
            raise self.dialogue.doubt(self._note_status(status))
        position = self._position(found[1])
        if target is not None and (miss := self._degrees_apart(position, target)) > self._tolerance:
            raise self.dialogue.doubt(f"it stopped {miss:.2f}° from its target")
        self._resting = position

    def _drive(self, command: str, target: int | None) -> None:
        with self.dialogue.link.lock:
            self.target, self._resting, self.moved_by_hand = None, None, False
            advice = "Check that the mount turns freely, and its cable and power."
            insist(self.dialogue.where, partial(self._attempt, command, target), advice)
            self.target = target

    def home(self) -> None:
        """Find the home position."""
        # An error stays latched until it is read.
        insist(self.dialogue.where, self._clear_status)
        self._drive("ho0", None)

    def _pulses_at(self, degrees: float) -> int:
        # What a mount does with a target outside one turn is not documented.
        return round(degrees / 360 * self._pulses) % self._pulses

    def way_to(self, degrees: float) -> int:
        """The pulses to go. 0 if it is there, or if it is not known where it is."""
        return 0 if self._resting is None else abs(self._pulses_at(degrees) - (self.target or 0))

    def launch(self, degrees: float) -> None:
        """Order a move, whose reply the bus will hand to ``land``."""
        self.target, self._resting = None, None
        self._is_lost, self.moved_by_hand = True, False
        self.dialogue.blurt(f"{self._address}ma{self._pulses_at(degrees):08X}")

    def land(self, reply: str, degrees: float) -> None:
        """Take the reply to ``launch``. After a bad one, ``turn`` tries again."""
        self._is_lost, target = False, self._pulses_at(degrees)
        self.dialogue.trust()
        if reply[1:3] == "GS":
            self._note_status(reply[3:])
        elif self._degrees_apart(position := self._position(reply[3:]), target) <= self._tolerance:
            self.target, self._resting = target, position

    def turn(self, degrees: float) -> None:
        """Turn to an angle, and return when the mount is there."""
        target = self._pulses_at(degrees)
        self.dialogue.listen()
        if target != self.target:
            self.verify(_RESTART_SECONDS)
            self._drive(f"ma{target:08X}", target)


class Ell14(Wired, MountDriver):
    """A bus of mounts. ``mount("2")`` finds the one with that address; the bus is never scanned.

    The mounts share one wire. One whose reply is lost or collides turns again, alone.
    """

    option_table = _Options
    channels = tuple("0123456789ABCDEF")

    def connect(self) -> Mapping[str, str | None]:
        self._mounts: dict[str, Ell14Mount] = {}
        self._ordered: dict[str, float] = {}
        self.link = self.open_link()
        # Cancels a request that an earlier program left half sent.
        self.link.send(b"\r")
        return {"vendor": "Thorlabs", "model": "ELL14"}

    def mount(self, address: str) -> Ell14Mount:
        """The mount at a bus address, 0 to F."""
        address = self.channel(address)
        if address not in self._mounts:
            self._mounts[address] = mount = Ell14Mount(self, address)
            self.add_submodule(mount.short_name, mount)
            serials = (f"{at}:{self._mounts[at].serial}" for at in sorted(self._mounts))
            self.identity["serial"] = " ".join(serials)
        return self._mounts[address]

    def note_buttons(self, reply: str) -> bool:
        """Whether a reply says that someone has pressed a mount's buttons."""
        if not re.match(f"{_HEX}B[SO]", reply):
            return False
        if mount := self._mounts.get(reply[0]):
            mount.target, mount.moved_by_hand = None, True
        return True

    def inspect(self, channel: str) -> str:
        return f"serial {self.mount(channel).serial}"

    def home(self, channel: str) -> None:
        self.mount(channel).home()

    def start_move(self, channel: str, degrees: float) -> None:
        # The mount waits until it is known which others turn with it.
        self.mount(channel)
        self._ordered[self.channel(channel)] = degrees

    def finish_move(self, channel: str, degrees: float) -> None:
        with self.link.lock:
            ordered, self._ordered = self._ordered, {}
            ways = {at: way for at in ordered if (way := self._mounts[at].way_to(ordered[at]))}
            if self.options.together and len(ways) > 1:
                self._turn_together({at: ordered[at] for at in sorted(ways, key=ways.__getitem__)})
            self.mount(channel).turn(degrees)

    def _turn_together(self, targets: Mapping[str, float]) -> None:
        for address in targets:
            self._mounts[address].verify(_RESTART_SECONDS)
        for address, degrees in targets.items():
            self._mounts[address].launch(degrees)
            self.clock.sleep(_STAGGER_SECONDS)
        replies: dict[str, str] = {}
        deadline = self.clock.now() + _MOVE_SECONDS + self.options.timeout_seconds
        while len(replies) < len(targets) and self.clock.now() <= deadline:
            if (reply := self.link.receive(deadline)) is None:
                break
            is_an_end = re.fullmatch(f"{_HEX}(PO{_HEX}{{8}}|GS(?!09){_HEX}{{2}})", reply)
            if not self.note_buttons(reply) and is_an_end and reply[0] in targets:
                replies[reply[0]] = reply
        for address, reply in replies.items():
            self._mounts[address].land(reply, targets[address])

    def make_safe(self) -> None:
        # A move cannot be stopped, but one that has not begun is dropped.
        self._ordered.clear()

    def verify(self) -> None:
        for mount in self._mounts.values():
            mount.dialogue.listen()
            mount.verify()
        for address, mount in self._mounts.items():
            if mount.moved_by_hand:
                raise self.fault("someone turned this mount with its buttons.", address)
