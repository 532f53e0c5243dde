"""Sources, mounts and a counter in this process, as slow as common instruments."""

import math

from photonet.devices.roles import CurrentSource, Rotator, Timing, VoltageSource
from photonet.hardware.detectors import DELAY, WINDOW, TimedCounter
from photonet.hardware.parts import detector_names
from photonet_simulators.chip_table import ChipTable
from photonet_simulators.ideal import IdealCounter

WRITE_SECONDS = 0.005
START_SECONDS = 0.05
RADIANS_PER_SECOND = math.radians(400)


class TableSource(CurrentSource, VoltageSource):
    """One shifter's supply."""

    def __init__(self, table: ChipTable, shifter: str):
        self._table, self._shifter = table, shifter
        self._amperes = self._volts = 0.0

    def set_current(self, amperes: float) -> None:
        self._table.clock.sleep(WRITE_SECONDS)
        self._table.set_current(self._shifter, amperes)
        self._amperes = amperes
        self._volts = amperes and amperes * self._table.resistance(self._shifter, amperes)

    def set_voltage(self, volts: float) -> None:
        self.set_current(self._table.amperes_at(self._shifter, volts))
        self._table.set_voltage(self._shifter, volts)
        self._volts = volts

    def read_voltage(self) -> float:
        return self._volts

    def read_current(self) -> float:
        return self._amperes


class TableCounter(IdealCounter, TimedCounter):
    """It has delays and a window where the detectors have a spread or a jitter."""

    def __init__(self, table: ChipTable):
        super().__init__(table)
        self._chip = table
        if table.imperfections.delay_spread_ns or table.imperfections.jitter_ns:
            table.set_window(table.window or 2e-9)
            self.timing = Timing((-1e-3, 1e-3), (1e-11, 1e-3), 1e-12)
            delays = {name + DELAY: 0.0 for name in detector_names(table.network)}
            self.opened_with = {**delays, WINDOW: table.window}

    @property
    def window(self) -> float | None:
        return self._chip.window

    def set_delay(self, detector: str, seconds: float) -> None:
        self._chip.set_delay(detector, seconds)

    def set_window(self, seconds: float) -> None:
        self._chip.set_window(seconds)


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
