"""`[simulation.chip]`: how the heaters, couplers, plates and detectors differ from nominal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.sparse import coo_array, csr_array

from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.files.toml import Number, Table, validate
from photonet.hardware.chip import Chip, by_heater
from photonet.hardware.parts import heater_names, mount_names
from photonet.network.benchfile import BenchFile
from photonet.network.graph import Network
from photonet.support.arrays import Floats
from photonet_simulators.floor_plan import MOST_NODES, along_the_network, hidden_plan
from photonet_simulators.spec import Fraction, Simulation

SOURCE = "source"
_CUT = 2.5
"""Spreads are standard deviations of a normal distribution that is cut at this many."""

Flag = Annotated[bool, Field(strict=True)]
Spread = Annotated[Number, Field(ge=0, le=0.3)]
Nanoseconds = Annotated[Number, Field(ge=0, le=1e6)]


class Imperfections(Table):
    """Everything is nominal unless it is given. ``docs/reference/simulation.md`` has each key.

    Resistances spread by a third of ``heater_spread``. Each heater's ``crosstalk`` and
    ``heater_bend`` have a relative spread of 0.2, and the bend grows with a power from 1.5 to 3.
    The best detector keeps its ``detector_efficiency``.
    """

    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    random_offsets: Flag = False
    heater_spread: Spread = 0.0
    bend: Annotated[Number, Field(ge=-0.4, le=0.4)] = 0.0
    heater_bend: Annotated[Number, Field(ge=-0.15, le=0.15)] = 0.0
    floor_plan: Flag = False
    crosstalk: Annotated[Number, Field(ge=0, le=0.2)] = 0.0
    distant_crosstalk: Annotated[Number, Field(ge=0, le=0.05)] = 0.0
    coupler_spread: Annotated[Number, Field(ge=0, le=0.1)] = 0.0
    random_waveplate_zeros: Flag = False
    retardance_spread: Annotated[Number, Field(ge=0, le=0.1)] = 0.0
    efficiency_spread: Spread = 0.0
    delay_spread_ns: Nanoseconds = 0.0
    jitter_ns: Nanoseconds = 0.0
    coupling_spread_db: Annotated[Number, Field(ge=0, le=5)] = 0.0
    laser_mw: Annotated[Number, Field(gt=0, le=1e4)] = 1.0
    laser_drift: Spread = 0.0
    meter_noise: Spread = 0.0
    meter_floor_nw: Annotated[Number, Field(ge=0, le=1e9)] = 0.0
    time_constant_seconds: Annotated[Number, Field(gt=0, le=100)] | None = None
    dead: list[str] = []  # noqa: RUF012
    weak: Annotated[dict[str, Fraction], BeforeValidator(by_heater)] = {}  # noqa: RUF012
    swapped: list[tuple[str, str]] = []  # noqa: RUF012
    blocked: list[str] = []  # noqa: RUF012


def read_imperfections(file: BenchFile, spec: Simulation) -> Imperfections:
    """Check `[simulation.chip]` against the network."""
    given = validate(Imperfections, spec.chip or {}, file.name, "simulation.chip")
    network = file.network
    heaters, mounts = heater_names(network), mount_names(network)

    def check(key: str, names: Iterable[str], known: list[str]) -> None:
        for name in sorted(set(names) - set(known)):
            raise InputError(
                f'{file.name}: simulation.chip.{key} cannot name "{name}". {suggest(name, known)}'
            )

    check("dead", given.dead, heaters)
    check("weak", given.weak, heaters)
    check("blocked", given.blocked, [*network.links, *network.ports, ALICE, SOURCE])
    for pair in given.swapped:
        check("swapped", pair, mounts if pair[0] in mounts else heaters)
    if given.floor_plan and len(network.nodes) > MOST_NODES:
        raise InputError(
            f"{file.name}: simulation.chip.floor_plan is for up to {MOST_NODES:,} nodes, and the "
            f"network has {len(network.nodes):,}."
        )
    return given


@dataclass(frozen=True, kw_only=True)
class Specimen:
    """One drawn bench. Arrays follow ``heater_names``, and the analyzers with Alice's first."""

    ohms: Floats
    rise_per_mw: Floats
    rad_per_mw: Floats
    rad_per_volt: Floats
    """Of a linear shifter, which draws no current and gives no heat."""
    bend_per_volt: Floats
    offsets: Floats
    crosstalk: csr_array
    splitting: Floats
    """[node, coupler]: the share of the power that crosses."""
    zeros: Floats
    retardances: Floats
    efficiencies: Floats
    delays: Floats
    heater_bends: Floats
    """The share by which a heater's phase is above a straight line in its power, at one turn."""
    bend_exponents: Floats
    input_couplings: Floats
    output_couplings: Floats
    """The share of the power that passes between the chip and each fibre."""

    def own_phases(self, milliwatts: Floats) -> Floats:
        """What each heater's heat does at its own place."""
        straight = self.rad_per_mw * milliwatts
        turns = np.maximum(straight, 0) / (2 * np.pi)
        return straight * (1 + self.heater_bends * turns**self.bend_exponents)


def draw(network: Network, chip: Chip, given: Imperfections) -> Specimen:
    """The same seed gives the same specimen, and changing one key leaves the rest as it was."""
    names, analyzers = heater_names(network), (len(network.ports) + 1, 2)
    streams = iter(np.random.default_rng(given.seed).spawn(15))

    def normal(spread: float, *shape: int) -> Floats:
        return spread * np.clip(next(streams).normal(size=shape), -_CUT, _CUT)

    def angles(wanted: bool, *shape: int) -> Floats:
        return wanted * next(streams).uniform(0, 2 * np.pi, shape)

    def couplings(count: int) -> Floats:
        decibels = normal(given.coupling_spread_db, count)
        return np.asarray(10 ** ((decibels - decibels.max()) / 10))

    data = [chip.heaters.get(name) for name in names]

    def nominal(key: str, otherwise: float) -> Floats:
        return np.array([getattr(one, key, otherwise) for one in data], dtype=float)

    ohms = 1 + normal(given.heater_spread / 3, len(names))
    strength = (1 + normal(given.heater_spread, len(names))) / ohms
    strength *= [given.weak.get(name, 1.0) * (name not in given.dead) for name in names]
    if given.floor_plan:
        near = coo_array(hidden_plan(len(network.nodes), np.random.default_rng([given.seed, 1])))
    else:
        near = along_the_network(network)
    near.data *= given.crosstalk * (1 + normal(0.2, len(near.data)))
    efficiencies = 1 + normal(given.efficiency_spread, *analyzers)
    return Specimen(
        ohms=ohms * nominal("resistance_ohms", np.inf),
        rise_per_mw=(1 + normal(given.heater_spread, len(names)))
        * nominal("resistance_rise_per_mw", 0.0),
        rad_per_mw=strength * (2 * np.pi / nominal("two_pi_mw", np.inf)),
        rad_per_volt=strength * (2 * np.pi / nominal("two_pi_volts", np.inf)),
        bend_per_volt=given.bend / np.fmax(nominal("max_volts", 1), -nominal("min_volts", 0)),
        offsets=angles(given.random_offsets, len(names)),
        crosstalk=csr_array(near),
        splitting=0.5 + normal(given.coupler_spread, len(network.nodes), 2),
        zeros=angles(given.random_waveplate_zeros, *analyzers),
        retardances=(1 + normal(given.retardance_spread, *analyzers)) * [np.pi / 2, np.pi],
        efficiencies=efficiencies / efficiencies.max(),
        delays=normal(given.delay_spread_ns / 1e9, *analyzers),
        heater_bends=given.heater_bend * (1 + normal(0.2, len(names))),
        bend_exponents=next(streams).uniform(0.5, 2, len(names)),
        input_couplings=couplings(len(network.inputs)),
        output_couplings=couplings(len(network.ports)),
    )
