"""`calibrate`: step by step, acquire, fit, report, and only then update."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from photonet.bench.apparatus import Apparatus
from photonet.calibration.bench import CalibrationBench, StepFindings
from photonet.calibration.steps import Steps, parse_steps, plan
from photonet.errors import InputError, InstrumentError
from photonet.files.text import write_bytes
from photonet.hardware.calibration_file import FORMATS, Calibration, StepRecord
from photonet.hardware.controller_data import read_controllers
from photonet.hardware.detectors import DetectorGroup
from photonet.hardware.mesh import MeshGroup
from photonet.hardware.rig import Rig
from photonet.jobs.notebook import Shown
from photonet.jobs.running import BenchLike, opened, recording
from photonet.records.recording import Recording
from photonet.records.run import Out, near
from photonet.records.schema import CALIBRATION_STEP
from photonet.reporting.charts.step_figure import figure
from photonet.support.progress import progress


@dataclass(frozen=True, kw_only=True)
class StepResult:
    """How one step ended."""

    step: str
    ok: bool
    summary: str
    reduced_chi2: float | None
    """Near 1 if shot noise explains all that the fit leaves."""
    faults: list[str]
    seconds: float
    plot: str | None
    """A file in the run's folder."""


@dataclass(frozen=True, kw_only=True)
class CalibrationResult(Shown):
    """What ``calibrate`` measured."""

    _kind = "calibrate"

    run: Path | None
    mode: str
    file: Path | None
    """Where the calibration was written, if it was."""
    steps: list[StepResult]
    calibration: dict[str, Any]
    """The whole calibration after these steps, as in its file."""
    pairs: int
    seconds: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        paths = {key: str(path) for key in ("run", "file") if (path := getattr(self, key))}
        return {**asdict(self), **paths, "ok": all(step.ok for step in self.steps)}

    def __str__(self) -> str:
        lines = [f"{'step':<13}{'seconds':>8}{'χ²/dof':>8}"]
        for step in self.steps:
            chi2 = "" if step.reduced_chi2 is None else _short(step.reduced_chi2)
            verdict = step.summary if step.ok else f"FAILED: {step.summary}"
            lines.append(f"{step.step:<13}{step.seconds:8.0f}{chi2:>8}  {verdict}")
        lines.append(
            f"{self.seconds['bench'] / 60:.1f} minutes of {self.mode} bench time"
            + f", {self.pairs:,} pairs" * bool(self.pairs)
            + ". The outputs are off."
        )
        lines.append(
            f"Saved as revision {self.calibration['revision']} in {near(self.file)}, whose values "
            "`photonet calibration show` lists"
            if self.file
            else "No calibration file was changed."
        )
        return "\n".join([*lines, f"Counts and plots: {near(self.run)}"] if self.run else lines)


def _short(chi2: float) -> str:
    return f"{chi2:.2f}" if chi2 < 1000 else f"{chi2:.0f}" if chi2 < 1e6 else f"{chi2:.0e}"


def calibrate(
    bench: BenchLike,
    *,
    steps: str | Iterable[str] | None = None,
    exposure: float = 1.0,
    source_blocked: bool = False,
    save: bool = True,
    seed: int | None = None,
    dry_run: bool = False,
    out: Out = None,
    record: bool = True,
    watch: bool = False,
) -> CalibrationResult:
    """Measure a bench's detectors, heaters, couplers and waveplates from its counts.

    ``steps`` are some of delays, efficiencies, contrast, heaters, mesh, dark, waveplates and
    controllers. By default they are all that the bench has, but a mesh that was measured with a
    laser is kept. Each that succeeds is saved and put to use at once, unless ``save`` is false.
    The first that fails changes nothing and raises ``InstrumentError`` with the faults.
    ``exposure`` multiplies every counting time. ``source_blocked`` says that you have blocked the
    source, and measures only dark counts. ``docs/reference/calibration.md`` explains each step.
    """
    chosen = parse_steps(steps)
    if source_blocked and chosen not in (None, ["dark"]):
        raise InputError("with the source blocked, only the step dark can be taken.")
    if isinstance(exposure, bool) or not (
        isinstance(exposure, int | float | np.number) and 0.1 <= exposure <= 100
    ):
        raise InputError(f"the exposure is {exposure!r:.40}. Give a factor from 0.1 to 100.")
    exposure = float(exposure)
    with opened(
        bench, dry_run=dry_run, seed=seed, out=out, record=record, needs_pairs=False
    ) as ready:
        rig = rig_of(ready)
        wanted = ["dark"] if source_blocked else chosen
        timing = bool(rig.group(DetectorGroup).timing)
        planned = plan(
            wanted, rig.calibration, ready.network, timing=timing, laser=bool(rig.chip.laser)
        )
        options = {
            "steps": planned,
            "exposure": exposure,
            "source_blocked": source_blocked,
            "save": save,
        }
        in_use = _CalibrationInUse(rig, save=save)
        with recording(
            ready, "calibrate", options, seed=seed, out=out, record=record, watch=watch
        ) as job:
            try:
                return _run(job, in_use, planned, exposure, source_blocked)
            finally:
                # The counter may be what has failed, and its error is already on its way.
                with suppress(InstrumentError):
                    in_use.use(in_use.kept)


def rig_of(bench: Apparatus) -> Rig:
    """The heaters and mounts of a bench that has some."""
    rig = bench.rig
    if rig is None:
        raise InputError(
            f"{bench.file.name}: this bench is ideal, and has nothing to calibrate. Add "
            "[instruments] or [simulation.chip], as in `photonet example lab-uncalibrated`."
        )
    return rig


class _CalibrationInUse:
    """Which calibration is on disk, and which the devices use."""

    def __init__(self, rig: Rig, *, save: bool):
        self.rig, self._save = rig, save
        self.kept = rig.calibration
        self._store = rig.store if save else None
        self._revision = self._store.begin() if self._store else 0
        self.file: Path | None = None

    def use(self, calibration: Calibration) -> None:
        self.rig.use(calibration)
        self.rig.restore_timing()

    def keep(self, calibration: Calibration) -> Calibration:
        if not self._save:
            return calibration
        numbered = calibration.model_copy(update={"revision": self._revision})
        if self._store:
            self._store.save(numbered)
            self.file = self._store.path
        self.kept = numbered
        return numbered


def _run(
    job: Recording,
    in_use: _CalibrationInUse,
    planned: list[str],
    exposure: float,
    source_blocked: bool,
) -> CalibrationResult:
    rig, generator = in_use.rig, np.random.default_rng([job.seed, 5])
    detectors, outputs = rig.group(DetectorGroup), rig.group(MeshGroup).outputs
    calibrating = CalibrationBench(
        job.view,
        rig.chip,
        tuple(outputs.data),
        detectors.timing,
        in_use.kept,
        generator,
        exposure,
        detectors.lone,
        read_controllers(job.bench.file),
    )
    steps, results = Steps(calibrating, source_blocked=source_blocked), []
    for number, step in enumerate(planned, 1):
        began = job.now()
        title = f"Calibrating: {step} ({number} of {len(planned)})"
        with progress(title, len(planned)) as advance, threadpool_limits(1):
            advance(number - 1)
            findings = steps.take(step)
        results.append(_report(job, step, findings, job.now() - began))
        if findings.faults:
            break
        calibrating.calibration = _signed(calibrating.calibration, step, findings, job, rig)
        # Curves from swapped cables look sound. They wait for the mesh to confirm them.
        if step != "heaters" or "mesh" not in planned:
            calibrating.calibration = in_use.keep(calibrating.calibration)
        in_use.use(calibrating.calibration)
    outputs.set(calibrating.cold())
    failed = not results[-1].ok
    result = CalibrationResult(
        run=job.run.folder if job.run else None,
        mode=job.bench.mode,
        file=in_use.file,
        steps=results,
        calibration=(in_use.kept if failed else calibrating.calibration).to_dict(),
        pairs=job.view.spent,
        seconds={"bench": job.now(), "counting": job.counting},
    )
    job.finish(result.to_dict())
    if failed:
        head = f"{job.bench.file.name}: the step {results[-1].step} failed, and changed nothing."
        raise InstrumentError("\n".join([head, *results[-1].faults, "", str(result)]))
    return result


def _report(job: Recording, step: str, findings: StepFindings, seconds: float) -> StepResult:
    chi2 = findings.reduced_chi2
    result = StepResult(
        step=step,
        ok=not findings.faults,
        summary=findings.summary,
        reduced_chi2=chi2 if chi2 is not None and math.isfinite(chi2) else None,
        faults=list(findings.faults),
        seconds=seconds,
        plot=f"{step}.png" if job.run and findings.panels else None,
    )
    event = {**asdict(result), "panels": list(findings.panels)}
    job.view.log(CALIBRATION_STEP, event)
    if job.run and result.plot:
        from photonet.support.plotstyle import render

        write_bytes(job.run.folder / result.plot, render(figure(event), "png", dpi=110))
    return result


def _signed(
    calibration: Calibration, step: str, findings: StepFindings, job: Recording, rig: Rig
) -> Calibration:
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    record = StepRecord(
        date=date,
        run=job.run.folder.name if job.run else None,
        reduced_chi2=findings.reduced_chi2 and round(findings.reduced_chi2, 3),
        instruments=rig.identities,
        laser=bool(rig.chip.laser),
    )
    # The mesh step measures every heater's curve again.
    records = dict.fromkeys(["heaters", "mesh"] if step == "mesh" else [step], record)
    update: dict[str, Any] = {
        "format": FORMATS[-1],
        "date": date,
        "steps": calibration.steps | records,
    }
    # Curves from a file that did not name its bench vouch for this one only once they are new.
    if step == "mesh" or not calibration.offsets:
        update["bench"] = rig.bench
    return calibration.model_copy(update=update)
