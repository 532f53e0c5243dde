"""All four outcomes from analyzers that have one detector, by turning their plates."""

from collections.abc import Mapping
from functools import reduce

from photonet.devices.acquisition import add_counts, unexchanged
from photonet.devices.interfaces import ALICE, CoincidenceCounter, Counts
from photonet.hardware.analyzer import WaveplateAnalyzer
from photonet.hardware.detectors import TimedCounter


def with_all_outcomes(
    counter: CoincidenceCounter, analyzers: Mapping[str, WaveplateAnalyzer]
) -> CoincidenceCounter:
    """The counter itself, if every analyzer has two detectors."""
    if isinstance(counter, TimedCounter) and counter.lone:
        return _Exchanging(counter, {name: analyzers[name] for name in counter.lone})
    return counter


class _Exchanging(CoincidenceCounter):
    """A gate is two or four equal ones. Its counts are those of two detectors half as efficient."""

    def __init__(self, counter: CoincidenceCounter, lone: Mapping[str, WaveplateAnalyzer]):
        self._counter, self._lone = counter, lone
        hers, his = lone.keys() & {ALICE}, lone.keys() - {ALICE}
        # From one way to the next, only one side turns.
        self._ways = [set(), his, hers | his, hers] if hers and his else [set(), hers | his]
        self.shortest_gate = len(self._ways) * counter.shortest_gate

    @property
    def window(self) -> float | None:
        return self._counter.window

    def count(self, seconds: float) -> Counts:
        gates = []
        for way in self._ways:
            self._turn(way)
            gates.append(unexchanged(self._counter.count(seconds / len(self._ways)), way))
        self._turn(set())
        return reduce(add_counts, gates)

    def _turn(self, exchanged: set[str]) -> None:
        for name, analyzer in self._lone.items():
            analyzer.start_exchange(name in exchanged)
        for analyzer in self._lone.values():
            analyzer.wait()
