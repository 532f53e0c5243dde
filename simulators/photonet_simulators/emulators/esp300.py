"""A Newport ESP300 with a rotation stage on each of its three axes."""

import re
from collections import deque
from functools import partial

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator
from photonet_simulators.emulators.motor import Motor

_VERSION = "ESP300 Version 3.08 09/09/02"
_LATENCY = 0.002
_QUEUE_LENGTH = 10
_COMMAND = re.compile(r"(\d*)([A-Z]{2})(.*)")
_GENERAL = {
    0: "NO ERROR DETECTED",
    6: "COMMAND DOES NOT EXIST",
    7: "PARAMETER OUT OF RANGE",
    9: "AXIS NUMBER OUT OF RANGE",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
}
_OF_AN_AXIS = {
    1: "PARAMETER OUT OF RANGE",
    3: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    6: "POSITIVE SOFTWARE LIMIT DETECTED",
    7: "NEGATIVE SOFTWARE LIMIT DETECTED",
    13: "MOTOR NOT ENABLED",
    20: "HOMING ABORTED",
    30: "COMMAND NOT ALLOWED DURING HOMING",
}
_SETTINGS = {
    **{"VA": 20.0, "AC": 80.0, "AG": 80.0, "VU": 40.0, "AU": 160.0, "SL": -360.0, "SR": 360.0},
    **{"SH": 0.0, "BA": 0.0, "SN": 7.0, "SU": 0.001},
}
_AXIS_COMMANDS = {*_SETTINGS, *("ID", "MO", "MF", "PA", "PR", "TP", "DP", "TV", "MD", "WS", "ST")}
_AXIS_COMMANDS |= {"OR", "DH"}


class _Refused(Exception):
    """The code for the error queue."""


class Stage:
    """One axis. After power-up its motor is off, and it reads 0 wherever it stands."""

    def __init__(self, controller: "Esp300Emulator", number: int) -> None:
        self.number = number
        self.motor = Motor(controller, str(number))
        self.zero = self.motor.angle
        self.settings = dict(_SETTINGS)
        self.desired = 0.0
        self.on = self.homing = False

    @property
    def position(self) -> float:
        """The position that it reports."""
        return self.motor.angle - self.zero


class Esp300Emulator(WireEmulator):
    """A stall ends as a following error, which switches the motor off."""

    faults = (*WIRE_FAULTS, "stall")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.byte_seconds = 10 / setup.options.get("baud", 19200)
        self.stages = [Stage(self, number) for number in (1, 2, 3)]
        self.errors: deque[int] = deque()
        self._commands: deque[str] = deque()
        self._held = False
        self.ticks = -2139482948
        """Its signed 32-bit count at 2500 Hz when the bench opened, as a real ESP301 once gave."""

    def take_input(self) -> None:
        *lines, rest = bytes(self.inbox).split(b"\r")
        self.inbox[:] = rest
        for line in lines:
            self._commands.extend(filter(None, "".join(line.decode("latin-1").split()).split(";")))
        self._run()

    def _run(self) -> None:
        while self._commands and not self._held:
            try:
                if (reply := self._obey(self._commands.popleft().upper())) is not None:
                    self.send(f"{reply}\r\n", _LATENCY)
            except _Refused as error:
                self._note(error.args[0])

    def _note(self, code: int) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)

    def _obey(self, command: str) -> str | None:
        found = _COMMAND.fullmatch("VE?" if command == "*IDN?" else command)
        if found is None:
            raise _Refused(6)
        axis, name, argument = found.groups()
        if name == "AB" or (name == "ST" and not axis):
            for stage in self.stages:
                self._stop(stage)
            return None
        if name not in _AXIS_COMMANDS:
            return self._of_the_controller(name)
        if not axis:
            raise _Refused(37)
        if not 1 <= int(axis) <= 3:
            raise _Refused(9)
        stage = self.stages[int(axis) - 1]
        if argument == "?" or name in ("TP", "TV", "MD"):
            return self._query(stage, name)
        if not re.fullmatch(r"([+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d\d?)?)?", argument):
            raise _Refused(7)
        self._order(stage, name, float(argument) if argument else None)
        return None

    def _of_the_controller(self, name: str) -> str | None:
        if name in ("TE", "TB"):
            code = self.errors.popleft() if self.errors else 0
            text = _GENERAL[code] if code < 100 else _OF_AN_AXIS[code % 100]
            ticks = (self.ticks + int(self.clock.now() * 2500) + 2**31) % 2**32 - 2**31
            return str(code) if name == "TE" else f"{code}, {ticks}, {text}"
        if name == "TS":
            moving = sum(stage.motor.moving << index for index, stage in enumerate(self.stages))
            return chr(0x40 | moving | any(stage.on for stage in self.stages) << 4)
        replies = {"VE": _VERSION, "PH": "18000606H, 6H", "ZU": "0H", "SM": None}
        if name not in replies:
            raise _Refused(6)
        return replies[name]

    def _query(self, stage: Stage, name: str) -> str:
        replies = {
            **{
                key: f"{value:.11f}".rstrip("0").rstrip(".")
                for key, value in stage.settings.items()
            },
            "ID": f"ROTATION, SN{self.setup.number:03d}{stage.number}",
            "MO": str(int(stage.on)),
            "MF": str(int(stage.on)),
            "MD": str(int(not stage.motor.moving)),
            "TP": f"{stage.position:.5f}",
            "PA": f"{stage.position:.5f}",
            "DP": f"{stage.desired:.5f}",
            "TV": f"{stage.settings['VA'] * stage.motor.moving:.5f}",
        }
        if name not in replies:
            raise _Refused(7)
        return replies[name]

    def _order(self, stage: Stage, name: str, value: float | None) -> None:
        if name in ("MO", "MF"):
            stage.on = name == "MO"
        if name in ("MF", "ST"):
            self._stop(stage)
        elif name == "DH":
            stage.zero = stage.motor.angle - (value or 0.0)
        elif name == "WS":
            self._held = True
            self._release_when_stopped(stage, (value or 0.0) / 1e3)
        elif name in ("OR", "PA", "PR"):
            self._move(stage, name, value)
        elif name in _SETTINGS:
            if value is None:
                raise _Refused(38)
            if name in ("VA", "AC", "AG", "SU") and value <= 0:
                raise _Refused(100 * stage.number + 1)
            stage.settings[name] = value

    def _release_when_stopped(self, stage: Stage, delay: float) -> None:
        def release() -> None:
            self._held = False
            self._run()

        if stage.motor.moving:
            self.clock.after(0.01, partial(self._release_when_stopped, stage, delay))
        else:
            self.clock.after(delay, release)

    def _stop(self, stage: Stage) -> None:
        stage.motor.stop()
        stage.homing = False

    def _move(self, stage: Stage, name: str, value: float | None) -> None:
        errors, settings = 100 * stage.number, stage.settings
        if stage.homing:
            raise _Refused(errors + 30)
        if not stage.on:
            raise _Refused(errors + (20 if name == "OR" else 13))
        if name == "OR":
            stage.homing, angle = True, 0.0
        elif value is None:
            raise _Refused(38)
        else:
            target = value + (stage.position if name == "PR" else 0.0)
            if not settings["SL"] <= target <= settings["SR"]:
                raise _Refused(errors + (6 if target > settings["SR"] else 7))
            stage.desired = target
            angle = stage.zero + round(target / settings["SU"]) * settings["SU"]
        here = stage.motor.angle
        seconds = abs(angle - here) / settings["VA"] + settings["VA"] / settings["AC"]

        def arrived() -> None:
            if stage.homing:
                stage.homing, stage.zero, stage.desired = False, -settings["SH"], settings["SH"]

        def stalled() -> None:
            stage.on = stage.homing = False
            self._note(errors + 3)

        if self.strikes("stall"):
            stage.motor.start(0.8 * here + 0.2 * angle, seconds / 2, stalled)
        else:
            stage.motor.start(angle, seconds, arrived)
