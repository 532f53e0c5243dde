"""Measuring with the + and - outcomes exchanged, which cancels unequal detectors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from photonet.devices.acquisition import Acquisition, Request, add_counts
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Counts
from photonet.optics.polarization import PAULI_CORRECTIONS, compose

EXCHANGES = ((False, False), (False, True), (True, True), (True, False))
"""Whether Alice's outcomes and Bob's are exchanged. From one to the next, only one side turns."""


def exchanges(request: Request, ports: Sequence[str]) -> list[Request]:
    """A request in all four ways, which share its pairs."""
    assert request.basis and request.pairs
    # Z exchanges the outcomes of X, and X those of Y and Z.
    hers, his = (PAULI_CORRECTIONS[3 if letter == "X" else 1] for letter in request.basis)
    flipped = {port: compose(his, request.corrections.get(port, NO_CORRECTION)) for port in ports}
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


def unexchanged(counts: Counts, alice: bool, bob: bool) -> Counts:
    """Counts by outcome, from counts by detector."""
    singles = {
        name: (minus, plus) if (alice if name == ALICE else bob) else (plus, minus)
        for name, (plus, minus) in counts.singles.items()
    }
    shift = 2 * alice + bob
    coincidences = {
        port: (row[shift], row[1 ^ shift], row[2 ^ shift], row[3 ^ shift])
        for port, row in counts.coincidences.items()
    }
    return Counts(counts.seconds, singles, coincidences)


def balanced(four: Sequence[Acquisition]) -> Acquisition:
    """The acquisitions of `exchanges` as one, in which every outcome has met every detector."""
    counts = (unexchanged(a.counts, *way) for a, way in zip(four, EXCHANGES, strict=True))
    means = {name: float(np.mean(both)) for name, both in four[0].efficiencies.items()}
    efficiencies = {name: (mean, mean) for name, mean in means.items()}
    time = max(acquisition.time for acquisition in four)
    return Acquisition(four[0].request, reduce(add_counts, counts), time, efficiencies)
