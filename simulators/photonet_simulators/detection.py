"""From the light at the analyzers to the counts of a gate.

A gate's means are one array, with a column for each of the outcomes + and -.
With P ports, its rows are:

- 2P of true coincidences, by port and then by Alice's outcome. The column is Bob's.
- P + 1 of clicks: Alice's, and then those of each port.
- 2P of accidental coincidences, in the order of the true ones.

A seed's counts depend on the order of the rows, and on which means round to exactly zero.
"""

import numpy as np

from photonet.optics.compiled import in_place, inner
from photonet.support.arrays import Complexes, Floats


def no_counts(ports: int) -> Floats:
    """The array of a gate that has not begun."""
    return np.zeros((5 * ports + 1, 2))


def draw(
    means: Floats, generator: np.random.Generator
) -> tuple[list[tuple[int, int]], list[tuple[int, int, int, int]]]:
    """Each analyzer's two counts of clicks, and each port's four of coincidences."""
    _leave_lone_clicks(means)
    # On so few numbers, NumPy's checks of an array cost more than the draws.
    poisson, ports = generator.poisson, len(means) // 5
    drawn = [poisson(mean) if mean else 0 for mean in means.ravel().tolist()]
    true, lone, accidental = drawn[: 4 * ports], drawn[4 * ports : -4 * ports], drawn[-4 * ports :]
    plus, minus, his, coincidences = lone[0], lone[1], [], []
    for port in range(ports):
        pp, pm, mp, mm = true[4 * port : 4 * port + 4]
        a, b, c, d = accidental[4 * port : 4 * port + 4]
        plus, minus = plus + pp + pm, minus + mp + mm
        his.append((lone[2 * port + 2] + pp + mp, lone[2 * port + 3] + pm + mm))
        coincidences.append((pp + a, pm + b, mp + c, mm + d))
    return [(plus, minus), *his], coincidences


@inner
def _probability(terms: Complexes) -> float:
    return float(max((terms[0].real + terms[1].real) + (terms[2].real + terms[3].real), 0.0))


@inner
def _detected(
    photons: float, efficiency: float, dark_counts: float, dead_time: float
) -> tuple[float, float]:
    """The share of its photons that a detector sees, and its clicks a second."""
    clicks = photons * efficiency + dark_counts
    # A detector that is not paralysed by the clicks it misses is awake this share of the time.
    awake = 1 / (1 + clicks * dead_time)
    return efficiency * awake, clicks * awake


@in_place
def add_means(
    means: Floats,
    seconds: float,
    pair_rate: float,
    born: Complexes,
    hers: Floats,
    efficiencies: Floats,
    captured: Floats,
    dark_counts: float,
    dead_time: float,
    window: float,
) -> None:
    """Add a stretch of constant rates. The clicks include those that are part of a coincidence.

    `born[port, 2a + b]` has four terms that sum to the probability of the outcomes a and b.
    `hers` is twice the probability of each of Alice's outcomes.
    """
    ports = len(born)
    for a in range(2):
        photons = pair_rate / 2 * hers[a]
        her_share, her_clicks = _detected(photons, efficiencies[0, a], dark_counts, dead_time)
        means[2 * ports, a] += her_clicks * seconds
        for port in range(ports):
            for b in range(2):
                joint = pair_rate * _probability(born[port, 2 * a + b])
                photons = joint + pair_rate * _probability(born[port, 2 * (1 - a) + b])
                share, clicks = _detected(
                    photons, efficiencies[1 + port, b], dark_counts, dead_time
                )
                true = joint * her_share * share
                accidental = max((her_clicks - true) * (clicks - true) * window, 0.0)
                means[2 * port + a, b] += true * captured[port, a, b] * seconds
                means[3 * ports + 1 + 2 * port + a, b] += accidental * seconds
                if a == 0:
                    means[2 * ports + 1 + port, b] += clicks * seconds


@in_place
def _leave_lone_clicks(means: Floats) -> None:
    """Take the clicks of the true coincidences away from each detector's."""
    ports = len(means) // 5
    for k in range(2):
        hers = 0.0
        for port in range(ports):
            hers += means[2 * port + k, 0] + means[2 * port + k, 1]
            his, row = means[2 * port, k] + means[2 * port + 1, k], 2 * ports + 1 + port
            means[row, k] = max(means[row, k] - his, 0.0)
        means[2 * ports, k] = max(means[2 * ports, k] - hers, 0.0)
