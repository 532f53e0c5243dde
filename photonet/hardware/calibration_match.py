"""Whether a calibration is of this bench, and what to say where it is not."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from photonet.devices.interfaces import ALICE
from photonet.hardware.calibration_file import BenchRecord, Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.controller_data import ControllerData
from photonet.hardware.parts import detector_names, driven_names, heater_names
from photonet.network.graph import Network, terminal_name

_HEATER_WIRING = "[wiring.heaters]"


def bench_record(network: Network, chip: Chip) -> BenchRecord:
    """What a calibration of this bench rests on. Limits and settling times are no part of it."""
    named = partial(terminal_name, network)
    links = zip(network.links, network.tails, network.heads, strict=True)
    return BenchRecord(
        source=named(network.source),
        inputs=sorted(map(named, network.inputs)) if len(network.inputs) > 1 else [],
        links={link: (named(tail), named(head)) for link, tail, head in links},
        heaters={name: chip.heater(name).identity() for name in driven_names(network)},
    )


def mismatches(found: Calibration, network: Network, chip: Chip) -> Iterator[str]:
    """The reasons why a calibration cannot be used, each to follow the name of its file."""
    for name in _foreign_names(found, network):
        yield f'is of another network: it has "{name}"'
    for name, curve in found.heaters.items():
        if curve.per != chip.heater(name).curve.per:
            yield f"is of another chip: its {name} was driven in another way"
    if (then := found.bench) is None:
        return
    now = bench_record(network, chip)
    if then.inputs != now.inputs:
        yield f"is of another network: its inputs were {', '.join(then.inputs) or then.source}"
    elif then.source != now.source and not now.inputs:
        yield f"is of another network: its source was {then.source}"
    # A link that has only been renamed is the same link.
    for one, other, verb in ((then, now, "had"), (now, then, "lacked")):
        present = set(other.links.values())
        for link, ends in one.links.items():
            if ends not in present or other.links.get(link, ends) != ends:
                yield f'is of another network: it {verb} link "{link}" from {" to ".join(ends)}'
    for name, data in now.heaters.items():
        for key, value in data.items():
            if (was := then.heaters.get(name, {}).get(key)) != value:
                yield f"is of another [chip]: {key} of {name} was {was}, and is {value}"


def _foreign_names(found: Calibration, network: Network) -> Iterator[str]:
    places, driven = heater_names(network), driven_names(network)
    sources = [name for row in found.crosstalk.values() for name in row]
    for names, known in [
        ([*found.heaters, *found.offsets, *sources], driven),
        ([*found.crosstalk, *found.distant_crosstalk], places),
        (found.couplers, network.nodes),
        (
            [*found.waveplates, *found.efficiencies, *found.port_efficiencies],
            (ALICE, *network.ports),
        ),
        ([*found.dark_counts, *found.delays_ns], detector_names(network)),
    ]:
        yield from sorted(set(names) - set(known))


def digest(wiring: object) -> str:
    """A few characters that change when the wiring does."""
    return hashlib.sha256(json.dumps(wiring, sort_keys=True, default=str).encode()).hexdigest()[:12]


def heater_identities(
    instruments: Mapping[str, str], wiring: Mapping[str, Any] | None
) -> dict[str, str]:
    """What a chip's laser bench and its photon bench have in common."""

    def named(wires: Any) -> set[str]:
        if isinstance(wires, Mapping):
            return set[str]().union(*map(named, wires.values()))
        return {str(wires).partition(":")[0].strip()}

    if not wiring:
        return dict(instruments)
    heaters: Any = next((table for key, table in wiring.items() if key.lower() == "heaters"), {})
    sources = {name: instruments[name] for name in sorted(named(heaters) & instruments.keys())}
    return sources | {_HEATER_WIRING: digest(heaters)}


def doubts(
    found: Calibration,
    network: Network,
    chip: Chip,
    controllers: Mapping[str, ControllerData],
    identities: Mapping[str, str],
    of_heaters: Mapping[str, str],
) -> Iterator[str]:
    """What is wrong with a calibration that is used, each to follow the name of its file."""
    analyzers = set() if chip.laser else {ALICE, *network.ports}
    parts = {
        "mesh": set(driven_names(network)) <= found.offsets.keys(),
        "waveplates": analyzers <= found.waveplates.keys(),
        "efficiencies": analyzers <= found.efficiencies.keys(),
        "controllers": all(
            data.is_covered_by(found.controllers.get(link, ()))
            for link, data in controllers.items()
        ),
    }
    if lacking := [step for step, whole in parts.items() if not whole]:
        yield f"is incomplete, and nominal values stand in for: {', '.join(lacking)}"
    changes = set()
    for then in (step.instruments for step in found.steps.values()):
        now = of_heaters if _HEATER_WIRING in then else identities
        # A laser bench shares only its heaters with a step that counted photons.
        shared_only = chip.laser and _HEATER_WIRING not in then
        changes |= {
            f'{name} was "{then.get(name, "absent")}" and is "{now.get(name, "absent")}"'
            for name in (then.keys() & now.keys() if shared_only else then.keys() | now.keys())
            if then.get(name) != now.get(name)
        }
    if changes:
        yield (
            f"was measured with other instruments or wiring: {'; '.join(sorted(changes))}. "
            "It is used all the same"
        )
    if found.bench is None and found.heaters:
        yield (
            "does not say which links and [chip] it was measured with. It is used, and is wrong "
            "if either has changed since"
        )
