"""Where the plain twin's fit begins: at the fringes, or at what an earlier run learned."""

from dataclasses import replace

import numpy as np

from photonet.search.twin.fit import Twin
from photonet.search.twin.fringes import Fringes
from photonet.search.twin.memory import Memory


def take_phases(twin: Twin, fringes: Fringes, theta_only: bool) -> None:
    """Begin from what the fringes show."""
    visibilities = fringes.visibilities
    phases, sizes = np.angle(visibilities), np.abs(visibilities)
    faint = fringes.faint
    if twin.prior.wide:
        # They may be the first counts in the ports' own frames.
        twin.vector[twin.layout.errors] = twin.typical()[twin.layout.errors]
    if theta_only:
        # A phase and lost coherence make the same fringe. Further counts will tell.
        phases = np.where(visibilities.real < -3 * fringes.noise, np.pi, 0.0)
        twin.free[twin.layout.phases] = False
    if faint.any() and faint.mean() > 0.5:
        twin.prior.dephasing.typical = float(-np.log(max(np.median(sizes), 0.02)))
        twin.vector[twin.layout.dephasing] = twin.prior.dephasing.typical
    twin.vector[twin.loop_phases] = phases


def recall(twin: Twin, memory: Memory) -> bool:
    """Keep all that an earlier run learned, or else all but its phases, if the counts agree."""
    layout = twin.layout
    fresh, free = twin.vector.copy(), twin.free.copy()
    if memory.rotated:
        twin.allow_rotations()
    wander = np.zeros(layout.size)
    wander[layout.phases] = 100.0
    wander[layout.port_losses], wander[layout.losses] = 1.0, 0.01
    moved = memory.vector.copy()
    same_frames = memory.frames == twin.frames
    if not same_frames:
        wander[layout.frames], moved[layout.frames] = 100.0, 0.0
    moved[layout.phases] = fresh[layout.phases]
    attempts = [replace(memory.blurred(wander), vector=moved)]
    if same_frames and (memory.lit == twin.lit).all():
        attempts.insert(0, memory)
    # A link or a port that was dead has no value to remember.
    known = np.diag(memory.information) > 0
    for attempt in attempts:
        twin.memory, twin.vector = attempt, np.where(known, attempt.vector, fresh)
        twin.prior.adapt_to(twin.vector, twin.free)
        twin.excess = 0.0
        twin.fit()
        if twin.goodness.p_value > 0.003:
            return True
    twin.memory, twin.vector, twin.free, twin.excess = None, fresh, free | twin.free, 0.0
    return False


def rethink_phases(twin: Twin, fringes: Fringes, generator: np.random.Generator) -> None:
    """Fringes taken with θ alone give a phase's cosine, and leave its sign open."""
    loops = twin.loop_phases
    before, free = twin.vector.copy(), twin.free.copy()
    if not free[loops].all():
        twin.free[loops] = True
        twin.vector[loops] = np.arccos(0.98 * np.clip(fringes.visibilities.real, -1, 1))
        twin.vector[twin.layout.dephasing] = 1e-3
    level = twin.surprise(twin.vector)
    for _ in range(3):
        for loop in generator.permutation(loops):
            flipped = twin.vector.copy()
            flipped[loop] *= -1
            if (reached := twin.surprise(flipped)) < level:
                twin.vector, level = flipped, reached
    twin.fit()
    if twin.surprise(twin.vector) > twin.surprise(before):
        twin.vector, twin.free = before, free
        twin.fit()
