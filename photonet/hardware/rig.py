"""The hardware of a bench: every interface's group of devices, with the calibration."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar, cast

from photonet.devices.acquisition import Request
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Correction
from photonet.errors import InputError, suggest
from photonet.hardware.analyzer import AnalyzerGroup
from photonet.hardware.calibration_file import Calibration, Mode
from photonet.hardware.calibration_match import (
    bench_record,
    digest,
    doubts,
    heater_identities,
    mismatches,
)
from photonet.hardware.calibration_store import Store
from photonet.hardware.chip import read_chip
from photonet.hardware.controllers import ControllerGroup
from photonet.hardware.detectors import DetectorGroup
from photonet.hardware.group import Connections, Group, Need
from photonet.hardware.mesh import MeshGroup
from photonet.hardware.meters import LaserGroup
from photonet.hardware.shutters import ShutterGroup
from photonet.network.benchfile import BenchFile

GROUPS: list[type[Group]] = [
    LaserGroup,
    AnalyzerGroup,
    ControllerGroup,
    DetectorGroup,
    MeshGroup,
    ShutterGroup,
]
"""Raw controls start in this order, so the slowest come first."""

_G = TypeVar("_G", bound=Group)


def needs_of(file: BenchFile) -> dict[str, Need]:
    """Every part that a bench file may wire. It needs no device."""
    chip = read_chip(file)
    return {need.part: need for group in GROUPS for need in group.needs(file, chip)}


def stored_calibration(file: BenchFile, mode: Mode) -> tuple[Store | None, Calibration]:
    """A bench's store, and what it holds. A damaged file is refused."""
    store = Store.of(file, read_chip(file), mode)
    return store, (store and store.load()) or Calibration(mode=mode)


class Rig:
    """Making one moves nothing. `instruments` gives the identity of each instrument."""

    def __init__(self, connections: Connections, mode: Mode, instruments: Mapping[str, str]):
        file, self.chip = connections.file, connections.chip
        self._network, self._instruments = file.network, dict(instruments)
        self._groups = {kind: kind(connections) for kind in GROUPS}
        self.units = {k: v for group in self._groups.values() for k, v in group.units.items()}
        self.bench = bench_record(file.network, self.chip)
        wiring = file.sections.get("wiring")
        self._of_heaters = heater_identities(instruments, wiring)
        whole = {**instruments, "[wiring]": digest(wiring)} if wiring else dict(instruments)
        self.identities = self._of_heaters if self.chip.laser else whole
        self.store, found = stored_calibration(file, mode)
        self._name = self.store.path.name if self.store else file.name
        self._mismatch = next(mismatches(found, file.network, self.chip), None)
        self.use(Calibration(mode=mode) if self._mismatch else found)

    @property
    def is_foreign(self) -> bool:
        """Whether the stored calibration has been set aside, as of another bench."""
        return bool(self._mismatch and not self.calibration.steps)

    def group(self, kind: type[_G]) -> _G:
        """The devices of one interface."""
        return cast(_G, self._groups[kind])

    def use(self, calibration: Calibration) -> None:
        """Apply a calibration from now on. Nothing is sent to an instrument."""
        self.calibration, self.efficiencies = calibration, calibration.efficiency_values()
        for group in self._groups.values():
            group.use(calibration)

    def restore_timing(self) -> None:
        """Give the counter the calibration's delays and window, or those that it had at first."""
        self.group(DetectorGroup).restore(self.calibration)

    def require_possible(self, requests: Sequence[Request]) -> None:
        """Refuse a batch before any of it moves, if a request in it cannot be carried out."""
        for name, value in (item for request in requests for item in request.controls.items()):
            if name not in self.units:
                known = sorted(self.units)
                raise InputError(f'there is no control "{name}". {suggest(str(name), known)}')
            if not math.isfinite(value):
                raise InputError(f"{name} cannot be {value}. Nothing was sent.")
        for group in self._groups.values():
            group.require_possible(requests)

    def set(self, controls: Mapping[str, float]) -> None:
        """Apply the raw controls of a possible request, and return when all have settled."""
        for group in self._groups.values():
            group.start({name: value for name, value in controls.items() if name in group.units})
        for group in self._groups.values():
            group.wait()

    def after_safe_state(self, in_doubt: Collection[str] = ()) -> None:
        """Let every device know that its last setting no longer holds."""
        for group in self._groups.values():
            group.after_safe_state(in_doubt)

    def drives(self, corrections: Mapping[str, Correction]) -> dict[str, Any]:
        """The raw controls now, and the mounts' angles for each basis at these ports and Alice."""
        analyzers = self.group(AnalyzerGroup).analyzers
        turned = {ALICE: NO_CORRECTION, **corrections} if corrections else {}
        return {
            "controls": {k: v for group in self._groups.values() for k, v in group.held().items()},
            "plates": {
                name: {basis: analyzers[name].angles(basis, correction) for basis in "XYZ"}
                for name, correction in turned.items()
            },
        }

    def snapshot(self) -> dict[str, Any]:
        """What a run records."""
        found = self.calibration
        record = {"file": self._name, **found.to_dict()} if found.steps else None
        return {"instruments": self._instruments, "calibration": record, "controls": self.units}

    def notes(self) -> Iterator[str]:
        """What the user should know of the calibration."""
        found = self.calibration
        advice = f"Run `photonet calibrate{' --dry-run' * (found.mode == 'dry-run')}`."
        if found.steps:
            data = {link: one.data for link, one in self.group(ControllerGroup).controllers.items()}
            for doubt in doubts(
                found, self._network, self.chip, data, self.identities, self._of_heaters
            ):
                yield f"{self._name} {doubt}. {advice}"
        elif self._mismatch:
            yield (
                f"{self._name} {self._mismatch}. It is NOT used, and the nominal [chip] data are. "
                f"{advice}"
            )
        else:
            yield (
                "This bench has no calibration: heaters, waveplates and detectors are taken as "
                f"nominal, so settings and fidelities may be wrong. {advice}"
            )
