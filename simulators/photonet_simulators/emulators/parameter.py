"""A stand-in for any QCoDeS instrument that drives heaters. Its wire protocol is not tested."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from qcodes.instrument import Instrument, InstrumentBase, InstrumentModule

from photonet_simulators.emulators.emulator import Emulator, Setup


class ParameterEmulator(Emulator):
    """It has a settable parameter at each wired path, and for each of the settings."""

    faults = ("timeout", "unplug")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._found: list[Instrument] = []

    def _set(self, channel: str, value: float) -> None:
        if not self.plugged or self.strikes("timeout"):
            raise TimeoutError("the instrument does not answer")
        if channel in self.cables.channels:
            self.cables.drive(channel, value * (self.setup.options.get("amperes_per_unit") or 1))

    def _stand_in(self) -> type[Instrument]:
        emulator = self

        class StandIn(Instrument):
            def __init__(self, name: str, *_address: str, **_arguments: Any) -> None:
                super().__init__(name)
                for channel in {
                    *emulator.cables.channels,
                    *emulator.setup.options.get("settings", ()),
                }:
                    *steps, last = channel.split(".")
                    owner: InstrumentBase = self
                    for step in steps:
                        if step not in owner.submodules:
                            owner.add_submodule(step, InstrumentModule(owner, step))
                        owner = getattr(owner, step)
                    owner.add_parameter(last, unit="A", set_cmd=partial(emulator._set, channel))

            def get_idn(self) -> dict[str, str | None]:
                return {"model": "stand-in", "serial": str(emulator.setup.number)}

        return StandIn

    def load(self, module: str) -> Any:
        name = self.setup.options["instrument"].rpartition(".")[2]
        return SimpleNamespace(**{name: self._stand_in()})

    def find_instrument(self, name: str) -> Instrument:
        # Never the script's own instrument of that name: it is real.
        self._found.append(self._stand_in()(f"stand_in_{id(self)}_{len(self._found)}"))
        return self._found[-1]

    def close(self) -> None:
        while self._found:
            self._found.pop().close()
