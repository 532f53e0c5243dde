"""A counter's inputs as the detectors of a bench."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce

from photonet.bench.gating import add_counts
from photonet.devices.interfaces import ALICE, CoincidenceCounter, Counts, PolarizationAnalyzer
from photonet.errors import InputError
from photonet_drivers.roles import CounterDriver, Pair


class WiredCounter(CoincidenceCounter):
    """``inputs`` holds the + and - inputs of each analyzer.

    A gate opens only when the ``analyzers`` are at rest. Its counts are returned only if ``verify``
    then finds that nothing else on the bench failed meanwhile.
    """

    def __init__(
        self,
        driver: CounterDriver,
        inputs: Mapping[str, Pair],
        verify: Callable[[], None] = lambda: None,
    ) -> None:
        self._driver, self._inputs, self._verify = driver, inputs, verify
        self._pairs = {
            port: [(alice, bob) for alice in inputs[ALICE] for bob in inputs[port]]
            for port in inputs
            if port != ALICE
        }
        self.shortest_gate = driver.shortest_gate
        self.analyzers: Collection[PolarizationAnalyzer] = ()

    def count(self, seconds: float) -> Counts:
        if not (math.isfinite(seconds) and seconds > 0):
            raise InputError(f"a gate of {seconds} s is impossible. Give a positive time.")
        self._driver._check_open()
        for analyzer in self.analyzers:
            analyzer.wait()
        pieces = math.ceil(seconds / self._driver.longest_gate)
        gate = min(max(seconds / pieces, self.shortest_gate), self._driver.longest_gate)
        pairs = [pair for port in self._pairs.values() for pair in port]
        return reduce(add_counts, (self._count_once(gate, pairs) for _ in range(pieces)))

    def _count_once(self, seconds: float, pairs: Sequence[Pair]) -> Counts:
        gate = self._driver.count(seconds, pairs)
        self._verify()
        singles, both = gate.singles, gate.coincidences
        return Counts(
            gate.seconds,
            {name: (singles[plus], singles[minus]) for name, (plus, minus) in self._inputs.items()},
            {
                port: (both[pp], both[pm], both[mp], both[mm])
                for port, (pp, pm, mp, mm) in self._pairs.items()
            },
        )
