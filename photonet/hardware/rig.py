"""The hardware of a bench, with its calibration."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import ALICE
from photonet.devices.roles import Rotator
from photonet.errors import InputError, suggest
from photonet.hardware.analyzer import Mount, WaveplateAnalyzer
from photonet.hardware.calibration_file import Calibration, Mode
from photonet.hardware.calibration_store import Store
from photonet.hardware.chip import read_chip
from photonet.hardware.controls import DELAY, WINDOW, CounterTiming, RawControls
from photonet.hardware.heaters import Heaters
from photonet.hardware.mesh import Drive, HeaterMesh
from photonet.hardware.parts import detector_names, driven_heaters, heater_names, mount_names
from photonet.network.benchfile import BenchFile


def require_heaters(file: BenchFile, wired: Collection[str]) -> None:
    """Refuse a set of heaters that cannot drive the network. It needs no device."""
    chip, names = read_chip(file), heater_names(file.network)
    for name in sorted(set(wired) - set(names)):
        raise InputError(f'{file.name}: the network has no heater "{name}". {suggest(name, names)}')
    driven = [names[index] for index in driven_heaters(file.network)]
    if missing := [name for name in driven if name not in wired]:
        raise InputError(
            f"{file.name}: no channel is wired to {', '.join(missing)}. Every node needs a theta "
            "heater, and a node where two beams meet needs a phi heater too."
        )
    for name in driven:
        heater = chip.heater(name)
        most = heater.highest_amperes(chip.max_total_mw)
        if (turns := heater.curve.phase(most) / math.tau) < 1:
            raise InputError(
                f"{file.name}: the limits in [chip] allow heater {name} {most * 1e3:.3g} mA, which "
                f"gives {turns:.2f} of the 2π that it needs. Check max_ma, max_volts, max_total_mw "
                "and two_pi_mw against the data sheet."
            )


class Rig(RawControls):
    """The raw controls of a bench, with the mesh and analyzers that a calibration tunes."""

    def __init__(
        self,
        file: BenchFile,
        mode: Mode,
        heaters: Heaters,
        rotators: Mapping[str, Rotator],
        instruments: Mapping[str, str],
        timing: CounterTiming | None,
    ):
        network = self._network = file.network
        mounts = {name: Mount(rotators[name]) for name in mount_names(network)}
        super().__init__(heaters, mounts, detector_names(network), timing)
        self.chip = read_chip(file)
        self._instruments, self.identities = dict(instruments), dict(instruments)
        if "wiring" in file.sections:
            wiring = json.dumps(file.sections["wiring"], sort_keys=True, default=str)
            self.identities["[wiring]"] = hashlib.sha256(wiring.encode()).hexdigest()[:12]
        self.store = Store.of(file, self.chip, mode)
        self.calibration = (self.store and self.store.load()) or Calibration(mode=mode)
        self._unfit = next(self._foreign_names(), None)
        if self._unfit:
            self.calibration = Calibration(mode=mode)
        self.mesh = HeaterMesh(network, heaters, Drive(network, self.chip, self.calibration))
        self.analyzers = {
            name: WaveplateAnalyzer(mounts[f"{name}.qwp"], mounts[f"{name}.hwp"])
            for name in (ALICE, *network.ports)
        }
        self._name = self.store.path.name if self.store else file.name

    def use(self, calibration: Calibration) -> None:
        """Apply a calibration from now on. Nothing is sent to an instrument."""
        if calibration is not self.calibration:
            self.calibration, self._unfit = calibration, None
            self.mesh.drive = Drive(self._network, self.chip, calibration)
        for name, analyzer in self.analyzers.items():
            analyzer.plates = calibration.plates(name)
        self.efficiencies = calibration.efficiency_values()

    def snapshot(self) -> dict[str, Any]:
        """What a run records."""
        found = self.calibration
        record = {"file": self._name, **found.to_dict()} if found.steps else None
        return {"instruments": self._instruments, "calibration": record}

    def require_possible(self, requests: Sequence[Request]) -> None:
        """Refuse a batch with a control that is unknown or out of range."""
        for request in requests:
            for name, value in request.controls.items():
                self._check(name, value)

    def restore_timing(self) -> None:
        """Give the counter its calibrated delays and window, or those that it had at first."""
        found, values = self.calibration, dict(self.timing.opened_with if self.timing else {})
        values |= {name + DELAY: delay.value / 1e9 for name, delay in found.delays_ns.items()}
        if found.window_ns:
            values[WINDOW] = found.window_ns / 1e9
        if self.timing and values:
            spans = self._spans
            self.set({k: min(max(v, spans[k][0]), spans[k][1]) for k, v in values.items()})

    def make_safe(self) -> str:
        """Every heater to zero. Waveplates do no harm where they are."""
        for mount in self.mounts.values():
            mount.forget()
        return self.heaters.switch_off()

    def _foreign_names(self) -> Iterator[str]:
        found, network = self.calibration, self._network
        places = heater_names(network)
        driven = [places[index] for index in driven_heaters(network)]
        sources = [name for row in found.crosstalk.values() for name in row]
        for names, known in [
            ([*found.heaters, *found.offsets, *sources], driven),
            ([*found.crosstalk, *found.distant_crosstalk], places),
            (found.couplers, network.nodes),
            (
                [*found.waveplates, *found.efficiencies, *found.port_efficiencies],
                (ALICE, *network.ports),
            ),
            ([*found.dark_counts, *found.delays_ns], detector_names(network)),
        ]:
            yield from sorted(set(names) - set(known))

    def notes(self) -> Iterator[str]:
        found = self.calibration
        command = "`photonet calibrate" + (" --dry-run`" if found.mode == "dry-run" else "`")
        if self._unfit:
            yield (
                f'{self._name} is of another network: it has "{self._unfit}". It is NOT used, and '
                f"the nominal [chip] data are. Run {command}."
            )
            return
        if not found.steps:
            yield (
                "This bench has no calibration: heaters, waveplates and detectors are taken as "
                f"nominal, so settings and fidelities may be wrong. Run {command}."
            )
            return
        analyzers = set(self.analyzers)
        parts = {
            "mesh": set(self.mesh.drive.names) <= found.offsets.keys(),
            "waveplates": analyzers <= found.waveplates.keys(),
            "efficiencies": analyzers <= found.efficiencies.keys(),
        }
        if lacking := [step for step, whole in parts.items() if not whole]:
            yield (
                f"{self._name} is incomplete, and nominal values stand in for: "
                f"{', '.join(lacking)}. Run {command}."
            )
        changes = {
            f'{name} was "{step.instruments.get(name, "absent")}" and is '
            f'"{self.identities.get(name, "absent")}"'
            for step in found.steps.values()
            for name in step.instruments.keys() | self.identities.keys()
            if step.instruments.get(name) != self.identities.get(name)
        }
        if changes:
            yield (
                f"{self._name} was measured with other instruments or wiring: "
                f"{'; '.join(sorted(changes))}. It is used all the same. Run {command}."
            )
