"""Following drifting phases by turning each φ in service, where no loop shows a fringe alone.

That is so behind fixed couplers, and for arms whose polarizations are turned against each other.
"""

from collections.abc import Mapping

import numpy as np

from photonet.devices.interfaces import Correction
from photonet.devices.view import BenchView
from photonet.search.choice import Choice
from photonet.search.tally import Measurement, measure
from photonet.search.twin.landscape import TwinLandscape
from photonet.support.arrays import Floats

_STEPS = 2 * np.pi / 3 * np.arange(3)
_FAINTEST = 0.03
_LOSS = 0.002
"""The share of the light that shot noise may cost at one node."""

_SETTLED = 0.3


def _stepped(angles: Floats, node: int) -> Floats:
    settings = np.repeat(angles[None], len(_STEPS), axis=0)
    settings[:, 1, node] += _STEPS
    return settings


def _fringe(rates: Floats) -> complex:
    """Its size is the visibility, and its angle how far the brightest φ lies ahead."""
    return complex(2 * (rates @ np.exp(1j * _STEPS)) / max(rates.sum(), 1e-300))


class Dither:
    """Keeps each φ as far from its brightest value as the twin's optimum is."""

    def __init__(self, landscape: TwinLandscape, choice: Choice):
        network = landscape.network
        self._port = int(landscape.propagate(choice.angles, {})[0].argmax())
        self._nodes: dict[int, tuple[complex, float]] = {}
        """The fringe and the mean rate that the twin expects."""
        for node in sorted(network.heads[link].node for link in landscape.twin.tree.loops):
            stepped = _stepped(choice.angles, node)
            rates = np.array([landscape.propagate(one, {})[0][self._port] for one in stepped])
            if abs(fringe := _fringe(rates)) > _FAINTEST:
                self._nodes[node] = fringe, float(rates.mean())

    def follow(
        self,
        view: BenchView,
        angles: Floats,
        corrections: Mapping[str, Correction],
        basis: str,
        most_pairs: float,
    ) -> Floats | None:
        """The angles for today's phases. None if the fringes are no longer what they were."""
        angles, port = angles.copy(), view.network.ports[self._port]
        wanted = {node: 1 / (_LOSS * abs(f) * rate) for node, (f, rate) in self._nodes.items()}
        scale = min(1.0, most_pairs / 2 / sum(wanted.values(), 1.0))
        # Each fringe rests on the other phases, so a large change takes several passes.
        for _ in range(4):
            moved, alike = 0.0, True
            for node, (expected, mean) in self._nodes.items():
                pairs = scale * wanted[node] / len(_STEPS)
                asked = [
                    Measurement(a, pairs, {basis: 1}, corrections) for a in _stepped(angles, node)
                ]
                tallies = measure(view, asked, "fringe")
                rates = np.array([tally.total(port) / max(tally.pairs, 1) for tally in tallies])
                noise = np.sqrt(2 / (sum(tally.total(port) for tally in tallies) + 1))
                angles[1, node] += (step := float(np.angle(_fringe(rates) / expected)))
                moved = max(moved, abs(step) - 2 * noise / abs(expected))
                alike &= abs(rates.mean() / mean - 1) < 0.15 + 3.5 * noise
                alike &= abs(expected) - abs(_fringe(rates)) < 0.2 + 3.5 * noise
            if moved < _SETTLED or len(self._nodes) == 1:
                break
        return angles if alike else None
