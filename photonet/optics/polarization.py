"""Conventions for one and two polarization qubits. H = |0>, and Alice's qubit comes first."""

import numpy as np

from photonet.devices.interfaces import NO_CORRECTION, Correction
from photonet.errors import InputError
from photonet.support.arrays import Complexes, Floats

PAULIS: Complexes = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]], dtype=complex
)
"""I, X, Y and Z."""

_HALF = np.sqrt(0.5)

BRAS: dict[str, Complexes] = {
    "X": np.array([[1, 1], [1, -1]], dtype=complex) * _HALF,
    "Y": np.array([[1, -1j], [1, 1j]]) * _HALF,
    "Z": np.eye(2, dtype=complex),
}
"""For each basis, the rows <+| and <-|: D and A, R and L, H and V."""

PHI_PLUS: Complexes = np.array([1, 0, 0, 1], dtype=complex) * _HALF

PAULI_CORRECTIONS: tuple[Correction, ...] = (
    (0.0, 0.0, 0.0),
    (np.pi, 0.0, np.pi),
    (np.pi, 0.0, 0.0),
    (0.0, 0.0, np.pi),
)
"""The corrections that equal I, X, Y and Z up to a phase."""

# The basis in which every maximally entangled state is a real vector, up to a phase.
_QUATERNIONS = PAULIS * np.array([1, -1j, -1j, -1j])[:, None, None]
_MAGIC = np.array([np.kron(PAULIS[0], unit) @ PHI_PLUS for unit in _QUATERNIONS]).T


def rotation_matrix(vector: Floats) -> Complexes:
    """exp(-i(xX + yY + zZ)/2), for one vector or a stack of them."""
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    parts = np.concatenate([np.cos(angle / 2), np.sinc(angle / (2 * np.pi)) * vector / 2], axis=-1)
    return np.tensordot(parts, _QUATERNIONS, 1)


def correction_matrix(correction: Correction) -> Complexes:
    """The unitary V of a correction (β, γ, δ)."""
    beta, gamma, delta = correction
    cos, sin = np.cos(beta / 2), np.sin(beta / 2)
    after, before = np.exp(1j * gamma), np.exp(1j * delta)
    return np.array([[cos, -before * sin], [after * sin, after * before * cos]])


def analyzer_bras(basis: str, correction: Correction = NO_CORRECTION) -> Complexes:
    """The rows <+| and <-| of an analyzer that applies a correction and then measures."""
    if basis not in BRAS:
        raise InputError(f"there is no basis {basis!r:.20}. Choose X, Y or Z.")
    if correction == NO_CORRECTION:
        return BRAS[basis]
    if len(correction) != 3 or not np.isfinite(correction).all():
        raise InputError(f"a correction is three angles in radians, not {correction!r:.60}.")
    return BRAS[basis] @ correction_matrix(correction)


def correction_angles(unitary: Complexes) -> Correction:
    """The correction that equals a unitary up to a phase."""
    special = unitary / np.sqrt(np.linalg.det(unitary) + 0j)
    cos, sin = abs(special[0, 0]), abs(special[1, 0])
    total = -2 * np.angle(special[0, 0]) if cos > 1e-12 else None
    difference = 2 * np.angle(special[1, 0]) if sin > 1e-12 else None
    if total is None or difference is None:
        gamma, delta = 0.0, float(total or 0.0) - float(difference or 0.0)
    else:
        gamma, delta = float(total + difference) / 2, float(total - difference) / 2
    return float(2 * np.arctan2(sin, cos)), _principal(gamma), _principal(delta)


def compose(later: Correction, earlier: Correction) -> Correction:
    """One correction after another."""
    if not (any(later) and any(earlier)):
        return later if any(later) else earlier
    return correction_angles(correction_matrix(later) @ correction_matrix(earlier))


def exchanging(basis: str, correction: Correction = NO_CORRECTION) -> Correction:
    """The correction with which an analyzer's + and - outcomes in a basis change places."""
    # Z exchanges the outcomes of X, and X those of Y and Z.
    return compose(PAULI_CORRECTIONS[3 if basis == "X" else 1], correction)


def _principal(angle: float) -> float:
    return float(np.pi - (np.pi - angle) % (2 * np.pi))


def corrected_target(correction: Correction) -> Complexes:
    """The state that a correction turns into Φ+."""
    return np.ravel(correction_matrix(correction).conj() * _HALF)


def overlap(state: Complexes, correction: Correction) -> float:
    """<Φ+|VρV†|Φ+>. The state need not be normalised."""
    target = corrected_target(correction)
    return float((target.conj() @ state @ target).real)


def best_targets(states: Complexes) -> tuple[Floats, Complexes]:
    """For a stack of states: the best overlap with any maximally entangled state, and that one."""
    values, vectors = np.linalg.eigh((_MAGIC.conj().T @ states @ _MAGIC).real)
    return values[..., -1], vectors[..., -1] @ _MAGIC.T


def best_correction(state: Complexes) -> tuple[float, Correction]:
    """The highest overlap with Φ+ that a unitary on Bob's qubit gives, and that unitary."""
    value, target = best_targets(state)
    return float(value), correction_angles(target.reshape(2, 2).conj())


def outcome_probabilities(state: Complexes, alice: Complexes, bob: Complexes) -> Floats:
    """++, +-, -+ and --, for analyzers given as rows <+| and <-|."""
    bras = (alice[:, None, :, None] * bob[None, :, None, :]).reshape(4, 4)
    probabilities: Floats = ((bras @ state) * bras.conj()).sum(axis=1).real
    return np.maximum(probabilities, 0.0)
