"""Naming what is wrong with a chip, from its sweeps and its fitted model."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from photonet.calibration.bench import CalibrationBench
from photonet.calibration.chip.fitting import Fit
from photonet.calibration.chip.sweeps import HeaterSweep
from photonet.hardware.parts import heater_names, lit_inputs
from photonet.network.graph import Network, fed_at
from photonet.network.routes import RouteTree

NEEDED_TURNS = 1.02
"""A little over one, since correcting for crosstalk can ask for that."""
_DEAD_TURNS = 0.08
_BLOCKED = 0.02
"""A link whose best route has less than this share of the best of all is blocked."""
_VAGUE = 0.15
_FAINT = 0.5
"""A θ that the model follows with less contrast has not been understood."""


def faults_in_fit(bench: CalibrationBench, found: Fit, heaters: Sequence[str]) -> list[str]:
    """What a model that describes the counts says is wrong. `heaters` name its channels."""
    model, names = found.model, heater_names(bench.network)
    driving = {name: names[place] for name, place in zip(heaters, model.places, strict=True)}
    faults = [
        swapped(name, actual) if driving[actual] == name else _misrouted(name, actual)
        for name, actual in driving.items()
        if name < actual or driving[actual] != name
    ]
    blocked = _dark_links(found)
    if blocked:
        faults.append(_blocked(bench.network, blocked))
    visible, strengths = _visible(bench.network, blocked), model.values["strength"]
    for channel, name in enumerate(heaters):
        if driving[name] not in visible:
            continue
        turns = model.curve(channel).phase(bench.far_end(name)) / math.tau
        vague = found.errors["strength"][channel] > _VAGUE * max(strengths[channel], 1)
        place = model.places[channel]
        if vague or (place % 2 == 0 and abs(model.cold[place]) < _FAINT):
            faults.append(_unseen(bench, name))
        elif abs(turns) < _DEAD_TURNS:
            faults.append(_dead(bench, name))
        elif turns < NEEDED_TURNS:
            faults.append(_weak(bench, name, abs(turns)))
    return faults


def blocked_branch(network: Network, sweeps: Mapping[str, HeaterSweep]) -> list[str]:
    """The blocked beam that leaves dark all the heaters with no fringe, if they are several."""
    suspects = {name for name, sweep in sweeps.items() if sweep.turns < 1 or not sweep.clean}
    lacking = {name for name in suspects if sweeps[name].turns < 1}
    links = [
        link
        for link in range(len(network.links) if len(lacking) > 1 else 0)
        if lacking <= set(sweeps) - _visible(network, [link]) <= suspects
    ]
    return [_blocked(network, links)] if links else []


def faults_in_sweeps(bench: CalibrationBench, sweeps: Mapping[str, HeaterSweep]) -> list[str]:
    """What the sweeps alone suggest, for when no model describes the counts."""
    return blocked_branch(bench.network, sweeps) or [
        _weak(bench, name, sweep.turns) if sweep.clean else _unseen(bench, name)
        for name, sweep in sweeps.items()
        if sweep.turns < 1
    ]


def swapped(one: str, other: str) -> str:
    """The message for two exchanged cables."""
    return (
        f"The cables of {one} and {other} are swapped: each channel drives the other's. "
        "Exchange them, or their channels in [wiring]."
    )


def _misrouted(name: str, actual: str) -> str:
    return f"The channel of {name} drives {actual}: cables are swapped. Check [wiring]."


def _dead(bench: CalibrationBench, name: str) -> str:
    data = bench.chip.heater(name)
    return (
        f"{data.noun.capitalize()} {name} is dead: it shifts no phase up to "
        f"{data.shown(bench.far_end(name))}. "
        "Check its cable, its bond wire and its channel."
    )


def _weak(bench: CalibrationBench, name: str, turns: float) -> str:
    data = bench.chip.heater(name)
    return (
        f"{data.noun.capitalize()} {name} is too weak: it reaches {turns:.2f} of 2π at its limit "
        f"of {data.shown(bench.far_end(name))}. It needs {NEEDED_TURNS}. Check its contacts. Raise "
        "the limit only if the data sheet allows it."
    )


def _unseen(bench: CalibrationBench, name: str) -> str:
    noun = bench.chip.heater(name).noun.capitalize()
    return (
        f"{noun} {name} gives no fringe that can be measured. It is dead or weak, a beam through "
        "it is blocked, or the paths that meet there do not interfere."
    )


def _blocked(network: Network, links: Collection[int]) -> str:
    names = ", ".join(network.links[link] for link in links)
    return f"No light gets through link{'s' * (len(links) > 1)} {names}. Look for a blocked beam."


def _visible(network: Network, blocked: Collection[int]) -> set[str]:
    names = heater_names(network)
    return {
        names[2 * node + angle]
        for node, inputs in enumerate(lit_inputs(network, blocked))
        for angle in range(len(inputs))
    }


def _dark_links(found: Fit) -> list[int]:
    """Counts fix the loss of whole routes only, so a link is judged by its best route."""
    network, amplitude = found.model.network, found.model.values["amplitude"]
    costs = np.array([-2 * math.log(max(abs(amplitude[head]), 1e-6)) for head in network.heads])
    behind: dict[int, float] = {}
    for entry in range(len(network.inputs)):
        tree = RouteTree(fed_at(network, entry), costs)
        through = {link: float(costs[list(tree.through(link).links)].sum()) for link in tree.links}
        least = min(through.values(), default=0.0)
        behind |= {k: min(cost - least, behind.get(k, math.inf)) for k, cost in through.items()}
    return [_unmirrored(found, k) for k in sorted(behind) if behind[k] > -math.log(_BLOCKED)]


def _unmirrored(found: Fit, link: int) -> int:
    """Of two parallel links, the lit one cannot be that of a φ heater which shifts nothing."""
    model, network = found.model, found.model.network
    tail, head = network.tails[link], network.heads[link]
    twins = [
        other for other in network.incoming[head.node] if network.tails[other].node == tail.node
    ]
    if head.side == 0 or len(twins) < 2:
        return link
    strength = model.values["strength"][model.places == 2 * head.node + 1]
    return sum(twins) - link if np.abs(strength).max(initial=0) < 2 * _DEAD_TURNS else link
