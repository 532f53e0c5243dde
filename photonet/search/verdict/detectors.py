"""The premise that the detectors are sound.

Over the four exchanges every outcome meets every pair of detectors. So the sums by detector show
the efficiencies, whatever the state, and the counts by outcome must agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from photonet.devices.acquisition import Acquisition, Request
from photonet.devices.view import BenchView
from photonet.search.exchange import EXCHANGES, exchanges
from photonet.search.tally import Tally
from photonet.search.verdict.doubts import Doubt, Kind
from photonet.search.verdict.series import Series

_LEAST_IMBALANCE = 0.03
_BLIND = 0.1
_LAG = 0.15
"""How far the correlation may differ between exchanges."""


@dataclass(frozen=True)
class Detectors:
    """What the exchanges showed."""

    p_value: float
    """Of the hypothesis that they are equal, or as good as equal."""
    doubt: Doubt | None

    @property
    def unequal(self) -> bool:
        """Whether to measure in all four exchanges, which costs only time."""
        return self.p_value < 0.005

    @property
    def surely_unequal(self) -> bool:
        """Whether a model that takes them for equal is wrong."""
        return self.p_value < 1e-5


def examine_detectors(view: BenchView, routes: Sequence[Series], pairs: float) -> Detectors:
    """Light each port by one of `routes`. A fault must show twice, since light comes and goes."""
    found = _examine(view, routes, pairs)
    return _examine(view, routes, min(pairs, view.remaining / 8)) if found.doubt else found


def _examine(view: BenchView, routes: Sequence[Series], pairs: float) -> Detectors:
    network = view.network
    requests = [
        Request(
            settings=network.to_settings(one.angles),
            corrections=routes[0].corrections,
            blocked=one.blocked,
            pairs=max(pairs / len(routes), 1.0),
            label="premises",
        )
        for one in routes
    ]
    done = view.measure(way for request in requests for way in exchanges(request, network.ports))
    ways = len(EXCHANGES)
    fours = [list(filter(None, done[k : k + ways])) for k in range(0, len(done), ways)]
    ports = [
        _judge(four, one.ports[0])
        for four, one in zip(fours, routes, strict=True)
        if len(four) == ways
    ]
    doubts = (port.doubt for port in ports if port.doubt)
    return Detectors(min((port.p_value for port in ports), default=1.0), next(doubts, None))


def _judge(four: list[Acquisition], port: str) -> Detectors:
    pairs = np.array([max(acquisition.counts.pairs, 1) for acquisition in four])
    counts = np.array([acquisition.coincidences(port) for acquisition in four])
    counts *= pairs.mean() / pairs[:, None] / Tally(four).excess_variance(port)
    by_detectors = counts.sum(axis=0)
    if (mean := by_detectors.mean()) < 5:
        return Detectors(1.0, None)
    chi2 = ((by_detectors - mean) ** 2).sum() / mean
    p_value = float(chdtrc(3, chi2)) if np.ptp(by_detectors) > _LEAST_IMBALANCE * mean else 1.0
    blind = by_detectors + 2 * np.sqrt(by_detectors + 1) < _BLIND * by_detectors.max()
    if blind.any():
        return Detectors(0.0, _blindness(blind.reshape(2, 2), port))
    gains = mean / np.maximum(by_detectors, 1)
    signs = np.array([(-1) ** (alice + bob) for alice, bob in EXCHANGES])[:, None] * [1, -1, -1, 1]
    totals = np.maximum(counts @ gains, 1)
    correlations = (signs * counts) @ gains / totals
    spread = (signs - correlations[:, None]) ** 2 * (counts + 0.5) @ gains**2 / totals**2
    high, low = correlations.argmax(), correlations.argmin()
    if np.ptp(correlations) < _LAG + 3 * np.sqrt(spread[high] + spread[low]):
        return Detectors(p_value, None)
    doubt = Doubt(
        Kind.FAULT,
        f"The counts at {port} do not follow when the analyzers exchange + and -: the correlation "
        f"should stay the same, and goes from {correlations[low]:.2f} to {correlations[high]:.2f}.",
        "Check that every waveplate turns, and run `photonet calibrate`.",
    )
    return Detectors(p_value, doubt)


def _blindness(blind: np.ndarray, port: str) -> Doubt:
    """`blind` is by Alice's detector and Bob's."""
    hers, his = ([f"{name}.plus", f"{name}.minus"] for name in ("alice", port))
    whole = [hers[k] for k in (0, 1) if blind[k].all()] + [
        his[k] for k in (0, 1) if blind[:, k].all()
    ]
    names = whole or [f"{hers[a]} together with {his[b]}" for a, b in np.argwhere(blind)]
    return Doubt(
        Kind.FAULT,
        f"Almost no coincidences come from {' or from '.join(names)}: a detector is dead, or its "
        "clicks miss the coincidence window.",
        "Check it and its cable, and run `photonet calibrate`.",
    )
