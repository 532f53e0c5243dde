"""What to say of a bench's outputs in the safe state, by the kinds that it has."""

from collections.abc import Iterable

from photonet.hardware.chip import Chip
from photonet.hardware.group import Need
from photonet.hardware.shifter_kinds import Heater


def at_rest(chip: Chip, outputs: Iterable[Need]) -> str:
    """Once all of them are at rest."""
    parts = []
    for kind, rests in _kinds(chip, outputs).items():
        volts = " or ".join(f"{rest:g}" for rest in sorted(rests))
        parts.append(f"every {kind} is at {'0 mA' if kind == 'heater' else f'{volts} V'}")
    return f"Safe state: {', and '.join(parts) or 'this bench has nothing to switch off'}."


def still_on(chip: Chip, outputs: Iterable[Need]) -> str:
    """When these could not be taken to rest."""
    kinds = " and ".join(f"{kind}s" for kind in _kinds(chip, outputs))
    return (
        f"The safe state was NOT reached: {kinds} may STILL BE ON. Switch their supply off by hand."
    )


def _kinds(chip: Chip, outputs: Iterable[Need]) -> dict[str, set[float]]:
    """The volts at which the outputs of each kind rest."""
    rests: dict[str, set[float]] = {}
    for need in outputs:
        if shifter := chip.heaters.get(need.part):
            kind = "heater" if isinstance(shifter, Heater) else "linear shifter"
            rests.setdefault(kind, set()).add(shifter.rest)
        elif need.limits:
            rests.setdefault("retarder", set()).add(need.limits.rest_volts)
    return dict(sorted(rests.items()))
