"""The four interfaces, built on heaters, waveplate mounts and a counter."""

from photonet.hardware.assembly import assemble, check_heaters
from photonet.hardware.chip import Chip, read_chip
from photonet.hardware.controls import CounterTiming

__all__ = ["Chip", "CounterTiming", "assemble", "check_heaters", "read_chip"]
