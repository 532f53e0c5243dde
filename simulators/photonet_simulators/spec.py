"""The `[simulation]` section of a bench file: the hidden truth."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from photonet.devices.interfaces import ALICE
from photonet.errors import InputError, suggest
from photonet.files.toml import Number, Table, validate
from photonet.hardware.parts import detector_names
from photonet.network.benchfile import BenchFile
from photonet.network.graph import Network
from photonet.optics.channels import (
    LOWEST_FIDELITY,
    PERFECT,
    Channel,
    Noise,
    coherent_channel,
    kraus_channel,
    noise_channel,
)
from photonet.optics.polarization import PAULIS, rotation_matrix
from photonet.optics.propagation import Optics
from photonet.support.arrays import Complexes

_TYPED_PRECISION = 1e-3
"""How far Kraus operators and amplitudes typed with a few decimals may be from physical."""
_DARK_DB = 1000.0


def _complex(given: Any) -> complex:
    try:
        if isinstance(given, str):
            number = complex(given.replace(" ", "").lower().replace("i", "j"))
        else:
            number = complex(*given) if isinstance(given, list) else complex(given)
    except (TypeError, ValueError, OverflowError):
        number = complex("nan")
    if isinstance(given, bool) or not np.isfinite(number) or abs(number) > 1e6:
        raise ValueError(f'{given!r:.40} is no amplitude. Write 0.5, "0.5+0.2j" or [0.5, 0.2].')
    return number


Complex = Annotated[complex, BeforeValidator(_complex)]
Angle = Annotated[Number, Field(ge=-1e6, le=1e6)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Seconds = Annotated[Number, Field(ge=0, le=1e9)]
Flag = Annotated[bool, Field(strict=True)]


class Segment(Table):
    """A piece of a link: noise, then rotation, phase and loss."""

    noise: Noise | None = None
    fidelity: Fraction | None = None
    delta: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    vacuum_amplitude: Fraction | None = None
    kraus: list[tuple[tuple[Complex, Complex], tuple[Complex, Complex]]] | None = Field(
        None, min_length=1, max_length=64
    )
    vacuum_amplitudes: list[Complex] | None = None
    rotation: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    phase: Angle = 0.0
    loss_db: Annotated[Number, Field(ge=0)] = 0.0
    pdl_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """V loses this much more than H, before the rotation."""

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if self.noise and self.kraus:
            raise ValueError("it has both noise and kraus. Put them in two segments.")
        if self.noise and self.fidelity is None:
            raise ValueError("noise needs a fidelity. Add one, such as fidelity = 0.95.")
        if not self.noise and (self.fidelity, self.delta, self.vacuum_amplitude) != (None,) * 3:
            raise ValueError(
                "fidelity, delta and vacuum_amplitude describe a noise. "
                'Add one, such as noise = "dephasing".'
            )
        if self.noise and self.fidelity is not None:
            # With α₀K₀ the Pauli channels exist at any fidelity.
            bounded = self.vacuum_amplitude is None or self.noise == "amplitude_damping"
            if bounded and self.fidelity < LOWEST_FIDELITY[self.noise]:
                raise ValueError(
                    f"fidelity is {self.fidelity}, but {self.noise} is complete at "
                    f"{LOWEST_FIDELITY[self.noise]}. Give a value from there to 1."
                )
        if (self.kraus is None) != (self.vacuum_amplitudes is None):
            raise ValueError("kraus and vacuum_amplitudes go together. Give both.")
        if self.kraus:
            self._kraus_channel()
        return self

    def _kraus_channel(self) -> Channel:
        kraus: Complexes = np.array(self.kraus, dtype=complex)
        amplitudes = np.array(self.vacuum_amplitudes, dtype=complex)
        if len(amplitudes) != len(kraus):
            raise ValueError(
                f"{len(kraus)} Kraus operators need {len(kraus)} vacuum_amplitudes, "
                f"not {len(amplitudes)}."
            )
        values, vectors = np.linalg.eigh(np.einsum("sba,sbc->ac", kraus.conj(), kraus))
        if np.abs(values - 1).max() > _TYPED_PRECISION:
            raise ValueError(
                f"the channel is unphysical: Σ K†K has eigenvalues {values[0]:.4g} and "
                f"{values[1]:.4g}, and both must be 1. Give any loss as loss_db."
            )
        weight = float(np.vdot(amplitudes, amplitudes).real)
        if weight > 1 + _TYPED_PRECISION:
            raise ValueError(
                f"the channel is unphysical: the squares of vacuum_amplitudes add up to "
                f"{weight:.4g}. Scale them to 1 or less."
            )
        kraus = kraus @ (vectors / np.sqrt(values)) @ vectors.conj().T
        amplitudes /= np.sqrt(max(weight, 1))
        return kraus_channel(kraus, np.tensordot(amplitudes.conj(), kraus, 1))

    def channel(self, noise_scale: float = 1.0) -> Channel:
        """Its channel, with the infidelity of a named noise multiplied by `noise_scale`."""
        channel = self._kraus_channel() if self.kraus else PERFECT
        if self.noise and self.fidelity is not None:
            floor = min(self.fidelity, LOWEST_FIDELITY[self.noise])
            fidelity = max(1 - (1 - self.fidelity) * noise_scale, floor)
            channel = noise_channel(self.noise, fidelity, self.delta or 0.0, self.vacuum_amplitude)
        if not (any(self.rotation) or self.phase or self.loss_db or self.pdl_db):
            return channel
        factor = np.exp(1j * self.phase) * 10 ** (-min(self.loss_db, _DARK_DB) / 20)
        turn = rotation_matrix(np.array(self.rotation)) * [1, 10 ** (-self.pdl_db / 20)]
        return channel.then(coherent_channel(factor * turn))


class Event(Segment):
    """From a set bench time: a segment added to a link, or a loss at the source or a detector."""

    at: Seconds
    until: Seconds | None = None
    link: str | None = None
    source: Flag = False
    detector: str | None = None
    dark: Flag = False
    late: Flag = False
    """The detector still clicks, but outside the coincidence window."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.until is not None and self.until <= self.at:
            raise ValueError(f"until is {self.until:g}. Make it later than at, {self.at:g}.")
        if (self.link is not None) + self.source + (self.detector is not None) != 1:
            raise ValueError("give one of link = NAME, source = true and detector = NAME.")
        if self.late and self.detector is None:
            raise ValueError("only a detector can be late. Name one, or leave late out.")
        of_links = sorted(self.model_fields_set & Segment.model_fields.keys() - {"loss_db"})
        if of_links and self.link is None:
            raise ValueError(f"only a link takes {of_links[0]}. Give loss_db or dark = true.")
        return self

    def is_on(self, time: float) -> bool:
        """Whether it acts at a bench time."""
        return self.at <= time and (self.until is None or time < self.until)

    @property
    def transmission(self) -> float:
        """What it leaves of the source's pairs, or of a detector's efficiency."""
        return 0.0 if self.dark else 10 ** (-self.loss_db / 10)

    def channel(self, noise_scale: float = 1.0) -> Channel:
        return Segment(loss_db=_DARK_DB).channel() if self.dark else super().channel(noise_scale)


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, Mapping) else given


def _for_both(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else (given, given)


def _for_every_analyzer(given: Any) -> Any:
    return given if isinstance(given, Mapping) else {"default": given}


class Fibre(Table):
    """How controllers and shutters differ from nominal. See ``docs/reference/simulation.md``."""

    random_offsets: Flag = False
    axis_spread: Annotated[Number, Field(ge=0, le=1)] = 0.0
    gain_spread: Annotated[Number, Field(ge=0, le=0.3)] = 0.0
    bend: Annotated[Number, Field(ge=-0.4, le=0.4)] = 0.0
    hysteresis: Annotated[Number, Field(ge=0, le=1.5)] = 0.0
    phase_per_radian: Annotated[Number, Field(ge=0, le=100)] = 0.0
    loss_db: Annotated[Number, Field(ge=0, le=10)] = 0.0
    stuck: list[str] = []  # noqa: RUF012
    weak: dict[str, Fraction] = {}  # noqa: RUF012
    misplaced: dict[str, str] = {}  # noqa: RUF012
    leaky_shutters: dict[str, Fraction] = {}  # noqa: RUF012

    @property
    def has_hardware(self) -> bool:
        """Whether it describes retarders or paddles, which an ideal controller does not have."""
        return bool(self.model_fields_set - {"stuck", "weak", "misplaced", "leaky_shutters"})

    def strength(self, link: str) -> float:
        """The share of each move that a controller makes."""
        return 0.0 if link in self.stuck else self.weak.get(link, 1.0)


class Simulation(Table):
    """Everything about a simulated table that a search has to find out or put up with."""

    links: dict[str, Annotated[list[Segment], BeforeValidator(_as_list)]] = {}  # noqa: RUF012
    path_noise: Annotated[Number, Field(ge=0, le=10)] = 0.0
    pair_rate: Annotated[Number, Field(gt=0, le=1e9)] = 10_000.0
    source_fidelity: Annotated[Number, Field(ge=0.25, le=1)] = 1.0
    source_state: Literal["phi+", "phi-", "psi+", "psi-"] = "phi+"
    source_balance: Fraction = 0.5
    """The share of the pairs in which Alice's photon is H."""
    detector_efficiency: Annotated[
        dict[str, Annotated[tuple[Fraction, Fraction], BeforeValidator(_for_both)]],
        BeforeValidator(_for_every_analyzer),
    ] = {}  # noqa: RUF012
    dark_counts: Annotated[Number, Field(ge=0, le=1e9)] = 0.0
    coincidence_window: Annotated[Number, Field(ge=0, le=1e-3)] = 0.0
    dead_time: Annotated[Number, Field(ge=0, le=1e-2)] = 0.0
    phase_drift: Annotated[Number, Field(ge=0, le=100)] = 0.0
    polarization_drift: Annotated[Number, Field(ge=0, le=10)] = 0.0
    noise_drift: Annotated[Number, Field(ge=0, le=1)] = 0.0
    events: list[Event] = Field([], max_length=10_000)
    chip: dict[str, Any] | None = None
    """Imperfections of heaters, couplers and waveplates, checked by the code that models them."""
    fibre: Fibre = Fibre()
    faults: list[dict[str, Any]] | None = None
    """Faults that the emulators inject, checked by the emulators."""

    def efficiencies(self, analyzer: str) -> tuple[float, float]:
        """Of an analyzer's + and - detectors."""
        given = self.detector_efficiency
        return given.get(analyzer, given.get("default", (1.0, 1.0)))

    def channel(self, link: str, noise_scale: float = 1.0) -> Channel:
        """All the segments of a link in series, before any event."""
        segments = [segment.channel(noise_scale) for segment in self.links.get(link, [])]
        return reduce(Channel.then, segments) if segments else PERFECT

    def optics(self, network: Network, channels: Sequence[Channel]) -> Optics:
        """These links, with the source and the path noise."""
        source = None
        if (self.source_state, self.source_balance) != ("phi+", 0.5):
            pauli = PAULIS[["phi+", "psi+", "psi-", "phi-"].index(self.source_state)]
            shares = np.array([[self.source_balance], [1 - self.source_balance]])
            source = np.sqrt(2 * shares) * pauli
        return Optics(
            network,
            channels,
            path_noise=self.path_noise,
            source_fidelity=self.source_fidelity,
            source=source,
        )


def read_simulation(file: BenchFile) -> Simulation:
    """Check the `[simulation]` section of a bench file against its network."""
    spec = validate(Simulation, file.sections.get("simulation", {}), file.name, "simulation")
    network, fibre = file.network, spec.fibre
    for place, kind, names, known in [
        ("links", "link", spec.links, network.links),
        ("fibre", "controller", [*fibre.stuck, *fibre.weak, *fibre.misplaced], network.controllers),
        ("fibre", "link", fibre.misplaced.values(), network.links),
        ("fibre", "shutter", fibre.leaky_shutters, network.shutters),
        ("events", "link", [e.link for e in spec.events if e.link is not None], network.links),
        (
            "events",
            "detector",
            [event.detector for event in spec.events if event.detector is not None],
            detector_names(network),
        ),
        (
            "detector_efficiency",
            "analyzer",
            spec.detector_efficiency,
            (ALICE, *network.ports, "default"),
        ),
    ]:
        unknown = set(names) - set(known)
        if unknown:
            name = min(unknown)
            raise InputError(
                f'{file.name}: simulation.{place} names {kind} "{name}", which the network '
                f"does not have. {suggest(name, known)}"
            )
    return spec


def read_optics(file: BenchFile) -> Optics:
    """The optics that a bench file describes, before any drift or event."""
    spec = read_simulation(file)
    return spec.optics(file.network, [spec.channel(link) for link in file.network.links])
