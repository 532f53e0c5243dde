"""`mesh layout` and `mesh program`: a universal mesh as a bench, and a unitary on it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from photonet.devices.acquisition import Request
from photonet.errors import InputError, InstrumentError
from photonet.hardware.laser import INPUT, Laser
from photonet.jobs.compile_mesh import compile_mesh
from photonet.jobs.running import LEFT_ON, BenchLike, opened, recording
from photonet.meshes import Scheme
from photonet.meshes.fidelity import amplitude_fidelity, best_fidelity, without_couplings
from photonet.meshes.networks import MeshLayout, layout_text
from photonet.network.graph import Network, Setting
from photonet.records.recording import Recording
from photonet.records.run import Out, near
from photonet.support.arrays import Complexes, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECK_PAIRS = 1e6
_CHECK_READINGS = 4
_DARK = 0.02
"""An input or a meter with less than this share of the brightest one's light is dark."""


@dataclass(frozen=True, kw_only=True)
class Programmed:
    """A unitary on a mesh."""

    run: Path | None
    mode: str
    settings: dict[str, Setting]
    expected: list[float]
    """The share of the light that each output mode should get."""
    measured: list[list[float]] | None
    """With a check: the share that went from each input (column) to each output (row)."""
    amplitude_fidelity: float | None
    """With a check: Σ|U||V|/N, with |V| from `measured`. Noise lowers it."""
    notes: list[str]
    truth: dict[str, float] | None = None
    """When simulated: that `amplitude_fidelity`, and the `fidelity` with the best port phases."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {**vars(self), "run": str(self.run) if self.run else None}

    def plot(self) -> "Figure":
        """The expected shares of the outputs, and those that a check found."""
        from photonet.reporting.charts.results import shares_figure

        return shares_figure(self.expected, self.measured, self.mode)

    def __str__(self) -> str:
        lines = ["Expected shares of the outputs: " + " ".join(f"{p:.4f}" for p in self.expected)]
        if self.amplitude_fidelity is not None:
            lines.append(
                f"Amplitude fidelity from the check ({self.mode}): {self.amplitude_fidelity:.5f}"
            )
        if self.truth:
            lines.append(
                f"The simulator's truth: fidelity {self.truth['fidelity']:.5f}, "
                f"amplitude fidelity {self.truth['amplitude_fidelity']:.5f}"
            )
        return "\n".join([*lines, *self.notes, *([f"Run: {near(self.run)}"] if self.run else [])])


def mesh_layout(
    modes: int, *, scheme: Scheme = "clements", uncalibrated: bool = False, laser: bool = False
) -> str:
    """The bench file of a universal mesh, whose inputs a tree of splitters feeds.

    With ``uncalibrated`` it simulates an unknown chip, for ``calibrate`` to measure. With
    ``laser`` it has a fibre on each input and no tree, and power meters in the place of analyzers.
    """
    return layout_text(modes, scheme, uncalibrated=bool(uncalibrated), laser=bool(laser))


def program_unitary(
    bench: BenchLike,
    unitary: str | PathLike[str] | ArrayLike,
    *,
    light: int | ArrayLike = 0,
    check: bool = False,
    check_pairs: float = 0,
    seed: int | None = None,
    dry_run: bool = False,
    out: Out = None,
    record: bool = True,
) -> Programmed:
    """Set a mesh to a unitary, up to a phase on each output, and leave it there.

    The bench's network must be one of ``mesh_layout``. ``light`` is the input that the light
    enters, or behind a tree an amplitude for each input. With ``check``, light first goes through
    the inputs one by one, and a run records it. ``check_pairs`` is a check with so many pairs.
    """
    matrix = compile_mesh(unitary).matrix()
    if not 0 <= check_pairs <= 1e12 or 0 < check_pairs < 100 * len(matrix):
        raise InputError(
            f"{check_pairs:g} pairs cannot check a mesh. Give 100 or more for each mode."
        )

    def vet(network: Network) -> None:
        MeshLayout(network).settings(matrix, light)

    with opened(
        bench, dry_run=dry_run, seed=seed, out=out, record=record, vet=vet, needs_pairs=False
    ) as ready:
        layout, laser = MeshLayout(ready.network), ready.rig.chip.laser if ready.rig else None
        settings, amplitudes = layout.settings(matrix, light), layout.amplitudes(light)
        lit, inputs = int(np.argmax(np.abs(amplitudes))), list(range(layout.modes))
        if not (laser or layout.has_tree):
            inputs = [ready.network.inputs.index(ready.network.source)]
            if lit not in inputs:
                raise InputError(
                    f"the photons enter input {inputs[0]}, which is the bench file's source. Give "
                    "that as the light, or move the fibre and change the source."
                )
        check = check or bool(check_pairs)
        pairs = 0 if laser else check_pairs or _CHECK_PAIRS * bool(check)
        options, keep = {"check_pairs": pairs}, record and bool(check or out)
        with recording(ready, "program", options, seed=seed, out=out, record=keep) as job:
            shares = None
            if check and laser:
                shares = _read_shares(job, layout, settings, laser, last=lit)
            elif check:
                shares = _count_shares(job, layout, matrix, inputs, pairs)
            job.devices.mesh.set(settings)
            notes = ready.notes
            if ready.rig and laser and not laser.by_hand:
                ready.rig.set({INPUT: lit})
            elif laser and not check:
                notes.append(f"The expected shares are for the laser in input {lit}.")
            if ready.mode != "simulated":
                notes.append(LEFT_ON)
            result = Programmed(
                run=job.run.folder if job.run else None,
                mode=ready.mode,
                settings=settings,
                expected=(np.abs(matrix @ amplitudes) ** 2).tolist(),
                measured=None if shares is None else shares.tolist(),
                amplitude_fidelity=None
                if shares is None
                else amplitude_fidelity(matrix[:, inputs], np.sqrt(shares)),
                notes=notes,
                truth=_truth(job, layout, matrix),
            )
            job.finish(result.to_dict())
            return result


def _truth(job: Recording, layout: MeshLayout, matrix: Complexes) -> dict[str, float] | None:
    if (truth := job.devices.truth) is None:
        return None
    links = np.trace(truth.optics().interference, axis1=1, axis2=2) / 2
    actual = layout.matrix(truth.node_matrices(), links)
    return {
        "amplitude_fidelity": amplitude_fidelity(matrix, np.abs(actual)),
        "fidelity": best_fidelity(matrix, actual),
    }


def _count_shares(
    job: Recording, layout: MeshLayout, matrix: Complexes, inputs: list[int], pairs: float
) -> Floats:
    # A real tree leaks into the other inputs. Taking both signs cancels its interference.
    lights: list[Any] = inputs
    if layout.has_tree:
        lights = [np.where(row, sign, 0) for row in np.eye(len(matrix)) for sign in (1, -1)]
    done = job.view.measure(
        Request(
            settings=layout.settings(matrix, light),
            basis=None,
            pairs=pairs / len(lights),
            label="check",
        )
        for light in lights
    )
    rates = [
        [a.coincidences(port).sum() / a.counts.pairs for a in done if a] for port in layout.outputs
    ]
    counts = np.reshape(rates, (len(matrix), len(inputs), -1)).sum(axis=2)
    if not counts.sum(axis=0).all():
        raise InstrumentError(
            "an input gave no coincidence at any output. Look for a blocked beam."
        )
    return np.asarray(counts / counts.sum(axis=0))


def _read_shares(
    job: Recording, layout: MeshLayout, settings: dict[str, Setting], laser: Laser, last: int
) -> Floats:
    """The input that is to stay lit comes last, so that a person is asked once for each."""
    order = np.roll(np.arange(layout.modes), -last - 1)
    done = job.view.measure(
        Request(
            settings=settings,
            basis=None,
            controls={INPUT: number},
            seconds=laser.average_seconds,
            label="check",
        )
        for number in order.repeat(_CHECK_READINGS).tolist()
    )
    watts = [[a.counts.watts[port] for a in done if a] for port in layout.outputs]
    readings = np.reshape(watts, (layout.modes, layout.modes, -1))[:, np.argsort(order)]
    names = [f"the meter on {port}" for port in layout.outputs]
    names += [f"input {number}" for number in range(layout.modes)]
    totals = np.concatenate([readings.sum(axis=1), readings.sum(axis=0)])
    means, scatter = totals.mean(axis=1), totals.std(axis=1, ddof=1)
    if (dark := means <= np.maximum(_DARK * means.max(), 3 * scatter)).any():
        places = "any meter" if dark.all() else " or ".join(np.array(names)[dark])
        raise InstrumentError(
            f"no light is seen at {places}. Check the laser, the fibres and the meters."
        )
    return without_couplings(readings.mean(axis=2))
