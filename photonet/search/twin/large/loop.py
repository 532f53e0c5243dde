"""The twin's search where an optimal design would cost more computing than it saves photons."""

from dataclasses import replace

import numpy as np

from photonet.search.landscape import Point
from photonet.search.tally import CROSS, Measurement
from photonet.search.twin.design import Outlook
from photonet.search.twin.fit import Twin
from photonet.search.twin.fringes import compensate
from photonet.search.twin.landscape import TwinLandscape
from photonet.search.twin.large.design import draw_settings
from photonet.search.twin.large.fit import LargeTwin
from photonet.search.twin.loop import TwinSearch
from photonet.support.arrays import Floats

_AT_THE_OPTIMUM = 0.05
_TOLERANCE = 1e-6


class LargeSearch(TwinSearch):
    """It has no model-free search along the cost's axes, of which there would be hundreds."""

    _FRINGE_SHARE = 0.08
    _MODEL_FREE_SHARE = 0.05
    _MOST_ROUNDS = 4
    _LAST_ROUND = 0.0

    _phases: Floats | None = None
    """Those for which the last optimum was found."""

    def _first_twin(self) -> Twin:
        return LargeTwin(self.view.network, self.scan)

    def _outlook(self, landscape: TwinLandscape, starts: list[Point]) -> Outlook:
        """What the last round gained stands for what further ones could."""
        phases, regret = self.twin.vector[self.twin.layout.phases], np.inf
        if self._phases is not None:
            regret = landscape.derivatives(starts[0])[0]
            if not self.objective.theta_only:
                angles = compensate(landscape.network, starts[0].angles, phases - self._phases)
                starts = [Point(angles, starts[0].port)]
        self._phases = phases.copy()
        self.optima = landscape.optima(self._generator, starts, tolerance=_TOLERANCE)
        best, none = self.optima[0], np.zeros(0)
        return Outlook(best, max(regret - best.cost, 0.0), none.reshape(0, best.angles.size), none)

    def _settings(
        self, outlook: Outlook, pairs: float, shots: float | None
    ) -> list[tuple[Floats, float]]:
        count = min(len(self.twin.tree.loops) * 0.6 + 60, pairs * self.scan.brightest / 300)
        count = max(int(min(pairs / shots, 1000) if shots else count), 1)
        drawn = draw_settings(self.landscape, outlook.best, count, self._generator)
        each = (1 - _AT_THE_OPTIMUM) * pairs / count
        return [(outlook.best.angles, _AT_THE_OPTIMUM * pairs), *((one, each) for one in drawn)]

    def _in_bases(self, chosen: list[Measurement], best: Point, pairs: float) -> list[Measurement]:
        """Routes differ in small rotations that this twin lacks. Only the optimum's matters."""
        mixed = Measurement(best.angles, _AT_THE_OPTIMUM * pairs, CROSS, self.twin.frames)
        return [mixed, *(replace(one, pairs=(1 - _AT_THE_OPTIMUM) * one.pairs) for one in chosen)]
