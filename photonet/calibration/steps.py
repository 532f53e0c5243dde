"""The steps of a calibration, in their order."""

import logging
from collections.abc import Callable, Iterable

from pydantic import ValidationError

from photonet.calibration.analyzers.waveplates import calibrate_waveplates
from photonet.calibration.bench import CalibrationBench, StepFindings
from photonet.calibration.chip.steps import ChipSteps
from photonet.calibration.controllers.contrast import raise_contrast
from photonet.calibration.controllers.step import calibrate_controllers
from photonet.calibration.detectors.delays import calibrate_delays
from photonet.calibration.detectors.rates import (
    calibrate_dark,
    calibrate_dark_blocked,
    calibrate_efficiencies,
)
from photonet.errors import InputError, suggest
from photonet.hardware.calibration_file import Calibration
from photonet.hardware.parts import driven_names
from photonet.network.graph import Network, fed_at

STEPS = (
    "delays",
    "efficiencies",
    "contrast",
    "heaters",
    "mesh",
    "dark",
    "waveplates",
    "controllers",
)
_ALSO = {"crosstalk": "mesh", "couplers": "mesh", "offsets": "mesh", "window": "delays"}
_OF_CHIP = {"heaters", "mesh"}
_OF_CONTROLLERS = {"contrast", "controllers"}
MAX_HEATERS = 450
"""Enough for a mesh of 20 modes. The fit's memory grows with the square of this."""


def parse_steps(given: str | Iterable[str] | None) -> list[str] | None:
    """Names, or one text of names with commas. None stands for all that a bench has."""
    if given is None:
        return None
    words = given.replace(",", " ").split() if isinstance(given, str) else list(given)
    chosen = {_ALSO.get(word.lower(), word.lower()) for word in words}
    for word in sorted(chosen - set(STEPS)):
        raise InputError(f'there is no calibration step "{word}". {suggest(word, STEPS)}')
    if not chosen:
        raise InputError(f"no step is named. Choose from: {', '.join(STEPS)}.")
    return [step for step in STEPS if step in chosen]


def plan(
    chosen: list[str] | None,
    calibration: Calibration,
    network: Network,
    *,
    timing: bool,
    laser: bool,
) -> list[str]:
    """The steps to take, with those that they cannot do without."""
    heaters, asked = len(driven_names(network)), chosen or []
    if heaters > MAX_HEATERS and _OF_CHIP.intersection(chosen or STEPS):
        raise InputError(
            f"the chip has {heaters} heaters to calibrate. The limit is {MAX_HEATERS}."
        )
    if laser:
        for step in (step for step in chosen or () if step not in _OF_CHIP):
            raise InputError(f"the step {step} needs photon pairs, and this bench has a laser.")
        # It takes the heaters' sweeps too, so that no input has to be lit twice.
        return ["mesh"]
    one_input = fed_at(network, network.inputs.index(network.source))
    keeps_mesh = driven_names(one_input) != driven_names(network)
    if keeps_mesh and (_OF_CHIP.intersection(asked) or not calibration.offsets):
        raise InputError(
            "photons from the source do not reach every heater of this chip. Calibrate its "
            "mesh with a laser first, and give both bench files the same calibration in [chip]."
        )
    if not (keeps_mesh or chosen) and _has_mesh_of_laser(calibration, network):
        keeps_mesh = True
        logging.getLogger("photonet").warning(
            "The mesh was measured with a laser on %.10s, and is kept. To replace it with one from "
            "photon counts, which is usually coarser, give --steps heaters,mesh.",
            calibration.steps["mesh"].date,
        )
    if keeps_mesh:
        chosen = chosen or [s for s in STEPS if s not in _OF_CHIP and (timing or s != "delays")]
    if chosen and "delays" in chosen and not timing:
        raise InputError("this bench's counter has fixed delays. Leave out the step delays.")
    steps = set(chosen or (step for step in STEPS if timing or step != "delays"))
    if not network.controllers:
        for step in sorted(_OF_CONTROLLERS.intersection(asked)):
            raise InputError(f"the step {step} needs controllers, and this network has none.")
        steps -= _OF_CONTROLLERS
    elif steps & _OF_CHIP:
        steps.add("contrast")
    if "mesh" in steps and len(calibration.heaters) < heaters:
        steps.add("heaters")
    if steps & {"heaters", "mesh", "waveplates"} and not calibration.efficiencies:
        steps.add("efficiencies")
    return [step for step in STEPS if step in steps]


def _has_mesh_of_laser(calibration: Calibration, network: Network) -> bool:
    record = calibration.steps.get("mesh")
    return bool(record and record.laser) and set(driven_names(network)) <= set(calibration.offsets)


class Steps:
    """Takes steps on one bench, whose calibration gains what each has found."""

    def __init__(self, bench: CalibrationBench, *, source_blocked: bool):
        chip, dark = ChipSteps(bench), calibrate_dark_blocked if source_blocked else calibrate_dark
        self._bench = bench
        self._steps: dict[str, Callable[[], StepFindings]] = {
            "delays": lambda: calibrate_delays(bench),
            "efficiencies": lambda: calibrate_efficiencies(bench),
            "contrast": lambda: raise_contrast(bench),
            "controllers": lambda: calibrate_controllers(bench),
            "heaters": chip.heaters,
            "mesh": chip.mesh,
            "dark": lambda: dark(bench),
            "waveplates": lambda: calibrate_waveplates(bench),
        }

    def take(self, step: str) -> StepFindings:
        """Acquire and fit. Only findings without a fault change the bench's calibration."""
        bench = self._bench
        bench.label = step
        try:
            findings = self._steps[step]()
            if not findings.faults:
                changed = dict(bench.calibration) | dict(findings.changes)
                bench.calibration = Calibration.model_validate(changed)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            reason = first["msg"].removeprefix("Value error, ")
            return StepFindings(
                "impossible values", faults=[f"The fit's {where} is wrong: {reason}"]
            )
        return findings
