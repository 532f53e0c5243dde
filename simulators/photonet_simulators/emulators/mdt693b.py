"""A Thorlabs MDT693B piezo driver, with firmware 1.17."""

import re
from functools import partial

from photonet_simulators.emulators.emulator import WIRE_FAULTS, Setup, WireEmulator

_AXES = "xyz"
_LATENCY = 0.001
# Assumed. All that is known is that the output lags.
_LAG_SECONDS = 0.03
_KNOB_VOLTS = 2.0
_OLD_COMMANDS = [
    (r"([xyz])v([-.\d]+)", r"\1voltage=\2"),
    (r"av([-.\d]+)", r"allvoltage=\1"),
    (r"([xyz])r\??", r"\1voltage?"),
    (r"e([01])", r"echo=\1"),
    (r"i", "id?"),
    (r"%", "vlimit?"),
]


class Mdt693bEmulator(WireEmulator):
    """It clips without a word, and its read-back is off. A knock turns a knob down or up."""

    faults = (*WIRE_FAULTS, "restart", "knock")
    byte_seconds = 10 / 115200

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.model, self.switch_volts = "MDT693B", 150
        self.echo, self.compatible = True, False
        self.soft_limits = self._factory_limits()
        self.offsets = {axis: self.random.uniform(0.0, 1.0) for axis in _AXES}
        self._ramps = dict.fromkeys(_AXES, (0.0, 0.0, 0.0))
        """When each output began to move, from where, and to where."""

    def _factory_limits(self) -> dict[str, float]:
        ends = {"min": 0.0, "max": 150.0}
        return {owner + end: volts for owner in (*_AXES, "sys") for end, volts in ends.items()}

    def output(self, axis: str) -> float:
        """The true voltage."""
        began, start, target = self._ramps[axis]
        done = (self.clock.now() - began) / _LAG_SECONDS
        return target if done >= 1 else start + (target - start) * done

    def _restart(self) -> None:
        for axis in _AXES:
            self._jump(axis, 0.0)

    def _knock(self) -> None:
        axis = self.random.choice(self.cables.channels or "X").lower()
        volts = self.output(axis)
        self._jump(axis, volts + (_KNOB_VOLTS if volts < _KNOB_VOLTS else -_KNOB_VOLTS))

    def _jump(self, axis: str, volts: float) -> None:
        self._ramps[axis] = (0.0, volts, volts)
        self.cables.hold(axis.upper(), volts)

    def _drive(self, axis: str, volts: float) -> None:
        low = max(self.soft_limits[f"{axis}min"], self.soft_limits["sysmin"])
        high = min(self.soft_limits[f"{axis}max"], self.soft_limits["sysmax"], self.switch_volts)
        ramp = self._ramps[axis] = (self.clock.now(), self.output(axis), min(max(volts, low), high))
        # A gate that overlaps the lag sees the output halfway.
        self.cables.hold(axis.upper(), (ramp[1] + ramp[2]) / 2)
        self.clock.after(_LAG_SECONDS, partial(self._arrive, axis, ramp))

    def _arrive(self, axis: str, ramp: tuple[float, float, float]) -> None:
        if self._ramps[axis] is ramp:
            self._jump(axis, ramp[2])

    def take_input(self) -> None:
        while found := re.match(rb"([^\r\n]*)(\n\r|\r\n|[\r\n])", bytes(self.inbox)):
            del self.inbox[: found.end()]
            echo, line = found[0].decode("latin-1") * self.echo, found[1].decode("latin-1").lower()
            for old, new in _OLD_COMMANDS * self.compatible:
                line = re.sub(f"^{old}$", new, line)
            reply = self._obey(line)
            if reply is None:
                self.send(echo + ("!" if self.compatible else "CMD_NOT_DEFINED>"), _LATENCY)
            else:
                self.send(echo + reply + ("*" if self.compatible else ">"), _LATENCY)

    def _obey(self, line: str) -> str | None:
        if found := re.fullmatch(r"([a-z]+)=(-?(?:\d+\.?\d*|\.\d+))", line):
            return self._set(found[1], float(found[2]))
        if line == "restore":
            self.echo, self.soft_limits = True, self._factory_limits()
            return "All settings restored to default values.\r"
        identity = [
            f"\r\r\rModel {self.model} Piezo Control Module",
            "Firmware Version: 1.17",
            f"Voltage Range: 0V to {self.switch_volts}V",
            f"Serial#:{self.setup.number:010d}-01",
            f"Friendly Name:{self.model}",
            "",
        ]
        replies = {
            **{f"{at}voltage?": f"[{self.output(at) + self.offsets[at]:6.2f}]" for at in _AXES},
            **{f"{name}?": f"{volts:.2f}" for name, volts in self.soft_limits.items()},
            "id?": "\r".join(identity),
            "vlimit?": f"[{self.switch_volts:4d}]",
            "echo?": f"[Echo {'On' if self.echo else 'Off'}]",
            "cm?": f"[Compatibility Mode {'On' if self.compatible else 'Off'}]",
        }
        return f"{replies[line]}\r" if line in replies else None

    def _set(self, name: str, value: float) -> str | None:
        if name == "echo":
            self.echo = bool(value)
            return self._obey("echo?")
        if name == "cm":
            self.compatible = bool(value)
        elif name in self.soft_limits:
            self.soft_limits[name] = value
        elif re.fullmatch("([xyz]|all)voltage", name):
            for axis in _AXES if name == "allvoltage" else name[0]:
                self._drive(axis, value)
        else:
            return None
        return ""
