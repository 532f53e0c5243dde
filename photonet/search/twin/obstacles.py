"""What the twin sees standing in the way of a larger advantage: turned arms, and lost coherence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from photonet.estimation import Estimate
from photonet.network.routes import cheapest_routes
from photonet.optics.sphere import bloch_rotation, turn_of, vector_of
from photonet.search.fibre.turns import LinkTurns
from photonet.search.twin.coherence import coherences
from photonet.search.twin.jones import JonesLandscape, JonesTwin, landscape_of
from photonet.search.twin.landscape import TwinLandscape
from photonet.support.arrays import Floats

TURNED = 0.5
"""Radians. A loop that is turned by less costs a few percent of the advantage at most."""

_MOST_NAMED = 3
_MOST_TRIED = 12


@dataclass(frozen=True)
class LoopFindings:
    """Two arms from one node to another."""

    arms: tuple[tuple[str, ...], tuple[str, ...]]
    rotation: Estimate
    """By how much the one turns the polarization against the other, from 0 to π."""

    def to_dict(self) -> dict[str, Any]:
        """The same as JSON values."""
        return {"arms": [list(arm) for arm in self.arms], "rotation": self.rotation.to_dict()}

    def __str__(self) -> str:
        one, other = (" → ".join(arm) for arm in self.arms)
        return f"{one} is turned against {other} by {self.rotation.value:.2f} rad"


def _link_turns(twin: JonesTwin) -> Floats:
    own = twin.vector[twin.layout.rotations].reshape(3, -1).T
    return np.asarray(bloch_rotation(twin.turns) @ turn_of(own))


def loop_findings(twin: JonesTwin) -> list[LoopFindings]:
    """One for each node where two beams meet."""
    network, tree, layout = twin.network, twin.tree, twin.layout
    turns, column, found = _link_turns(twin), np.cumsum(twin.free) - 1, []
    for link in tree.loops:
        this = (*tree.to_node(network.tails[link].node), link)
        other = tree.to_node(network.heads[link].node)
        vector = vector_of(turns[link])
        angle = float(np.linalg.norm(vector))
        columns = column[layout.rotations.start + link + layout.links * np.arange(3)]
        # The widest direction stands for all three, so that the interval holds near 0 too.
        widest = np.linalg.eigvalsh(twin.covariance[np.ix_(columns, columns)])[-1]
        width = 2.5 * float(np.sqrt(max(widest, 0)))
        first, second = (
            tuple(network.links[k] for k in arm if k not in rest)
            for arm, rest in ((this, other), (other, this))
        )
        rotation = Estimate(angle, max(angle - width, 0.0), min(angle + width, np.pi))
        found.append(LoopFindings((first, second), rotation))
    return found


def _best_ratio(landscape: TwinLandscape) -> tuple[float, float]:
    """The lowest cost, and the ratio there."""
    best = landscape.optima(np.random.default_rng(0), restarts=2, tolerance=1e-5)[0]
    routes = cheapest_routes(landscape.network, landscape.resistances, 4, landscape.port_costs)
    single = min(landscape.forecast(route).infidelity for route in routes)
    return best.cost, single / max(landscape.figures(best)[0], 1e-12)


def helpful_controllers(landscape: JonesLandscape) -> list[tuple[str, float]]:
    """Links in the order in which to give them a controller, and the ratio to expect with each."""
    twin, network = landscape.twin, landscape.network
    assert isinstance(twin, JonesTwin)
    turns, tree = LinkTurns(network, _link_turns(twin), {}), twin.tree
    have = [k for k in tree.links if network.links[k] in network.controllers]
    turned = [k for k in tree.loops if np.linalg.norm(vector_of(turns.links[k])) > TURNED]
    ends = (network.incoming[network.heads[link].node] for link in turned)
    candidates = [k for both in ends for k in both if k in tree.links and k not in have]
    closed = len(turns.misalignments(tree.links, have))
    candidates = [
        k for k in candidates if len(turns.misalignments(tree.links, [*have, k])) > closed
    ]
    light = landscape.model.light(landscape.flows()[0].angles)
    candidates = sorted(candidates, key=lambda link: -light[link])[:_MOST_TRIED]

    def outcome(links: Sequence[int]) -> tuple[float, float]:
        aligned = turns.links.copy()
        for link, turn in turns.misalignments(tree.links, [*have, *links]).items():
            aligned[link] = turn @ aligned[link]
        return _best_ratio(JonesLandscape(twin.with_turns(aligned), landscape.objective))

    chosen: dict[int, float] = {}
    cost = outcome([])[0] if candidates else 0.0
    while candidates and len(chosen) < _MOST_NAMED:
        outcomes = {link: outcome([*chosen, link]) for link in candidates}
        # After the first round, only the most promising are worth their time.
        best, *candidates = sorted(outcomes, key=outcomes.__getitem__)[:5]
        if outcomes[best][0] > cost - 0.01:
            break
        cost, chosen[best] = outcomes[best]
    return [(network.links[link], ratio) for link, ratio in chosen.items()]


def coherence_note(landscape: TwinLandscape) -> str | None:
    """Where lost coherence costs much of the advantage."""
    twin, names = landscape.twin, landscape.network.links
    low = sorted(
        (one for one in coherences(twin) if one.product.high < 0.95),
        key=lambda one: one.product.value,
    )
    if not low:
        return None
    vector = twin.vector.copy()
    vector[twin.layout.dephasing] = 0
    possible = _best_ratio(landscape_of(twin, landscape.objective, vector))[1]
    if possible - 1 < 1.25 * (_best_ratio(landscape)[1] - 1) + 0.02:
        return None
    named = [
        f"{one.product.value:.2f} for {' × '.join(names[k] for k in one.links)}"
        for one in low[:_MOST_NAMED]
    ]
    return (
        f"Low vacuum coherence limits the advantage. The vacuum amplitude is {', '.join(named)}. "
        f"With full coherence the twin expects a ratio of {possible:.2f}. Unequal path lengths "
        "look the same, and so does fast phase noise: check those first."
    )
