"""What an earlier run learned, as a quadratic approximation of its log likelihood."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.errors import InputError
from photonet.network.graph import Network
from photonet.search.twin.parameters import Layout
from photonet.support.arrays import Floats

FORMAT = 1
_MAX_BYTES = 2_000_000_000


def topology(network: Network) -> str:
    """Text that two networks share only if their unknowns mean the same."""
    ends = [
        [f"{network.nodes[n]}.{side}" for n, side in pair]
        for pair in zip(network.tails, network.heads, strict=True)
    ]
    return json.dumps([network.links, ends, network.ports])


@dataclass(frozen=True, kw_only=True)
class Memory:
    """slope·d + d·information·d/2, where d is the distance from `vector`."""

    topology: str
    vector: Floats
    slope: Floats
    information: Floats
    lit: np.ndarray
    frames: Mapping[str, Correction]
    rotated: bool

    def terms(self, vector: Floats) -> tuple[float, Floats]:
        """The value and its gradient."""
        distance = vector - self.vector
        pull = self.information @ distance
        return float((self.slope + pull / 2) @ distance), self.slope + pull

    def blurred(self, deviations: Floats) -> "Memory":
        """What is left after each unknown has wandered by some standard deviation."""
        moving = np.flatnonzero(deviations * np.diag(self.information) > 0)
        inner = self.information[np.ix_(moving, moving)]
        inner = inner + np.diag(deviations[moving] ** -2.0 + 1e-11 * np.diag(inner))
        gain = np.linalg.solve(inner, self.information[moving]).T
        information = self.information - gain @ self.information[moving]
        # Rounding must not leave a direction of negative curvature.
        information = (information + information.T) / 2 + 1e-11 * np.diag(np.diag(self.information))
        return replace(self, slope=self.slope - gain @ self.slope[moving], information=information)

    def to_bytes(self) -> bytes:
        """A NumPy archive with no pickled part."""
        used = np.flatnonzero(np.diag(self.information))
        header = {"format": FORMAT, "topology": self.topology, "frames": self.frames}
        archive = io.BytesIO()
        np.savez(
            archive,
            header=json.dumps({**header, "rotated": self.rotated}),
            vector=self.vector,
            slope=self.slope,
            lit=self.lit,
            used=used,
            information=self.information[np.ix_(used, used)][np.triu_indices(len(used))],
        )
        return archive.getvalue()

    @classmethod
    def read(cls, path: Path, network: Network) -> "Memory | None":
        """The memory in a file, or None if it is of another network."""
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
                    raise ValueError("it is above the limit of 2 GB")
            with np.load(path, allow_pickle=False) as stored:
                header = json.loads(str(stored["header"]))
                if header["format"] != FORMAT:
                    raise ValueError(f"its format is {header['format']}, and not {FORMAT}")
                if header["topology"] != topology(network):
                    return None
                layout, used = Layout(network), stored["used"]
                information = np.zeros((layout.size, layout.size))
                rows, columns = (used[index] for index in np.triu_indices(len(used)))
                information[rows, columns] = information[columns, rows] = stored["information"]
                vector, slope = (stored[key].reshape(layout.size) for key in ("vector", "slope"))
                if (
                    not np.isfinite(information.sum() + vector @ slope)
                    or min(vector[layout.positive]) <= 0
                ):
                    raise ValueError("its numbers are damaged")
                return cls(
                    topology=header["topology"],
                    vector=vector,
                    slope=slope,
                    information=information,
                    lit=stored["lit"].reshape(layout.links + layout.ports),
                    frames={port: tuple(header["frames"][port]) for port in network.ports},
                    rotated=bool(header["rotated"]),
                )
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path}: cannot read it: {error}. Remove it to start from the settings alone."
            ) from None
