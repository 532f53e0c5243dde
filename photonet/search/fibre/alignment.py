"""Setting the controllers so that no loop turns the polarization.

A route through a controller C gives D·C·E, with D and E unknown. Two known moves of C show D, and
the C that closes its loop can then be solved for. Looking again shows what is left.
"""

from collections.abc import Mapping

import numpy as np

from photonet.devices.view import BenchView
from photonet.network.routes import Route
from photonet.optics.sphere import angle_of, nearest_rotations, turn_of, vector_of
from photonet.search.fibre.faults import ControllerFault, diagnose, out_of_reach
from photonet.search.fibre.tomography import Sighting, Tomography
from photonet.search.fibre.turns import LinkTurns, turned_further
from photonet.support.arrays import Floats

_FIRST_LOOK, _PROBE, _LOOK = 400, 450, 900
"""Coincidences for one route. A thousand give its rotation to 0.07 rad about each axis."""

_MOVES = np.pi / 2 * np.eye(3)[:2]
_ODD_RESPONSE = 0.6
_MOST_MOVES = 5
_DOUBTED = 3
"""After so many moves, a loop that is still turned is no longer put down to noise."""

_FEW_LOOPS = 4
_OF_THE_BUDGET = 0.4

ALIGNED = 0.15
"""Radians. A loop that is turned by 0.35 costs under 2% of the advantage."""

_MISALIGNED = 0.5


class Aligner:
    """Lives as long as the links' losses stay the same, and keeps what it learned of each D."""

    def __init__(self, tomography: Tomography):
        self.tomography, self._network = tomography, tomography.network
        live = tomography.tree.links
        self._links = [k for k in live if self._network.links[k] in self._network.controllers]
        self._turns = LinkTurns.none(self._network)
        self._behind: dict[int, Floats] = {}
        """For each controller, D up to the end of its link."""
        self._odd: set[int] = set()
        self._murk = 1.0
        """How many times the usual counts it takes to see through the links' noise."""
        self.faults: dict[str, ControllerFault] = {}
        self.seen: dict[Route, Sighting] = {}
        """The last look, which was at the controllers' present places."""
        self.found_off = 0.0
        """How far the loops were turned before the last alignment: rms, and beyond the noise."""

    def align(self, view: BenchView, exposure: float = 1.0) -> bool:
        """Move the view's controllers, and tell whether any has moved."""
        tomography, first = self.tomography, not self.seen
        if len(tomography.tree.loops) > _FEW_LOOPS:
            # There, a loop's rotation follows from several routes, and has the noise of each.
            exposure *= 2
        route_costs = [tomography.pairs_for(route, 1.0) for route in tomography.routes]
        planned = (_FIRST_LOOK + 2 * _LOOK) * sum(route_costs)
        planned += 2 * _PROBE * len(self._links) * max(route_costs)
        most = _OF_THE_BUDGET * view.remaining / planned
        self._exposure = min(exposure * self._murk, most)
        known = tomography.scan.whole if first else None
        self.seen = tomography.look(view, self._counts(_FIRST_LOOK if first else _LOOK), known)
        if first:
            needed_counts = np.mean([one.contrast**-2 for one in self.seen.values()])
            self._murk = float(np.clip(needed_counts / 2, 1, 30))
            self._exposure = min(exposure * self._murk, most)
            if self._murk > 2 and not known:
                self.seen = tomography.look(view, self._counts(_FIRST_LOOK))
        self._turns = tomography.explain(self.seen, self._turns)
        before = dict(view.controllers)
        if first:
            self._probe(view, self._links)
        needed = self._needed()
        squares = [angle_of(turn) ** 2 for turn in needed.values()] or [0.0]
        self.found_off = float(np.sqrt(max(np.mean(squares) - 3 * self._noise() ** 2, 0)))
        best = np.inf, before, self.seen, self._turns
        for attempt in range(_MOST_MOVES + 1):
            left = {link: angle_of(turn) for link, turn in needed.items()}
            if (total := sum(angle**2 for angle in left.values())) < best[0]:
                best = total, dict(view.controllers), self.seen, self._turns
            # A second move takes out the noise of the first. More would only chase noise.
            limit = max(ALIGNED, 2 * self._noise()) if attempt < 2 else self._misaligned()
            off = [link for link in left if left[link] > limit]
            if attempt == _MOST_MOVES or not off or view.exhausted:
                break
            if attempt == _DOUBTED or not self._behind.keys() >= set(off):
                self._probe(view, off, doubted=attempt == _DOUBTED)
                needed = self._needed()
            self._move(view, {k: needed[k] for k in needed if k in off or k not in left})
            needed = self._needed()
        if total > best[0] + self._misaligned() ** 2:
            view.controllers.update(best[1])
            self.seen, self._turns = best[2:]
        self._judge()
        return view.controllers != before

    def _counts(self, usual: float) -> float:
        return usual * self._exposure

    def _noise(self) -> float:
        """Of a loop about each axis."""
        return float(np.sqrt(2 * np.mean([one.noise**2 for one in self.seen.values()])))

    def _misaligned(self) -> float:
        return max(_MISALIGNED, 6 * self._noise())

    def _needed(self) -> dict[int, Floats]:
        names = self._network.links
        useless = {name for name, fault in self.faults.items() if fault.kind != "out of reach"}
        sound = [link for link in self._links if names[link] not in useless]
        return self._turns.misalignments(self.tomography.tree.links, sound)

    def _probe(self, view: BenchView, links: list[int], *, doubted: bool = False) -> None:
        tomography, names = self.tomography, self._network.links
        asked = [
            (
                tomography.tree.through(link),
                turned_further(view.controllers, names[link], turn_of(move)),
            )
            for link in links
            for move in _MOVES
        ]
        sightings = tomography.sight(view, asked, self._counts(_PROBE))
        odd = []
        for index, link in enumerate(links):
            route, both = asked[2 * index][0], sightings[2 * index : 2 * index + 2]
            whole, onward = self._turns.behind(route), self._turns.behind(route, link)
            moves = np.array([onward.T @ vector_of(one.turn @ whole.T) for one in both])
            self._behind[link] = nearest_rotations(moves.T @ _MOVES)
            error = np.linalg.norm(moves - _MOVES @ self._behind[link].T, axis=1).mean()
            if error > max(_ODD_RESPONSE, 4 * both[0].noise):
                odd.append(link)
        self._odd = self._odd - set(links) | set(odd)
        # One controller on the wrong link can keep any other from closing its loop.
        if suspects := self._links if doubted else odd:
            counts = self._counts(2 * _LOOK)
            self.faults |= diagnose(view, tomography, suspects, counts)

    def _move(self, view: BenchView, needed: Mapping[int, Floats]) -> None:
        links = self._turns.links.copy()
        for link, turn in needed.items():
            behind, name = self._behind[link], self._network.links[link]
            view.controllers.update(
                turned_further(view.controllers, name, behind.T @ turn @ behind)
            )
            links[link] = turn @ links[link]
        self.seen = self.tomography.look(view, self._counts(_LOOK))
        expected = LinkTurns(self._network, links, self._turns.ports)
        self._turns = self.tomography.explain(self.seen, expected)

    def _judge(self) -> None:
        self.faults = {k: fault for k, fault in self.faults.items() if fault.kind != "out of reach"}
        for link, turn in self._needed().items():
            # Less is put down to noise where the controller has answered its probes oddly.
            if (angle := angle_of(turn)) > self._misaligned() / (1 + (link in self._odd)):
                name = self._network.links[link]
                self.faults[name] = out_of_reach(name, angle)
