"""The light in each link and its error, from the best source that a run holds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from photonet.network.graph import Network
from photonet.records.schema import StoredLink
from photonet.reporting.contents import Contents


@dataclass(frozen=True)
class LinkView:
    """What is drawn of one link."""

    light: float | None
    error: float | None = None
    guessed: bool = False
    """Whether the counts leave the error undetermined."""
    dead: bool = False


Source = Literal["result", "events", "ideal", "none"]


def link_views(contents: Contents, network: Network) -> tuple[list[LinkView], Source]:
    """A view of each link, and where they come from."""
    learned, belief = contents.result.links, contents.events.belief
    if learned and learned.keys() >= set(network.links):
        return [_view(learned[name]) for name in network.links], "result"
    if belief and len(belief.light) == len(belief.errors) == len(network.links):
        pairs = zip(belief.light, belief.errors, strict=True)
        return [LinkView(light, error, dead=error is None) for light, error in pairs], "events"
    angles = shown_angles(contents)
    if angles.keys() >= set(network.nodes):
        return list(map(LinkView, ideal_light(network, angles))), "ideal"
    return [LinkView(None)] * len(network.links), "none"


def shown_angles(contents: Contents) -> dict[str, tuple[float, float]]:
    """θ and φ of the result or, without one, the last that were measured."""
    final = {node: (s.theta, s.phi) for node, s in contents.result.settings.items()}
    return final or contents.journal.angles


def ideal_light(network: Network, angles: dict[str, tuple[float, float]]) -> list[float]:
    """The share of the photons in each link, if no link had a phase, a loss or noise."""
    inputs = np.zeros((len(network.nodes), 2), dtype=complex)
    inputs[network.source] = 1
    light = [0.0] * len(network.links)
    for node, name in enumerate(network.nodes):
        theta, phi = angles[name]
        cos, sin = np.cos(theta / 2), np.sin(theta / 2)
        first, second = inputs[node, 0] * np.exp(1j * phi), inputs[node, 1]
        outputs = cos * first - sin * second, sin * first + cos * second
        for link in network.outgoing[node]:
            inputs[network.heads[link]] = outputs[network.tails[link].side]
            light[link] = float(abs(outputs[network.tails[link].side]) ** 2)
    return light


def _view(link: StoredLink) -> LinkView:
    error = link.error.value if link.error else None
    return LinkView(link.light, error, "error" in link.undetermined, link.dead)
