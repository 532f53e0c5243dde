"""What a link does to a photon that takes it, and to one that is in superposition elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from photonet.optics.polarization import PAULIS
from photonet.support.arrays import Complexes

Noise = Literal["dephasing", "depolarizing", "amplitude_damping"]

LOWEST_FIDELITY: dict[Noise, float] = {
    "dephasing": 0.5,
    "depolarizing": 0.25,
    "amplitude_damping": 0.25,
}
"""Where each noise is complete. The tunable vacuum model has no value below it."""


@dataclass(frozen=True)
class Channel:
    """A vacuum-extended channel on one polarization qubit."""

    superoperator: Complexes
    """Σ K ⊗ K*, acting on a density matrix flattened by rows."""
    interference: Complexes
    """The vacuum interference operator."""

    def then(self, later: "Channel") -> "Channel":
        """The two in series."""
        return Channel(
            later.superoperator @ self.superoperator, later.interference @ self.interference
        )


def kraus_channel(operators: Sequence[Complexes] | Complexes, interference: Complexes) -> Channel:
    """The channel of some Kraus operators."""
    kraus = np.asarray(operators, dtype=complex)
    return Channel(np.einsum("sab,scd->acbd", kraus, kraus.conj()).reshape(4, 4), interference)


def coherent_channel(operator: Complexes) -> Channel:
    """A rotation, a phase or a loss: one operator, which leaves no trace of the path."""
    return kraus_channel([operator], operator)


PERFECT = coherent_channel(PAULIS[0])


def noise_channel(
    noise: Noise, fidelity: float, delta: float = 0.0, vacuum_amplitude: float | None = None
) -> Channel:
    """Noise of a given CJ fidelity, with the tunable vacuum model or with α₀K₀."""
    error = 1 - fidelity
    if noise == "amplitude_damping":
        kept = 2 * np.sqrt(fidelity) - 1
        kraus = np.array([[[1, 0], [0, kept]], [[0, np.sqrt(1 - kept**2)], [0, 0]]], dtype=complex)
        tunable = kept ** (2 * delta) * kraus[0]
    elif noise == "dephasing":
        kraus = np.sqrt([fidelity, 0, 0, error])[:, None, None] * PAULIS
        tunable = max(1 - 2 * error, 0) ** (1 / 4 + delta) * PAULIS[0]
    else:
        kraus = np.sqrt([fidelity, *[error / 3] * 3])[:, None, None] * PAULIS
        tunable = max(1 - 4 * error / 3, 0) ** (3 / 8 + 3 * delta / 2) * PAULIS[0]
    return kraus_channel(
        kraus, tunable if vacuum_amplitude is None else vacuum_amplitude * kraus[0]
    )


def choi_states(superoperators: Complexes) -> Complexes:
    """What each of a stack of superoperators makes of Φ+ when it acts on Bob's half."""
    split = superoperators.reshape(-1, 2, 2, 2, 2)
    return (split.transpose(0, 3, 1, 4, 2).reshape(-1, 4, 4) / 2).reshape(superoperators.shape)
