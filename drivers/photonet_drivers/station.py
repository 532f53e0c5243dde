"""An open bench as a QCoDeS station. Each parameter makes a request, so the bench's limits hold."""

import keyword
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from qcodes.instrument import InstrumentBase, InstrumentModule
from qcodes.parameters import MultiParameter
from qcodes.station import Station

from photonet.bench.apparatus import Apparatus
from photonet.devices.acquisition import Request
from photonet.devices.directions import unit_vector
from photonet.devices.interfaces import ALICE, NO_CORRECTION, Counts
from photonet.errors import InputError

_OUTCOMES = {"pp": "++", "pm": "+-", "mp": "-+", "mm": "--"}

_Reading = Callable[[Counts], float]


@contextmanager
def open_station(apparatus: Apparatus) -> Iterator[Station]:
    """It is the default station, whose snapshot a dataset keeps, unless the lab has its own."""
    drive = _Drive(apparatus)
    parts = (make(drive) for make in (_mesh, _analyzers, _controllers, _shutters, _raw, _counter))
    station = Station(
        *(part for part in parts if part.parameters or part.submodules),
        default=Station.default is None,
    )
    try:
        yield station
    finally:
        if Station.default is station:
            Station.default = None


class _Drive:
    """Holds what every gate asks for again, so that counts match the parameters beside them."""

    def __init__(self, apparatus: Apparatus):
        self.apparatus, self.network = apparatus, apparatus.network
        self.devices = apparatus.devices
        self.held = Request(basis=None, seconds=1.0)

    def hold(self, **fields: Any) -> None:
        self.held = self.apparatus.move(replace(self.held, **fields))

    def move(self, **fields: Any) -> None:
        self.apparatus.move(replace(self.held, **fields))

    def count(self) -> Counts:
        return self.apparatus.measure([self.held])[0].counts

    def angle(self, node: str, key: str) -> float:
        return float(dict[str, Any](self.devices.mesh.settings[node])[key])

    def set_theta(self, node: str, theta: float) -> None:
        self.network.check_settings({node: {"theta": theta, "phi": 0.0}})
        # A chip at rest first goes to bar, and that is the φ to keep.
        self.move(settings={})
        self.move(settings={node: {"theta": theta, "phi": self.angle(node, "phi")}})

    def set_phi(self, node: str, phi: float) -> None:
        self.move(settings={node: {"phi": phi}})

    def direction(self, name: str) -> Any:
        return self.held.directions.get(name)

    def set_direction(self, name: str, direction: Any) -> None:
        self.hold(directions={**self.held.directions, name: direction})

    def linear_angle(self, name: str) -> float | None:
        x, y, z = self.direction(name) or (0, 1, 0)
        return None if y else math.atan2(x, z) / 2 % math.pi

    def set_linear_angle(self, name: str, angle: float) -> None:
        if isinstance(angle, str | Sequence) or unit_vector(angle, name)[1]:
            raise InputError(f"the angle for {name} is {angle!r:.40}. Give a number in radians.")
        self.set_direction(name, angle)

    def correction(self, name: str) -> Any:
        return self.held.corrections.get(name, NO_CORRECTION)

    def set_correction(self, name: str, correction: Any) -> None:
        self.hold(
            directions={name: "H", **self.held.directions},
            corrections={**self.held.corrections, name: correction},
        )

    def rotation(self, link: str, axis: int) -> float | None:
        rotation = self.devices.controllers[link].rotation
        return rotation[axis] if rotation else None

    def set_rotation(self, link: str, axis: int, angle: float) -> None:
        rotation = list(self.devices.controllers[link].rotation or (0.0, 0.0, 0.0))
        rotation[axis] = angle
        self.move(controllers={link: rotation})

    def is_closed(self, link: str) -> bool:
        return link in self.held.blocked

    def set_closed(self, link: str, closed: bool) -> None:
        if closed not in (True, False):
            raise InputError(f"the shutter on {link} cannot be {closed!r:.40}. Give True or False.")
        others = [other for other in self.held.blocked if other != link]
        self.hold(blocked=[*others, link] if closed else others)

    def set_raw(self, control: str, value: float) -> None:
        # The next gate must not turn back a waveplate that was moved by its own angle.
        owner = control.rpartition(".")[0]
        directions = {name: one for name, one in self.held.directions.items() if name != owner}
        self.move(controls={control: value}, directions=directions)
        self.held = replace(self.held, directions=directions)


class _Component(InstrumentBase):
    """No `Instrument`, whose name must be unique in a program: two benches may be open at once."""

    def __init__(self, name: str, drive: _Drive):
        apparatus = drive.apparatus
        super().__init__(name, metadata={"bench": apparatus.file.name, "mode": apparatus.mode})
        self._taken: set[str] = set()

    def identifier(self, name: str) -> str:
        """A user's name as an attribute and a column, in which case makes no difference."""
        word = re.sub(r"\W", "_", name, flags=re.ASCII)
        word = word if word[:1].isalpha() else f"n{word}"
        while word.lower() in self._taken or keyword.iskeyword(word) or hasattr(self, word):
            word += "_"
        self._taken.add(word.lower())
        return word

    def part(self, name: str) -> InstrumentModule:
        word = self.identifier(name)
        module = InstrumentModule(self, word, label=name)
        self.add_submodule(word, module)
        return module

    def snapshot_base(
        self, update: bool | None = False, params_to_skip_update: Sequence[str] | None = None
    ) -> dict[Any, Any]:
        # Jobs move the bench too. Reading a setting asks no instrument, and counts are left out.
        return super().snapshot_base(True, params_to_skip_update)


def _setting(
    part: InstrumentBase,
    name: str,
    unit: str,
    get: Callable[..., Any],
    put: Callable[..., None] | None,
    *where: object,
) -> None:
    part.add_parameter(
        name,
        label=f"{part.label} {name}",
        unit=unit,
        get_cmd=partial(get, *where),
        set_cmd=partial(put, *where) if put else False,
    )


def _mesh(drive: _Drive) -> _Component:
    mesh = _Component("mesh", drive)
    for index, node in enumerate(drive.network.nodes):
        part, tunable = mesh.part(node), index not in drive.network.fixed
        for key, put in [("theta", drive.set_theta if tunable else None), ("phi", drive.set_phi)]:
            _setting(part, key, "rad", partial(drive.angle, key=key), put, node)
    return mesh


def _analyzers(drive: _Drive) -> _Component:
    analyzers = _Component("analyzers", drive)
    for name in drive.devices.analyzers:
        part = analyzers.part(name)
        _setting(part, "direction", "", drive.direction, drive.set_direction, name)
        _setting(part, "angle", "rad", drive.linear_angle, drive.set_linear_angle, name)
        _setting(part, "correction", "rad", drive.correction, drive.set_correction, name)
    return analyzers


def _controllers(drive: _Drive) -> _Component:
    controllers = _Component("controllers", drive)
    for link in drive.network.controllers:
        part = controllers.part(link)
        for axis, name in enumerate("xyz"):
            _setting(part, name, "rad", drive.rotation, drive.set_rotation, link, axis)
    return controllers


def _shutters(drive: _Drive) -> _Component:
    shutters = _Component("shutters", drive)
    for link in drive.network.shutters:
        _setting(shutters.part(link), "closed", "", drive.is_closed, drive.set_closed, link)
    return shutters


def _raw(drive: _Drive) -> _Component:
    controls, rig = _Component("controls", drive), drive.apparatus.rig
    for name, unit in (rig.units if rig else {}).items():
        controls.add_parameter(
            controls.identifier(name),
            label=name,
            unit=unit,
            get_cmd=False,
            set_cmd=partial(drive.set_raw, name),
            snapshot_value=False,
        )
    return controls


def _readings(name: str, has_detectors: bool) -> Iterator[tuple[str, str, str, _Reading]]:
    """The name, label and unit of each, and how it follows from a gate."""
    if not has_detectors:
        yield "power", "power", "W", lambda counts: counts.watts[name]
        return
    yield "singles", "singles", "counts", lambda counts: sum(counts.singles[name])
    if name != ALICE:
        yield "coincidences", "coincidences", "counts", lambda seen: sum(seen.coincidences[name])
        for index, (word, signs) in enumerate(_OUTCOMES.items()):
            yield word, f"coincidences {signs}", "counts", partial(_outcome, name, index)


def _outcome(port: str, index: int, counts: Counts) -> float:
    return counts.coincidences[port][index]


class _OneGate(MultiParameter):
    """Every reading of the counter, from the same gate."""

    def __init__(self, name: str, count: Callable[[], Sequence[float]], **described: Any):
        scalars = [()] * len(described["names"])
        super().__init__(name, shapes=scalars, setpoints=scalars, **described)
        self._count = count

    def get_raw(self) -> tuple[float, ...]:
        return tuple(self._count())


def _counter(drive: _Drive) -> _Component:
    counter, analyzers = _Component("counter", drive), drive.devices.analyzers
    _setting(
        counter, "gate", "s", lambda: drive.held.seconds, lambda gate: drive.hold(seconds=gate)
    )
    rows = []
    for name in analyzers or drive.network.ports:
        part = counter.part(name)
        for word, label, unit, read in _readings(name, bool(analyzers)):
            rows.append((f"counts_{part.short_name}_{word}", f"{name} {label}", unit, read))
            part.add_parameter(
                word,
                label=f"{name} {label}",
                unit=unit,
                get_cmd=partial(lambda read: read(drive.count()), read),
                snapshot_value=False,
            )
    names, labels, units, reads = zip(*rows, strict=True)

    def read_all() -> list[float]:
        counts = drive.count()
        return [read(counts) for read in reads]

    counter.add_parameter(
        "counts",
        _OneGate,
        count=read_all,
        names=names,
        labels=labels,
        units=units,
        snapshot_value=False,
    )
    return counter
