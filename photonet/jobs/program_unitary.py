"""`mesh layout` and `mesh program`: a universal mesh as a bench, and a unitary on it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from photonet.devices.acquisition import Request
from photonet.errors import InputError, InstrumentError
from photonet.jobs.compile_mesh import compile_mesh
from photonet.jobs.running import BenchLike, opened, recording
from photonet.meshes import Scheme
from photonet.meshes.networks import MeshLayout, layout_text
from photonet.network.graph import Network, Setting
from photonet.records.recording import Recording
from photonet.records.run import Out, near
from photonet.support.arrays import Complexes, Floats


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
    """With a check: Σ|U||V|/N, with |V| from the counts. Shot noise lowers it."""
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {**vars(self), "run": str(self.run) if self.run else None}

    def __str__(self) -> str:
        lines = ["Expected shares of the outputs: " + " ".join(f"{p:.4f}" for p in self.expected)]
        if self.amplitude_fidelity is not None:
            lines.append(
                f"Amplitude fidelity from counts ({self.mode}): {self.amplitude_fidelity:.5f}"
            )
        return "\n".join([*lines, *self.notes, *([f"Run: {near(self.run)}"] if self.run else [])])


def mesh_layout(modes: int, *, scheme: Scheme = "clements", uncalibrated: bool = False) -> str:
    """The bench file of a universal mesh, whose inputs a tree of splitters feeds.

    With ``uncalibrated`` it simulates an unknown chip, for ``calibrate`` to measure.
    """
    return layout_text(modes, scheme, uncalibrated=uncalibrated)


def program_unitary(
    bench: BenchLike,
    unitary: str | PathLike[str] | ArrayLike,
    *,
    light: int | ArrayLike = 0,
    check_pairs: float = 0,
    seed: int | None = None,
    dry_run: bool = False,
    out: Out = None,
    record: bool = True,
) -> Programmed:
    """Set a mesh to a unitary, up to a phase on each output, and leave it there.

    The bench's network must be one of ``mesh_layout``. ``light`` is the input that the photon
    enters, or an amplitude for each input. With ``check_pairs``, so many pairs first go through
    the inputs one by one, and a run records them.
    """
    matrix = compile_mesh(unitary).matrix()
    if not 0 <= check_pairs <= 1e12 or 0 < check_pairs < 100 * len(matrix):
        raise InputError(
            f"{check_pairs:g} pairs cannot check a mesh. Give 100 or more for each mode."
        )

    def vet(network: Network) -> None:
        MeshLayout(network).settings(matrix, light)

    with opened(bench, dry_run=dry_run, seed=seed, out=out, record=record, vet=vet) as ready:
        layout = MeshLayout(ready.network)
        settings, keep = layout.settings(matrix, light), record and bool(check_pairs or out)
        options = {"check_pairs": check_pairs}
        with recording(ready, "program", options, seed=seed, out=out, record=keep) as job:
            shares = _measure_shares(job, layout, matrix, check_pairs) if check_pairs else None
            job.devices.mesh.set(settings)
            left = ["The mesh is left at these settings, with its heaters on."]
            result = Programmed(
                run=job.run.folder if job.run else None,
                mode=ready.mode,
                settings=settings,
                expected=(np.abs(matrix @ layout.amplitudes(light)) ** 2).tolist(),
                measured=None if shares is None else shares.tolist(),
                amplitude_fidelity=None
                if shares is None
                else float((np.abs(matrix) * np.sqrt(shares)).sum() / len(matrix)),
                notes=[*job.bench.notes, *left * (ready.mode != "simulated")],
            )
            job.finish(result.to_dict())
            return result


def _measure_shares(job: Recording, layout: MeshLayout, matrix: Complexes, pairs: float) -> Floats:
    modes = len(matrix)
    # A real tree leaks into the other inputs. Taking both signs cancels its interference.
    states = [np.where(row, sign, 0) for row in np.eye(modes) for sign in (1, -1)]
    done = job.view.measure(
        Request(
            settings=layout.settings(matrix, state),
            basis=None,
            pairs=pairs / len(states),
            label="check",
        )
        for state in states
    )
    rates = [
        [a.coincidences(port).sum() / a.counts.pairs for a in done if a] for port in layout.outputs
    ]
    counts = np.reshape(rates, (modes, modes, 2)).sum(axis=2)
    if not counts.sum(axis=0).all():
        raise InstrumentError(
            "an input gave no coincidence at any output. Look for a blocked beam."
        )
    return np.asarray(counts / counts.sum(axis=0))
