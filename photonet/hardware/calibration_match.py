"""Whether a calibration is of this bench, and what to say where it is not."""

from collections.abc import Iterator, Mapping

from photonet.devices.interfaces import ALICE
from photonet.hardware.calibration_file import BenchRecord, Calibration
from photonet.hardware.chip import Chip
from photonet.hardware.parts import detector_names, driven_names, heater_names
from photonet.network.graph import Network


def bench_record(network: Network, chip: Chip) -> BenchRecord:
    """What a calibration of this bench rests on. Limits and settling times are no part of it."""
    named = network.name_of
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


def doubts(found: Calibration, network: Network, identities: Mapping[str, str]) -> Iterator[str]:
    """What is wrong with a calibration that is used, each to follow the name of its file."""
    analyzers = {ALICE, *network.ports}
    parts = {
        "mesh": set(driven_names(network)) <= found.offsets.keys(),
        "waveplates": analyzers <= found.waveplates.keys(),
        "efficiencies": analyzers <= found.efficiencies.keys(),
        "controllers": set(network.controllers) <= found.controllers.keys(),
    }
    if lacking := [step for step, whole in parts.items() if not whole]:
        yield f"is incomplete, and nominal values stand in for: {', '.join(lacking)}"
    changes = {
        f'{name} was "{step.instruments.get(name, "absent")}" and is '
        f'"{identities.get(name, "absent")}"'
        for step in found.steps.values()
        for name in step.instruments.keys() | identities.keys()
        if step.instruments.get(name) != identities.get(name)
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
