"""For a check: light at each port of a chip that may have no calibration, and its coincidences."""

import math
from collections.abc import Collection, Iterator
from functools import reduce

import numpy as np

from photonet.devices.acquisition import add_counts
from photonet.devices.interfaces import ALICE, Counts
from photonet.hardware.outputs import Outputs
from photonet.hardware.parts import driven_names
from photonet.network.graph import Network
from photonet_drivers.pairs import PortCounts
from photonet_drivers.rack import Rack

_TRY_SECONDS = 0.1
_GATES = (0.25, 2.5)
"""The second is taken only where the first leaves too few coincidences to judge."""


def light_ports(rack: Rack, network: Network, working: Collection[str]) -> Iterator[PortCounts]:
    """Count at each port with the drives that make it brightest. Only `working` parts move."""
    counter = rack.counter
    assert counter
    shifters = [name for name in driven_names(network) if name in working]
    outputs = Outputs(rack.chip, rack, rack.drivers[rack.wiring.counter].clock)
    drives = random_drives(rack, shifters, 6 + 2 * len(network.ports))
    tries = []
    for drive in drives:
        outputs.set(drive)
        tries.append(counter.count(_TRY_SECONDS))
    for port in network.ports:
        singles = np.array([sum(counts.singles[port]) for counts in tries])
        outputs.set(drives[int(np.argmax(singles))])
        plates = [f"{ALICE}.hwp", f"{port}.hwp"]
        ways: list[Counts] = []
        for seconds in _GATES:
            more = list(_four_ways(rack, [p if p in working else None for p in plates], seconds))
            ways = list(map(add_counts, ways, more)) if ways else more
            seen = PortCounts(
                port=port,
                ways=ways,
                total=reduce(add_counts, ways),
                window=counter.window,
                lone=counter.lone,
                follows=bool(singles.var() > 5 * singles.mean()),
                driven=len(shifters) == len(driven_names(network)),
                turned=all(plate in working for plate in plates),
            )
            if seen.is_ample:
                break
        yield seen


def random_drives(rack: Rack, shifters: list[str], count: int) -> list[dict[str, float]]:
    """The same ones every time, so that a check's traffic can be replayed."""
    generator = np.random.default_rng(0)
    return [_drive(rack, shifters, generator) for _ in range(count)]


def _drive(rack: Rack, shifters: list[str], generator: np.random.Generator) -> dict[str, float]:
    """A random phase for each shifter, or rest for those that the total power does not allow."""
    values, spare = {}, rack.chip.max_total_mw * (1 - 1e-9)
    for name in generator.permutation(shifters).tolist():
        data = rack.chip.heater(name)
        low, high = data.span(rack.chip.max_total_mw)
        value = min(max(data.curve.sent_for(generator.uniform(0, math.tau)), low), high)
        values[name] = value if data.most_mw(value) <= spare else data.rest
        spare -= data.most_mw(values[name])
    return values


def _four_ways(rack: Rack, plates: list[str | None], seconds: float) -> Iterator[Counts]:
    """An eighth of a turn of a half-wave plate swaps + and -, wherever its zero is."""
    assert rack.counter
    moves = [(plates[0], math.pi / 4), (plates[1], math.pi / 4), (plates[0], 0.0), (plates[1], 0.0)]
    for plate, angle in moves:
        yield rack.counter.count(seconds)
        if plate:
            rack[plate].start(angle)
            rack[plate].wait()
