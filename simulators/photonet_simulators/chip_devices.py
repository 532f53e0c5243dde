"""Current sources and mounts in this process, as slow as common instruments."""

import math

from photonet.devices.roles import CurrentSource, Rotator
from photonet_simulators.chip_table import ChipTable

WRITE_SECONDS = 0.005
START_SECONDS = 0.05
RADIANS_PER_SECOND = math.radians(400)


class TableSource(CurrentSource):
    """One heater's supply."""

    def __init__(self, table: ChipTable, heater: str):
        self._table, self._heater, self._amperes = table, heater, 0.0

    def set_current(self, amperes: float) -> None:
        self._table.clock.sleep(WRITE_SECONDS)
        self._table.set_current(self._heater, amperes)
        self._amperes = amperes

    def read_voltage(self) -> float:
        return self._amperes * self._table.resistance(self._heater, self._amperes)


class TableRotator(Rotator):
    """One waveplate's mount. The plate is at its old angle until ``wait`` returns."""

    def __init__(self, table: ChipTable, mount: str):
        self._table, self._mount = table, mount
        self._angle = self._arrival = 0.0

    def start(self, angle: float) -> None:
        travel = START_SECONDS + abs(angle - self._angle) / RADIANS_PER_SECOND
        self._angle, self._arrival = angle, self._table.clock.now() + travel

    def wait(self) -> None:
        self._table.clock.sleep(self._arrival - self._table.clock.now())
        self._table.set_angle(self._mount, self._angle)
