"""Measuring with the + and - outcomes exchanged, which cancels unequal detectors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from photonet.devices.acquisition import Acquisition, Request, add_counts, unexchanged
from photonet.devices.interfaces import ALICE, NO_CORRECTION
from photonet.optics.polarization import exchanging

EXCHANGES = ((False, False), (False, True), (True, True), (True, False))
"""Whether Alice's outcomes and Bob's are exchanged. From one to the next, only one side turns."""


def exchanges(request: Request, ports: Sequence[str]) -> list[Request]:
    """A request in all four ways, which share its pairs."""
    assert request.basis and request.pairs
    hers, his = exchanging(request.basis[0]), request.basis[1]
    flipped = {p: exchanging(his, request.corrections.get(p, NO_CORRECTION)) for p in ports}
    return [
        replace(
            request,
            corrections={
                **(flipped if bob else request.corrections),
                **({ALICE: hers} if alice else {}),
            },
            pairs=max(request.pairs / len(EXCHANGES), 1.0),
        )
        for alice, bob in EXCHANGES
    ]


def balanced(four: Sequence[Acquisition]) -> Acquisition:
    """The acquisitions of `exchanges` as one, in which every outcome has met every detector."""
    ports = list(four[0].counts.coincidences)
    counts = (
        unexchanged(one.counts, [ALICE] * alice + ports * bob)
        for one, (alice, bob) in zip(four, EXCHANGES, strict=True)
    )
    means = {name: float(np.mean(both)) for name, both in four[0].efficiencies.items()}
    efficiencies = {name: (mean, mean) for name, mean in means.items()}
    time = max(acquisition.time for acquisition in four)
    return Acquisition(four[0].request, reduce(add_counts, counts), time, efficiencies)
